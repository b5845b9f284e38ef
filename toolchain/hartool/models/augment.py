"""Changing training windows as another person, or another strapping of the sensor, would."""

import numpy as np
from scipy.spatial.transform import Rotation

from hartool.data.signal import Signal

ROTATION_DEGREES = 15.0  # the standard deviation about each axis
_STILL_SHARE = 0.15  # of that rotation, for a sensor at rest
_MOVING = 0.15  # the accelerometer's variation, over its size, from which a sensor counts as in full motion
_SPEED_RANGE = 0.4
_VIGOUR = 0.15


def augment(windows: np.ndarray, signal: Signal, random: np.random.Generator) -> np.ndarray:
    """`windows` is [batch][channels][time] and is changed in place.

    A sensor at rest is turned far less, because a posture is nothing but the direction of gravity.
    """
    count = len(windows)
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
