"""What the device is fed: channels as int16 counts, their rate, and how they are cut into windows."""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.recording import Channel, Dataset, Recording, all_channels
from hartool.data.sensors import describe_choices
from hartool_targets.errors import InputError

MIN_WINDOW = 4
MAX_WINDOW = 8192  # the features' integer sums are proved up to here
_FULL_SCALE_COUNTS = 32768  # of an int16
_NOTABLE_SATURATION = 0.01  # as a share of the samples
_USUAL_RANGES = {("acc", "g"): 16.0, ("gyro", "deg/s"): 2000.0}
_WINDOW = re.compile(r"\s*(?:(?P<duration>\d+\.?\d*|\.\d+)\s*(?P<unit>s|ms)|(?P<samples>\d+)\s*(?:samples)?)\s*")


@dataclass(frozen=True)
class Signal:
    """A model's input: its channels, their rate, and the length and spacing of its windows."""

    channels: tuple[Channel, ...]  # each with its full scale
    rate_hz: float
    window: int  # in samples
    hop: int  # samples from the start of one window to the next

    @property
    def counts_per_unit(self) -> np.ndarray:
        return _FULL_SCALE_COUNTS / np.array([channel.full_scale for channel in self.channels], np.float64)

    def counts(self, values: np.ndarray) -> np.ndarray:
        """Convert values in the channels' units to int16 counts. They round and saturate, as a sensor's would."""
        rounded = np.rint(values * self.counts_per_unit)
        return np.asarray(np.clip(rounded, -_FULL_SCALE_COUNTS, _FULL_SCALE_COUNTS - 1), np.int16)

    def starts(self, samples: int) -> range:
        """Where each whole window begins in a recording of this many samples."""
        return range(0, samples - self.window + 1, self.hop)

    def groups(self) -> list[list[int]]:
        """The indices of the channels of each sensor's part, such as its accelerometer."""
        groups: dict[tuple[str, str], list[int]] = {}
        for index, channel in enumerate(self.channels):
            groups.setdefault((channel.sensor, channel.kind), []).append(index)
        return list(groups.values())

    @property
    def centre(self) -> int:
        """Which of a window's samples gives it its label."""
        return self.window // 2

    def triads(self) -> list[list[int]]:
        """The groups that are a vector in space."""
        return [group for group in self.groups() if self._axes(group) == ["x", "y", "z"]]

    def _axes(self, group: list[int]) -> list[str]:
        return [self.channels[index].axis for index in group]


def window_samples(window: str | int, rate_hz: float) -> int:
    """Convert a window's length, written as "2s", "500ms" or a number of samples, to samples."""
    match = _WINDOW.fullmatch(str(window).lower())
    if not match:
        raise InputError(f'"{window}" is not a window length. Write it as 2s, 500ms, or a whole number of samples.')
    if match["samples"]:
        samples = int(match["samples"])
    else:
        units_per_second = 1000 if match["unit"] == "ms" else 1
        samples = round(float(match["duration"]) * rate_hz / units_per_second)
    if not MIN_WINDOW <= samples <= MAX_WINDOW:
        raise InputError(
            f"A window of {window} is {samples} samples at {rate_hz:g} Hz; it must be {MIN_WINDOW} to {MAX_WINDOW}. "
            "Change --window (for seconds, add an s) or --rate."
        )
    return samples


def _unplaced(channels: Sequence[Channel]) -> list[Channel]:
    """The channels without the names of their sensors."""
    return [dataclasses.replace(channel, sensor="") for channel in channels]


def common_channels(dataset: Dataset) -> tuple[Channel, ...]:
    """Choose a model's channels: those that every recording has.

    Sensors of one make that were never worn together, such as two wrists, are pooled.
    """
    channels = all_channels(dataset.recordings)
    first = dataset.recordings[0]
    if all(set(recording.channels) == set(channels) for recording in dataset.recordings):
        places = {(channel.alias or channel).sensor for channel in channels} - {""}
        if len(places) > 1 and len({channel.sensor for channel in channels}) > 1 and not dataset.sensors:
            raise InputError(f"Choose a sensor with --sensor, or several with commas: {describe_choices(channels)}.")
        return first.channels
    pooled = _unplaced(first.channels)
    for recording in dataset.recordings:
        unplaced = set(_unplaced(recording.channels))
        worn_together = len(unplaced) < len(recording.channels)
        if unplaced != set(pooled) or worn_together:
            lacking = first if set(recording.channels) > set(first.channels) else recording
            missing = ", ".join(channel.name for channel in channels if channel not in lacking.channels)
            raise InputError(
                f"{lacking.path} lacks channels that other recordings have ({missing}), or has them in other units. "
                f"Choose what they share with --sensor: {describe_choices(channels)}."
            )
    return tuple(pooled)


def _was(read: Channel, known: Channel) -> bool:
    """Whether a model that knows a channel only by its column's name means this one."""
    return read.alias is not None and read.alias.name.endswith(known.name)


def columns_for(channels: Sequence[Channel], recording: Recording) -> list[int]:
    """Find each of a model's channels in a recording. The sensor's name counts only where it tells two apart."""
    if [each.name for each in channels] == [each.name for each in recording.channels] and all(
        wanted.unit == read.unit for wanted, read in zip(channels, recording.channels, strict=True)
    ):
        return list(range(len(channels)))
    columns = []
    for channel in channels:
        alike = [
            index
            for index, other in enumerate(recording.channels)
            if (other.kind, other.axis) == (channel.kind, channel.axis)
        ] or [index for index, other in enumerate(recording.channels) if _was(other, channel)]
        candidates = [index for index in alike if recording.channels[index].sensor == channel.sensor] or alike
        if len(candidates) != 1 or candidates[0] in columns:
            problem = "several channels like" if len(alike) > 1 else "no channel"
            raise InputError(
                f"{recording.path} has {problem} {channel.name}, which the model needs. "
                f"It has {describe_choices(recording.channels)}; --sensor chooses among them."
            )
        (column,) = candidates
        unit = recording.channels[column].unit
        if unit and channel.unit and unit != channel.unit:
            raise InputError(
                f"{recording.path} has {channel.name} in {unit}, and the model needs it in {channel.unit}."
            )
        columns.append(column)
    return columns


def misfits(signal: Signal, recordings: Sequence[Recording]) -> list[str]:
    """Say, in sentences, how recordings do not suit a model's input: by going beyond its ranges, or by their units."""
    beyond: Counter[Channel] = Counter()
    sentences = {}
    for recording in recordings:
        for channel, column in zip(signal.channels, columns_for(signal.channels, recording), strict=True):
            read = recording.channels[column]
            if read.full_scale != channel.full_scale:  # else that is the data set's own limit
                beyond[channel] += int(np.count_nonzero(np.abs(recording.values[:, column]) > channel.full_scale))
            if read.unit and not channel.unit:
                sentences[channel.kind] = (
                    f"These files have {channel.kind} in {read.unit}, once converted, and the model's own recordings "
                    "had no unit. It gets the numbers as they are, which may be on another scale."
                )
    samples = sum(len(recording.values) for recording in recordings)
    for channel, count in reversed(beyond.most_common()):  # the worst channel of a kind speaks for it
        if count > _NOTABLE_SATURATION * samples:
            unit = channel.unit or "in the files' own numbers"
            sentences[channel.kind] = (
                f"{count / samples:.0%} of {channel.name} lies beyond the model's range, ±{channel.full_scale:g} "
                f'{unit}, and is clipped. Check --range and --units; raw counts are stated as "acc=1/4096 g".'
            )
    return list(sentences.values())


def with_ranges(channels: Sequence[Channel], dataset: Dataset, ranges: Mapping[str, float]) -> tuple[Channel, ...]:
    """Give each channel its full scale: the user's for its kind, or the data set's, or else one that fits the data."""
    kinds = {channel.kind for channel in channels}
    for kind, value in ranges.items():
        if kind not in kinds or not 0 < value < math.inf:
            raise InputError(
                f"--range {kind}={value:g} does not apply. Give a positive range for {', '.join(sorted(kinds))}."
            )
    return _ranged(channels, dataset.recordings, ranges)


def needed_ranges(dataset: Dataset, ranges: Mapping[str, float]) -> dict[str, np.ndarray]:
    """For each kind of channel, the full scale that each recording would be given if it were the only one."""
    channels = common_channels(dataset)
    needed = {channel.kind: np.zeros(len(dataset.recordings)) for channel in channels}
    for index, recording in enumerate(dataset.recordings):
        for channel in _ranged(channels, [recording], ranges):
            needed[channel.kind][index] = max(needed[channel.kind][index], channel.full_scale)
    return needed


def _ranged(
    channels: Sequence[Channel], recordings: Sequence[Recording], ranges: Mapping[str, float]
) -> tuple[Channel, ...]:
    peaks = _peaks_by_kind(channels, recordings)
    ranged = []
    for channel in channels:
        full_scale = ranges.get(channel.kind) or channel.full_scale or _covering_range(channel, peaks[channel.kind])
        ranged.append(dataclasses.replace(channel, full_scale=float(full_scale)))
    return tuple(ranged)


def _peaks_by_kind(channels: Sequence[Channel], recordings: Sequence[Recording]) -> dict[str, float]:
    """The largest magnitude that the channels of each kind reach."""
    peaks = {channel.kind: 0.0 for channel in channels}
    for recording in recordings:
        magnitudes = np.abs(recording.values[:, columns_for(channels, recording)])
        for channel, peak in zip(channels, magnitudes.max(axis=0, initial=0), strict=True):
            peaks[channel.kind] = max(float(peak), peaks[channel.kind])
    return peaks


def _covering_range(channel: Channel, peak: float) -> float:
    """The usual range of such a sensor, doubled until the peak fits. Where none is usual, a power of two."""
    peak = peak or 1.0
    usual = _USUAL_RANGES.get((channel.kind, channel.unit or ""))
    if usual is None:
        return 2.0 ** math.ceil(math.log2(peak))
    doublings = max(0, math.ceil(math.log2(peak / usual)))
    return usual * 2.0**doublings
