"""What HDF5, MATLAB and NumPy files share: named arrays, which hold samples or ready-cut windows.

An array is anything with a shape, a dtype and slices. Its values are read only once its size has been checked.
"""

import dataclasses
import math
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from hartool.data.formats.context import Context
from hartool.data.formats.limits import check_unpacked, check_width
from hartool.data.formats.table import NotSamples, Table
from hartool.data.formats.units import RATE_NAME, only_rate
from hartool.data.formats.windows import table_of_windows
from hartool_targets.errors import InputError

# What the libraries raise for a damaged file.
DAMAGE = (OSError, ValueError, TypeError, KeyError, IndexError, EOFError, RuntimeError, struct.error, zlib.error)
_TRANSPOSE = " If it has a row for each channel, pass --transposed."
_NUMERIC_KINDS = "fiub"  # NumPy's letters for floats, integers with and without a sign, and truth values
_BLOCK_CELLS = 1 << 22
_MOST_CHANNELS_IN_ROWS = 16  # with no more rows than this, and far more columns, a matrix lies on its side
_NEGLIGIBLE_SHARE = 0.1  # of the cells, for a variable of another length to be left out unasked
_SAYS_NOTHING = re.compile(r"(?i)x|data|samples|signals?|values|raw|readings|imu|arr_0")
_LABELS = re.compile(r"(?i)(?<![a-z])y(?![a-z])|label|class|target|activit|arr_1")
_SUBJECTS = re.compile(r"(?i)subj|user|participant|person|group|pid")
_SPLITS = re.compile(r"(?i)train|test|val")

Variables = Mapping[str, Any]


def _cells(variable: Any) -> int:
    return math.prod(variable.shape) * len(variable.dtype.names or [""])


def check_matrix_width(path: Path, shape: tuple[int, ...], is_transposed: bool) -> None:
    """Refuse a matrix that has too many channels. An array of any other shape passes."""
    if len(shape) != 2 or 1 in shape:
        return
    if is_transposed:
        check_width(path, shape[0])
    else:
        check_width(path, shape[1], _TRANSPOSE)


def check_declared(path: Path, variable: Any, is_transposed: bool) -> None:
    """Refuse an array that is too wide or too large, by its shape alone."""
    check_matrix_width(path, variable.shape, is_transposed)
    check_unpacked(path, math.prod(variable.shape) * variable.dtype.itemsize)


def array_blocks(path: Path, variables: Variables, context: Context) -> Iterator[Table]:
    """Read the samples among a file's variables, a block at a time."""
    description = context.description
    arrays = {name: each for name, each in variables.items() if 0 < len(getattr(each, "shape", None) or ()) <= 3}
    arrays = {name: each for name, each in arrays.items() if math.prod(each.shape) > 1}
    if not arrays:
        raise NotSamples(f"{path} holds no table of samples.")
    wanted = description.variable if list(arrays) != [""] else None  # an npy file has one array, with no name
    if wanted:
        if wanted not in arrays:
            raise _which_variable(path, arrays)
        context.log.used.add(("variable", ""))
    largest = wanted or max(arrays, key=lambda name: _cells(arrays[name]))
    check_declared(path, arrays[largest], description.transposed)
    context.log.used.add(("transposed", ""))
    if len(arrays[largest].shape) == 3:
        yield dataclasses.replace(_windows(path, arrays, largest, context), rate_hz=_rate(variables))
        return
    chosen = {largest: arrays[largest]} if wanted else _of_one_length(path, arrays, largest, context)
    chosen = {name: _upright(path, each, description.transposed) for name, each in chosen.items()}
    check_width(path, width := sum(_cells(each) // len(each) for each in chosen.values()))
    rows, step = len(chosen[largest]), _BLOCK_CELLS // width
    for first in range(0, rows, step):
        context.progress(first / rows)
        columns = [
            column for name, each in chosen.items() for column in _columns(name, each[first : first + step], chosen)
        ]
        if not any(cells.dtype.is_numeric() for cells in columns):
            raise NotSamples(f"{path} holds no table of numbers.")
        yield Table(path, [cells.name for cells in columns], columns, rate_hz=_rate(variables), first_row=first)


def _rate(variables: Variables) -> float | None:
    """The sample rate, if a variable such as `fs` holds it."""
    named = [each for name, each in variables.items() if RATE_NAME.fullmatch(name) and hasattr(each, "dtype")]
    numbers = [each for each in named if math.prod(each.shape or ()) == 1 and each.dtype.kind in "fiu"]
    return only_rate({np.asarray(each).item() for each in numbers if each.shape is not None})


def _which_variable(path: Path, arrays: Variables) -> InputError:
    listed = ", ".join(f"{name} {list(each.shape)}" for name, each in list(arrays.items())[:12])
    return InputError(f"{path} holds {listed}. Say which has the samples, with --variable.")


def _length(variable: Any, is_transposed: bool) -> int:
    """How many samples an array holds. MATLAB stores a list as a matrix of one row."""
    shape = variable.shape
    lies_on_its_side = len(shape) == 2 and (shape[0] == 1 or (is_transposed and shape[1] > 1))
    return int(shape[1] if lies_on_its_side else shape[0])


def _upright(path: Path, variable: Any, is_transposed: bool) -> Any:
    """An array with a row for each sample."""
    if _length(variable, is_transposed) != variable.shape[0] or (is_transposed and min(variable.shape) > 1):
        return np.asarray(variable).T
    if len(variable.shape) == 2 and len(variable) <= min(_MOST_CHANNELS_IN_ROWS, variable.shape[1] // 4):
        raise InputError(f"{path} has {len(variable)} rows of {variable.shape[1]:,} columns.{_TRANSPOSE}")
    return variable


def _of_one_length(path: Path, arrays: Variables, largest: str, context: Context) -> dict[str, Any]:
    """The variables that have as many samples as the largest. Any others must be too small to be readings."""
    transposed = context.description.transposed
    length = _length(arrays[largest], transposed)
    chosen = {
        name: each for name, each in arrays.items() if len(each.shape) < 3 and _length(each, transposed) == length
    }
    others = [name for name in arrays if name not in chosen]
    if any(
        _cells(arrays[name]) > _NEGLIGIBLE_SHARE * _cells(arrays[largest]) and len(arrays[name]) > 1 for name in others
    ):
        raise _which_variable(path, arrays)
    if context.description.columns:  # which name those of one matrix
        return {largest: arrays[largest]}
    if others:
        context.log.note(path, f"these variables are of other lengths, and are left out: {', '.join(others[:12])}.")
    for each in chosen.values():
        check_declared(path, each, transposed)
    return chosen


def as_series(name: str, cells: np.ndarray) -> pl.Series:
    """Convert one column. A cell of text may be bytes, or an array of its own."""
    if cells.dtype.kind in _NUMERIC_KINDS:
        return pl.Series(name, cells.astype(np.float64))
    if cells.dtype.kind == "M":
        return pl.Series(name, cells.astype("datetime64[us]"))
    parts = (np.ravel(cell).tolist() for cell in cells)
    texts = [
        "".join(each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in cell)
        for cell in parts
    ]
    return pl.Series(name, texts, pl.String)


def _columns(name: str, block: Any, chosen: Variables) -> list[pl.Series]:
    """The columns of some rows of a variable. They are named after it, if there are other variables beside it."""
    block = np.asarray(block)
    if block.dtype.names:
        fields = {field: block[field] for field in block.dtype.names}
        return [column for field, cells in fields.items() for column in _columns(field, cells, fields)]
    block = block.reshape(len(block), -1)
    width = block.shape[1]
    has_matrix = any(_cells(each) > len(each) for each in chosen.values())
    if len(chosen) == 1 or (width > 1 and _SAYS_NOTHING.fullmatch(name)):
        names = [""] * width
    elif width == 1:
        names = ["label" if has_matrix and name.lower() in ("y", "arr_1") else name]
    else:
        names = [f"{name}_{'xyz'[index] if width == 3 else index + 1}" for index in range(width)]
    return [as_series(each, column) for each, column in zip(names, block.T, strict=True)]


def _windows(path: Path, arrays: Variables, largest: str, context: Context) -> Table:
    """Read windows of [window][sample][channel], or of [window][channel][sample]: the samples are the longer axis.

    Arrays of one shape, such as X_train and X_test, are read together.
    """
    shape = arrays[largest].shape[1:]
    names = (
        [largest]
        if context.description.variable
        else [name for name, each in arrays.items() if each.shape[1:] == shape]
    )
    if len(names) > 1 and not all(map(_SPLITS.search, names)):
        raise _which_variable(path, arrays)
    check_width(path, min(shape))
    windows: list[np.ndarray] = []
    of_each: dict[str, list[Any]] = {"label": [], "subject": []}
    for name in names:
        check_declared(path, arrays[name], False)
        cube = np.asarray(arrays[name])
        if cube.dtype.kind not in _NUMERIC_KINDS:
            raise NotSamples(f"{path} holds no table of numbers.")
        windows += list((cube.transpose(0, 2, 1) if shape[0] < shape[1] else cube).astype(np.float32))
        for column, pattern in (("label", _LABELS), ("subject", _SUBJECTS)):
            of_each[column] += _of_each_window(path, arrays, name, pattern) or [""] * len(cube)
    return table_of_windows(path, windows, {key: cells for key, cells in of_each.items() if any(cells)}, context.log)


def _of_each_window(path: Path, arrays: Variables, cube: str, pattern: re.Pattern[str]) -> list[str] | None:
    """The cells of the variable that has such a name, and one entry for each window of `cube`."""
    count, split = len(arrays[cube]), _SPLITS.findall(cube.lower())
    for name, each in arrays.items():
        if (
            pattern.search(name)
            and _SPLITS.findall(name.lower()) == split
            and count in each.shape
            and len(each.shape) < 3
        ):
            check_declared(path, each, False)
            cells = np.asarray(each).reshape(count, -1)
            if cells.shape[1] == 1:
                return as_series(name, cells[:, 0]).cast(pl.String).to_list()
            if cells.dtype.kind in _NUMERIC_KINDS and np.all(cells.sum(axis=1) == 1):  # one-hot
                return list(map(str, cells.argmax(axis=1)))
    return None
