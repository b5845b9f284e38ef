"""Replaying windows on a device, and comparing each answer with the host's."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hartool_hil.bundle import Bundle
from hartool_hil.cases import Cases
from hartool_hil.device import Device, Run
from hartool_targets.errors import BoardError


@dataclass(frozen=True)
class Mismatch:
    """The first stage at which the device differs. The input is checked by CRC before anything runs on it."""

    stage: str  # "features" or "scores"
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


def _replay_window(device: Device, bundle: Bundle, cases: Cases, index: int) -> Outcome:
    start = cases.starts[index]
    run = device.run(cases.samples[start : start + bundle.window].tobytes())
    if device.hello.counts_cycles and run.ticks == 0:
        raise BoardError(
            "The board counted zero cycles: its cycle counter is stopped. Detach the debugger and reset it."
        )
    host, features = cases.answers[index], cases.features[index]
    answer = read_answer(device, bundle, len(host))
    mismatch = compare_answers(bundle, host, answer)
    if run.features_crc != zlib.crc32(features.tobytes()):
        computed = np.frombuffer(device.read(features.nbytes, features=True), features.dtype)
        mismatch = Mismatch("features", features.tolist(), computed.tolist())
    return Outcome(index, int(cases.truth[index]), label_of(bundle, host), label_of(bundle, answer), run, mismatch)


def replay_windows(
    device: Device, bundle: Bundle, cases: Cases, chosen: np.ndarray, keep: Callable[[Outcome], None]
) -> None:
    for index in chosen.tolist():
        keep(device.surviving_resets(lambda index=index: _replay_window(device, bundle, cases, index)))  # type: ignore[misc]
