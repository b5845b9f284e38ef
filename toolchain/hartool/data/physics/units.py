"""The units that physics points to."""

import math
from collections.abc import Sequence

import numpy as np

from hartool.data.physics.gravity import find_gravity
from hartool.data.physics.rotation import (
    ANALYSIS_HZ,
    ORIENTATIONS,
    axis_words,
    drifts,
    gyro_orientation,
    moving_stretches,
    resampled,
    rough_gain,
)
from hartool.data.recording import Recording, triads

COUNTS = "counts"
_JUDGED_RECORDINGS = 40
_PIECE_S = 20
_MOST_PIECES = 80
_GYRO_GAINS = {"deg/s": 1, "rad/s": math.degrees(1), COUNTS: 1 / 40, "mdps": 1e-3}  # counts are 14 to 131 for a deg/s
_ROUGHNESS = 5
_FEWEST_STRETCHES = 8
_PLAINLY_LESS_DRIFT = 1.0  # as a logarithm
_LEAST_COUNTS = 20  # for a g


def _judged(recordings: Sequence[Recording]) -> Sequence[Recording]:
    """A few of the recordings, from all over."""
    return recordings[:: math.ceil(len(recordings) / _JUDGED_RECORDINGS)]


def acc_unit(recordings: Sequence[Recording], sensor: str, rate_hz: float | None) -> str | None:
    """The unit of a sensor's accelerometer, by the size of gravity in most of some recordings."""
    found = [
        find_gravity(each.values, each.rate_hz or rate_hz, axes)
        for each in _judged(recordings)
        if (axes := triads(each.channels, "acc").get(sensor))
    ]
    present = sorted((gravity for gravity in found if gravity.is_present), key=lambda gravity: gravity.size)
    if len(present) <= len(found) / 2:
        return None
    middle = present[len(present) // 2]
    if all(gravity.may_have_offset for gravity in present) and middle.size > _LEAST_COUNTS:
        return None
    return middle.unit or (f"1/{float(f'{middle.size:.2g}'):g} g" if middle.size > _LEAST_COUNTS else None)


def gyro_unit(pieces: Sequence[np.ndarray]) -> str | None:
    """The unit of the gyroscope in some `motion_pieces`: a usual one, or COUNTS. None if that does not show."""
    gain = rough_gain(pieces, ANALYSIS_HZ)
    if gain is None:
        return None
    unit = min(_GYRO_GAINS, key=lambda unit: abs(math.log(gain / _GYRO_GAINS[unit])))
    if unit == "deg/s" and _overshoots(pieces):  # jolts pass for turns, so counts can look like deg/s
        return COUNTS
    return unit if abs(math.log(gain / _GYRO_GAINS[unit])) < math.log(_ROUGHNESS) else None


def _overshoots(pieces: Sequence[np.ndarray]) -> bool:
    """Whether a gyroscope that is taken to be in deg/s predicts gravity plainly worse than none, whatever its axes."""
    size = np.median(np.linalg.norm(np.concatenate(pieces)[:, :3], axis=1)) or 1
    moving = moving_stretches([piece / np.repeat([size, 1], 3) for piece in pieces], ANALYSIS_HZ)
    found = drifts(moving, ANALYSIS_HZ, np.concatenate([0 * ORIENTATIONS[:1], ORIENTATIONS]))
    return bool(found[1:].min() - found[0] > _PLAINLY_LESS_DRIFT)


def gyro_axes(pieces: Sequence[np.ndarray]) -> list[str] | None:
    """Which of a gyroscope's axes lie along the accelerometer's x, y and z, if it is plainly not its own x, y and z.

    `pieces` are from `motion_pieces`, and must be in g and deg/s.
    """
    moving = moving_stretches(pieces, ANALYSIS_HZ)
    if len(moving) < _FEWEST_STRETCHES:
        return None
    orientation = gyro_orientation(moving, ANALYSIS_HZ, _PLAINLY_LESS_DRIFT)
    return None if np.array_equal(orientation, ORIENTATIONS[0]) else axis_words(orientation)


def motion_pieces(recordings: Sequence[Recording], sensor: str, rate_hz: float | None) -> list[np.ndarray]:
    """Pieces from all over some recordings, with a sensor's acc and then its gyro, at the rate of analysis."""
    pieces = []
    for recording in _judged(recordings):
        acc, gyro = (triads(recording.channels, kind).get(sensor) for kind in ("acc", "gyro"))
        if acc and gyro and (rate := recording.rate_hz or rate_hz):
            length = round(_PIECE_S * rate)
            stride = max(length, len(recording.values) * min(len(recordings), _JUDGED_RECORDINGS) // _MOST_PIECES)
            for start in range(0, max(1, len(recording.values) - length // 2), stride):
                pieces.append(resampled(recording.values[start : start + length, acc + gyro], rate, ANALYSIS_HZ))
    return pieces
