"""Describing a few seconds of movement by numbers that change in a known way when axes are swapped or reversed.

A stretch has six channels: an accelerometer in g, and a gyroscope in deg/s. One that a sensor lacks is all zero.
"""

import functools

import numpy as np

from hartool.data.physics.rotation import ORIENTATIONS

STRETCH_S = 3
_NOISE = np.array([0.03] * 3 + [4.0] * 3, np.float32)  # a channel that varies less than this is at rest
_FIRST, _SECOND = np.triu_indices(6, 1)  # each pair of channels
# How much each part counts in a distance. In order: where gravity lies; each channel's spread, and its quickness; how
# each pair moves together, and which leads; and each channel's skew.
_WEIGHTS = np.repeat([5, 3, 1, 3, 3, 2], [3, 6, 6, 15, 15, 6]).astype(np.float32)
_NEAR_ENOUGH = 3  # a squared distance that is no evidence, since one person's stretches differ by as much
LENGTH = len(_WEIGHTS)


def describe(stretches: np.ndarray) -> np.ndarray:
    """Describe [stretch][sample][channel] as [stretch][LENGTH]."""
    means = stretches.mean(axis=1)
    spreads = np.sqrt(stretches.var(axis=1) + _NOISE**2)
    standard = (stretches - means[:, None]) / spreads[:, None]
    slopes = np.gradient(standard, axis=1)
    quickness = np.sqrt(np.mean(slopes**2, axis=1) + 0.01)
    together = standard.transpose(0, 2, 1) @ standard / stretches.shape[1]
    ahead = standard.transpose(0, 2, 1) @ (slopes / quickness[:, None]) / stretches.shape[1]
    leads = (ahead - ahead.transpose(0, 2, 1)) / 2
    skews = np.tanh(np.mean(standard**2 * standard, axis=1))
    parts = (
        means[:, :3],
        np.log(spreads),
        np.log(quickness),
        together[:, _FIRST, _SECOND],
        leads[:, _FIRST, _SECOND],
        skews,
    )
    return np.asarray(np.concatenate(parts, axis=1) * _WEIGHTS, np.float32)


def mean_acceleration(descriptors: np.ndarray) -> np.ndarray:
    """The accelerometer's mean reading in each stretch that was described."""
    return np.asarray(descriptors[:, :3] / _WEIGHTS[:3])


@functools.cache
def _rearrangements() -> tuple[np.ndarray, np.ndarray]:
    """Where each number of a descriptor comes from, and its sign, for each orientation of acc with each of gyro."""
    count = len(ORIENTATIONS)
    order, sign = np.abs(ORIENTATIONS).argmax(axis=2), ORIENTATIONS.sum(axis=2)
    source = np.hstack([np.repeat(order, count, axis=0), np.tile(order, (count, 1)) + 3])
    signs = np.hstack([np.repeat(sign, count, axis=0), np.tile(sign, (count, 1))])
    pair_numbers = np.zeros((6, 6), int)
    pair_numbers[_FIRST, _SECOND] = pair_numbers[_SECOND, _FIRST] = np.arange(len(_FIRST))
    first, second = source[:, _FIRST], source[:, _SECOND]
    pairs, pair_signs = pair_numbers[first, second], signs[:, _FIRST] * signs[:, _SECOND]
    places = [source[:, :3], 3 + source, 9 + source, 15 + pairs, 30 + pairs, 45 + source]
    factors = [signs[:, :3], abs(signs), abs(signs), pair_signs, pair_signs * np.sign(second - first), signs]
    return np.hstack(places), np.hstack(factors).astype(np.float32)


def distances(descriptors: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """How unlike the examples some stretches are, for each orientation of acc (rows) with each of gyro (columns).

    It is the mean logarithm of each stretch's squared distance from its nearest example.
    """
    places, factors = _rearrangements()
    total = np.zeros(len(places))
    for descriptor in descriptors:
        nearest = (np.sum(examples**2, axis=1) - 2 * (descriptor[places] * factors) @ examples.T).min(axis=1)
        total += np.log(np.maximum(nearest + descriptor @ descriptor, 0) + _NEAR_ENOUGH)
    return total.reshape(len(ORIENTATIONS), -1) / max(1, len(descriptors))
