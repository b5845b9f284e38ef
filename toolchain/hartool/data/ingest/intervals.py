"""Labels from a file of intervals: a start, an end and a label, and perhaps a file or a subject."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from hartool.data.description import Description
from hartool.data.formats.cells import COMMENT_HASH, cells_of, is_number
from hartool.data.formats.content import read_bytes, to_utf8
from hartool.data.formats.log import Log
from hartool.data.formats.text import with_unbroken_cells
from hartool.data.ingest.columns import clean_text
from hartool.data.ingest.dates import CALENDAR_S, ROUNDING_S, parse_moments
from hartool.data.ingest.names import parse_name, words_of
from hartool.data.ingest.streams import Stream
from hartool_targets.errors import InputError

_STEM = "{stem}"  # in the name of a file of intervals, it stands for a recording's name
# The words by which a column is known, beyond those that parse_name knows. The first role that matches wins.
_ROLE_WORDS = {
    "start": {"start", "begin", "onset", "from"},
    "end": {"end", "stop", "offset", "to"},
    "recording": {"file", "filename", "path"},
}
_SAMPLE_WORDS = {"sample", "samples", "index", "idx", "row"}
_REMARK = re.compile(rf"{COMMENT_HASH}|```")
_MOST_OVERSHOOT = 10


_Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Interval:
    """A labelled stretch of time. It includes its start, and not its end."""

    start: float
    end: float
    unit: str  # s, ms or samples
    label: str
    file: str  # empty if it is for every file
    subject: str  # empty if it is for every subject


def intervals_path(description: Description, recording: Path) -> Path:
    """The file that holds a recording's intervals."""
    name = description.intervals or ""
    return recording.parent / name.replace(_STEM, recording.stem) if _STEM in name else Path(name)


def without_interval_files(files: list[Path], description: Description) -> list[Path]:
    """Leave out the files that hold intervals, which would otherwise be read as recordings."""
    if not description.intervals:
        return files
    interval_files = set()
    for file in files:
        path = intervals_path(description, file)
        # By {stem}.csv, a CSV file names itself. That alone does not make it a file of intervals.
        if path != file or _STEM not in description.intervals:
            interval_files.add(path.resolve())
    return [file for file in files if file.resolve() not in interval_files]


def label_by_intervals(stream: Stream, description: Description, rate_hz: float | None, log: Log) -> None:
    """Label a stream from the file of intervals that the description names.

    Times count from the recording's first row, unless they are dates, or it is a later one of its file and its clock
    has none. Samples outside all intervals are unlabelled.
    """
    path = intervals_path(description, stream.path)
    if _STEM in (description.intervals or "") and not path.is_file():
        log.warn(stream.path, "it has no file of intervals, so it is unlabelled.")
        return
    intervals = [interval for interval in _read_intervals(path, description, log) if _applies_to(interval, stream)]
    log.used.add(("interval_unit", ""))
    stream.clear_labels()
    for interval in intervals:
        stream.set_label(_rows_within(interval, stream, stream.rate_hz or rate_hz), interval.label)
        if interval.file and interval.subject and not stream.subject:
            stream.subject = interval.subject
    if not (stream.labels >= 0).any():
        log.warn(stream.path, f"no interval of {path.name} lies within it, so it is unlabelled. Check --interval-unit.")
    elif _overshoot(intervals, stream, stream.rate_hz or rate_hz) > _MOST_OVERSHOOT:
        log.warn(stream.path, f"the intervals of {path.name} run far past its end. Check --interval-unit.")


def _overshoot(intervals: Sequence[Interval], stream: Stream, rate_hz: float | None) -> float:
    """How many times as long as a file's first stream an interval in seconds is, if it starts within that."""
    if stream.first_row or (stream.times is None and not rate_hz):
        return 0
    seconds = len(stream.values) / (rate_hz or 1) if stream.times is None else np.ptp(stream.times)
    ends = [each.end for each in intervals if each.unit == "s" and each.start < seconds]
    return float(max(ends, default=0) / seconds) if seconds and len(intervals) > 1 else 0


def warn_of_unknown_files(description: Description, files: Sequence[Path], log: Log) -> None:
    """Name the recordings that a folder's one file of intervals speaks of, and that are not there."""
    if description.intervals and _STEM not in description.intervals:
        path = Path(description.intervals)
        intervals = _read_intervals(path, description, log)
        names = {each.file for each in intervals if each.file} - {file.name for file in files}
        names -= {file.stem for file in files}
        if unknown := sorted(name for name in names if not any(_names_file(name, file) for file in files)):
            log.warn(path, f"it names recordings that are not there: {', '.join(unknown[:8])}.")


def _applies_to(interval: Interval, stream: Stream) -> bool:
    """Whether neither the interval's file nor its subject rules this stream out."""
    if interval.file and not _names_file(interval.file, stream.path):
        return False
    return not interval.subject or not stream.subject or interval.subject == stream.subject


def _names_file(name: str, path: Path) -> bool:
    """Whether a name is the end of this path, with or without its suffixes."""
    wanted = name.replace("\\", "/").lower().removeprefix("./")
    return re.search(rf"/{re.escape(wanted)}(\.\w+)*$", path.absolute().as_posix().lower()) is not None


def _rows_within(interval: Interval, stream: Stream, rate_hz: float | None) -> slice:
    """The rows of a stream that an interval covers."""
    bounds = np.array([interval.start, interval.end])
    if interval.unit == "ms":
        bounds /= 1000
    rows_in_file = np.arange(len(stream.values)) + stream.first_row
    positions: np.ndarray  # of each row, on the scale of the bounds
    if interval.unit == "samples":
        positions = rows_in_file
    elif stream.times is not None:
        goes_by_clock = bounds[0] > CALENDAR_S or (stream.first_row and stream.times[0] <= CALENDAR_S)
        origin = 0 if goes_by_clock else stream.times[0]
        positions = stream.times - origin + ROUNDING_S
    elif rate_hz:
        positions = rows_in_file / rate_hz + ROUNDING_S
    else:
        raise InputError(f"{stream.path} has no times or rate, so intervals in seconds cannot be placed. Pass --rate.")
    first, end = np.searchsorted(positions, bounds)
    return slice(first, end)


def _read_intervals(path: Path, description: Description, log: Log) -> list[Interval]:
    content = to_utf8(path, read_bytes(path), description.encoding, log)
    return _parse_intervals(path, content, description.interval_unit)


@functools.lru_cache(4)  # one file often serves every recording
def _parse_intervals(path: Path, content: bytes, unit: str | None) -> list[Interval]:
    """Parse a file of intervals. Without a header, its columns are start, end and label, or have the label first."""
    separator, rows = _split_rows(with_unbroken_cells(content).decode())
    header = next((index for index, (_, cells) in enumerate(rows) if _is_header(cells)), None)
    if header is None:
        begins_with_number = rows and is_number(rows[0][1][0])
        roles = ["start", "end", "label"] if begins_with_number else ["label", "start", "end"]
    else:
        _, headings = rows[header]
        rows = rows[header + 1 :]
        roles = [_role(heading) for heading in headings]
        unit = unit or _unit_in(headings[roles.index("start")])
        if rows and not any(character.isdigit() for cell in rows[0][1] for character in cell):  # a row of units
            _, units = rows.pop(0)
            unit = unit or _unit_in(" ".join(units))
    ends_inclusive = header is None and unit == "samples"
    intervals = []
    for number, cells in rows:
        try:
            intervals.append(_interval(dict(zip(roles, cells, strict=False)), unit or "s", ends_inclusive))
        except (KeyError, ValueError):
            raise InputError(
                f"{path}, line {number} is not a start, a later end and a label: {separator.join(cells)[:80]}"
            ) from None
    return intervals


def _split_rows(text: str) -> tuple[str, list[_Row]]:
    """Split the lines that are neither empty nor comments. Returns the separator, and the rows."""
    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip(' \t,;"') and not _REMARK.match(line):
            lines[number] = line
    last_lines = list(lines.values())[-3:]

    def cells_found(separator: str) -> int:
        fewest = min((len(cells_of(line, separator)) for line in last_lines), default=0)
        return min(fewest, 3)  # a start, an end and a label are enough; more may be the words of a label

    separator = max(("\t", ";", ",", " "), key=cells_found)
    return separator, [(number, cells_of(line, separator)) for number, line in lines.items()]


def _role(heading: str) -> str:
    words = words_of(heading)
    for role, spellings in _ROLE_WORDS.items():
        if spellings.intersection(words):
            return role
    return parse_name(heading).role


def _is_header(cells: list[str]) -> bool:
    return {"start", "end", "label"} <= {_role(cell) for cell in cells}


def _unit_in(heading: str) -> str | None:
    words = words_of(heading)
    if _SAMPLE_WORDS.intersection(words):
        return "samples"
    return "ms" if "ms" in words else None


def _interval(cells: Mapping[str, str], unit: str, ends_inclusive: bool) -> Interval:
    """Make an interval of a row's cells, by their roles. Raises KeyError or ValueError if they are not one."""
    start = _seconds_or_count(cells["start"])
    end = _seconds_or_count(cells["end"])
    if ends_inclusive:
        end += 1
    if not start <= end:  # which refuses NaN too
        raise ValueError
    return Interval(
        start=start,
        end=end,
        unit=unit,
        label=clean_text(cells["label"]),
        file=cells.get("recording", ""),
        subject=clean_text(cells.get("subject")),
    )


def _seconds_or_count(cell: str) -> float:
    """Read a number as it stands, and a date or a time of day as seconds."""
    moments = None if is_number(cell) else parse_moments(pl.Series([cell]))
    return float(cell.replace(",", ".") if moments is None else moments[0])
