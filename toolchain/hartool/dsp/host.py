"""Running the device's feature code on the host, so that a model learns from the numbers that the device computes."""

import ctypes
import functools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from hartool.csource.code import Code
from hartool.csource.gathering import include_folders, runtime_files
from hartool.csource.templates import Templates
from hartool.data.recording import Channel
from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.dsp.extractor import write_extractor
from hartool.dsp.features import Feature
from hartool.dsp.narrowing import narrow_expression
from hartool_targets.native import load_library

_TEMPLATES = Templates(Path(__file__).parent)

# Takes the samples, where each window starts in them, and the array to fill.
HostFunction = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


def compile_for_host(code: Code, signal: Signal, statements: list[str], c_type: str, count: int) -> HostFunction:
    """Compile statements into a function that runs them on many windows.

    The statements go from `window` to `count` values of `c_type` at `har->features`.
    """
    text = _TEMPLATES.render(
        "host_features.c", code=code, signal=signal, c_type=c_type, count=count, extract=statements
    )
    runtime = runtime_files(code.runtime)
    runtime_sources = [path for path in runtime if path.suffix == ".c"]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "features.c"
        source.write_text(text, "utf-8")
        library = load_library([source, *runtime_sources], include_folders(runtime))

    def run(samples: np.ndarray, starts: np.ndarray, output: np.ndarray) -> None:
        # The C trusts its arguments, so they are checked here.
        inside = len(starts) == 0 or (starts.min() >= 0 and starts.max() + signal.window <= len(samples))
        if not inside or samples.shape[1] != len(signal.channels) or output.size != count * len(starts):
            raise ValueError("the windows do not fit the samples")
        arrays = np.ascontiguousarray(samples, np.int16), np.ascontiguousarray(starts, np.int64), output
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
        if not library.har_host_features(*pointers, ctypes.c_int64(len(starts))):
            raise MemoryError

    return run


@functools.cache
def _conditioning_library() -> ctypes.CDLL:
    runtime = runtime_files(["har_condition.h"])
    return load_library([path for path in runtime if path.suffix == ".c"], include_folders(runtime))


def low_pass_in_place(samples: np.ndarray, feedback: Sequence[int]) -> None:
    """Filter one recording, which must be contiguous int16 [samples][channels], as har_low_pass does."""
    count, channels = samples.shape
    if samples.dtype != np.int16 or not samples.flags.c_contiguous:
        raise ValueError("the samples are not laid out as the C takes them")
    if not count:
        return
    coefficients = (ctypes.c_int32 * len(feedback))(*feedback)
    for channel in range(channels):
        first = ctypes.c_void_p(samples[0, channel:].ctypes.data)
        _conditioning_library().har_low_pass(first, channels, count, coefficients)


@functools.lru_cache(64)
def _extractor(signal: Signal, features: tuple[Feature, ...]) -> HostFunction:
    code = Code()
    extractor = write_extractor(code, signal, features, lambda index, value: f"har->features[{index}] = {value};")
    return compile_for_host(code, signal, extractor.extract, "int32_t", len(features))


def compute_features(
    signal: Signal, features: Sequence[Feature], samples: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Compute the features of the windows that begin at `starts`. Returns int32 [windows][features]."""
    values = np.empty((len(starts), len(features)), np.int32)
    _extractor(signal, tuple(features))(samples, starts, values)
    return values


@functools.lru_cache(16)
def _narrower(narrowings: tuple[int, ...]) -> HostFunction:
    """Compile C that narrows an int32 in each of these ways. It takes the int32 as a window of two int16."""
    code = Code()
    code.use("har_real.h")
    statements = ["int32_t value;", "har_copy(&value, window, sizeof value);"]
    for index, narrowing in enumerate(narrowings):
        statements.append(f"har->features[{index}] = {narrow_expression('value', narrowing)};")
    halves = Signal((Channel("", "half", ""),), rate_hz=1, window=2, hop=2)
    return compile_for_host(code, halves, statements, "int16_t", len(narrowings))


def compute_narrowed(values: np.ndarray, narrowing: np.ndarray) -> np.ndarray:
    """Bring int32 [windows][features] to int16 by the C that a bundle does it with. Training uses `narrow`."""
    ways, way_of_feature = np.unique(narrowing, return_inverse=True)
    halves = np.ascontiguousarray(values, np.int32).view(np.int16).reshape(-1, 1)
    every_way = np.empty((*values.shape, len(ways)), np.int16)
    _narrower(tuple(ways.tolist()))(halves, 2 * np.arange(values.size), every_way)
    return every_way[:, np.arange(len(narrowing)), way_of_feature]


def window_features(windows: Windows, features: Sequence[Feature]) -> np.ndarray:
    """Give the features of these windows, as int32 [windows][features].

    Each is computed once for the whole corpus, and shared by every fold and model that uses it.
    """
    corpus = windows.corpus
    missing = [feature for feature in features if feature not in corpus.cache]
    if missing:
        columns = compute_features(corpus.signal, missing, corpus.samples, corpus.starts).T.copy()
        for feature, column in zip(missing, columns, strict=True):
            corpus.cache[feature] = column
    return np.stack([corpus.cache[feature][windows.indices] for feature in features], axis=1)
