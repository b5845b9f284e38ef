"""Holding a gyroscope against an accelerometer. The one must predict how gravity turns in the other."""

import itertools
from collections.abc import Sequence

import numpy as np

# Every order of three axes, with every choice of signs. The first changes nothing.
ORIENTATIONS = np.array(
    [
        np.eye(3)[list(order)] * np.array(signs)[:, None]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ],
    np.float32,
)
ANALYSIS_HZ = 25  # holds nearly all of a person's movement
_STRETCH_S = 8
_MOST_STRETCHES = 16
STILL_G = 0.02  # an accelerometer that varies less is at rest
_LEAST_DRIFT = 0.002  # in g s^2, which is 2 cm. Less is noise
_SMOOTHING_S = 0.25
_LEAST_TURNING_DPS = 5


def resampled(values: np.ndarray, rate_hz: float, new_hz: float) -> np.ndarray:
    """Bring samples to another rate. Each new one is the mean over its period."""
    step, rows = rate_hz / new_hz, np.arange(len(values) + 1)
    if step < 1:
        places = np.arange(0, len(values) - 1, step)
        return np.stack([np.interp(places, rows[:-1], column) for column in values.T], axis=1)
    sums = np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0, dtype=np.float64)])
    edges = np.arange(0, len(values) + step / 1000, step)
    return np.diff(np.stack([np.interp(edges, rows, column) for column in sums.T], axis=1), axis=0) / step


def spread_out(items: np.ndarray, most: int) -> np.ndarray:
    """At most so many items, evenly spaced."""
    return np.asarray(items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)])


def stretches(pieces: Sequence[np.ndarray], length: int, hop: int, most: int) -> np.ndarray:
    """Cut pieces of [samples][channels] into [stretch][sample][channel], and keep some from all over."""
    found = [piece[start : start + length] for piece in pieces for start in range(0, len(piece) - length + 1, hop)]
    kept = [found[index] for index in spread_out(np.arange(len(found)), most)]
    return np.array(kept, np.float32).reshape(-1, length, pieces[0].shape[1] if pieces else 6)


def moving_stretches(pieces: Sequence[np.ndarray], rate_hz: float) -> np.ndarray:
    """Choose what `drifts` is to judge, from pieces of an accelerometer in g beside a gyroscope.

    Stretches at rest say nothing of the axes. They give the gyroscope's bias, which is taken out.
    """
    seconds = stretches(pieces, round(rate_hz), round(rate_hz), most=600)
    resting = seconds[seconds[:, :, :3].std(axis=1).max(axis=1) < STILL_G]
    length = round(_STRETCH_S * rate_hz)
    found = stretches(pieces, length, length // 2, most=600)
    found = found[found[:, :, :3].std(axis=1).max(axis=1) > 2 * STILL_G]
    if len(resting) >= 3:
        found[:, :, 3:] -= np.median(resting[:, :, 3:].mean(axis=1), axis=0)
    return spread_out(found, _MOST_STRETCHES)


def drifts(moving: np.ndarray, rate_hz: float, mappings: np.ndarray) -> np.ndarray:
    """Judge each of some 3 x 3 matrices that might turn the gyroscope's numbers into deg/s on the accelerometer's axes.

    With the right one, the readings can be turned back into a fixed frame, where gravity stands still. With a wrong
    one gravity leaks into the movement, and the path that follows from it wanders. Returns the logarithm of how far,
    beyond the slow curve that a bias would explain. All are 0 if there is no movement.
    """
    if not len(moving):
        return np.zeros(len(mappings))
    acc = _in_fixed_frame(moving, rate_hz, mappings.astype(np.float32))
    path = np.cumsum(np.cumsum(acc - acc.mean(axis=0), axis=0), axis=0).reshape(len(acc), -1) / np.float32(rate_hz**2)
    curves = np.linalg.qr(np.vander(np.linspace(-1, 1, len(path)), 4))[0].astype(np.float32)
    wander = np.mean((path - curves @ (curves.T @ path)) ** 2, axis=0).reshape(acc.shape[1:]).sum(axis=0)
    return np.asarray(np.log(wander + _LEAST_DRIFT**2).mean(axis=1))


def gyro_orientation(moving: np.ndarray, rate_hz: float, margin: float) -> np.ndarray:
    """The orientation that turns the gyroscope's axes into the accelerometer's.

    It is the one that changes nothing, unless another drifts less by `margin`, which is a logarithm.
    """
    found = drifts(moving, rate_hz, ORIENTATIONS)
    return np.asarray(ORIENTATIONS[found.argmin() if found[0] - found.min() > margin else 0])


def _in_fixed_frame(moving: np.ndarray, rate_hz: float, mappings: np.ndarray) -> np.ndarray:
    """Integrate the gyroscope as a quaternion, and turn the accelerometer by it: [sample][axis][mapping][stretch]."""

    def cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.stack([u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]])

    acc = moving[:, :, :3].transpose(1, 2, 0)[:, :, None, :]
    between = (moving[:, 1:, 3:] + moving[:, :-1, 3:]) * np.float32(np.pi / 180 / rate_hz / 4)  # half of each angle
    half_angles = np.einsum("mij,stj->tims", mappings, between, optimize=True)
    vector = np.zeros(half_angles.shape[1:], np.float32)
    scalar = np.ones(vector.shape[1:], np.float32)
    fixed = np.empty((len(half_angles), *vector.shape), np.float32)
    for sample, turn in enumerate(half_angles):
        scalar, vector = scalar - (vector * turn).sum(axis=0), vector + scalar * turn + cross(vector, turn)
        norm = np.sqrt(scalar**2 + (vector**2).sum(axis=0))
        scalar, vector = scalar / norm, vector / norm
        twice = 2 * cross(vector, acc[sample + 1])
        fixed[sample] = acc[sample + 1] + scalar * twice + cross(vector, twice)
    return fixed


def turning(acc: np.ndarray, gyro: np.ndarray, smoothing: int) -> tuple[float, float]:
    """How much the direction of gravity moves, as a gyroscope predicts it and as the accelerometer shows it.

    Both are variances: the first in the gyroscope's numbers, and the second in radians a sample.
    """

    def smooth(signal: np.ndarray) -> np.ndarray:
        for _ in range(2):
            padded = np.pad(signal, ((smoothing // 2 + 1, (smoothing - 1) // 2), (0, 0)), "symmetric")
            sums = np.cumsum(padded, axis=0, dtype=np.float64)
            signal = (sums[smoothing:] - sums[:-smoothing]) / smoothing
        return signal

    down = smooth(acc)
    down /= np.linalg.norm(down, axis=1, keepdims=True) + 1e-9  # never by zero
    return float(np.cross(down, smooth(gyro)).var(axis=0).sum()), float(np.gradient(down, axis=0).var(axis=0).sum())


def rough_gain(pieces: Sequence[np.ndarray], rate_hz: float) -> float | None:
    """The deg/s in one of a gyroscope's numbers, within a factor of about 3. None if the sensor hardly turns."""
    smoothing = max(2, round(_SMOOTHING_S * rate_hz))
    found = [turning(piece[:, :3], piece[:, 3:], smoothing) for piece in pieces if len(piece) >= 8 * smoothing]
    seen_dps = [(np.degrees(np.sqrt(seen)) * rate_hz, np.sqrt(predicted)) for predicted, seen in found]
    gains = [seen / predicted for seen, predicted in seen_dps if seen > _LEAST_TURNING_DPS and predicted > 0]
    return float(np.median(gains)) if gains else None


def axis_words(mapping: np.ndarray) -> list[str]:
    """Where each of x, y and z comes from under an orientation, such as x, -z, y."""
    return [("-" if row.sum() < 0 else "") + "xyz"[int(np.abs(row).argmax())] for row in mapping]
