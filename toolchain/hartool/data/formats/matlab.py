"""MATLAB's .mat files, of any version."""

import contextlib
import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from hartool.data.formats.arrays import DAMAGE, array_blocks, as_series, check_matrix_width
from hartool.data.formats.content import unpacked
from hartool.data.formats.context import Context
from hartool.data.formats.hdf5 import datasets_in
from hartool.data.formats.limits import check_unpacked
from hartool.data.formats.table import Table, chained
from hartool_targets.errors import InputError, SetupError

_HEADER_BYTES = 128  # of version 5. Its last two give the byte order
_TAG_BYTES = 8
_COMPRESSED = 15  # the type of an element
_ENOUGH_FOR_A_TAG = 4096  # of compressed bytes
_DEEPEST_STRUCT = 8


def read_matlab(path: Path, context: Context) -> Table:
    """Read the samples in a .mat file: a MATLAB table if it holds any, and else its matrices."""
    from scipy.io.matlab import MatReadError

    try:
        with unpacked(path) as plain, warnings.catch_warnings(action="ignore"):
            variables = _read_variables(path, plain, context)
    except (*DAMAGE, MatReadError) as error:
        raise InputError(f"{path} is not a sound MATLAB file: {error}") from None
    frames = {name: each for name, each in variables.items() if hasattr(each, "columns") and len(each) > 1}
    if not frames:
        return chained(array_blocks(path, dict(_arrays(variables)), context))
    vectors = {name: frame for name, frame in frames.items() if list(frame.columns) == ["X", "Y", "Z"]}
    chosen = vectors or frames
    if wanted := context.description.variable:
        context.log.used.add(("variable", ""))
        chosen = {name: frame for name, frame in frames.items() if name == wanted}
    if not chosen or (len(chosen) > 1 and not vectors):
        raise InputError(f"{path} holds {', '.join(list(frames)[:12])}. Say which has the samples, with --variable.")
    if not wanted and (left_out := [name for name in frames if name not in chosen]):
        context.log.note(path, f"these tables are no vectors, and are left out: {', '.join(left_out[:12])}.")
    # MATLAB Mobile keeps a timetable for each sensor. They become one table, with a column that tells them apart.
    tables = {name: pl.DataFrame(_columns(frame)) for name, frame in chosen.items()}
    whole = next(iter(tables.values()))
    if len(tables) > 1:
        whole = pl.concat([each.with_columns(sensor=pl.lit(name)) for name, each in tables.items()], how="diagonal")
    return Table(path, names=whole.columns, columns=whole.get_columns(), preamble=" ".join(chosen) if vectors else "")


def _columns(frame: Any) -> list[pl.Series]:
    """The columns of a table, after the times of a timetable."""
    times = np.asarray(frame.index)
    columns = [as_series(str(name), np.asarray(frame[name])) for name in frame.columns]
    if times.dtype.kind == "m":
        return [as_series("row time (s)", times / np.timedelta64(1, "s")), *columns]
    return [as_series("row time", times), *columns] if times.dtype.kind == "M" else columns


def _arrays(variables: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays among some variables, with those inside structs named as struct.field."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            value = {field: value[field].item() for field in value.dtype.names}
        if isinstance(value, dict) and depth < _DEEPEST_STRUCT:
            yield from ((f"{name}.{field}", inner) for field, inner in _arrays(value, depth + 1))
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            yield name, value


def _read_variables(path: Path, plain: Path, context: Context) -> Mapping[str, Any]:
    """Read every variable. SciPy cannot decode version 7.3, or objects such as tables, so those go to mat-io."""
    from scipy.io import loadmat, whosmat

    with plain.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        _check_hdf5(path, plain, context)
    else:
        with contextlib.suppress(TypeError):  # SciPy cannot list objects
            _check_shapes(path, [shape for name, shape, _ in whosmat(plain) if not name.startswith("__")], context)
        check_unpacked(path, _unpacked_bytes(plain, header))
        variables = loadmat(plain)
        if "__function_workspace__" not in variables:  # which holds the objects
            return variables
    try:
        from matio import load_from_mat
    except ImportError:  # it has no wheel for some platforms, and is left out there
        raise SetupError(
            f"{path} is of version 7.3 or holds tables, which only the package mat-io reads. Run `pip install mat-io`, "
            "which needs a C compiler on this platform; or have MATLAB write the table as CSV."
        ) from None
    return load_from_mat(str(plain))


def _check_shapes(path: Path, shapes: list[tuple[int, ...]], context: Context) -> None:
    """Check the largest variable, which is taken for the samples, and that all would fit."""
    if not context.description.variable:
        check_matrix_width(path, max(shapes, key=math.prod, default=()), context.description.transposed)
    check_unpacked(path, sum(map(math.prod, shapes)))


def _check_hdf5(path: Path, plain: Path, context: Context) -> None:
    import h5py

    if h5py.is_hdf5(plain):
        with h5py.File(plain, locking=False) as file:
            arrays = [each for each in datasets_in(file).values() if each.shape]
            _check_shapes(path, [each.shape[::-1] for each in arrays if "#" not in each.name], context)
            check_unpacked(path, sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays))


def _unpacked_bytes(plain: Path, header: bytes) -> int:
    """What the variables of a version 5 file say that they take, with all that is nested in them."""
    if header[-2:] not in (b"IM", b"MI"):
        return 0
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    total = 0
    with plain.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while len(raw := file.read(_TAG_BYTES)) == _TAG_BYTES:
            kind, size = tag.unpack(raw)
            start = file.read(min(size, _ENOUGH_FOR_A_TAG))
            file.seek(size - len(start), os.SEEK_CUR)
            total += tag.unpack(zlib.decompressobj().decompress(start, _TAG_BYTES))[1] if kind == _COMPRESSED else size
    return total
