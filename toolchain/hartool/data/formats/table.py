"""A file's cells, before anything is made of them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from hartool_targets.errors import InputError

_MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"]  # ways to write "no value"


_LONGEST_NUMBER = 24


class NotSamples(InputError):
    """A sound file that is not a recording. In a folder it is passed over, with a warning."""


@dataclass
class Table:
    """The columns of one file, and whatever else the file states. A format need fill only the first three fields.

    A long file comes in blocks of rows, so that its cells are never all in memory. The first block has the others.
    """

    path: Path
    names: list[str]  # "" where a column has none
    columns: list[pl.Series]  # text, or already typed
    units: list[str | None] = field(default_factory=list)
    lines: np.ndarray | None = None  # each row's line in the file
    after_blank: np.ndarray | None = None  # whether each row follows an empty line
    begins: np.ndarray | None = None  # whether each row begins another recording
    damaged: np.ndarray | None = None  # whether each row stands for a line that could not be read. Its cells are empty
    preamble: str = ""  # the text above the header
    decimal: str = "."
    rate_hz: float | None = None
    start_s: float | None = None  # the time of the first row, counted from 1970
    label: str | None = None  # of the whole file
    has_loose_times: bool = False  # whether times are only near those of sampling, so that no step shows a loss
    set_aside: Mapping[int, str] = field(default_factory=dict)  # columns that are already accounted for, and as what
    first_row: int = 0  # of this block
    rest: Iterable["Table"] = ()  # the further blocks, which may be read only once

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def blocks(self) -> Iterator["Table"]:
        return itertools.chain([self], self.rest)

    def only(self, is_kept: np.ndarray) -> "Table":
        """Some rows of this block."""
        by_row = {name: getattr(self, name) for name in ("lines", "after_blank", "begins", "damaged")}
        kept = {name: values[is_kept] for name, values in by_row.items() if values is not None}
        mask = pl.Series(is_kept)
        return dataclasses.replace(self, columns=[cells.filter(mask) for cells in self.columns], rest=(), **kept)

    def heading(self, index: int) -> str:
        """What the user calls a column."""
        return self.names[index].strip() or f"column{index + 1}"

    def place(self, row: int) -> str:
        """Where a row is in its file, for a message."""
        return f"row {self.first_row + row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def numbers(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Read a column as numbers. Returns them, NaN where there is none, and which cells hold something else."""
        cells = self.columns[index]
        dtype = cells.dtype
        if dtype == pl.Float64 or dtype.is_numeric() or dtype == pl.Boolean:
            values = (cells if dtype == pl.Float64 else cells.cast(pl.Float64)).to_numpy()
            bad = np.isinf(values)
        elif dtype.is_temporal():
            values = np.full(len(cells), np.nan)
            bad = np.ones(len(cells), bool)
        else:
            values, bad = _parse_numbers(cells.cast(pl.String, strict=False), self.decimal)
        return (np.where(bad, np.nan, values) if bad.any() else values), bad

    def not_a_number(self, index: int, row: int) -> str:
        """Say where a cell is that should be a number, and what it holds."""
        cell = str(self.columns[index][row]).strip()[:40]
        sentence = f'{self.place(row)}: "{cell}" in column {self.heading(index)} is not a number.'
        other_mark, other_name = (",", "commas") if self.decimal == "." else (".", "points")
        if other_mark in cell and len(cell) < _LONGEST_NUMBER:
            sentence += f' If the file uses decimal {other_name}, pass --decimal "{other_mark}".'
        return sentence


def chained(blocks: Iterator[Table]) -> Table:
    """Make one table of its blocks, of which there must be one at least."""
    return dataclasses.replace(next(blocks), rest=blocks)


def _parse_numbers(cells: pl.Series, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """Parse text. Returns the numbers, and which cells are neither a finite number nor a sign of a missing one."""
    parsed = cells.cast(pl.Float64, strict=False)
    if decimal == "," or parsed.null_count() > cells.null_count():  # the quick way was not enough
        cells = cells.str.strip_chars().str.replace("\N{MINUS SIGN}", "-")
        parsed = _plainly_written(cells, decimal).cast(pl.Float64, strict=False)
    values = parsed.to_numpy()
    unread = np.flatnonzero(~np.isfinite(values))
    bad = np.zeros(len(values), bool)
    bad[unread] = ~cells.gather(unread).fill_null("").str.to_lowercase().is_in(_MISSING).to_numpy()
    return values, bad


def _plainly_written(cells: pl.Series, decimal: str) -> pl.Series:
    """Rewrite numbers with a decimal point and nothing between thousands: 1.234,5 becomes 1234.5."""
    thousands, point = (r"[.\s']", ",") if decimal == "," else (r"[,\s']", r"\.")
    cell = pl.first()
    is_grouped = cell.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({thousands}\d{{3}})+({point}\d*)?$")
    ungrouped = pl.when(is_grouped).then(cell.str.replace_all(thousands, "")).otherwise(cell)
    return cells.to_frame().select(ungrouped.str.replace(point, ".")).to_series()
