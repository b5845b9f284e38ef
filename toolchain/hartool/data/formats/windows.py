"""Ready-cut windows. Each is a short recording, unless it overlaps the one before it: then the two are joined."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from hartool.data.formats.log import Log
from hartool.data.formats.table import NotSamples, Table

_FEWEST_SHARED_ROWS = 4


def _shared_rows(earlier: np.ndarray, later: np.ndarray) -> int:
    """How many rows at the start of a window repeat the end of the one before. Rows that never change prove nothing."""
    for start in np.flatnonzero((earlier == later[0]).all(axis=1)):
        tail = earlier[start:]
        is_telling = _FEWEST_SHARED_ROWS <= len(tail) < len(later) and (tail != tail[0]).any()
        if is_telling and np.array_equal(tail, later[: len(tail)]):
            return len(tail)
    return 0


def table_of_windows(
    path: Path,
    windows: Sequence[np.ndarray] | np.ndarray,
    of_each: dict[str, Sequence[object] | np.ndarray],
    log: Log,
    names: Sequence[str] = (),
) -> Table:
    """Lay windows of [samples][channels] end to end. `of_each` has their labels and subjects, by column name.

    Joining those that overlap keeps the same samples from being trained on and tested on.
    """
    if not len(windows) or not all(map(len, windows)):
        raise NotSamples(f"{path} holds no windows, or empty ones.")
    keys = list(zip(*of_each.values(), strict=True)) or [()] * len(windows)
    pieces, begins = [], []
    for index, window in enumerate(windows):
        shared = _shared_rows(windows[index - 1], window) if index and keys[index] == keys[index - 1] else 0
        pieces.append(window[shared:])
        begins.append(not shared)
    lengths = np.array([len(piece) for piece in pieces])
    values = np.concatenate(pieces)
    columns = [pl.Series(column) for column in values.T]
    columns += [
        pl.Series(list(map(str, cells))).gather(np.repeat(np.arange(len(pieces)), lengths))
        for cells in of_each.values()
    ]
    row_begins = np.zeros(len(values), bool)
    row_begins[np.cumsum(lengths) - lengths] = begins
    outcome = "each is a recording" if all(begins) else f"those that overlap are joined, which leaves {sum(begins):,}"
    shortest, longest = min(map(len, windows)), max(map(len, windows))
    size = f"{shortest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
    log.note(
        path,
        f"it holds {len(windows):,} ready-cut windows of {size} samples; {outcome}. "
        f"A --window of at most {shortest} uses them all.",
        "ready-cut windows",
    )
    return Table(path, [*(names or [""] * values.shape[1]), *of_each], columns, begins=row_begins)
