"""Changing training windows as another person, or another strapping of the sensor, would."""

import numpy as np

from hartool.data.signal import Signal
from hartool.data.windows import Windows

ROTATION_DEGREES = 15.0  # the standard deviation about each axis
_STILL_SHARE = 0.15  # of that rotation, for a sensor at rest
_FULL_MOTION = 0.15  # the accelerometer's variation, over its size, from which a sensor counts as in full motion
_GYRO_GAIN_RANGE = 0.4  # either side of 1: people move at different speeds
_OTHER_GAIN_RANGE = 0.05
_VIGOUR = 0.15  # the standard deviation of the gain on movement about the mean, and on each axis of a gyroscope

_MIRROR_WINDOWS = 3000  # enough to find the direction of gravity in each class
_MIRROR_IMPROVEMENT = 4  # a mirror must divide the squared difference between the sides by more than this


def find_mirror(windows: Windows) -> np.ndarray | None:
    """Find the sign of each channel that turns a left limb's signal into a right one's.

    Returns None unless both sides are pooled, and reversing one axis plainly makes them alike.
    """
    signal = windows.signal
    sides = np.array(windows.corpus.sides or [""] * len(windows.corpus.paths))
    triads = {signal.channels[triad[0]].kind: triad for triad in signal.triads()}
    if "acc" not in triads or not {"left", "right"} <= set(sides[windows.recordings]):
        return None
    sample = windows.spread(_MIRROR_WINDOWS)
    gravity = sample.array()[:, :, triads["acc"]].mean(axis=1)
    flip = _best_flip(gravity, sample.labels, sides[sample.recordings])
    if flip is None:
        return None
    signs = np.ones(len(signal.channels), np.float32)
    for kind, triad in triads.items():
        signs[triad] = -flip if kind == "gyro" else flip  # a mirror reverses the sense of a turn
    return signs


def _best_flip(gravity: np.ndarray, labels: np.ndarray, sides: np.ndarray) -> np.ndarray | None:
    """Find the signs, with one axis reversed, that take each class's gravity from the left side to the right."""
    shared_labels = np.intersect1d(labels[sides == "left"], labels[sides == "right"])
    if len(shared_labels) == 0:
        return None

    def class_means(side: str) -> np.ndarray:
        return np.array([gravity[(sides == side) & (labels == label)].mean(axis=0) for label in shared_labels])

    left, right = class_means("left"), class_means("right")
    flips = 1 - 2 * np.eye(3)  # each row reverses one axis
    misses = [np.sum((left * flip - right) ** 2) for flip in flips]
    if min(misses) >= np.sum((left - right) ** 2) / _MIRROR_IMPROVEMENT:
        return None
    return np.asarray(flips[np.argmin(misses)])


def augment(
    windows: np.ndarray, signal: Signal, random: np.random.Generator, mirror: np.ndarray | None = None
) -> np.ndarray:
    """Mirror, turn and scale each window at random.

    `windows` is [batch][channels][time]. It is changed in place, and returned. `mirror` is from `find_mirror`.
    """
    count = len(windows)
    if mirror is not None:
        windows[random.random(count) < 0.5] *= mirror[:, None]
    for sensor in dict.fromkeys(channel.sensor for channel in signal.channels):
        triads = _triads_of(signal, sensor)
        rotations = _draw_rotations(windows, triads.get("acc"), random)
        for kind, triad in triads.items():
            windows[:, triad] = rotations @ windows[:, triad] * _draw_gains(kind, count, random)
    movement = windows - windows.mean(axis=2, keepdims=True)
    windows += movement * random.normal(0, _VIGOUR, (count, 1, 1)).astype(np.float32)
    return windows


def _triads_of(signal: Signal, sensor: str) -> dict[str, list[int]]:
    """The x, y and z channels of each kind that this sensor has."""
    triads = {}
    for triad in signal.triads():
        first = signal.channels[triad[0]]
        if first.sensor == sensor:
            triads[first.kind] = triad
    return triads


def _draw_rotations(windows: np.ndarray, acc_triad: list[int] | None, random: np.random.Generator) -> np.ndarray:
    """Draw a rotation matrix for each window of one sensor.

    A sensor at rest is turned far less, because a posture is nothing but the direction of gravity.
    """
    from scipy.spatial.transform import Rotation  # slow to import, and only training needs it

    count = len(windows)
    share = np.ones(count)
    if acc_triad is not None:
        acc = windows[:, acc_triad]
        power = (acc**2).mean(axis=2).sum(axis=1) + 1e-9
        variation = np.sqrt(acc.var(axis=2).sum(axis=1) / power)
        share = np.clip(variation / _FULL_MOTION, _STILL_SHARE, 1)
    angles = random.normal(0, np.radians(ROTATION_DEGREES), (count, 3)) * share[:, None]
    return np.asarray(Rotation.from_rotvec(angles).as_matrix(), np.float32)


def _draw_gains(kind: str, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw a gain for each axis of a triad in each window, as [count][3][1]."""
    if kind == "gyro":
        gain_range, axis_deviation = _GYRO_GAIN_RANGE, _VIGOUR
    else:
        gain_range, axis_deviation = _OTHER_GAIN_RANGE, 0.0
    common = random.uniform(1 - gain_range, 1 + gain_range, (count, 1, 1))
    # This is drawn even with no deviation. Skipping it would change the model that a seed gives.
    return common * random.normal(1, axis_deviation, (count, 3, 1))
