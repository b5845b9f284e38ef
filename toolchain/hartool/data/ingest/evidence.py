"""What a column's values show, to be weighed with its name."""

import functools

import numpy as np
import polars as pl

from hartool.data.formats.table import Table
from hartool.data.ingest.dates import holds_moments

FEWEST_ROWS = 20  # with fewer, values prove nothing
MOST_CLASSES = 128
_NEARLY_ALL = 0.9
_LEAST_RUN_ROWS = 8  # on average, for runs to be long
_EARLIEST_COUNT = 9e8  # of seconds from 1970, or of any smaller unit
_MOST_CODE = 100_000  # a whole number that names something
_ON = ("1", "1.0", "1,0", "true")
_OFF = ("0", "0.0", "0,0", "false", "nan")


class Evidence:
    """One column of a table's first block. Each thing is worked out when it is first asked for."""

    def __init__(self, table: Table, index: int) -> None:
        self._table = table
        self._index = index
        self.cells = table.columns[index]

    @functools.cached_property
    def _parsed(self) -> tuple[np.ndarray, np.ndarray]:
        return self._table.numbers(self._index)

    @property
    def values(self) -> np.ndarray:
        """Its numbers, with NaN where there is none."""
        return self._parsed[0]

    @functools.cached_property
    def numbers(self) -> np.ndarray:
        return np.asarray(self.values[~np.isnan(self.values)])

    @functools.cached_property
    def filled(self) -> pl.Series:
        """The cells that hold anything."""
        cells = self.cells.drop_nulls()
        return cells.filter(cells.str.strip_chars() != "") if cells.dtype == pl.String else cells

    @property
    def is_empty(self) -> bool:
        return not len(self.numbers) and not self._parsed[1].any() and not self.is_moments

    @functools.cached_property
    def is_moments(self) -> bool:
        """Whether it holds dates with times, or times of day."""
        return holds_moments(self.cells)

    @functools.cached_property
    def is_words(self) -> bool:
        """Whether it holds more text than numbers."""
        return bool(self._parsed[1].sum() > len(self.numbers))

    @functools.cached_property
    def distinct(self) -> int:
        return self.filled.n_unique()

    @functools.cached_property
    def runs(self) -> int:
        """How many runs of equal cells it has."""
        return len(self.filled.rle())

    @property
    def is_judged(self) -> bool:
        return len(self.filled) >= FEWEST_ROWS

    @property
    def has_long_runs(self) -> bool:
        return self.runs <= max(2, len(self.filled) // _LEAST_RUN_ROWS)

    @property
    def is_stepwise(self) -> bool:
        """Whether it has few values in long runs, as a label has."""
        return self.distinct <= MOST_CLASSES and self.has_long_runs

    @property
    def is_restless(self) -> bool:
        """Whether most rows have a value of their own, as no label or subject has."""
        return self.is_judged and self.distinct > len(self.filled) / 2

    @functools.cached_property
    def is_codes(self) -> bool:
        """Whether it holds words, or whole numbers that could name things."""
        if self.is_words:
            return not str(self.filled[0]).strip().lower().startswith("0x")
        numbers = self.numbers
        return bool(
            len(numbers) and np.all(numbers == np.rint(numbers)) and numbers.min() >= -1 and numbers.max() < _MOST_CODE
        )

    @property
    def is_switch(self) -> bool:
        """Whether it holds nothing but 0 and 1, or false and true."""
        return self.distinct <= 2 and set(_spelt_plainly(self.filled)) <= {*_ON, *_OFF}

    @functools.cached_property
    def _steps(self) -> np.ndarray:
        return np.diff(self.numbers)

    @property
    def is_counter(self) -> bool:
        """Whether it steps by one."""
        return len(self._steps) > 2 and bool(np.mean(self._steps == 1) > _NEARLY_ALL)

    @property
    def rises(self) -> bool:
        """Whether it rises all along, as a clock does. Several rows may share a time, and a clock may start again."""
        steps = self._steps
        rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        is_calendar = len(steps) > 2 and self.numbers.min() > _EARLIEST_COUNT  # which may tick only once a second
        return bool(rising > max(2, 0 if is_calendar else len(steps) / 20) and falling < rising / 20)

    @property
    def rises_evenly(self) -> bool:
        """Whether it rises by much the same step from row to row."""
        steps = self._steps
        return self.rises and bool(np.mean(np.abs(steps - np.median(steps)) < np.median(steps) / 2) > _NEARLY_ALL)


def switched_on(cells: pl.Series) -> np.ndarray:
    """Which cells of a column of switches are on."""
    return _spelt_plainly(cells).is_in(_ON).fill_null(False).to_numpy()


def _spelt_plainly(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars().str.to_lowercase()
