"""Reading a table's columns as its plan says, a block at a time. Only what is wanted is kept."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from hartool.data.formats.context import Context
from hartool.data.formats.table import Table
from hartool.data.ingest.dates import Moments
from hartool.data.ingest.evidence import switched_on
from hartool.data.ingest.names import SIGNAL_KINDS
from hartool.data.ingest.plan import Plan, Reading
from hartool.data.ingest.times import Clock, unwrapped
from hartool.data.recording import UNLABELLED
from hartool_targets.errors import InputError

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|\x00")  # a terminal's colours, and padding
_MAX_READING = 1e30  # leaves room in a float32 for a change of unit
_MOST_BAD_SHARE = 0.1  # of a column's cells; with more, the file has been misunderstood
_FEWEST_BAD_TO_REFUSE = 5


def clean_text(text: object) -> str:
    """Reduce a label or a subject to one spelling: 3.0 is 3, and "n/a" is empty."""
    if text is None:
        return ""
    plain = " ".join(_UNSEEN.sub("", unicodedata.normalize("NFC", str(text))).split())
    if plain.lower() in ("nan", "null", "n/a", "#n/a"):
        return ""
    return re.sub(r"^(\d+)[.,]0+(e\+00)?$", r"\1", plain)


class Codes:
    """Numbers the words of a column. An empty cell is UNLABELLED."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._blocks: list[np.ndarray] = []

    def add(self, cells: pl.Series) -> None:
        lengths, words = cells.cast(pl.String).rle().struct.unnest().get_columns()
        numbers = {word: self._number(clean_text(word)) for word in words.unique(maintain_order=True)}
        self._blocks.append(np.repeat(np.array([numbers[word] for word in words], np.int32), lengths))

    def add_one_hot(self, table: Table, classes: dict[int, str]) -> None:
        on = np.array([switched_on(table.columns[index]) for index in classes])
        numbers = np.array([self._number(name) for name in classes.values()], np.int32)
        self._blocks.append(np.where(on.sum(axis=0) == 1, numbers[on.argmax(axis=0)], np.int32(UNLABELLED)))

    def _number(self, word: str) -> int:
        return self._numbers.setdefault(word, len(self._numbers)) if word else UNLABELLED

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self._numbers)

    def numbers(self, damaged: np.ndarray) -> np.ndarray:
        """Each row's number. A damaged row has that of the row before it."""
        numbers = np.concatenate(self._blocks)
        for row in damaged[damaged > 0]:
            numbers[row] = numbers[row - 1]
        return numbers


class _Times:
    """Gathers one clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._moments = Moments()
        self._blocks: list[np.ndarray] = []

    def add(self, table: Table) -> None:
        if self._clock.unit_s is None:
            self._moments.add(table.columns[self._clock.index])
        else:
            self._blocks.append(table.numbers(self._clock.index)[0])

    def seconds(self, table: Table) -> np.ndarray:
        if self._clock.unit_s is not None:
            values, self._blocks = unwrapped(np.concatenate(self._blocks)), []
            values *= self._clock.unit_s
            return values
        if (seconds := self._moments.seconds()) is None:
            raise InputError(f"{table.path} has dates of several forms in {table.heading(self._clock.index)}.")
        return seconds


@dataclass(frozen=True)
class Columns:
    """All the rows of a table. Places are the numbers of rows, from 0."""

    values: np.ndarray  # [rows][channels], float32; NaN where a reading is missing
    clocks: list[np.ndarray]  # in seconds
    label: Codes | None
    subject: Codes | None
    recording: list[Codes]
    after_blank: np.ndarray  # the places that follow an empty line
    begins: np.ndarray  # the places at which another recording begins
    damaged: np.ndarray  # the places of lines that could not be read


def read_columns(
    table: Table, plan: Plan, readings: Sequence[Reading], clocks: Sequence[Clock], context: Context
) -> Columns:
    """Read these of a plan's channels, and these clocks, with its labels and subjects."""
    values: list[np.ndarray] = []
    times = [_Times(clock) for clock in clocks]
    codes = {index: Codes() for index in (plan.label, plan.subject, *plan.recording) if index is not None}
    one_hot = Codes() if plan.classes else None
    places: dict[str, list[np.ndarray]] = {"after_blank": [], "begins": [], "damaged": []}
    bad_cells: list[tuple[int, str]] = []  # of each block that has any: how many, and what the first is
    rows = 0
    for block in table.blocks():
        values.append(_values(block, readings, context.description.missing_row, bad_cells))
        for each in times:
            each.add(block)
        for index, words in codes.items():
            words.add(block.columns[index])
        if one_hot:
            one_hot.add_one_hot(block, dict(plan.classes))
        for name, found in places.items():
            if (mask := getattr(block, name)) is not None:
                found.append(rows + np.flatnonzero(mask))
        rows += len(block)
    if bad_cells:
        count = sum(count for count, _ in bad_cells)
        such = "That cell is" if count == 1 else f"{count:,} such cells are"
        context.log.warn(table.path, f"{bad_cells[0][1]} {such} filled from the row before.", "cells are no numbers")
    return Columns(
        values=values[0] if len(values) == 1 else _joined(values),
        clocks=[each.seconds(table) for each in times],
        label=one_hot if plan.label is None else codes[plan.label],
        subject=None if plan.subject is None else codes[plan.subject],
        recording=[codes[index] for index in plan.recording],
        **{name: np.concatenate(found) if found else np.zeros(0, int) for name, found in places.items()},
    )


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    """Concatenate blocks and empty their list, so that they are not held twice."""
    joined = np.empty((sum(map(len, blocks)), blocks[0].shape[1]), np.float32)
    end = len(joined)
    while blocks:
        block = blocks.pop()
        joined[end - len(block) : end] = block
        end -= len(block)
    return joined


def _values(
    table: Table, readings: Sequence[Reading], missing_row: float | None, bad_cells: list[tuple[int, str]]
) -> np.ndarray:
    """Put a block's channels side by side, in their units. A row that is all `missing_row` becomes NaN."""
    raw = np.empty((len(readings), len(table)))
    bad = np.zeros(raw.shape, bool)
    for place, reading in enumerate(readings):
        cells = table.columns[reading.index]
        if cells.dtype == pl.Float64:
            raw[place] = cells.to_numpy()
        else:
            raw[place], bad[place] = table.numbers(reading.index)
    bad |= np.abs(raw) > _MAX_READING
    if bad.any():
        for reading, is_bad in zip(readings, bad, strict=True):
            is_signal = reading.channel.kind in SIGNAL_KINDS
            if is_signal and is_bad.sum() >= max(_FEWEST_BAD_TO_REFUSE, _MOST_BAD_SHARE * len(table)):
                problem = table.not_a_number(reading.index, int(is_bad.argmax()))
                raise InputError(f"{table.path}, {problem} Nor are {is_bad.mean():.0%} of that column's cells.")
        row = int(bad.any(axis=0).argmax())
        bad_cells.append((int(bad.sum()), table.not_a_number(readings[int(bad[:, row].argmax())].index, row)))
        raw[bad] = np.nan
    if missing_row is not None and readings:
        raw[:, np.all(raw == missing_row, axis=0)] = np.nan
    raw *= np.array([reading.factor for reading in readings])[:, None]
    return raw.T.astype(np.float32, order="C")
