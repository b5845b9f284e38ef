"""Faults that show in a driver's numbers alone, whatever its axes. Each is told as a clause."""

import numpy as np

from hartool.data.physics.rotation import STILL_G
from hartool.sensing import wording
from hartool.sensing.pairing import Paired
from hartool.sensing.summary import KINDS, Summary
from hartool.words import listed

_PERIOD = 2**16  # of a count
_FEWEST_CLIPPED = 5
_OFTEN_CLIPPED = 0.01  # of the samples
_NARROWER = 0.8  # a range below this share of the training data's peaks cuts off what the model learnt
_FEWEST_STILL_SECONDS = 3
_MOST_BIAS_DPS = 15  # more than any data sheet allows


def garbled_counts(paired: Paired) -> list[str]:
    """Find counts whose bits are misread. Nothing else can be judged from those."""
    findings = []
    for part, is_whole in enumerate(paired.is_whole):
        counts = np.concatenate(paired.pieces)[:, 3 * part : 3 * part + 3]
        if not is_whole or not -_PERIOD / 2 <= counts.min() < counts.max() < _PERIOD:
            continue
        signed = counts.astype(np.int32).astype(np.int16)
        jumps = np.abs(np.diff(counts, axis=0)) > 0.75 * _PERIOD
        name = wording.part_name(KINDS[part])
        if _roughness(signed) > max(3 * _roughness(signed.byteswap()), _PERIOD / 16):
            findings.append(f"{name}'s high and low bytes are swapped")
        elif counts.min() >= 0 and counts.max() >= _PERIOD / 2 and jumps.any():
            findings.append(f"{name}'s signed counts are read as unsigned")
        elif counts.max() < _PERIOD / 2 and jumps.sum() >= _FEWEST_CLIPPED and not _is_clipped(counts):
            findings.append(f"{name}'s counts overflow, and wrap round to the other sign")
    return findings


def _roughness(counts: np.ndarray) -> float:
    return float(np.abs(np.diff(counts.astype(np.float32), axis=0)).mean())


def _is_clipped(readings: np.ndarray) -> bool:
    peak = np.abs(readings).max()
    at_peak, near_peak = (np.count_nonzero(np.abs(readings) > share * peak) for share in (0.999, 0.98))
    return bool(at_peak >= max(_FEWEST_CLIPPED, 0.75 * near_peak) and np.ptp(readings, axis=0).max() > peak / 2)


def limits(paired: Paired, summary: Summary, sizes: tuple[float, float], ranges: np.ndarray) -> list[str]:
    """Find axes that are dead, and a range that cuts off what the model would use.

    `sizes` are a g and a deg/s in the recording's numbers, and `ranges` are the model's own, in g and deg/s.
    """
    findings = []
    values = np.concatenate(paired.pieces)
    for part, names in enumerate(paired.names):
        readings = values[:, 3 * part : 3 * part + 3] / sizes[part]
        if dead := [name for name, axis in zip(names, readings.T, strict=False) if not np.ptp(axis)]:
            findings.append(f"{listed(dead)} never {'changes' if len(dead) == 1 else 'change'}")
        peak = float(np.abs(readings).max())
        is_often = np.mean(np.abs(readings).max(axis=1) > 0.999 * peak) >= _OFTEN_CLIPPED and ranges[part] < np.inf
        needed = ranges[part] if is_often else summary.peaks[part]
        if _is_clipped(readings) and peak < _NARROWER * needed:
            findings.append(wording.range_finding(KINDS[part], peak, needed))
    return findings


def repeats_and_bias(paired: Paired, sizes: tuple[float, float], rate_hz: float, has_dps: bool) -> list[str]:
    """Find a sensor that is read faster than it measures, and a gyroscope that is far from zero at rest."""
    values = np.concatenate(paired.pieces) / np.repeat(sizes, 3)
    length = max(2, round(rate_hz))
    seconds = values[: len(values) - len(values) % length].reshape(-1, length, 6)
    is_still = seconds[:, :, :3].std(axis=1).max(axis=1) < STILL_G
    findings = []
    if not is_still.all() and (fresh := np.diff(seconds[~is_still], axis=1).any(axis=2).mean()) < 0.6:
        findings.append(f"readings are repeated, so the sensor itself measures at only about {fresh * rate_hz:.2g} Hz")
    if has_dps and is_still.sum() >= _FEWEST_STILL_SECONDS:
        biases = np.median(seconds[is_still, :, 3:], axis=(0, 1))
        axis = np.abs(biases).argmax()
        if abs(biases[axis]) > _MOST_BIAS_DPS:
            findings.append(f"{paired.names[1][axis]} reads {biases[axis]:.2g} deg/s at rest")
    return findings
