"""What the device is fed: channels as int16 counts, their rate, and how they are cut into windows."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.recording import Channel, Dataset, Recording
from hartool.data.sensors import describe_choices
from hartool_targets.errors import InputError

MIN_WINDOW, MAX_WINDOW = 4, 8192  # the features' integer sums are proved up to here
_USUAL_RANGES = {("acc", "g"): 16.0, ("gyro", "deg/s"): 2000.0}


@dataclass(frozen=True)
class Signal:
    channels: tuple[Channel, ...]  # each with its full scale
    rate_hz: float
    window: int
    hop: int

    @property
    def counts_per_unit(self) -> np.ndarray:
        return 32768 / np.array([channel.full_scale for channel in self.channels], np.float64)

    def counts(self, values: np.ndarray) -> np.ndarray:
        """Rounds and saturates, as the sensor would."""
        return np.asarray(np.clip(np.rint(values * self.counts_per_unit), -32768, 32767), np.int16)

    def starts(self, samples: int) -> range:
        """Where each whole window begins in a recording of this many samples."""
        return range(0, samples - self.window + 1, self.hop)

    def groups(self) -> list[list[int]]:
        """The channels of each sensor's part, such as its accelerometer."""
        keys = [(channel.sensor, channel.kind) for channel in self.channels]
        return [[index for index, key in enumerate(keys) if key == group] for group in dict.fromkeys(keys)]

    def triads(self) -> list[list[int]]:
        """The groups that are a vector in space."""
        return [group for group in self.groups() if [self.channels[index].axis for index in group] == ["x", "y", "z"]]


def window_samples(window: str | int, rate_hz: float) -> int:
    """From "2s", "500ms" or a number of samples."""
    found = re.fullmatch(r"\s*(?:(\d+\.?\d*|\.\d+)\s*(s|ms)|(\d+)\s*(?:samples)?)\s*", str(window).lower())
    if not found:
        raise InputError(f'"{window}" is not a window length. Write it as 2s, 500ms, or a whole number of samples.')
    samples = int(found[3]) if found[3] else round(float(found[1]) * rate_hz / (1000 if found[2] == "ms" else 1))
    if not MIN_WINDOW <= samples <= MAX_WINDOW:
        raise InputError(
            f"A window of {window} is {samples} samples at {rate_hz:g} Hz; it must be {MIN_WINDOW} to {MAX_WINDOW}. "
            "Change --window (for seconds, add an s) or --rate."
        )
    return samples


def _unplaced(channels: Sequence[Channel]) -> list[Channel]:
    return [dataclasses.replace(channel, sensor="") for channel in channels]


def common_channels(dataset: Dataset) -> tuple[Channel, ...]:
    """The model's inputs. Sensors of one make that were never worn together, such as two wrists, are pooled."""
    every = list(dict.fromkeys(channel for recording in dataset.recordings for channel in recording.channels))
    first = dataset.recordings[0]
    if all(set(recording.channels) == set(every) for recording in dataset.recordings):
        if not dataset.sensors and len({channel.sensor for channel in every} - {""}) > 1:
            raise InputError(f"Choose a sensor with --sensor, or several with commas: {describe_choices(every)}.")
        return first.channels
    for recording in dataset.recordings:
        pooled = _unplaced(recording.channels)
        if set(pooled) != set(_unplaced(first.channels)) or len(set(pooled)) < len(pooled):
            odd = first if set(recording.channels) > set(first.channels) else recording
            missing = ", ".join(channel.name for channel in every if channel not in odd.channels)
            raise InputError(
                f"{odd.path} lacks channels that other recordings have ({missing}), or has them in other units. "
                f"Choose what they share with --sensor: {describe_choices(every)}."
            )
    return tuple(_unplaced(first.channels))


def columns_for(channels: Sequence[Channel], recording: Recording) -> list[int]:
    """Where each of a model's channels is in a recording. The sensor's name counts only where it tells two apart."""
    columns = []
    for channel in channels:
        alike = [
            i for i, found in enumerate(recording.channels) if (found.kind, found.axis) == (channel.kind, channel.axis)
        ]
        named = [i for i in alike if recording.channels[i].sensor == channel.sensor]
        if len(named or alike) != 1 or (named or alike)[0] in columns:
            raise InputError(
                f"{recording.path} has {'several channels like' if len(alike) > 1 else 'no channel'} {channel.name}, "
                f"which the model needs. It has {describe_choices(recording.channels)}; --sensor chooses among them."
            )
        columns += named or alike
        unit = recording.channels[columns[-1]].unit
        if unit and channel.unit and unit != channel.unit:
            raise InputError(
                f"{recording.path} has {channel.name} in {unit}, and the model needs it in {channel.unit}."
            )
    return columns


def with_ranges(channels: Sequence[Channel], dataset: Dataset, ranges: Mapping[str, float]) -> tuple[Channel, ...]:
    """Gives each channel its full scale: the user's, the data set's, or else the usual one, doubled until the data
    fits.
    """
    kinds = {channel.kind for channel in channels}
    for kind, value in ranges.items():
        if kind not in kinds or not 0 < value < math.inf:
            raise InputError(
                f"--range {kind}={value:g} does not apply. Give a positive range for {', '.join(sorted(kinds))}."
            )
    peaks = np.max(
        [np.abs(r.values[:, columns_for(channels, r)]).max(axis=0, initial=0) for r in dataset.recordings], axis=0
    )

    def full_scale(channel: Channel) -> float:
        peak = max(float(p) for p, other in zip(peaks, channels, strict=True) if other.kind == channel.kind) or 1.0
        usual = _USUAL_RANGES.get((channel.kind, channel.unit or ""))
        covering = (
            usual * 2.0 ** max(0, math.ceil(math.log2(peak / usual))) if usual else 2.0 ** math.ceil(math.log2(peak))
        )
        return float(ranges.get(channel.kind) or channel.full_scale or covering)

    return tuple(dataclasses.replace(channel, full_scale=full_scale(channel)) for channel in channels)
