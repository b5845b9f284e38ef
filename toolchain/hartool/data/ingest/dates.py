"""Reading dates and times of day, however they are written, as seconds."""

import re

import numpy as np
import polars as pl

DAY_S = 86400
CALENDAR_S = 1e8  # a time above this, which is three years, counts from 1970 and not from the start of a recording

ROUNDING_S = 1e-6  # a sample this near the boundary of a label is on it

_JUDGED_CELLS = 50  # by which a column is known to hold times
_DATE_FORMATS = (
    *("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"),
    *("%d-%b-%Y", "%b-%d-%Y", "%d-%B-%Y", "%B-%d-%Y", "%d-%b-%y", "%Y%m%d"),
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z?)")
_RUN_TOGETHER = re.compile(r"20[0-4]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){2}(\d{3})?")
_TIME_OF_DAY = (
    r"(?i)(?:^|[T _,-])\s*"
    r"(?:(?P<hours>\d{1,2}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d{1,2})(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<am_pm>[ap]m)?"
    r"\s*(?:z|utc|gmt|(?P<zone_hours>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?$"
)


def holds_moments(cells: pl.Series) -> bool:
    """Whether most of a column's first cells are dates with times, or times of day."""
    if _digit_count(cells):
        return True
    if cells.dtype != pl.String:
        return cells.dtype.is_temporal() and cells.dtype != pl.Date  # a date alone cannot time samples
    head = cells.head(_JUDGED_CELLS)
    return bool(head.str.strip_chars().str.contains(_TIME_OF_DAY).sum() > len(head) / 2)


class Moments:
    """Reads a column of dates with times, or of times of day, a block at a time."""

    def __init__(self) -> None:
        self._seconds: list[np.ndarray] = []
        self._dates: list[pl.Series] = []  # runs of equal dates, which are read together once all are known

    def add(self, cells: pl.Series) -> None:
        seconds = _typed_seconds(cells) if cells.dtype.is_temporal() else _iso_seconds(cells)
        if digits := _digit_count(cells):
            seconds = _run_together_seconds(cells, digits)
        dates = pl.Series([None], dtype=pl.String).new_from_index(0, len(cells))
        if seconds is None:
            cells = cells.cast(pl.String).str.strip_chars()
            parts = cells.str.extract_groups(_TIME_OF_DAY).struct.unnest()
            seconds = _seconds_of_day(parts)
            dates = pl.select(
                pl.when(parts["seconds"].is_not_null()).then(cells.str.replace(_TIME_OF_DAY, ""))
            ).to_series()
        self._seconds.append(seconds)
        self._dates.append(dates.replace("", None).rle().rename("runs"))

    def seconds(self) -> np.ndarray | None:
        """All the moments as seconds, with NaN for a cell that is none. None if no one format fits the dates."""
        seconds = np.concatenate(self._seconds)
        lengths, dates = pl.concat(self._dates).struct.unnest().get_columns()
        if dates.null_count() < len(dates):
            days = _days(dates)
            return None if days is None else np.asarray(np.repeat(np.nan_to_num(days), lengths) * DAY_S + seconds)
        if np.nanmax(seconds, initial=0) < CALENDAR_S:
            known = ~np.isnan(seconds)
            period = 3600 if np.nanmax(seconds, initial=0) < 3600 else DAY_S  # a spreadsheet shows only mm:ss.0
            seconds[known] += period * np.cumsum(np.diff(seconds[known], prepend=seconds[known][:1]) < -period * 0.9)
        return seconds


def parse_moments(cells: pl.Series) -> np.ndarray | None:
    """Read dates with times, or times of day, as seconds. NaN for a cell that is neither, and None if most are."""
    if not holds_moments(cells):
        return None
    moments = Moments()
    moments.add(cells)
    return moments.seconds()


def _digit_count(cells: pl.Series) -> int:
    """How many digits a date and time that are run together have, such as 20240131235959. 0 if the column has none."""
    first = cells[0] if len(cells) else None
    text = f"{first:.0f}" if isinstance(first, float) else str(first).strip()
    return len(text) if _RUN_TOGETHER.fullmatch(text) else 0


def _run_together_seconds(cells: pl.Series, digits: int) -> np.ndarray:
    if cells.dtype == pl.String:
        cells = cells.str.strip_chars().cast(pl.Float64, strict=False)
    whole, fraction = np.divmod(cells.cast(pl.Float64).to_numpy(), 10 ** (digits - 14))
    text = pl.Series(whole).cast(pl.Int64, strict=False).cast(pl.String)
    return np.asarray(
        _typed_seconds(text.str.to_datetime("%Y%m%d%H%M%S", strict=False)) + fraction / 10 ** (digits - 14)
    )


def _iso_seconds(cells: pl.Series) -> np.ndarray | None:
    """Read the commonest form of date and time, which is quicker. None if any cell has another."""
    if cells.dtype == pl.String and len(cells) and (match := _ISO.fullmatch(cells[0] or "")):
        moments = cells.str.to_datetime(f"%Y-%m-%d{match[1]}%H:%M:%S%.f{match[2]}", time_unit="us", strict=False)
        if moments.null_count() == cells.null_count():
            return _typed_seconds(moments)
    return None


def _typed_seconds(cells: pl.Series) -> np.ndarray:
    """Convert a column that the file itself types as times."""
    if cells.dtype == pl.Time:
        cells = cells.cast(pl.Duration("us"))
    microseconds = cells.dt.total_microseconds() if isinstance(cells.dtype, pl.Duration) else cells.dt.epoch("us")
    return microseconds.cast(pl.Float64).to_numpy() / 1e6


def _seconds_of_day(parts: pl.DataFrame) -> np.ndarray:
    """Seconds from midnight in UTC, from the groups of _TIME_OF_DAY. NaN where a cell did not match."""

    def number(digits: pl.Series) -> np.ndarray:
        return digits.cast(pl.Float64).fill_null(0).to_numpy()

    hours = number(parts["hours"])
    is_afternoon = (parts["am_pm"].str.to_lowercase() == "pm").fill_null(False).to_numpy()
    hours = np.where(parts["am_pm"].is_null(), hours, hours % 12 + 12 * is_afternoon)
    whole_seconds = hours * 3600 + number(parts["minutes"]) * 60 + parts["seconds"].cast(pl.Float64).to_numpy()
    zone_hours = number(parts["zone_hours"])
    zone_s = zone_hours * 3600 + np.copysign(number(parts["zone_minutes"]), zone_hours) * 60
    readings = [whole_seconds + number("0." + parts["fraction"]) - zone_s]
    if parts["fraction"].str.len_chars().max() == 3:  # some loggers write 20 ms as :20, and not as :020
        readings.append(whole_seconds + number(parts["fraction"]) / 1000 - zone_s)
    return np.asarray(min(readings, key=lambda seconds: np.count_nonzero(np.diff(seconds) < 0)))


def _days(dates: pl.Series) -> np.ndarray | None:
    """Read dates as days from 1970. None if no one format fits them all.

    Where day and month could be either way round, it is the way that makes the recording shorter.
    """
    without_ordinals = dates.str.replace_all(r"(\d)(st|nd|rd|th)\b", "$1")
    dashed = without_ordinals.str.replace_all(r"[^\p{L}\d]+", "-").str.strip_chars("-")
    distinct = dashed.unique().drop_nulls()
    readings = []
    for date_format in _DATE_FORMATS:
        reading = distinct.str.to_date(date_format, strict=False)
        if not reading.null_count():
            readings.append(reading.cast(pl.Int64))
    if not readings or not len(distinct):
        return None

    def implausibility(reading: pl.Series) -> tuple[int, bool]:
        days = reading.to_numpy()
        is_before_1970 = days.min() < 0
        return np.ptp(days), is_before_1970

    best = min(readings, key=implausibility)
    return dashed.replace_strict(distinct, best, default=None).cast(pl.Float64).to_numpy()
