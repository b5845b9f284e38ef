"""NumPy's .npy and .npz. Arrays of Python objects are never loaded, since they are pickles."""

import contextlib
import math
import re
import tokenize
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from hartool.data.formats.arrays import DAMAGE, array_blocks
from hartool.data.formats.content import unpacked
from hartool.data.formats.context import Context
from hartool.data.formats.table import NotSamples, Table, chained
from hartool_targets.errors import InputError

_COMPANIONS = "y|z|labels?|subjects?|groups?"
_PICKLED = "Python objects, which could run code if they were loaded. Save numbers, or text as dtype=str."


class _Unread:
    """An array in a file, of which only the header has been read."""

    def __init__(self, opened: Callable[[], IO[bytes]], stored_bytes: int) -> None:
        self._opened = opened
        self._values: np.ndarray | None = None
        with opened() as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            self.shape, _, self.dtype = read(file)
        if not self.dtype.hasobject and math.prod(self.shape) * self.dtype.itemsize > stored_bytes:
            raise ValueError("it is cut short")

    def __len__(self) -> int:
        return int(self.shape[0])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if self._values is None:
            with self._opened() as file:
                self._values = np.lib.format.read_array(file, allow_pickle=False)
        return self._values

    def __getitem__(self, rows: slice) -> np.ndarray:
        return np.asarray(self)[rows]


def read_numpy(path: Path, context: Context) -> Table:
    """Read the samples, or the ready-cut windows, in a file of either kind."""
    return chained(_blocks(path, context))


def _blocks(path: Path, context: Context) -> Iterator[Table]:
    try:
        with unpacked(path) as plain, contextlib.ExitStack() as stack:
            if ".npz" in path.name.lower():
                archive = stack.enter_context(zipfile.ZipFile(plain))
                members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
                arrays = {name: _Unread(_opener(archive, each), each.file_size) for name, each in members.items()}
            else:
                files = _with_companions(path, plain)
                arrays = {name: _Unread(partial(_opened, file), file.stat().st_size) for name, file in files.items()}
            pickled = [name for name, each in arrays.items() if each.dtype.hasobject]
            if len(pickled) == len(arrays):
                raise InputError(f"{path} holds {_PICKLED}")
            if pickled:
                context.log.warn(path, f"{', '.join(pickled)} is left out: it holds {_PICKLED}")
            yield from array_blocks(path, {name: each for name, each in arrays.items() if name not in pickled}, context)
    except (*DAMAGE, zipfile.BadZipFile, tokenize.TokenError, SyntaxError) as error:
        raise InputError(f"{path} is not a sound NumPy file: {error}") from None


def _with_companions(path: Path, plain: Path) -> dict[str, Path]:
    """The files of an npy's arrays, by name. X_train.npy has its labels and subjects in files such as y_train.npy."""
    name = re.fullmatch(rf"(x|{_COMPANIONS})(|_.+)\.npy", path.name, re.IGNORECASE)
    if not name:
        return {"": plain}
    family = re.compile(rf"(x|{_COMPANIONS}){re.escape(name[2])}\.npy", re.IGNORECASE)
    files = {each.stem: each for each in sorted(path.parent.iterdir()) if family.fullmatch(each.name)}
    samples = [each for stem, each in files.items() if stem[0] in "xX"]
    if not samples or len(files) < 2 or any(stem[0] in "zZ" for stem in files):  # x, y and z are axes
        return {"": plain}
    if path not in samples:
        raise NotSamples(f"{path} is read with {samples[0].name}.")
    return files


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


def _opener(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Callable[[], IO[bytes]]:
    return lambda: archive.open(member)
