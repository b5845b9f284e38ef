"""Choosing a table's time column and its unit, and reading it as seconds."""

import dataclasses
import enum
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.formats.log import Log
from hartool.data.formats.table import Table
from hartool.data.formats.units import SECONDS, plain_unit
from hartool.data.ingest.dates import DAY_S, parse_moments
from hartool.data.ingest.names import kind_named_in
from hartool_targets.errors import InputError

NEARLY_ALL = 0.9  # of the steps from row to row
CREDIBLE_RATES_HZ = (0.9, 50_000)  # of a motion sensor
_USUAL_RATES_HZ = (5, 2000)
_COUNTER_PERIODS = (2**16, 2**24, 2**32)
_JUMP_BACK_STEPS = 10  # time that falls by more usual steps than this has begun again, and is not merely out of order
_JUDGED_ROWS = 20_000
_UNITS = ("s", "ms", "us", "ns")
_UNIT_SECONDS = SECONDS | dict.fromkeys(("min", "minutes"), 60.0) | dict.fromkeys(("h", "hr", "hours"), 3600.0)
_CRYSTAL_HZ = 32768  # of a real-time clock
_SAME_SPAN = 0.15  # two clocks agree within this share
_TICK_S = 1e-4  # of Xsens's SampleTimeFine. Movella's DOT counts microseconds under the same name
_MOST_TICKS_IN_A_STEP = 2500


@dataclass(frozen=True)
class TimeColumn:
    """A column that may hold the time."""

    index: int
    unit: str | None
    is_stated: bool = False  # whether the unit is the user's word


class _Evidence(enum.IntEnum):
    """What a column's unit is known from. The lowest is the best."""

    STATED_OR_EVIDENT = 0
    WRITTEN_AS_DATES = 1
    SPACING = 2


@dataclass(frozen=True)
class Clock:
    """A column that does read as advancing times."""

    index: int
    unit_s: float | None  # None for dates and times of day
    evidence: _Evidence
    step_s: float  # from one row to the next
    span_s: float
    fineness: float  # the share of rows that have a time of their own
    is_in_order: bool


def choose_clock(
    table: Table, columns: Sequence[TimeColumn], rate_hz: float | None, is_motion: bool, log: Log
) -> tuple[Clock | None, Clock | None]:
    """Choose the clock that times the samples, by a table's first block. `rate_hz` is a rate that the file states.

    The second clock, if there is one, knows the true order of rows that a host stamped as they arrived.
    """
    head = (
        dataclasses.replace(table, columns=[cells.head(_JUDGED_ROWS) for cells in table.columns]) if columns else table
    )
    clocks = [clock for column in columns if (clock := _read_clock(head, column, rate_hz))]
    if not clocks:
        for column in columns:
            log.warn(
                table.path,
                f"the column {table.heading(column.index)} does not read as advancing times. If it counts samples, "
                "pass --source-rate. If it is a time in steps of 1, pass --time-unit.",
            )
        return None, None
    log.used.add(("time_unit", ""))
    known = [clock for clock in clocks if clock.evidence != _Evidence.SPACING]
    clocks = [_calibrated(clock, known) for clock in clocks]
    best = min(clocks, key=lambda clock: _rank(clock, table.names[clock.index]))
    column = next(column for column in columns if column.index == best.index)
    _check_unit(table, best, column, is_motion, log)
    orderly = (clock for clock in clocks if clock is not best and clock.fineness == 1)
    return best, None if best.is_in_order else next(orderly, None)


def _rank(clock: Clock, heading: str) -> tuple[bool, float, int, bool]:
    """The lowest is the best clock: its unit is known, it tells most rows apart, and it is the accelerometer's own."""
    is_guess = clock.evidence == _Evidence.SPACING
    return is_guess, -round(clock.fineness, 1), clock.evidence, kind_named_in(heading) != "acc"


def _read_clock(table: Table, column: TimeColumn, rate_hz: float | None) -> Clock | None:
    """Judge one column as a clock. None if it is mostly empty, stands still, wanders, or only counts the rows."""
    index = column.index
    moments = parse_moments(table.columns[index])
    values = unwrapped(table.numbers(index)[0]) if moments is None else moments
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(values) <= len(table) / 2 or not steps.any():
        return None
    if np.sum(steps < 0) > NEARLY_ALL * np.count_nonzero(steps):  # the newest row is first
        steps = -steps
    if np.sum(steps < 0) > max(2, NEARLY_ALL * np.sum(steps > 0)):
        return None
    rising = steps[steps > 0]
    # Rows that share a time share its step, as do rows that come in a burst. A few long gaps do not count.
    step = float(np.mean(np.clip(steps, 0, np.quantile(rising, 0.98, method="lower"))))
    unit_s, evidence = None, _Evidence.WRITTEN_AS_DATES
    if moments is None:
        unit_s = _UNIT_SECONDS.get(plain_unit(column.unit or ""))
        if not column.is_stated:  # a count from 1970 is surer than a name
            unit_s = _evident_unit(values, step) or unit_s or _ticks(table.names[index], step)
        evidence = _Evidence.STATED_OR_EVIDENT if unit_s else _Evidence.SPACING
        if not unit_s and np.mean(steps == 1) > NEARLY_ALL:  # it counts samples
            if not rate_hz:
                return None
            unit_s, evidence = 1 / rate_hz, _Evidence.STATED_OR_EVIDENT
        unit_s = unit_s or _likely_unit(step, rate_hz)
    factor = unit_s or 1
    fineness = len(np.unique(values)) / len(values)
    return Clock(
        index, unit_s, evidence, step * factor, float(np.ptp(values)) * factor, fineness, not np.any(steps < 0)
    )


def _evident_unit(values: np.ndarray, step: float) -> float | None:
    """The unit, in seconds, of times whose size gives it away: a spreadsheet's days, or a count from 1970."""
    middle = float(np.median(values))
    if (2e4 < middle < 8e4 or 7.2e5 < middle < 7.5e5) and step < 2e-5:  # days from 1900, or MATLAB's from the year 0
        return DAY_S
    for unit_s in (1, 1e-3, 1e-6, 1e-9):
        if 9e8 < middle * unit_s < 2.3e9 and 1e-4 < step * unit_s < 1.5:  # 1998 to 2042, at a credible rate
            return unit_s
    if 1.25e17 < middle < 1.4e17 or 6.3e17 < middle < 6.45e17:  # the same years in Windows's ticks, from 1601 or from 1
        return 1e-7
    return None


def _ticks(name: str, step: float) -> float | None:
    """The unit, in seconds, of a column that is Xsens's SampleTimeFine. None for any other."""
    return _TICK_S if re.sub(r"\W", "", name.lower()) == "sampletimefine" and step <= _MOST_TICKS_IN_A_STEP else None


def _likely_unit(step: float, rate_hz: float | None) -> float:
    """The unit that makes this step the stated rate's, or else the largest that puts the rate above 1 Hz."""
    if rate_hz:
        unit_s = 10.0 ** round(math.log10(1 / (rate_hz * step)))
        if abs(unit_s * step * rate_hz - 1) < _SAME_SPAN and unit_s <= 1:
            return unit_s
        if abs(step * rate_hz / _CRYSTAL_HZ - 1) < _SAME_SPAN:
            return 1 / _CRYSTAL_HZ
    return next((SECONDS[unit] for unit in _UNITS if step * SECONDS[unit] < CREDIBLE_RATES_HZ[0] / 1.9), SECONDS["ns"])


def _calibrated(clock: Clock, known: Sequence[Clock]) -> Clock:
    """Confirm or correct a guessed unit by a coarser clock whose unit is known, if the two cover the same time."""
    if clock.evidence != _Evidence.SPACING or not clock.unit_s:
        return clock
    for other in known:
        factor = 10.0 ** round(math.log10(other.span_s / clock.span_s))
        if abs(clock.span_s * factor / other.span_s - 1) < _SAME_SPAN and other.fineness < NEARLY_ALL * clock.fineness:
            unit_s, step_s = clock.unit_s * factor, clock.step_s * factor
            return dataclasses.replace(clock, unit_s=unit_s, step_s=step_s, evidence=other.evidence)
    return clock


def _check_unit(table: Table, clock: Clock, column: TimeColumn, is_motion: bool, log: Log) -> None:
    """Tell of a unit that was guessed, and refuse one that makes the rate absurd."""
    if clock.unit_s is None or column.is_stated:
        return
    name, rate_hz = table.heading(clock.index), 1 / clock.step_s
    unit = next((unit for unit in _UNITS if math.isclose(SECONDS[unit], clock.unit_s)), f"{clock.unit_s:g} s")
    remedy = "pass --time-unit, or --time-column none and --rate"
    written = _UNIT_SECONDS.get(plain_unit(column.unit or ""), clock.unit_s)
    if not math.isclose(written, clock.unit_s):
        log.warn(table.path, f"{name} counts {unit} from 1970, whatever its name says. If not, pass --time-unit.")
    elif clock.evidence == _Evidence.SPACING:
        if _USUAL_RATES_HZ[0] <= rate_hz <= _USUAL_RATES_HZ[1]:
            log.note(table.path, f"{name} has no unit; by its spacing it is in {unit}. If not, {remedy}.")
        else:
            text = f"{name} has no unit, and is taken to be in {unit}, which gives an odd {rate_hz:.2g} Hz."
            log.warn(table.path, f"{text} If that is wrong, {remedy}.", "the rate is unusual")
    elif is_motion and not CREDIBLE_RATES_HZ[0] <= rate_hz <= CREDIBLE_RATES_HZ[1]:
        likely = _likely_unit(clock.step_s / clock.unit_s, None)
        other = next(each for each in _UNITS if SECONDS[each] == likely)
        if other != unit:
            raise InputError(
                f"{table.path} would be at {rate_hz:.3g} Hz, as no motion sensor is, if {name} were in {unit}. "
                f"In {other} it is at {rate_hz * clock.unit_s / likely:.3g} Hz. If so, pass --time-unit {other}."
            )


def unwrapped(values: np.ndarray) -> np.ndarray:
    """Undo the overflows of a counter of 16, 24 or 32 bits, which climbs almost to its period and falls as far."""
    top = np.fmax.reduce(values, initial=-np.inf)
    for period in _COUNTER_PERIODS:
        if 0.99 * period < top < period:
            return np.asarray(values + period * np.cumsum(np.diff(values, prepend=values[0]) < -0.98 * period))
    return values


def mended(seconds: np.ndarray, step_s: float) -> tuple[np.ndarray, int]:
    """Place the rows that have no time, or a wild one, between their neighbours. Returns the times, and how many."""
    wrong = np.isnan(seconds)
    falls = np.flatnonzero(seconds[1:] < seconds[:-1] - _JUMP_BACK_STEPS * step_s)
    for rows in (falls, falls + 1):  # one time far above both its neighbours, or far below
        rows = rows[(rows > 0) & (rows < len(seconds) - 1)]
        across = seconds[rows + 1] - seconds[rows - 1]
        wrong[rows[(across >= 0) & (across < _JUMP_BACK_STEPS * step_s)]] = True
    if not wrong.any():
        return seconds, 0
    known = np.flatnonzero(~wrong)
    rows = np.flatnonzero(wrong)
    seconds = seconds.copy()
    seconds[rows] = np.interp(rows, known, seconds[known]) + (rows - rows.clip(known[0], known[-1])) * step_s
    return seconds, len(rows)


def runs_forward(seconds: np.ndarray) -> list[slice]:
    """The stretches between the places where time jumps back, as when recordings are pasted one after another."""
    steps = np.diff(seconds)
    usual_step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0
    jumps = np.flatnonzero(steps < -_JUMP_BACK_STEPS * usual_step) + 1
    return [slice(first, end) for first, end in itertools.pairwise([0, *jumps, len(seconds)])]
