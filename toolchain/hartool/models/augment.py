"""Changing training windows as another person, or another strapping of the sensor, would."""

import numpy as np
from scipy.spatial.transform import Rotation

from hartool.data.signal import Signal
from hartool.data.windows import Windows

ROTATION_DEGREES = 15.0  # the standard deviation about each axis
_STILL_SHARE = 0.15  # of that rotation, for a sensor at rest
_MOVING = 0.15  # the accelerometer's variation, over its size, from which a sensor counts as in full motion
_SPEED_RANGE = 0.4
_VIGOUR = 0.15


def find_mirror(windows: Windows) -> np.ndarray | None:
    """The signs that turn a left limb's signal into a right one's, where both are pooled and one axis plainly does."""
    signal, sides = windows.signal, np.array(windows.corpus.sides or [""] * len(windows.corpus.paths))
    triads = {signal.channels[triad[0]].kind: triad for triad in signal.triads()}
    if "acc" not in triads or not {"left", "right"} <= set(sides[windows.recordings]):
        return None
    some = windows.spread(3000)
    gravity, side = some.array()[:, :, triads["acc"]].mean(axis=1), sides[some.recordings]
    shared = np.intersect1d(some.labels[side == "left"], some.labels[side == "right"])
    left, right = (
        np.array([gravity[(side == s) & (some.labels == label)].mean(axis=0) for label in shared])
        for s in ("left", "right")
    )
    flips = 1 - 2 * np.eye(3)
    misses = [np.sum((left * flip - right) ** 2) for flip in flips] if len(shared) else [0]
    if min(misses) >= np.sum((left - right) ** 2) / 4:
        return None
    signs = np.ones(len(signal.channels), np.float32)
    for kind, triad in triads.items():
        signs[triad] = flips[np.argmin(misses)] * (-1 if kind == "gyro" else 1)  # a mirror reverses the sense of a turn
    return signs


def augment(
    windows: np.ndarray, signal: Signal, random: np.random.Generator, mirror: np.ndarray | None = None
) -> np.ndarray:
    """`windows` is [batch][channels][time] and is changed in place.

    A sensor at rest is turned far less, because a posture is nothing but the direction of gravity.
    """
    count = len(windows)
    if mirror is not None:
        windows[random.random(count) < 0.5] *= mirror[:, None]
    for sensor in dict.fromkeys(channel.sensor for channel in signal.channels):
        triads = {signal.channels[t[0]].kind: t for t in signal.triads() if signal.channels[t[0]].sensor == sensor}
        share = np.ones(count)
        if "acc" in triads:
            acc = windows[:, triads["acc"]]
            variation = np.sqrt(acc.var(axis=2).sum(axis=1) / ((acc**2).mean(axis=2).sum(axis=1) + 1e-9))
            share = np.clip(variation / _MOVING, _STILL_SHARE, 1)
        turns = Rotation.from_rotvec(random.normal(0, np.radians(ROTATION_DEGREES), (count, 3)) * share[:, None])
        matrices = turns.as_matrix().astype(np.float32)
        for kind, triad in triads.items():
            spread = _SPEED_RANGE if kind == "gyro" else 0.05
            gains = random.uniform(1 - spread, 1 + spread, (count, 1, 1)) * random.normal(
                1, _VIGOUR * (kind == "gyro"), (count, 3, 1)
            )
            windows[:, triad] = matrices @ windows[:, triad] * gains
    mean = windows.mean(axis=2, keepdims=True)
    windows += (windows - mean) * random.normal(0, _VIGOUR, (count, 1, 1)).astype(np.float32)
    return windows
