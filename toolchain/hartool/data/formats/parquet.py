"""Parquet files."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from hartool.data.formats.content import unpacked
from hartool.data.formats.context import Context
from hartool.data.formats.limits import check_unpacked, check_width
from hartool.data.formats.table import Table, chained
from hartool_targets.errors import InputError

_BLOCK_CELLS = 1 << 23


def read_parquet(path: Path, context: Context) -> Table:
    """Read a Parquet file. Its columns keep their types."""
    return chained(_blocks(path, context))


def _blocks(path: Path, context: Context) -> Iterator[Table]:
    try:
        with unpacked(path) as plain:
            unread = pl.scan_parquet(plain, glob=False)
            check_width(path, width := len(unread.collect_schema()))
            rows = unread.select(pl.len()).collect().item()
            check_unpacked(path, rows * width * 4)
            step = _BLOCK_CELLS // max(1, width)
            for first in range(0, max(1, rows), step):
                context.progress(first / max(1, rows))
                columns = [each for cells in unread.slice(first, step).collect().get_columns() for each in _flat(cells)]
                yield Table(path, names=[cells.name for cells in columns], columns=columns, first_row=first)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{path} is not sound Parquet: {str(error).splitlines()[0]}") from None


def _flat(cells: pl.Series) -> list[pl.Series]:
    """A column as columns of numbers, times or text. One that holds lists or bytes becomes the name of its type."""
    if isinstance(cells.dtype, pl.Struct):
        return [each for part in cells.struct.unnest() for each in _flat(part.rename(f"{cells.name}.{part.name}"))]
    if isinstance(cells.dtype, pl.Duration):
        return [(cells.dt.total_nanoseconds() / 1e9).rename(f"{cells.name} (s)")]
    if cells.dtype.is_nested() or cells.dtype == pl.Binary:
        return [pl.Series(cells.name, [str(cells.dtype)]).new_from_index(0, len(cells))]
    return [cells.cast(pl.String) if cells.dtype in (pl.Categorical, pl.Enum) else cells]
