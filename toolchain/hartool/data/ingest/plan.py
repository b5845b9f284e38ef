"""The plan for reading a table: what each column is. It is made once for all the files that have the same columns."""

import dataclasses
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.description import Description
from hartool.data.formats.context import Context
from hartool.data.formats.table import NotSamples, Table
from hartool.data.ingest.evidence import FEWEST_ROWS
from hartool.data.ingest.names import MOTION_KINDS, SIGNAL_KINDS, Name, kind_named_in, tell_apart, words_of
from hartool.data.ingest.roles import LEFT_OUT, NONE, SKIP, STEPS_BY_ONE, Casting, Column, cast, class_names
from hartool.data.ingest.times import TimeColumn
from hartool.data.ingest.units import conversion
from hartool.data.ingest.vectors import find_vectors, lively_unnamed
from hartool.data.physics.gravity import find_gravity
from hartool.data.recording import Channel, ColumnUse
from hartool_targets.errors import InputError

_FEWEST_WINDOW_COLUMNS = 48
_MOST_GUESSED_COLUMNS = 64
_STATISTICS = re.compile(r"(?i)mean|std|avg|median|skew|kurt|energy|entropy|peak|dev(?!ice)")


@dataclass(frozen=True)
class Reading:
    """A column that is a channel."""

    index: int
    channel: Channel
    factor: float  # brings the file's numbers to the channel's unit


@dataclass(frozen=True)
class Plan:
    """Which columns to read as what, by their indices."""

    readings: tuple[Reading, ...]  # in the standard order
    channels: tuple[Channel, ...]  # of the readings
    clocks: tuple[TimeColumn, ...]  # the columns that may be the time
    counter: int | None  # a column that numbers the rows
    label: int | None
    classes: Mapping[int, str]  # the columns of a one-hot label, each with its class
    subject: int | None
    recording: tuple[int, ...]  # where any of these changes, another recording begins
    uses: tuple[ColumnUse, ...]  # for the user
    warnings: tuple[str, ...]


def plan_for(table: Table, fields: Mapping[str, str], context: Context) -> Plan:
    """Decide what each column is. `fields` are what the layout finds in the file's path."""
    headings = _headings(table, context)
    hint = _hint(table, fields)
    position = "_".join(words_of(fields.get("sensor") or fields.get("position") or context.description.position or ""))
    if kind_named_in(position):  # "gyroscope" is not a place on the body
        position = ""
    is_labelled = bool(fields.get("label") or context.description.intervals)
    only_channel = table.path.stem.lower() if len(headings) == 1 and table.start_s is not None else ""
    form = [(cells.null_count() == len(cells), cells.dtype.is_float() or any(headings)) for cells in table.columns]
    key = (
        tuple(headings),
        tuple(table.units),
        tuple(form),
        tuple(table.set_aside),
        hint,
        position,
        is_labelled,
        only_channel,
    )
    plan: Plan | None = context.precedents.get(key)
    if plan is None:
        casting = cast(table, headings, hint, context.description, is_labelled)
        _name_only_channel(casting, hint, only_channel)
        find_vectors(casting, hint)
        plan = _plan(table, casting, position, context)
        if len(table) >= FEWEST_ROWS:
            context.precedents[key] = plan
    for warning in plan.warnings:
        context.log.warn(table.path, warning)
    return plan


def _hint(table: Table, fields: Mapping[str, str]) -> str | None:
    """The kind of sensor that a file is said to hold."""
    in_folder = kind_named_in(table.path.parent.name)
    return (
        kind_named_in(fields.get("part", ""))
        or kind_named_in(table.path.name)
        or kind_named_in(table.preamble)
        or (in_folder if in_folder in MOTION_KINDS else None)
    )


def _headings(table: Table, context: Context) -> list[str]:
    """The names to read the columns by: those of --columns, or else the file's own after any renaming."""
    description = context.description
    if not description.columns:
        headings = list(table.names)
        for old, new in description.channels.items():
            for index in range(len(headings)):
                if table.heading(index).lower() == old.strip().lower():
                    headings[index] = new
                    context.log.used.add(("channels", old))
        return headings
    filled = [index for index, cells in enumerate(table.columns) if cells.null_count() < len(cells)]
    needed = filled[-1] + 1 if filled else 0  # empty columns at the end need no names
    named = list(description.columns)
    while len(named) > len(table.names) and named[-1] == SKIP:
        named.pop()
    if not needed <= len(named) <= len(table.names):
        raise InputError(f"{table.path} has {needed} columns, and --columns names {len(named)}. Use - for one to skip.")
    return named + [SKIP] * (len(table.names) - len(named))


def _name_only_channel(casting: Casting, hint: str | None, file_stem: str) -> None:
    """Name the one nameless channel of a file that holds one sensor, such as EDA.csv."""
    (column, *others) = casting.columns
    if not others and not column.heading and column.role == "channel" and (hint or file_stem.isalpha()):
        column.name, column.reason = Name("channel", kind=hint or file_stem), "its file's name"


def _plan(table: Table, casting: Casting, position: str, context: Context) -> Plan:
    columns = casting.having("channel")
    _refuse_windows_in_rows(table, columns)
    names = _distinct(table, tell_apart([column.name for column in columns]), casting)
    readings = [_reading(column, name, position, context) for column, name in zip(columns, names, strict=True)]
    for reading in readings:
        context.log.file_factors.setdefault(reading.channel, set()).add(reading.factor)
    in_order = _in_standard_order(readings)
    by_index = {reading.index: reading for reading in readings}
    one_hot = casting.having("class")
    time_unit = context.description.time_unit
    return Plan(
        readings=in_order,
        channels=tuple(reading.channel for reading in in_order),
        clocks=tuple(
            TimeColumn(each.index, time_unit or each.name.unit, bool(time_unit)) for each in casting.having("time")
        ),
        counter=next((each.index for each in casting.having(LEFT_OUT) if each.reason == STEPS_BY_ONE), None),
        label=next((each.index for each in casting.having("label")), None),
        classes=dict(
            zip((each.index for each in one_hot), class_names([each.heading for each in one_hot]), strict=True)
        ),
        subject=next((each.index for each in casting.having("subject")), None),
        recording=tuple(each.index for each in casting.having("recording")),
        uses=tuple(_use(table, column, by_index.get(column.index)) for column in casting.columns),
        warnings=(*_header_warnings(table, casting), *casting.questions),
    )


def _distinct(table: Table, names: list[Name], casting: Casting) -> list[Name]:
    """Number the columns that mean the same, if all of a sensor's do, or if they are of no known kind."""
    keys = [(name.sensor, name.kind, name.axis) for name in names]
    counts = Counter(keys)
    signals = {count for (_, kind, _), count in counts.items() if kind in SIGNAL_KINDS}
    if len(signals) > 1:
        repeated = Channel(*next(key for key in keys if counts[key] > 1 and key[1] in SIGNAL_KINDS))
        raise InputError(
            f"{table.path} has two columns that both mean {repeated.name}. Rename one, or name them all with --columns."
        )
    if max(signals, default=1) > 1:
        casting.questions.append("its sensors' columns have the same names, so the sensors are numbered from the left.")
    seen: Counter[tuple[str, str, str]] = Counter()
    distinct = []
    for name, key in zip(names, keys, strict=True):
        seen[key] += 1
        if counts[key] > 1 and name.kind in SIGNAL_KINDS:
            name = dataclasses.replace(name, sensor=f"{name.sensor or 'sensor'}_{seen[key]}")
        elif seen[key] > 1:
            name = dataclasses.replace(name, kind=f"{name.kind}_{seen[key]}")
        distinct.append(name)
    return distinct


def _reading(column: Column, name: Name, position: str, context: Context) -> Reading:
    description, used = context.description, context.log.used
    plain = column.plain
    channel = Channel(name.sensor or position, name.kind, name.axis)
    alias = Channel(plain.sensor or position, plain.kind, plain.axis) if plain else None
    if alias == channel or (plain and name.kind.startswith(f"{plain.kind}_")):  # or `acc` would choose acc_linear too
        alias = None
    key = _stated_unit_key(channel, description) or (alias and _stated_unit_key(alias, description))
    converted = conversion(name.kind, description.units[key] if key else name.unit)
    used.update([("units", key or ""), ("ranges", name.kind)])
    channel = dataclasses.replace(
        channel, unit=converted.unit, full_scale=description.ranges.get(name.kind), alias=alias
    )
    return Reading(column.index, channel, converted.factor)


def _stated_unit_key(channel: Channel, description: Description) -> str | None:
    """The key of --units that names a channel most narrowly. Any word for its kind will do, such as accel."""
    keys = {key.lower(): key for key in description.units}
    keys = {kind: key for key in keys.values() if len(words_of(key)) == 1 and (kind := kind_named_in(key))} | keys
    part = channel.name.removeprefix(f"{channel.sensor}.")
    narrowest_first = [channel.name, part, f"{channel.sensor}.{channel.kind}", channel.kind, channel.kind.split("_")[0]]
    if channel.kind == "gravity":
        narrowest_first.append("acc")
    return next((keys[name] for name in narrowest_first if name in keys), None)


def _in_standard_order(readings: Sequence[Reading]) -> tuple[Reading, ...]:
    """Gather the axes of each sensor's part and sort them by name, so that every file's come out as x, y, z."""
    parts = list(dict.fromkeys((each.channel.sensor, each.channel.kind) for each in readings))
    places = {part: place for place, part in enumerate(parts)}

    def place(reading: Reading) -> tuple[int, str]:
        channel = reading.channel
        return places[channel.sensor, channel.kind], channel.axis.zfill(9)  # padded, so that 2 is before 10

    return tuple(sorted(readings, key=place))


def _use(table: Table, column: Column, reading: Reading | None) -> ColumnUse:
    """Say what a column is taken for, and which flag changes that."""
    name = table.heading(column.index)
    quoted = shlex.quote(column.heading or name)
    if reading:
        channel = reading.channel
        written = f", from {column.name.unit}" if reading.factor != 1 and column.name.unit else ""
        use = f"{channel.name} ({channel.unit}{written})" if channel.unit else channel.name
        return ColumnUse(name, use, column.reason, f"--channels {shlex.quote(f'{name}=NAME')}")
    flag = f"--channels {shlex.quote(f'{name}=-')}"
    if column.role in ("time", "label", "subject", "sensor"):
        flag = f"--{column.role}-column {NONE}"
    elif column.role == "recording":
        flag = f"--subject-column {quoted}, or {flag}"
    elif column.role == LEFT_OUT:
        is_code = len(column.evidence.filled) and column.evidence.is_stepwise
        flag = f"--label-column {quoted}" if is_code else f"--channels {shlex.quote(f'{name}=NAME')}"
        flag = f"--time-column {quoted}" if column.evidence.rises or column.evidence.is_moments else flag
    return ColumnUse(name, "label" if column.role == "class" else column.role, column.reason, flag)


def _header_warnings(table: Table, casting: Casting) -> list[str]:
    channels = casting.having("channel")
    summaries = [column for column in channels if _STATISTICS.search(column.heading)]
    if len(summaries) > max(5, len(channels) / 4):
        return ["its columns look like features of windows, and not like samples. hartool needs the raw samples."]
    if not any(column.is_unknown and not column.heading for column in channels) or table.start_s is not None:
        return []
    names = [column.role if column.role in ("time", "label", "subject") else SKIP for column in casting.columns]
    guessed = _guessed_names(channels)
    for column in channels:
        name = column.name
        names[column.index] = guessed.get(column.index) or "_".join(filter(None, (name.kind, name.axis)))
    advice = "Give them with --columns, as time,acc_x,acc_y,acc_z."
    if guessed or any(column.name.kind == "acc" for column in channels):
        advice = f"By where gravity shows, they may be --columns {','.join(names)}."
    return [f"there is no header, so the columns have no names. {advice}"]


def _guessed_names(channels: Sequence[Column]) -> dict[int, str]:
    """Names to propose for unnamed columns: an accelerometer wherever gravity shows, and then what usually follows."""
    lively = lively_unnamed(channels) if len(channels) <= _MOST_GUESSED_COLUMNS else []
    starts: list[int] = []
    units: dict[int, str] = {}
    for start in range(len(lively) - 2):
        values = np.stack([column.evidence.values for column in lively[start : start + 3]], axis=1)
        if (
            (start % 3 == 0 or len(lively) % 3)
            and all(start >= other + 3 for other in starts)
            and (unit := find_gravity(values).unit)
            and units.get(start - 3, unit) == unit  # else it is the bias of the gyroscope that follows an accelerometer
        ):
            starts.append(start)
            units[start] = unit
    names = {}
    for number, start in enumerate(starts, 1):
        sensor = f"imu{number}_" if len(starts) > 1 else ""
        end = starts[number] if number < len(starts) else len(lively)
        following = lively[start:end] + (lively[:start] if len(lively) == 6 and len(starts) == 1 else [])
        for place, column in enumerate(following[: min(9, len(following) // 3 * 3)]):
            names[column.index] = f"{sensor}{MOTION_KINDS[place // 3]}_{'xyz'[place % 3]}"
    return names


def _refuse_windows_in_rows(table: Table, channels: Sequence[Column]) -> None:
    """Refuse a table in which time runs along each row: there a cell is nearer the one beside it than the one below."""
    unnamed = [column for column in channels if column.name.kind not in SIGNAL_KINDS or column.name.axis.isdigit()]
    if len(unnamed) < _FEWEST_WINDOW_COLUMNS or len(table) < 2:
        return
    values = np.nan_to_num(np.stack([column.evidence.values[:200] for column in unnamed], axis=1))
    along = min(np.median(np.abs(values[:, step:] - values[:, :-step])) for step in (1, 3, 6))
    if along < np.median(np.abs(np.diff(values, axis=0))) / 2:
        raise NotSamples(
            f"{table.path} seems to have a ready-cut window in each row. Give it a row for each sample, or save it as "
            "an npz of [window][sample][channel]."
        )
