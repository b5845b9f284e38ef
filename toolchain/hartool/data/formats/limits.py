"""The limits on a file. Each is checked on what the file declares, before memory is taken for it."""

from pathlib import Path

from hartool_targets.errors import InputError

MAX_BYTES = 16 << 30  # of one file, once unpacked
MAX_COLUMNS = 4096
# No table of measurements packs a thousand to one, so a file that does is refused long before memory fills.
_MAX_PACKING_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 64 << 20  # this much is allowed at any ratio
_ALWAYS_HELD_CELLS = 4 << 20
_MOST_CELLS_FOR_EACH_FILLED = 8


def check_unpacked(path: Path, unpacked_bytes: int, file_bytes: int | None = None) -> None:
    """Refuse a file that unpacks to more than any recording of its size would."""
    file_bytes = path.stat().st_size if file_bytes is None else file_bytes
    limit = min(MAX_BYTES, max(_ALWAYS_UNPACKED_BYTES, _MAX_PACKING_RATIO * file_bytes))
    if unpacked_bytes > limit:
        raise InputError(
            f"{path} unpacks to over {limit >> 20:,} MiB, the limit for a file of its size. It is too large, or "
            "nearly empty. Save the samples alone, in several files if need be."
        )


def check_width(path: Path, columns: int, remedy: str = "") -> None:
    """Refuse a table with so many columns that they must be its samples."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{path} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Samples go in rows.{remedy}"
        )


def check_density(path: Path, rows: int, columns: int, filled_cells: int) -> None:
    """Refuse a large table that is nearly all empty, since every cell of it would take memory."""
    if rows * columns > max(_ALWAYS_HELD_CELLS, _MOST_CELLS_FOR_EACH_FILLED * filled_cells):
        raise InputError(
            f"{path} spans {rows:,} rows of {columns:,} columns, and nearly all those cells are empty, which is over "
            "the limit. Remove the stray cells, and give every row the same columns."
        )
