"""The device's feature code, compiled for this machine."""

import ctypes
import functools
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hartool.codegen.code import Code
from hartool.codegen.sources import RUNTIME, render, runtime_files
from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.dsp.extractor import write_extractor
from hartool.dsp.features import Feature
from hartool_targets.native import load_library


@functools.lru_cache(64)
def _library(signal: Signal, features: tuple[Feature, ...]) -> ctypes.CDLL:
    code = Code()
    extractor = write_extractor(code, signal, features, lambda index, value: f"har->features[{index}] = {value};")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "features.c"
        source.write_text(
            render("host_features.c", code=code, signal=signal, count=len(features), extract=extractor.extract), "utf-8"
        )
        return load_library([source, *(path for path in runtime_files(code.runtime) if path.suffix == ".c")], [RUNTIME])


def compute_features(
    signal: Signal, features: Sequence[Feature], samples: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """int32 [windows][features], for the windows that begin at `starts`."""
    result = np.empty((len(starts), len(features)), np.int32)
    arrays = np.ascontiguousarray(samples, np.int16), np.ascontiguousarray(starts, np.int64), result
    if len(starts) and not (
        samples.shape[1] == len(signal.channels) and 0 <= starts.min() <= starts.max() <= len(samples) - signal.window
    ):
        raise ValueError("windows lie outside the samples")
    pointers = (array.ctypes.data_as(ctypes.c_void_p) for array in arrays)
    if not _library(signal, tuple(features)).har_host_features(*pointers, ctypes.c_int64(len(starts))):
        raise MemoryError
    return result


def window_features(windows: Windows, features: Sequence[Feature]) -> np.ndarray:
    """The same, computed once for a whole corpus and shared by every fold and model that uses it."""
    corpus = windows.corpus
    if missing := [feature for feature in features if feature not in corpus.cache]:
        corpus.cache.update(
            zip(missing, compute_features(corpus.signal, missing, corpus.samples, corpus.starts).T.copy(), strict=True)
        )
    return np.stack([corpus.cache[feature][windows.indices] for feature in features], axis=1)
