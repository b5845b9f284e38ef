"""From a table's cells to streams: one subject's channels in standard units, with their times and labels."""

import dataclasses
import itertools
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hartool.data.formats.context import Context
from hartool.data.formats.log import Log
from hartool.data.formats.table import NotSamples, Table
from hartool.data.ingest.columns import Columns, clean_text, read_columns
from hartool.data.ingest.names import MOTION_KINDS, SIGNAL_KINDS
from hartool.data.ingest.plan import Plan, plan_for
from hartool.data.ingest.roles import LEFT_OUT
from hartool.data.ingest.stated_rate import rate_in_text
from hartool.data.ingest.times import NEARLY_ALL, Clock, choose_clock, mended, runs_forward
from hartool.data.recording import UNLABELLED, Channel, ColumnUse

_MIN_BURST_ROWS = 8
_EPOCH_PERIOD = re.compile(r"(?i)epoch (?:period|length)\D*?(?:\(.*?\))?\s*([\d:]+)")  # 00:00:00 for raw samples
_SPARSE_SHARE = 0.3  # of empty cells, from which a sensor is taken to have rows of its own

Choice = Callable[[tuple[Channel, ...]], Sequence[int]]  # gives the indices of the channels that are wanted
Piece = slice | np.ndarray  # the rows of one recording


@dataclass
class Stream:
    """Rows of one file that follow each other in time. They may still be unevenly spaced, and have gaps."""

    path: Path
    subject: str | None
    channels: tuple[Channel, ...]
    values: np.ndarray  # [rows][channels]; NaN where a sample is missing
    times: np.ndarray | None  # in seconds
    rate_hz: float | None  # as stated
    labels: np.ndarray  # for each row, an index into label_names or UNLABELLED
    label_names: tuple[str, ...]
    first_row: int = 0  # where it begins in its file
    has_loose_times: bool = False  # as when a host stamps rows on arrival. Its delays are no lost samples
    time_unit_s: float = 1  # of the numbers in the file's time column
    part: str = ""  # which of a file's sensors it is, if the file has rows for each
    take: tuple[str, ...] = ()  # what the file calls its recording

    def set_label(self, rows: slice, name: str) -> None:
        """Label these rows. An empty name leaves them unlabelled."""
        if name and name not in self.label_names:
            self.label_names += (name,)
        self.labels[rows] = self.label_names.index(name) if name else UNLABELLED

    def clear_labels(self) -> None:
        self.labels[:] = UNLABELLED


def read_streams(table: Table, fields: Mapping[str, str], context: Context, choose: Choice) -> list[list[Stream]]:
    """Make a stream of each recording in a table. `fields` are what the layout finds in the file's path.

    Returns one list of them, or one for each sensor if the sensors fill the rows by turns.
    """
    log = context.log
    _refuse_summaries(table)
    if len(table) < 2:
        rows_found = "one row" if len(table) else "no rows"
        raise NotSamples(f"{table.path} has {rows_found} of numbers, so it is not a recording.")
    plan = plan_for(table, fields, context)
    rate_hz = context.description.source_rate or table.rate_hz
    stated = None if rate_hz else rate_in_text(table, {channel.kind for channel in plan.channels} & {*SIGNAL_KINDS})
    rate_hz = stated.hz if stated else rate_hz
    is_motion = any(channel.kind in MOTION_KINDS for channel in plan.channels)
    clock, order = choose_clock(table, plan.clocks, rate_hz, is_motion, log)
    if stated and not clock:
        text = f'"{stated.words[:80]}" is taken to state its rate, {stated.hz:g} Hz. If not, pass --source-rate.'
        log.note(table.path, text, "the rate is as stated")
    if plan.counter is not None and not clock:
        _warn_of_skips(table, plan.counter, log)
    has_timed_labels = plan.label is not None and clock  # which can be joined to other files' readings
    if not plan.channels and not has_timed_labels:
        raise NotSamples(f"{table.path} has no columns of sensor readings.")
    _record_uses(table, plan, clock, fields, context)
    chosen = choose(plan.channels)
    channels = plan.channels if len(chosen) == len(plan.channels) else tuple(plan.channels[index] for index in chosen)
    readings = [plan.readings[index] for index in chosen]
    columns = read_columns(table, plan, readings, [each for each in (clock, order) if each], context)
    labels, label_names = _labels(table, columns, fields)
    whole = Stream(
        path=table.path,
        subject=clean_text(fields.get("subject")) or None,
        channels=channels,
        values=columns.values,
        times=_seconds(table, columns, clock, log),
        rate_hz=rate_hz,
        labels=labels,
        label_names=label_names,
        has_loose_times=table.has_loose_times or bool(clock and "arrival" in table.names[clock.index].lower()),
        time_unit_s=(clock and clock.unit_s) or 1,
        part=fields.get("stream", ""),
    )
    return _by_turns(_recordings(whole, columns, log))


def _refuse_summaries(table: Table) -> None:
    """Refuse an actigraph's totals for each epoch, which look like samples and are not."""
    period = _EPOCH_PERIOD.search(table.preamble)
    has_epochs = period and period[1].strip("0:")
    if has_epochs or {"axis1", "steps"} <= {name.lower() for name in table.names}:
        raise NotSamples(
            f"{table.path} holds activity counts for each epoch, not acceleration. Export the raw samples."
        )


def _record_uses(table: Table, plan: Plan, clock: Clock | None, fields: Mapping[str, str], context: Context) -> None:
    """Keep, for the user, what each column is taken for. Of the possible clocks, one was."""
    key = id(plan), clock and clock.index, fields.get("stream")
    if key not in context.precedents:
        uses = list(plan.uses)
        for column in plan.clocks:
            if not clock or column.index != clock.index:
                name, reason = uses[column.index].name, "another is the time" if clock else "it does not read as times"
                uses[column.index] = ColumnUse(name, LEFT_OUT, reason, f"--time-column {shlex.quote(name)}")
        shown = [use for index, use in enumerate(uses) if table.names[index] or use.reason != "it is empty"]
        context.precedents[key] = context.log.columns.setdefault(tuple(shown), []), plan  # which keeps its id in use
    context.precedents[key][0].append(str(table.path))


def _labels(table: Table, columns: Columns, fields: Mapping[str, str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's label, and the labels' names: from the path, or else a column, or else what the format states."""
    if not fields.get("label") and columns.label is not None:
        return columns.label.numbers(columns.damaged), columns.label.words
    if label := fields.get("label") or table.label:
        return np.zeros(len(columns.values), np.int32), (clean_text(label),)
    return np.full(len(columns.values), UNLABELLED, np.int32), ()


def _warn_of_skips(table: Table, counter: int, log: Log) -> None:
    """Tell of the samples that a counter shows to be lost, in a table that has no times."""
    steps = np.diff(table.numbers(counter)[0])
    if (steps > 1).any():
        name, skipped = table.heading(counter), int((steps[steps > 1] - 1).sum())
        log.warn(
            table.path,
            f"{name} skips {skipped:,} numbers. If those are lost samples, pass --time-column "
            f"{shlex.quote(name)} and --source-rate, so that the gaps are kept.",
            "a counter skips",
        )


def _seconds(table: Table, columns: Columns, clock: Clock | None, log: Log) -> np.ndarray | None:
    """When each row was taken, if the file says."""
    if table.start_s is not None and table.rate_hz:
        return table.start_s + np.arange(len(columns.values)) / table.rate_hz
    if clock is None:
        return None
    seconds, count = mended(columns.clocks[0], clock.step_s)
    if count > len(columns.damaged):
        log.warn(
            table.path,
            f"{count - len(columns.damaged):,} rows have no sound time, and are placed between their neighbours.",
            "rows have no time",
        )
    return seconds


def _recordings(whole: Stream, columns: Columns, log: Log) -> list[Stream]:
    """Divide a file's rows into recordings."""
    coded = [codes for codes in (columns.subject, *columns.recording) if codes]
    numbers = [codes.numbers(columns.damaged) for codes in coded]
    keys = None  # a number for each row, equal for rows that have the same subject and the same recording
    for codes, column in zip(coded, numbers, strict=True):
        if column.min() < column.max():  # one more digit, in a base that holds every code
            keys = column if keys is None else keys * np.int64(len(codes.words) + 1) + column
    if whole.times is None:
        changes = [] if keys is None else (np.flatnonzero(np.diff(keys)) + 1).tolist()
        cuts = sorted({0, *changes, *columns.begins, *_burst_starts(whole, columns, log), len(whole.values)})
        pieces: list[Piece] = [slice(int(first), int(end)) for first, end in itertools.pairwise(cuts)]
    else:
        pieces = _timed_pieces(keys, whole.times, columns)
    streams = []
    for rows in pieces:
        first = rows.start if isinstance(rows, slice) else int(rows.min())
        # As an index, UNLABELLED picks the last.
        words = [(*codes.words, "")[column[first]] for codes, column in zip(coded, numbers, strict=True)]
        subject = words.pop(0) if columns.subject else None
        times = None if whole.times is None else whole.times[rows]
        stream = dataclasses.replace(
            whole,
            subject=whole.subject or subject or None,
            values=whole.values[rows],
            times=times if times is None or isinstance(rows, slice) else np.sort(times),
            labels=whole.labels[rows],
            first_row=first,
            take=tuple(words),
        )
        streams.append(stream)
    return streams


def _burst_starts(whole: Stream, columns: Columns, log: Log) -> list[int]:
    """Where bursts begin, after the first. Empty lines mean nothing unless they come at even intervals."""
    starts = columns.after_blank[columns.after_blank > 0].tolist()
    if not starts or len(columns.begins):
        return []
    lengths = np.diff([0, *starts, len(whole.values)])
    whole_bursts = lengths[:-1] if len(lengths) > 2 else lengths  # of three or more, the last may be cut short
    if lengths[0] < _MIN_BURST_ROWS or np.mean(whole_bursts == lengths[0]) < NEARLY_ALL:
        return []
    log.note(whole.path, f"an empty line follows every {lengths[0]} rows, so each such burst is a recording.")
    return list(starts)


def _timed_pieces(keys: np.ndarray | None, seconds: np.ndarray, columns: Columns) -> list[Piece]:
    """The sound rows of each recording in a table with times, in the order in which they were sampled."""
    starts = np.zeros(1, int) if keys is None else np.r_[0, np.flatnonzero(keys[1:] != keys[:-1]) + 1]
    is_grouped = keys is None or len(np.unique(keys[starts])) == len(starts)
    falls = np.flatnonzero(seconds[1:] < seconds[:-1]) + 1
    if is_grouped and not len(columns.damaged) and np.isin(falls, starts).all():  # so no row need be moved
        return [slice(first, end) for first, end in itertools.pairwise([*starts.tolist(), len(seconds)])]
    sound = np.delete(np.arange(len(seconds)), columns.damaged)
    groups = [sound]
    if keys is not None:
        by_key = sound[np.argsort(keys[sound], kind="stable")]
        groups = np.split(by_key, np.flatnonzero(np.diff(keys[by_key])) + 1)
    order = columns.clocks[1] if len(columns.clocks) > 1 else seconds
    pieces = []
    for rows in filter(len, groups):
        steps = np.diff(seconds[rows])
        if np.sum(steps < 0) > max(1, NEARLY_ALL * np.count_nonzero(steps)):  # the newest row is first
            rows = rows[::-1]
        for stretch in runs_forward(seconds[rows]):
            piece = rows[stretch]
            pieces.append(piece[np.argsort(order[piece], kind="stable")])
    return [*sorted(pieces, key=lambda rows: rows.min())]


def _by_turns(streams: list[Stream]) -> list[list[Stream]]:
    """Part the sensors of a file in which each row has the readings of only some. They are joined again by time."""
    first = max(streams, key=lambda stream: len(stream.values))
    is_blank = np.isnan(first.values[: 1 << 16])
    if first.times is None or not is_blank.any():
        return [streams]
    signals = [index for index, channel in enumerate(first.channels) if channel.kind in SIGNAL_KINDS]
    if not signals or is_blank[:, signals].mean(axis=0).min() < _SPARSE_SHARE:
        return [streams]
    parts: dict[tuple[str, str], list[int]] = {}
    for index in signals:
        parts.setdefault((first.channels[index].sensor, first.channels[index].kind), []).append(index)
    sensors = [[_of_columns(stream, indices) for stream in streams] for indices in parts.values()]
    sensors = [[stream for stream in sensor if len(stream.values) > 1] for sensor in sensors]
    return [sensor for sensor in sensors if sensor] or [streams]


def _of_columns(stream: Stream, indices: list[int]) -> Stream:
    """Some of a stream's channels, in the rows that have them."""
    assert stream.times is not None
    values = stream.values[:, indices]
    rows = ~np.isnan(values).all(axis=1)
    channels = tuple(stream.channels[index] for index in indices)
    return dataclasses.replace(
        stream,
        channels=channels,
        values=values[rows],
        times=stream.times[rows],
        labels=stream.labels[rows],
        part=channels[0].kind,
    )
