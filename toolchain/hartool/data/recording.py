"""Recordings as they are held in memory."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

UNLABELLED = -1
TYPICAL_RATE_HZ = 50  # stands in for an unknown rate, where a rough one will do


@dataclass(frozen=True)
class Channel:
    """One series of readings, such as the x axis of the accelerometer on the right ankle."""

    sensor: str  # where it is worn; empty if the data does not say
    kind: str  # acc, gyro, emg and so on; for a column of no known kind, its name
    axis: str = ""
    unit: str | None = None
    full_scale: float | None = None  # the sensor's range, where the data set states it
    # What its column's name alone makes it, if its values showed more. Flags and models may still know it as that.
    alias: "Channel | None" = field(default=None, compare=False, repr=False, metadata={"stored": False})

    @property
    def name(self) -> str:
        """The name that the user sees, such as right_ankle.acc_x."""
        part = f"{self.kind}_{self.axis}" if self.axis else self.kind
        return f"{self.sensor}.{part}" if self.sensor else part


@dataclass(frozen=True)
class ColumnUse:
    """What one column of a file was taken for."""

    name: str
    use: str  # a channel's name, or time, label, subject, recording, sensor or "left out"
    reason: str
    flag: str  # that would change it


@dataclass(frozen=True)
class Recording:
    """An unbroken run of evenly spaced samples."""

    path: str
    subject: str | None
    rate_hz: float | None
    channels: tuple[Channel, ...]
    values: np.ndarray  # [samples][channels], float32, in the channels' units
    labels: np.ndarray  # for each sample, an index into label_names or UNLABELLED
    label_names: tuple[str, ...]
    rows_read: int | None = None  # where that is not the number of samples
    fingerprints: np.ndarray | None = None  # of the values as they were read; see repeats.py
    repaired: tuple[str, ...] = ()  # the sensors whose gyroscopes the reader repaired; see datasets/hugadb.py

    @property
    def samples_read(self) -> int:
        """How many rows the file had, before gaps were filled and the rate was changed."""
        return len(self.values) if self.rows_read is None else self.rows_read


@dataclass(frozen=True)
class Dataset:
    """Recordings that were read together, and what the reader has to say about them."""

    name: str  # what reports and output folders call it
    recordings: list[Recording]  # each is an unbroken run of samples from one person
    notes: list[str] = field(default_factory=list)  # what was done to the data
    warnings: list[str] = field(default_factory=list)  # what may be wrong with it
    sensors: tuple[str, ...] = ()  # the sensors that were asked for when it was loaded
    other: dict[str, str] = field(default_factory=dict)  # the labels that `with_other` gave, each with the one it had
    file_factors: dict[Channel, set[float]] = field(default_factory=dict)  # what a 1 in the files is; in their order
    columns: dict[tuple[ColumnUse, ...], list[str]] = field(default_factory=dict)  # each way of reading, and its files
    passed_over: dict[str, str] = field(default_factory=dict)  # the files that were not read, each with the reason


def all_channels(recordings: Iterable[Recording]) -> list[Channel]:
    """Every channel that any of the recordings has, in the order in which they first appear."""
    distinct = {id(recording.channels): recording.channels for recording in recordings}  # most share one tuple
    return list(dict.fromkeys(channel for channels in distinct.values() for channel in channels))


def triads(channels: Sequence[Channel], kind: str) -> dict[str, list[int]]:
    """For each sensor that has all three axes of this kind, the indices of x, y and z."""
    found: dict[str, dict[str, int]] = {}
    for index, channel in enumerate(channels):
        if channel.kind == kind:
            found.setdefault(channel.sensor, {})[channel.axis] = index
    return {sensor: [axes[axis] for axis in "xyz"] for sensor, axes in found.items() if axes.keys() >= set("xyz")}


def numbered(names: Sequence[str]) -> tuple[list[int], tuple[str, ...]]:
    """Number some labels. Returns the number of each, which is UNLABELLED if it is empty, and the distinct labels."""
    distinct = tuple(dict.fromkeys(name for name in names if name))
    numbers = {name: number for number, name in enumerate(distinct)}
    return [numbers.get(name, UNLABELLED) for name in names], distinct


def renumbered(labels: np.ndarray, new_numbers: Sequence[int]) -> np.ndarray:
    """Replace each label by `new_numbers[label]`. What is unlabelled stays so."""
    return np.asarray(np.array([*new_numbers, UNLABELLED])[labels])  # as an index, UNLABELLED picks the last


@dataclass(frozen=True)
class Run:
    """An unbroken run of one label."""

    first: int
    end: int
    label: int


def runs(labels: np.ndarray) -> list[Run]:
    """Divide a sequence of labels into runs."""
    bounds = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return [Run(first, end, int(labels[first])) for first, end in itertools.pairwise(bounds) if first < end]


def subject_key(name: str) -> str:
    """What is left of a subject's name without letter case and leading zeros."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", name.casefold())


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort names as a person would, with 2 before 10, and drop repeats."""

    def key(name: str) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]{1,18})", name)  # text and numbers by turns; int() refuses very long numbers
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], name

    return sorted(set(names), key=key)
