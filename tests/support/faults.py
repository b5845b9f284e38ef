"""Giving real recordings the faults of a driver, for the tests and the benchmark of check-sensor."""

import dataclasses
import itertools
import math

import numpy as np
from scipy.signal import resample_poly

from hartool.data.recording import Channel, Dataset, triads

CHANNELS = tuple(Channel("", kind, axis) for kind in ("acc", "gyro") for axis in "xyz")
ACC_UNITS = {"g": 1, "m/s2": 9.80665, "mg": 1000, "counts": 4096}
GYRO_UNITS = {"deg/s": 1, "rad/s": math.pi / 180, "mdps": 1000}
SIGNED_ORDERS = [
    np.eye(3)[list(order)] * np.array(signs)[:, None]
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]


def _first_triad(recording, kind):
    """The columns of x, y and z of the first sensor that has this kind."""
    return next(iter(triads(recording.channels, kind).values()))


@dataclasses.dataclass(frozen=True)
class Fault:
    """What a driver does to the training data's axes, units and rate."""

    acc: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(3))
    gyro: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(3))
    acc_size: float = 1
    gyro_size: float = 1
    rate: tuple[int, int] = (1, 1)  # as a fraction

    def matrix(self):
        matrix = np.zeros((6, 6))
        matrix[:3, :3], matrix[3:, 3:] = self.acc * self.acc_size, self.gyro * self.gyro_size
        return matrix

    def applied(self, recordings, timed=True):
        """A data set with no units, as the driver would log these recordings."""
        logged = []
        for recording in recordings:
            columns = [*_first_triad(recording, "acc"), *_first_triad(recording, "gyro")]
            values = recording.values[:, columns] @ self.matrix().T
            if self.rate != (1, 1):
                values = resample_poly(values, *self.rate, axis=0, padtype="line")
            rate_hz = recording.rate_hz * self.rate[0] / self.rate[1] if timed else None
            labels = np.full(len(values), -1)
            logged.append(
                dataclasses.replace(
                    recording, channels=CHANNELS, values=values.astype(np.float32), labels=labels, rate_hz=rate_hz
                )
            )
        return Dataset("driver", logged)

    def is_mended_by(self, check, model):
        """Whether a check's fix turns the driver's numbers back into the model's counts."""
        fix = np.zeros((6, 6))
        for source, counts in zip(check.sources, model.signal.counts_per_unit, strict=True):
            row = [channel.name for channel in CHANNELS].index(source.channel.rpartition(".")[2])
            fix[row, [channel.name for channel in CHANNELS].index(source.column)] = source.factor / counts
        has_rate = math.isclose(check.rate_hz / check.model_rate_hz, self.rate[0] / self.rate[1], rel_tol=0.05)
        return has_rate and np.allclose(fix @ self.matrix(), np.eye(6), atol=0.03)


def random_fault(random, same_axes=True):
    """Any order and signs of the axes, any usual units, and half, twice or the same rate."""
    acc, gyro = (SIGNED_ORDERS[index] for index in random.integers(len(SIGNED_ORDERS), size=2))
    sizes = [random.choice(list(units.values())) for units in (ACC_UNITS, GYRO_UNITS)]
    return Fault(acc, acc if same_axes else gyro, *sizes, rate=[(1, 1), (1, 2), (2, 1)][random.integers(3)])


def a_minute(recordings, random):
    """Sixty seconds from one person's recordings, taken in a random order."""
    pieces, needed = [], round(60 * recordings[0].rate_hz)
    for index in random.permutation(len(recordings)):
        recording = recordings[index]
        length = min(needed, len(recording.values))
        start = random.integers(len(recording.values) - length + 1)
        pieces.append(dataclasses.replace(recording, values=recording.values[start : start + length]))
        needed -= length
        if needed < 4 * recording.rate_hz:
            break
    return pieces
