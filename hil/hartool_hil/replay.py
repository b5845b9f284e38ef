"""Replaying windows on a device, and comparing each answer with the host's."""

import functools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hartool_hil.bundle import Bundle
from hartool_hil.cases import Cases
from hartool_hil.device import Device, Run
from hartool_targets.errors import BoardError


@dataclass(frozen=True)
class Mismatch:
    """The first stage at which the device differs. The input is checked by CRC before anything runs on it."""

    stage: str  # "features", "scores", or "timing" if a stream gave its results at the wrong samples
    host: list[int]
    device: list[int]


@dataclass(frozen=True)
class Outcome:
    """Of one window."""

    index: int
    truth: int
    host_label: int
    device_label: int
    run: Run
    mismatch: Mismatch | None
    warming_up: bool = False  # a stream's first result, whose cost is that of several hops
    worst_push_ticks: int = 0


def read_answer(device: Device, bundle: Bundle, size: int) -> np.ndarray:
    if bundle.classes is None:
        return np.frombuffer(device.read(size), np.int8).astype(np.int32)
    raw = device.read(2 * size)
    return np.r_[np.frombuffer(raw[:2], "<i2"), np.frombuffer(raw[2:], "<u2")].astype(np.int32)


def label_of(bundle: Bundle, answer: np.ndarray) -> int:
    return int(answer.argmax() if bundle.classes is None else answer[0])


def compare_answers(bundle: Bundle, host: np.ndarray, device: np.ndarray) -> Mismatch | None:
    differences = np.abs(host.astype(np.int32) - device)
    if bundle.tolerance and bundle.classes is not None:
        differences = differences[1:]  # scores that are this close can still rank the classes differently
    return Mismatch("scores", host.tolist(), device.tolist()) if differences.max() > bundle.tolerance else None


def _check_counter(device: Device, ticks: int) -> None:
    if device.hello.counts_cycles and ticks == 0:
        raise BoardError(
            "The board counted zero cycles: its cycle counter is stopped. Detach the debugger and reset it."
        )


def _replay_window(device: Device, bundle: Bundle, cases: Cases, index: int) -> Outcome:
    start = cases.starts[index]
    run = device.run(cases.samples[start : start + bundle.window].tobytes())
    _check_counter(device, run.ticks)
    host, features = cases.answers[index], cases.features[index]
    answer = read_answer(device, bundle, len(host))
    mismatch = compare_answers(bundle, host, answer)
    if run.features_crc != zlib.crc32(features.tobytes()):
        computed = np.frombuffer(device.read(features.nbytes, features=True), features.dtype)
        mismatch = Mismatch("features", features.tolist(), computed.tolist())
    return Outcome(index, int(cases.truth[index]), label_of(bundle, host), label_of(bundle, answer), run, mismatch)


def replay_windows(device: Device, bundle: Bundle, cases: Cases, chosen: np.ndarray) -> Iterator[Outcome]:
    for index in chosen.tolist():
        yield device.surviving_resets(functools.partial(_replay_window, device, bundle, cases, index))


def _stream_recording(device: Device, bundle: Bundle, cases: Cases, indices: np.ndarray) -> list[Outcome]:
    """Each request ends on the sample that must give a result."""
    device.restart()
    outcomes: list[Outcome] = []
    for index in indices.tolist():
        end, count = cases.starts[index] + bundle.window, bundle.hop if outcomes else bundle.window
        pushes = device.push(cases.samples[end - count : end].tobytes(), count)
        _check_counter(device, pushes.ticks)
        host = cases.streamed_answers[index]
        answer = read_answer(device, bundle, len(host))
        mismatch = compare_answers(bundle, host, answer)
        if (pushes.results, pushes.last_result_at) != (1, count - 1):
            mismatch = Mismatch("timing", [1, count - 1], [pushes.results, pushes.last_result_at])
        run = Run(pushes.ticks, pushes.instructions, pushes.stack_bytes, 0, 0)
        labels = label_of(bundle, host), label_of(bundle, answer)
        outcomes.append(
            Outcome(index, int(cases.truth[index]), *labels, run, mismatch, not outcomes, pushes.worst_ticks)
        )
    return outcomes


def replay_streams(device: Device, bundle: Bundle, cases: Cases, recordings: list[np.ndarray]) -> Iterator[Outcome]:
    """Sample by sample through har_push. A recording that a reset interrupts is begun again."""
    for indices in recordings:
        yield from device.surviving_resets(functools.partial(_stream_recording, device, bundle, cases, indices))
