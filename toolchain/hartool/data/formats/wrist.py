"""The binary files of wrist loggers, through the libraries of the extra `loggers`.

actfast reads Axivity's and GENEActiv's. It finds no samples in the .gt3x of a newer ActiGraph, so those go to the
maker's own pygt3x.
"""

import contextlib
import importlib
import logging
import zipfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
import polars as pl

from hartool.data.formats.content import unpacked
from hartool.data.formats.context import Context
from hartool.data.formats.limits import check_unpacked
from hartool.data.formats.table import NotSamples, Table, chained
from hartool_targets.errors import HartoolError, InputError

_BLOCK_ROWS = 1 << 20
_GENEACTIV_START = b"Device Identity"
_PARTS = {"acceleration": ("acc", "g"), "gyroscope": ("gyro", "deg/s")}  # by actfast's names


@contextlib.contextmanager
def _library(path: Path, module: str, maker: str, program: str) -> Iterator[ModuleType]:
    """Import a library, and turn whatever it raises into a refusal."""
    export = f"export its raw samples as CSV with {program}"
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise InputError(f"{path} is {maker}'s format. Run `pip install 'hartool[loggers]'`, or {export}.") from None
    try:
        yield library
    except (HartoolError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(f"{path} cannot be read as {maker}'s format ({error}). Try to {export}.") from None


def _blocks(path: Path, seconds: np.ndarray, parts: dict[str, np.ndarray]) -> Iterator[Table]:
    if not len(seconds):
        raise NotSamples(f"{path} holds no raw samples.")
    names = ["time (s)", *(f"{_PARTS[part][0]}_{axis} ({_PARTS[part][1]})" for part in parts for axis in "xyz")]
    for first in range(0, len(seconds), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        columns = [seconds[rows], *(axis for values in parts.values() for axis in values[rows].T)]
        yield Table(path, names, [pl.Series(column) for column in columns], has_loose_times=True, first_row=first)


def _with_actfast(path: Path, context: Context, maker: str, program: str) -> Table:
    with _library(path, "actfast", maker, program) as actfast, unpacked(path) as plain:
        result = actfast.read(plain, lenient=True)
        samples = result["timeseries"]["high_frequency"]
    if faults := result["warnings"]:
        context.log.warn(path, f"{len(faults)} damaged parts are left out. The first: {faults[0]}", "damaged parts")
    parts = {part: samples[part] for part in _PARTS if len(samples.get(part, ()))}
    return chained(_blocks(path, samples["datetime"] / 1e9, parts))


def read_axivity(path: Path, context: Context) -> Table:
    return _with_actfast(path, context, "Axivity", "OmGui")


def read_geneactiv(path: Path, context: Context) -> Table:
    with contextlib.suppress(OSError), unpacked(path) as plain, plain.open("rb") as file:
        if _GENEACTIV_START not in file.read(2 * len(_GENEACTIV_START)):
            raise NotSamples(f"{path} is not GENEActiv's, which is the only .bin that is read. Export it as CSV.")
    return _with_actfast(path, context, "GENEActiv", "GENEActiv's PC software")


class _Complaints(logging.Handler):
    """Keeps what a library logs."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def read_actigraph(path: Path, context: Context) -> Table:
    """Read a .gt3x file. While the device slept, its last sample is held, as ActiLife does."""
    logger, complaints = logging.getLogger("pygt3x"), _Complaints()
    logger.addHandler(complaints)
    try:
        with _library(path, "pygt3x.reader", "ActiGraph", "ActiLife") as pygt3x, unpacked(path) as plain:
            with zipfile.ZipFile(plain) as archive:
                check_unpacked(path, sum(member.file_size for member in archive.infolist()))
            with pygt3x.FileReader(str(plain)) as reader:
                frame = reader.to_pandas()
    finally:
        logger.removeHandler(complaints)
    if faults := [message for message in complaints.messages if not message.startswith("Unsupported event")]:
        context.log.warn(path, f"its reader found {len(faults)} faults. The first: {faults[0]}", "damaged parts")
    return chained(_blocks(path, frame.index.to_numpy(), {"acceleration": frame[["X", "Y", "Z"]].to_numpy()}))
