"""Scaling samples for a network in training: the twin, in real numbers, of what NetworkModel does in whole ones."""

from dataclasses import dataclass

import numpy as np
import torch

from hartool.compiler.window import BOOST_GAIN
from hartool.data.windows import Windows

STEPS_PER_UNIT = 32  # of the int8 input, which so spans 4 times the signal's typical size
LOWEST_INPUT = -128 / STEPS_PER_UNIT
HIGHEST_INPUT = 127 / STEPS_PER_UNIT
_BOOST_STEPS = 16
_MEASURED_WINDOWS = 2000


@dataclass(frozen=True)
class Normalisation:
    """How each channel's counts become a network's input."""

    centres: np.ndarray  # in counts
    scales: np.ndarray  # the counts that make a unit
    boosts: np.ndarray  # in steps; see NetworkModel

    def scaled(self, windows: np.ndarray) -> np.ndarray:
        """Centre and scale counts, and turn them to [batch][channels][time]. Augmentation comes next."""
        counts = np.ascontiguousarray(windows.transpose(0, 2, 1), np.float32)
        return np.asarray((counts - self.centres[:, None]) / self.scales[:, None])

    def bounded(self, scaled: np.ndarray) -> torch.Tensor:
        """Add the boost, and saturate as int8 does."""
        limits = self.boosts[:, None].astype(np.float32) / STEPS_PER_UNIT
        boosted = scaled + (scaled * BOOST_GAIN).clip(-limits, limits)
        return torch.from_numpy(boosted.clip(LOWEST_INPUT, HIGHEST_INPUT))

    def inputs(self, windows: Windows) -> torch.Tensor:
        """Turn windows into the network's input, with no augmentation."""
        return self.bounded(self.scaled(windows.array()))


def fit_normalisation(windows: Windows) -> Normalisation:
    """Measure the channels of the training windows.

    All the channels of a kind get one scale, and a vector in space is not centred, so that it can still be rotated.
    """
    signal = windows.signal
    samples = windows.spread(_MEASURED_WINDOWS).array().reshape(-1, len(signal.channels)).astype(np.float64)
    kinds = np.array([channel.kind for channel in signal.channels])
    is_gyro = kinds == "gyro"
    centres = samples.mean(axis=0)
    centres[is_gyro] = 0
    for triad in signal.triads():
        centres[triad] = 0
    powers = ((samples - centres) ** 2).mean(axis=0)
    scales = np.array([max(1.0, float(np.sqrt(powers[kinds == kind].mean()))) for kind in kinds])
    return Normalisation(
        centres=centres.astype(np.float32),
        scales=scales.astype(np.float32),
        boosts=np.where(is_gyro, _BOOST_STEPS, 0),
    )
