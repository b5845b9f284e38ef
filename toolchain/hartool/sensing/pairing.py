"""Finding, in a recording, the channels that stand for one of a model's sensors."""

from dataclasses import dataclass

import numpy as np

from hartool.data.ingest.names import SIGNAL_KINDS
from hartool.data.physics.gravity import find_gravity
from hartool.data.recording import Dataset, Recording, triads
from hartool.data.sensors import describe_choices
from hartool.data.signal import Signal
from hartool.sensing.summary import KINDS, sensors_of, six_channels
from hartool.sensing.wording import part_name
from hartool_targets.errors import InputError

_MOST_SAMPLES = 600_000  # that are judged

Axes = list[list[int] | None]  # the indices of an accelerometer's channels, and of a gyroscope's


@dataclass(frozen=True)
class Paired:
    """A recording's accelerometer and gyroscope. Each field that has two parts has them in that order."""

    pieces: list[np.ndarray]  # [samples][6], as the reader gave them; all zero for a part that the model lacks
    names: list[list[str]]  # of the recording's channels
    factors: list[float]  # by which the reader multiplied the file's numbers
    is_whole: list[bool]  # whether the numbers are whole, as counts are
    findings: list[str]

    def seconds(self, rate_hz: float) -> float:
        return sum(map(len, self.pieces)) / rate_hz


def pair(dataset: Dataset, signal: Signal, sensor: str, has_gravity: bool) -> Paired:
    """Take the channels for a model's sensor out of a data set."""
    first = max(dataset.recordings, key=lambda recording: (len(recording.channels), len(recording.values)))
    axes = _by_name(first, signal, sensor) or _by_order(first, signal, sensor)
    alike = [recording for recording in dataset.recordings if recording.channels == first.channels]
    most = max(_MOST_SAMPLES // len(alike), 3000)
    pieces = [six_channels(recording.values[:most], axes) for recording in alike[: _MOST_SAMPLES // 3000]]
    findings = []
    if axes[0] and axes[1] and has_gravity:
        values = np.concatenate(pieces)
        in_acc, in_gyro = (find_gravity(values, first.rate_hz, part) for part in ((0, 1, 2), (3, 4, 5)))
        if in_gyro.is_steady and in_acc.steadiness < in_gyro.steadiness / 2 and not in_acc.is_steady:
            axes, pieces = axes[::-1], [np.roll(piece, 3, axis=1) for piece in pieces]
            findings.append("the accelerometer and the gyroscope have changed places")
    channels = [[first.channels[index] for index in part or ()] for part in axes]
    return Paired(
        pieces=pieces,
        names=[[channel.name for channel in part] for part in channels],
        factors=[max(dataset.file_factors.get(part[0], {1.0})) if part else 1 for part in channels],
        is_whole=[
            all(np.all(piece[:, at : at + 3] == np.rint(piece[:, at : at + 3])) for piece in pieces) for at in (0, 3)
        ],
        findings=findings,
    )


def _by_name(recording: Recording, signal: Signal, sensor: str) -> Axes | None:
    """Find the parts that the model has by their names. The sensor's name counts only where it tells two apart."""
    axes: Axes = []
    for kind, wanted in zip(KINDS, sensors_of(signal)[sensor], strict=True):
        found = triads(recording.channels, kind)
        if wanted and sensor not in found and (len(found) > 1 or (found and len(sensors_of(signal)) > 1)):
            raise InputError(
                f"{recording.path} has {describe_choices(recording.channels)}, and the model needs {sensor or kind}. "
                "Choose with --sensor, or name the columns with --columns."
            )
        if wanted and not found:
            return None
        axes.append(found.get(sensor, next(iter(found.values()))) if wanted else None)
    return axes


def _by_order(recording: Recording, signal: Signal, sensor: str) -> Axes:
    """Take channels that have no names to be in the model's order, as a driver would push them."""
    unnamed = [
        index
        for index, (channel, values) in enumerate(zip(recording.channels, recording.values.T, strict=True))
        if (channel.alias or channel).kind not in SIGNAL_KINDS and not (np.all(np.diff(values) >= 0) and np.ptp(values))
    ]
    if len(unnamed) != len(signal.channels):
        parts = zip(KINDS, sensors_of(signal)[sensor], strict=True)
        lacking = [part_name(kind) for kind, part in parts if part and not triads(recording.channels, kind)]
        raise InputError(
            f"The model takes {', '.join(channel.name for channel in signal.channels)}, and {recording.path} has "
            f"{describe_choices(recording.channels)}. Log {' and '.join(lacking)} too, or name the columns with "
            "--columns."
        )
    return [[unnamed[index] for index in part] if part else None for part in sensors_of(signal)[sensor]]
