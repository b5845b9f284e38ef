"""Recordings as they are held in memory."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

UNLABELLED = -1


@dataclass(frozen=True)
class Channel:
    sensor: str  # where it is worn; empty if the data does not say
    kind: str  # acc, gyro, emg and so on; for a column of no known kind, its name
    axis: str = ""
    unit: str | None = None
    full_scale: float | None = None  # the sensor's range, where the data set states it

    @property
    def name(self) -> str:
        part = f"{self.kind}_{self.axis}" if self.axis else self.kind
        return f"{self.sensor}.{part}" if self.sensor else part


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

    @property
    def samples_read(self) -> int:
        return len(self.values) if self.rows_read is None else self.rows_read


@dataclass(frozen=True)
class Dataset:
    name: str
    recordings: list[Recording]
    notes: list[str] = field(default_factory=list)  # what was done to the data
    warnings: list[str] = field(default_factory=list)
    sensors: tuple[str, ...] = ()  # those that were asked for


def natural_order(names: Iterable[str]) -> list[str]:
    """Without repeats, and with 2 before 10."""

    def key(name: str) -> tuple[list[int | str], str]:
        return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name))], name

    return sorted(set(names), key=key)
