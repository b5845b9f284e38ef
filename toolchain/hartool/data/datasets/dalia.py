"""PPG-DaLiA (Reiss et al. 2019). Its files are pickles, so only arrays and plain containers are let out of them."""

import pickle
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hartool.data.ingest.assembly import Assembly, Request
from hartool.data.ingest.streams import Stream
from hartool.data.recording import Channel, Dataset
from hartool_targets.errors import InputError

NAME = "PPG-DaLiA"
FILE_NAME = re.compile(r"S\d+\.pkl")
_CLASSES = ("sitting", "stairs", "table_soccer", "cycling", "driving", "lunch", "walking", "working")  # numbered from 1
_ACTIVITY_HZ = 4
_DAMAGE = (pickle.UnpicklingError, OSError, EOFError, KeyError, IndexError, TypeError, ValueError, AttributeError)
# All that a pickle may ask for: the names that NumPy 1 and 2 write into a pickled array.
_ALLOWED = {
    ("numpy", "ndarray"),
    ("numpy", "dtype"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("_codecs", "encode"),
}


@dataclass(frozen=True)
class _Source:
    """One array of a file, and what it holds."""

    sensor: str
    key: str
    kind: str
    rate_hz: int
    axes: tuple[str, ...] = ("",)
    unit: str | None = None


_SOURCES = (
    _Source(sensor="wrist", key="ACC", kind="acc", rate_hz=32, axes=("x", "y", "z"), unit="g"),
    _Source(sensor="wrist", key="BVP", kind="ppg", rate_hz=64),
    _Source(sensor="chest", key="ACC", kind="acc", rate_hz=700, axes=("x", "y", "z"), unit="g"),
    _Source(sensor="chest", key="ECG", kind="ecg", rate_hz=700),
)


class _ArraysOnly(pickle.Unpickler):
    """An unpickler that can build arrays, and call nothing else."""

    def find_class(self, module: str, name: str) -> Any:
        current_module = module.replace("numpy.core.", "numpy._core.")  # NumPy 2 renamed it
        if (current_module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"it asks for {module}.{name}, and only arrays are allowed")
        return super().find_class(current_module, name)


def read_dalia(request: Request) -> Dataset:
    """Read the subjects' files. The signals of each have different rates, and are joined as separate files are."""
    assembly = Assembly(request)
    for done, path in enumerate(request.files):
        request.progress(done, len(request.files))
        assembly.add([[stream] for stream in _read_streams(path)])
    return assembly.finish(NAME)


def _read_streams(path: Path) -> list[Stream]:
    """Read one file, as a stream for each signal."""
    try:
        with path.open("rb") as file:
            content = _ArraysOnly(file, encoding="latin1").load()
        # The file's 0, for the time between activities, becomes UNLABELLED.
        activities = np.asarray(content["activity"], np.int32).ravel().clip(0, len(_CLASSES)) - 1
        return [_stream(path, source, content["signal"][source.sensor][source.key], activities) for source in _SOURCES]
    except _DAMAGE as error:
        raise InputError(f"{path} is not a sound PPG-DaLiA file: {error}.") from None


def _stream(path: Path, source: _Source, array: Any, activities: np.ndarray) -> Stream:
    """Make a stream of one signal, with the activities brought to its rate."""
    values = np.asarray(array, np.float32).reshape(-1, len(source.axes))
    activity_rows = np.minimum(np.arange(len(values)) * _ACTIVITY_HZ // source.rate_hz, len(activities) - 1)
    return Stream(
        path=path,
        subject=path.stem.removeprefix("S"),
        channels=tuple(Channel(source.sensor, source.kind, axis, source.unit) for axis in source.axes),
        values=values,
        times=None,
        rate_hz=source.rate_hz,
        labels=activities[activity_rows],
        label_names=_CLASSES,
    )
