"""Bringing features to a common scale, for the models that measure distances or weigh them against each other."""

from dataclasses import dataclass

import numpy as np

from hartool.models.affine import Affine, quantize_affine
from hartool.models.base import Task


@dataclass(frozen=True)
class Scaling:
    """z = weights . x + biases, where `weights` is a matrix or a vector to scale by."""

    weights: np.ndarray
    biases: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.asarray((x * self.weights if self.weights.ndim == 1 else x @ self.weights.T) + self.biases)

    def then(self, weights: np.ndarray, biases: np.ndarray) -> "Scaling":
        """This followed by a matrix, as one."""
        combined = weights * self.weights if self.weights.ndim == 1 else weights @ self.weights
        return Scaling(combined, weights @ self.biases + biases)

    def to_int8(self, x: np.ndarray) -> Affine:
        """Centred, and with one gain for all outputs, so that distances keep their proportions."""
        z = self.apply(x)
        centre = z.mean(axis=0)
        gain = 127 / max(float(np.quantile(np.abs(z - centre), 0.999)) * 1.2, 1e-9)
        return quantize_affine(self.weights * gain, (self.biases - centre) * gain, 127)


def fit_scaling(x: np.ndarray, task: Task) -> Scaling:
    """To z-scores. A feature that never varies becomes 0."""
    spread = x.std(axis=0)
    weights = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    return Scaling(weights, -x.mean(axis=0) * weights)
