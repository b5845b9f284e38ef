"""Tables in which a column says which sensor each row is from. Each sensor's rows become a table of their own."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from hartool.data.formats.context import Context
from hartool.data.formats.table import Table
from hartool.data.ingest.columns import clean_text
from hartool.data.ingest.evidence import FEWEST_ROWS, Evidence
from hartool.data.ingest.names import MOTION_KINDS, QUALIFIERS, kind_named_in, parse_name, words_of
from hartool.data.ingest.roles import LEFT_OUT, NONE, SKIP
from hartool_targets.errors import InputError

_MOST_SENSORS = 64
_SENSOR_HEADING = re.compile(r"(sensor|imu|node)(id|type|name|no|number|index|location|position)?")
_KIND_OF_LETTER = {"a": "acc", "g": "gyro", "m": "mag"}  # not w, as in a column's name: a cell W is no gyroscope
_ANDROID_TYPES = {"1": "acc", "2": "mag", "4": "gyro", "9": "gravity", "10": "linear acc"}
_SMOOTHER = 0.5  # readings that step this much less once the rows are parted were of several sensors

Part = tuple[Table, Mapping[str, str]]  # with the fields of a layout that its sensor adds


def parts_of(table: Table, context: Context) -> list[Part]:
    """Part a table by its sensors. Most tables have a column for each channel, and stay whole."""
    key = "sensor columns", tuple(table.names)
    indices: list[int] | None = context.precedents.get(key)
    if indices is None:
        indices = _sensor_columns(table, context)
        if len(table) >= FEWEST_ROWS:
            context.precedents[key] = indices
    if not indices:
        return [(table, {})]
    blocks: dict[tuple[str, ...], list[Table]] = {}
    for block in table.blocks():
        for words, rows in _rows_by_sensor(block, indices):
            blocks.setdefault(words, []).append(block.only(rows))
        if len(blocks) > _MOST_SENSORS:
            raise InputError(f"{table.path} would have over {_MOST_SENSORS} sensors. Pass --sensor-column {NONE}.")
    values = [{words[place] for words in blocks} for place in range(len(indices))]
    meanings = {words: _meaning(table, indices, words, values) for words in blocks}
    if any(kind_named_in(kind) in MOTION_KINDS for kind, _ in meanings.values()):
        others = [" ".join(words) for words, (kind, _) in meanings.items() if not kind_named_in(kind)]
        meanings = {words: meaning for words, meaning in meanings.items() if kind_named_in(meaning[0])}
        if others:
            context.log.note(
                table.path, f"these rows are of no known kind of sensor, and are left out: {', '.join(others[:12])}."
            )
    named = " and ".join(table.heading(index) for index in indices)
    listed = ", ".join(
        f"{' '.join(words)} is {f'{place} {kind}'.strip() or 'one'}"
        for words, (kind, place) in sorted(meanings.items())[:20]
    )
    context.log.note(
        table.path,
        f"by {named}, its rows are of several sensors: {listed}. If not, pass --sensor-column {NONE}.",
        "rows of several sensors",
    )
    return [_part(blocks[words], indices, *meaning) for words, meaning in meanings.items() if len(blocks[words][0]) > 1]


def _sensor_columns(table: Table, context: Context) -> list[int]:
    """Find the columns that say which sensor a row is from: those that the user names, or that show it."""
    description = context.description
    headings = [table.heading(index).lower() for index in range(len(table.names))]
    if len(description.columns) == len(headings):
        headings = [name.lower() for name in description.columns]
    if stated := [name.lower() for name in description.sensor_column]:
        if missing := set(stated) - {*headings, NONE}:
            raise InputError(
                f'{table.path} has no column "{missing.pop()}" for the sensor. It has {", ".join(headings[:30])}.'
            )
        return [headings.index(name) for name in stated if name in headings]
    taken = {
        name.lower() for name in (description.label_column, description.subject_column, *description.channels) if name
    }
    columns = [Evidence(table, index) for index in range(len(headings))]
    lively = [column.values for column in columns if column.is_restless and not column.is_words and not column.rises]
    found = []
    for index, (heading, column) in enumerate(zip(headings, columns, strict=True)):
        name = parse_name(heading)
        is_free = heading not in (*taken, SKIP) and name.role != "time" and not name.axis
        if (
            not is_free
            or not 0 < column.distinct <= min(_MOST_SENSORS, len(table) / 3)
            or not column.is_codes
            or column.is_moments
            or _holds_units(heading, column)
        ):
            continue
        is_named = bool(_SENSOR_HEADING.fullmatch("".join(words_of(heading)))) and column.distinct > 1
        names_kinds = column.is_words and any(_kind_in(word) for word in column.filled.unique() if len(word) > 1)
        takes_turns = column.is_judged and column.runs > len(column.filled) / 16 and column.distinct > 1
        if is_named or (
            name.role == "channel" and (names_kinds or (takes_turns and _is_smoother(column, lively[:12])))
        ):
            found.append(index)
    return found


def _holds_units(heading: str, column: Evidence) -> bool:
    return column.is_words and words_of(heading) in (["unit"], ["units"])


def _is_smoother(column: Evidence, readings: Sequence[np.ndarray]) -> bool:
    """Whether the readings step far less from row to row, once the rows are sorted by this column."""
    order = (
        column.cells.cast(pl.String)
        .to_frame("cell")
        .with_row_index()
        .sort("cell", maintain_order=True)["index"]
        .to_numpy()
    )

    def roughness(values: np.ndarray) -> float:
        steps = np.abs(np.diff(values[~np.isnan(values)]))
        return float(np.mean(np.minimum(steps, np.quantile(steps, 0.98))))

    ratios = [roughness(values[order]) / (roughness(values) or np.inf) for values in readings]
    return bool(ratios) and float(np.median(ratios)) < _SMOOTHER


def _kind_in(word: str) -> str | None:
    return kind_named_in(word) or _KIND_OF_LETTER.get(word.strip().lower())


def _rows_by_sensor(block: Table, indices: Sequence[int]) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    keys = pl.DataFrame([block.columns[index].cast(pl.String).fill_null("").rename(str(index)) for index in indices])
    groups = keys.with_row_index("row").group_by(keys.columns, maintain_order=True).agg("row")
    for *cells, rows in groups.head(_MOST_SENSORS + 1).iter_rows():
        words = tuple(map(clean_text, cells))
        if any(words):
            is_own = np.zeros(len(block), bool)
            is_own[rows] = True
            yield words, is_own


def _meaning(table: Table, indices: Sequence[int], words: Sequence[str], values: Sequence[set[str]]) -> tuple[str, str]:
    """What the cells of one sensor's rows say: its kind, with any qualifier, and its place. Either may be empty."""
    kind = ""
    places: list[str] = []
    for index, cell, others in zip(indices, words, values, strict=True):
        word = _explained(cell, table.names[index], others, table.preamble)
        are_letters = all(each.lower() in _KIND_OF_LETTER for each in others) and len(others) > 1
        named = _kind_in(word) if are_letters else kind_named_in(word)
        if named:
            kind = " ".join([*(each for each in words_of(word) if each in QUALIFIERS), named])
        elif len(others) > 1:
            places.append(f"sensor {word}" if word.isdigit() and not places else word)
    return kind, " ".join(places)


def _explained(cell: str, heading: str, others: set[str], preamble: str) -> str:
    """The word for a sensor's number: from a legend above the header, or as Android numbers its kinds of sensor."""
    if not cell.isdigit():
        return cell
    if "type" not in words_of(heading):
        return next(iter(re.findall(rf"[;,]\s*{cell}\s*[;,]\s*([^\W\d_][\w ]*)", preamble)), cell)
    legends = re.findall(rf"(?m)^\W*([^\W\d][\w ]*?)\s*[=:]\s*{cell}\W*$", preamble)
    is_android = "0" not in others and "1" in others
    return next(filter(kind_named_in, legends), _ANDROID_TYPES.get(cell, cell) if is_android else cell)


def _part(blocks: list[Table], indices: Sequence[int], kind: str, place: str) -> Part:
    """One sensor's table. If its kind is known, its first three readings are its axes."""
    first = blocks[0]
    names, set_aside = list(first.names), dict.fromkeys(indices, "sensor")
    readings = [index for index in range(len(names)) if index not in indices and _is_reading(first, index)]
    has_axes = any(parse_name(names[at]).axis or names[at].lower() == "x" for at in readings)
    if kind and len(readings) >= 3 and not has_axes:
        for index in range(readings[2] + 1, len(names)):
            if index in readings or not names[index]:
                set_aside.setdefault(index, LEFT_OUT)
        for index, axis in zip(readings, "xyz", strict=False):
            names[index] = axis
    fields = {"part": kind, "sensor": place, "stream": f"{place} {kind}".strip()}
    units = first.units
    for index, name in enumerate(first.names):
        if _holds_units(name, column := Evidence(first, index)) and column.distinct == 1:
            units = [column.filled[0].strip() if at in readings else None for at in range(len(names))]
    table = dataclasses.replace(first, names=names, units=units, preamble="", set_aside=set_aside, rest=blocks[1:])
    return table, {key: value for key, value in fields.items() if value}


def _is_reading(table: Table, index: int) -> bool:
    column = Evidence(table, index)
    if table.names[index] and parse_name(table.names[index]).role != "channel":
        return False
    is_code = column.is_codes and column.has_long_runs
    return not (
        column.is_empty
        or column.is_words
        or column.is_moments
        or is_code
        or (index == 0 and column.rises)
        or column.rises_evenly
    )
