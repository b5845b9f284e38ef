"""Putting a stream's rows on an even grid: finding its rate, filling short gaps and splitting at long ones."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from hartool.data.description import Description
from hartool.data.formats.log import Log
from hartool.data.ingest.names import MOTION_KINDS, SIGNAL_KINDS
from hartool.data.ingest.streams import Stream
from hartool.data.ingest.times import CREDIBLE_RATES_HZ
from hartool.data.recording import TYPICAL_RATE_HZ

_NOTABLE_LOSS = 0.01  # from which the share that was lost is told
_SLOW_SHARE = 0.5  # of empty cells, from which a channel is slower than the others
_CATCH_UP_ROWS = 9  # a row that comes late is no loss if the rows after it make up the time within this many
_FITTED_ROWS = 1 << 20
_RATE_TOLERANCE = 0.05  # a stated rate that is further than this share from the times' own gets a warning

# Steps from row to row, in periods. The usual ones span a wide band, to take in times rounded to near the period.
_SHORTEST_USUAL_STEP = 0.45
_LONGEST_USUAL_STEP = 1.55
_SHORTEST_STEP_WITH_LOSS = 1.4
_ALWAYS_FILLED_PERIODS = 2.5  # however short max_gap is
_PAUSE_PERIODS = 8
# With more of its steps than these too short, or pauses, a stream came in bursts.
_MAX_SHORT_SHARE = 0.15
_MAX_PAUSE_SHARE = 0.1
_FEW_SHORT_SHARE = 0.02


@dataclass(frozen=True)
class Segment:
    """An unbroken, evenly spaced part of a stream, with nothing missing."""

    stream: Stream
    rate_hz: float | None
    start: float  # the time of the first sample, in seconds; in samples where the rate is unknown
    step: float  # from one sample to the next, by this stream's own clock
    values: np.ndarray
    labels: np.ndarray
    rows_read: int

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + self.step * (len(self.values) - 1)


@dataclass(frozen=True)
class _Timing:
    """What a stream's times say."""

    times: np.ndarray | None  # of each row, unless they are unknown or say nothing
    rate_hz: float | None
    missing: np.ndarray | None  # how many samples were lost just before each row, long gaps apart; None if none were
    restarts: list[int]  # the rows that follow long gaps


def lay_out(stream: Stream, description: Description, log: Log) -> list[Segment]:
    """Make a stream into evenly spaced segments, split at its long gaps. There are none if too much was lost."""
    max_gap_s = description.max_gap
    timing = _find_timing(stream, max_gap_s, log)
    incomplete = _incomplete_rows(stream, log)
    restarts, kept = timing.restarts, np.ones(len(stream.values), bool)
    if timing.missing is not None or incomplete.any():
        kept = _outside_long_runs(incomplete, max_gap_s * (timing.rate_hz or TYPICAL_RATE_HZ))
        restarts = sorted({*restarts, *(np.flatnonzero(np.diff(kept)) + 1).tolist()})
        if not _is_loss_bearable(stream, timing, incomplete, kept, description.max_loss, log):
            return []
    if restarts:
        log.warn(stream.path, f"it has gaps of over {max_gap_s:g} s, and is split there.")
    edges = [0, *restarts, len(stream.values)]
    return [_segment(stream, timing, first, end) for first, end in itertools.pairwise(edges) if kept[first]]


def _is_loss_bearable(
    stream: Stream, timing: _Timing, incomplete: np.ndarray, kept: np.ndarray, max_loss: float, log: Log
) -> bool:
    """Tell the user how much was lost in short gaps, and judge whether the recording is kept."""
    missing = np.zeros(0, int) if timing.missing is None else timing.missing[kept]
    incomplete = incomplete & kept
    filled = int(missing.sum() + incomplete.sum())
    share = filled / (kept.sum() + missing.sum()) if kept.any() else 1
    if share >= max_loss:
        text = f"a recording lost {share:.0%} of its samples, and is dropped. The limit, --max-loss, is {max_loss:.0%}."
        log.warn(stream.path, text, "a recording is dropped")
    elif share >= _NOTABLE_LOSS:
        longest = max(missing.max(initial=0), np.diff(_runs(incomplete)).max(initial=0))
        runs = "none two in a row" if longest == 1 else f"up to {longest} in a row"
        text = f"{share:.0%} of its samples were lost, {runs}, and are filled by holding the last value."
        log.warn(stream.path, text, "samples were lost")
    elif filled:
        log.warn(stream.path, "a few lost samples are filled by holding the last value.")
    return share < max_loss


def _find_timing(stream: Stream, max_gap_s: float, log: Log) -> _Timing:
    """Find a stream's rate and its gaps. Its times overrule a rate that is stated."""
    times = stream.times
    if times is None or len(times) < 2 or not times[-1] > times[0]:
        log.used.add(("source_rate", ""))
        return _Timing(times=None, rate_hz=stream.rate_hz, missing=None, restarts=[])
    steps = np.diff(times)
    missing = None
    period_s = None if stream.has_loose_times else _regular_period(steps)
    if period_s:
        missing, restarts = _find_gaps(times, steps, period_s, max_gap_s)
    else:
        log.note(stream.path, "its times are not exactly those of sampling. The rows are taken as evenly spaced.")
        period_s, restarts = _fit_arrivals(times, steps, max_gap_s)
    rate_hz = float(f"{1 / period_s:.4g}") if period_s > 0 else stream.rate_hz
    if stream.rate_hz and rate_hz and abs(rate_hz / stream.rate_hz - 1) > _RATE_TOLERANCE:
        log.warn(
            stream.path,
            f"it is said to be at {stream.rate_hz:g} Hz, but its times say {rate_hz:.3g} Hz, which is used. To go by "
            "the former, pass --time-column none.",
            "the times contradict the stated rate",
        )
    is_motion = any(channel.kind in MOTION_KINDS for channel in stream.channels)
    if (
        is_motion
        and rate_hz
        and len(times) > _CATCH_UP_ROWS
        and not CREDIBLE_RATES_HZ[0] <= rate_hz <= CREDIBLE_RATES_HZ[1]
    ):
        text = (
            f"its times say {rate_hz:.3g} Hz, which is no rate of a motion sensor. Check --time-column and --time-unit."
        )
        log.warn(stream.path, text, "the rate is absurd")
    return _Timing(times=times, rate_hz=rate_hz, missing=missing, restarts=restarts)


def _regular_period(steps: np.ndarray) -> float | None:
    """The sampling period, if most steps from row to row are alike."""
    usual = float(np.median(steps))
    if usual <= 0:
        return None
    shortest = _SHORTEST_USUAL_STEP * usual
    if np.mean(steps < shortest) > _MAX_SHORT_SHARE or np.mean(steps > _PAUSE_PERIODS * usual) > _MAX_PAUSE_SHARE:
        return None
    is_scattered = (
        np.mean(steps < shortest) > _FEW_SHORT_SHARE and np.mean(steps > _LONGEST_USUAL_STEP * usual) > _MAX_SHORT_SHARE
    )
    if is_scattered:  # a loss makes steps longer, and never shorter
        return None
    return float(steps[(steps > shortest) & (steps < _LONGEST_USUAL_STEP * usual)].mean())


def _find_gaps(
    times: np.ndarray, steps: np.ndarray, period_s: float, max_gap_s: float
) -> tuple[np.ndarray | None, list[int]]:
    """Find the gaps in regular times. Returns the samples lost before each row, and the rows that follow long gaps."""
    late = np.flatnonzero(steps > _SHORTEST_STEP_WITH_LOSS * period_s)  # the rows that a long step follows

    def lasting_lag(rows: np.ndarray) -> np.ndarray:
        """How many periods these rows lag that the next few do not make up. It rises by one for each lost sample."""
        following = (np.minimum(rows + ahead, len(times) - 1) for ahead in range(_CATCH_UP_ROWS))
        return np.asarray(
            functools.reduce(np.minimum, ((times[each] - times[0]) / period_s - each for each in following))
        )

    is_long = steps[late] > max(max_gap_s, _ALWAYS_FILLED_PERIODS * period_s) + period_s
    lost = np.where(is_long, 0, np.maximum(0, np.rint(lasting_lag(late + 1) - lasting_lag(late))))
    missing = None
    if lost.any():
        missing = np.zeros(len(times), np.int32)
        missing[late + 1] = lost
    return missing, (late[is_long] + 1).tolist()


def _fit_arrivals(times: np.ndarray, steps: np.ndarray, max_gap_s: float) -> tuple[float, list[int]]:
    """Fit a period to irregular times, over their longest stretch. Returns it, and the rows that follow long gaps."""
    usual_pause_s = float(np.quantile(steps[steps > 0], 0.9))  # between bursts; a gap is several times as long
    restarts = (np.flatnonzero(steps > max(max_gap_s, 4 * usual_pause_s)) + 1).tolist()
    longest = max(np.split(times, restarts), key=len)
    return _line(np.arange(len(longest)), longest)[1], restarts


def _line(places: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """Fit a straight line to times. Returns its time at place 0, and its step."""
    stride = len(times) // _FITTED_ROWS + 1
    places, first, times = places[::stride].astype(np.float64), times[0], times[::stride] - times[0]
    centred = places - places.mean()
    step = float(centred @ times / (centred @ centred)) if len(times) > 1 else 0.0
    return float(first + times.mean() - step * places.mean()), step


def _incomplete_rows(stream: Stream, log: Log) -> np.ndarray:
    """Which rows lack a reading. A channel that is mostly empty beside fuller ones is slower, and does not count.

    Nor does a channel of no known kind beside signals.
    """
    blank = np.isnan(stream.values)
    if not blank.any():
        return np.zeros(len(blank), bool)
    is_slow = blank.mean(axis=0) >= _SLOW_SHARE
    is_signal = np.array([channel.kind in SIGNAL_KINDS for channel in stream.channels])
    if is_slow.all():
        is_slow[:] = False
    if is_slow.any():
        names = ", ".join(stream.channels[index].name for index in np.flatnonzero(is_slow))
        log.note(stream.path, f"most cells of {names} are empty, as for a slower sensor; each holds the last reading.")
    counts = ~is_slow & is_signal if (~is_slow & is_signal).any() else ~is_slow
    return np.asarray(blank[:, counts].any(axis=1))


def _runs(is_set: np.ndarray) -> np.ndarray:
    """The first row and the end of each run of rows that are set."""
    return np.flatnonzero(np.diff(is_set, prepend=False, append=False)).reshape(-1, 2)


def _outside_long_runs(incomplete: np.ndarray, max_rows: float) -> np.ndarray:
    """Which rows are not part of a long run of incomplete ones."""
    runs = _runs(incomplete)
    outside = np.ones(len(incomplete), bool)
    for first, end in runs[runs[:, 1] - runs[:, 0] > max_rows]:
        outside[first:end] = False
    return outside


def _segment(stream: Stream, timing: _Timing, first: int, end: int) -> Segment:
    """Make a segment of these rows, each repeated for the samples that were lost after it."""
    values, labels = stream.values[first:end], stream.labels[first:end]
    start, step = first / (timing.rate_hz or 1), 1 / (timing.rate_hz or 1)
    if timing.times is not None:
        places = np.arange(end - first)  # of each row, among the samples
        if timing.missing is not None and (lost := timing.missing[first + 1 : end]).any():
            places[1:] += np.cumsum(lost)
            repeats = np.r_[lost + 1, 1]
            values, labels = np.repeat(values, repeats, axis=0), np.repeat(labels, repeats)
        # A straight line through the times evens out their jitter, and keeps this clock's own pace.
        start, step = _line(places, timing.times[first:end])
    return Segment(stream, timing.rate_hz, start, step, _hold(values), labels, rows_read=end - first)


def _hold(values: np.ndarray) -> np.ndarray:
    """Fill each missing value, in place, with the last one before it, as a device would; at the start, the first."""
    blank = np.isnan(values)
    if not blank.any():  # which is far quicker to find than by columns
        return values
    for column in np.flatnonzero(blank.any(axis=0)):
        known = ~blank[:, column]
        latest_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
        values[:, column] = np.nan_to_num(values[latest_known, column])
    return values
