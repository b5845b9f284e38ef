"""Replaying windows on a device, and comparing each answer with the host's."""

import functools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hartool_hil.bundle import Bundle
from hartool_hil.cases import RESULT_FIELD_BYTES, Cases, decode_result
from hartool_hil.device import Device, Pushes, Run
from hartool_targets.errors import BoardError

_TIMED_STREAMS = 3
_LARGEST_FLOAT = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Mismatch:
    """The first stage at which the device differs. The input is checked by CRC before anything runs on it."""

    stage: str  # "features", "scores", or "timing" if a stream gave its results at the wrong samples
    host: list[int] | list[float]
    device: list[int] | list[float]


@dataclass(frozen=True)
class Outcome:
    """What happened when one window was replayed."""

    index: int  # of the window in its Cases
    truth: int  # its class number, or UNLABELLED
    host_label: int
    device_label: int
    run: Run
    mismatch: Mismatch | None
    warming_up: bool = False  # a stream's first result, whose cost is that of several hops
    worst_push_ticks: int = 0
    worst_push_chip_ticks: int = 0
    steady: bool = False  # whether the window is all of one class
    held: bool = False  # whether a rest gate skipped the model


def read_answer(device: Device, bundle: Bundle, size: int, dtype: str = "int8") -> np.ndarray:
    """Read the device's latest answer, of `size` values, laid out as in `Cases`. `dtype` is a bare network's."""
    if bundle.classes is None:
        values = np.frombuffer(device.read(size * np.dtype(dtype).itemsize), dtype)
        return values if dtype == "float32" else values.astype(np.int32)
    return decode_result(device.read(RESULT_FIELD_BYTES * size))


def label_of(bundle: Bundle, answer: np.ndarray) -> int:
    """The class that an answer chooses. A bare network gives no label, so there it is the largest output."""
    return int(answer.argmax() if bundle.classes is None else answer[0])


def compare_answers(bundle: Bundle, host: np.ndarray, device: np.ndarray) -> Mismatch | None:
    """Compare two answers. Returns None if they agree within the bundle's tolerance."""
    differences = np.abs(host.astype(np.int32) - device)
    if bundle.tolerance and bundle.classes is not None:
        differences = differences[1:]  # not the label: scores this close can still rank the classes differently
    if differences.max() > bundle.tolerance:
        return Mismatch("scores", host.tolist(), device.tolist())
    return None


def _read_features(device: Device, host: np.ndarray) -> np.ndarray:
    """Read the device's latest features, in the type and number that the host's have."""
    return np.frombuffer(device.read(host.nbytes, features=True), host.dtype)


def _check_counter(device: Device, ticks: int) -> None:
    """Refuse a measurement from a cycle counter that is not running."""
    if device.hello.counts_cycles and ticks == 0:
        raise BoardError(
            "The board counted zero cycles: its cycle counter is stopped. Detach the debugger and reset it."
        )


def _replay_window(device: Device, bundle: Bundle, cases: Cases, index: int) -> Outcome:
    """Classify one window on the device, and compare its features and its answer with the host's."""
    start = cases.starts[index]
    run = device.run(cases.samples[start : start + bundle.window].tobytes())
    _check_counter(device, run.ticks)
    host = cases.answers[index]
    answer = read_answer(device, bundle, len(host), host.dtype.name)
    if cases.allowances is None:
        mismatch = compare_answers(bundle, host, answer)
    elif cases.accepts(index, answer, bundle.tolerance):
        mismatch = None
    else:  # JSON has no NaN or infinity
        mismatch = Mismatch("scores", host.tolist(), np.nan_to_num(answer, nan=_LARGEST_FLOAT).tolist())
    features = cases.features[index]
    if run.features_crc != zlib.crc32(features.tobytes()):
        mismatch = Mismatch("features", features.tolist(), _read_features(device, features).tolist())
    return Outcome(
        index=index,
        truth=int(cases.truth[index]),
        host_label=label_of(bundle, host),
        device_label=label_of(bundle, answer),
        run=run,
        mismatch=mismatch,
        steady=cases.is_steady(index),
    )


def replay_windows(device: Device, bundle: Bundle, cases: Cases, chosen: np.ndarray) -> Iterator[Outcome]:
    """Replay each chosen window on its own, through har_classify."""
    for index in chosen.tolist():
        yield device.surviving_resets(functools.partial(_replay_window, device, bundle, cases, index))


def _replay_sequence(device: Device, bundle: Bundle, cases: Cases, indices: np.ndarray) -> list[Outcome]:
    device.restart()
    return [_replay_window(device, bundle, cases, index) for index in indices.tolist()]


def replay_sequences(device: Device, bundle: Bundle, cases: Cases, sequences: list[np.ndarray]) -> Iterator[Outcome]:
    """Replay sequences of calls to a network with state, each from rest. One that a reset interrupts is begun again."""
    for indices in sequences:
        yield from device.surviving_resets(functools.partial(_replay_sequence, device, bundle, cases, indices))


def _stream_window(device: Device, bundle: Bundle, cases: Cases, index: int, is_first: bool) -> Outcome:
    """Push the samples that complete a window. The last of them, and no other, must give a result."""
    count = bundle.window if is_first else bundle.hop
    end = cases.starts[index] + bundle.window
    pushes = device.push(cases.samples[end - count : end].tobytes(), count)
    _check_counter(device, pushes.ticks)
    host = cases.streamed_answers[index]
    answer = read_answer(device, bundle, len(host))
    mismatch = compare_answers(bundle, host, answer)
    if cases.stream_keeps_features:
        features = cases.features[index]
        computed = _read_features(device, features)
        if not np.array_equal(features, computed):
            mismatch = Mismatch("features", features.tolist(), computed.tolist())
    expected_timing = [1, count - 1]
    timing = [pushes.results, pushes.last_result_at]
    if timing != expected_timing:
        mismatch = Mismatch("timing", expected_timing, timing)
    run = Run(
        ticks=pushes.ticks,
        instructions=pushes.instructions,
        stack_bytes=pushes.stack_bytes,
        feature_ticks=0,
        features_crc=0,
        chip_ticks=pushes.chip_ticks,
    )
    return Outcome(
        index=index,
        truth=int(cases.truth[index]),
        host_label=label_of(bundle, host),
        device_label=label_of(bundle, answer),
        run=run,
        mismatch=mismatch,
        steady=cases.is_steady(index),
        held=cases.held is not None and bool(cases.held[index]),
        warming_up=is_first,
        worst_push_ticks=pushes.worst_ticks,
        worst_push_chip_ticks=pushes.worst_chip_ticks,
    )


def _stream_recording(device: Device, bundle: Bundle, cases: Cases, indices: np.ndarray) -> list[Outcome]:
    """Stream one recording's windows, from a fresh state."""
    device.restart()
    return [
        _stream_window(device, bundle, cases, index, is_first=position == 0)
        for position, index in enumerate(indices.tolist())
    ]


def replay_streams(device: Device, bundle: Bundle, cases: Cases, recordings: list[np.ndarray]) -> Iterator[Outcome]:
    """Replay recordings sample by sample, through har_push. One that a reset interrupts is begun again."""
    for indices in recordings:
        yield from device.surviving_resets(functools.partial(_stream_recording, device, bundle, cases, indices))


def _time_short_stream(device: Device, bundle: Bundle, window: np.ndarray) -> list[Pushes]:
    """Push a first window from a fresh state, and then the hop that completes this one."""
    device.restart()
    lead_in = np.concatenate([window[: bundle.hop], window[: -bundle.hop]])
    return [device.push(samples.tobytes(), len(samples)) for samples in (lead_in, window[-bundle.hop :])]


def time_pushes(
    device: Device, bundle: Bundle, cases: Cases, outcomes: list[Outcome]
) -> tuple[list[Pushes], list[Pushes]]:
    """Time har_push on replayed windows. Returns a few short streams that stand for all, and the slowest one's hop.

    They are picked by what they cost whole, because a forest's time depends on the activity. No answers are compared.
    """

    def timed(index: int) -> list[Pushes]:
        window = cases.samples[cases.starts[index] :][: bundle.window]
        return device.surviving_resets(functools.partial(_time_short_stream, device, bundle, window))

    by_cost = [outcome.index for outcome in sorted(outcomes, key=lambda outcome: outcome.run.ticks)]
    middles = (np.arange(_TIMED_STREAMS) + 0.5) / _TIMED_STREAMS  # of equal parts of those
    typical = dict.fromkeys(by_cost[int(middle * len(by_cost))] for middle in middles)
    return [pushes for index in typical for pushes in timed(index)], timed(by_cost[-1])[1:]


def _time_waking(device: Device, bundle: Bundle, rest: np.ndarray, lively: np.ndarray) -> Pushes:
    """Push a window and a hop of rest from a fresh state, which nearly always closes the gate; then a lively hop."""
    device.restart()
    for samples in (rest[: bundle.window], rest[bundle.window :]):
        device.push(samples.tobytes(), len(samples))
    return device.push(lively.tobytes(), len(lively))


def time_gated_pushes(device: Device, bundle: Bundle) -> tuple[list[Pushes], list[Pushes]]:
    """Time har_push behind a rest gate. Returns a short stream that keeps it open, and a few hops that open it.

    It takes the bundle's own recordings, because the user's may all be of rest.
    """
    cases = bundle.cases()
    lively = cases.liveliest(bundle.window)
    awake = device.surviving_resets(functools.partial(_time_short_stream, device, bundle, lively))
    wakings = [
        device.surviving_resets(functools.partial(_time_waking, device, bundle, rest, lively[-bundle.hop :]))
        for rest in cases.rests(_TIMED_STREAMS, bundle.window, bundle.hop)
    ]
    return awake, wakings
