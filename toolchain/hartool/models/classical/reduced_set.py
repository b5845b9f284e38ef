"""Moving a few vectors to where they give the margins of a whole RBF SVM, which has thousands."""

from __future__ import annotations

from hartool.lazy import np

_STEPS = 400
_BATCH = 256
_VECTOR_RATE = 0.05  # as a share of a feature's typical spread
_WEIGHT_RATE = 0.03
_MEAN_DECAY = 0.9  # of Adam's average of the gradient
_POWER_DECAY = 0.99  # of its average of the gradient's square
_EPSILON = 1e-8


class _Adam:
    """Adam's descent on one array, which it changes in place. Its rate falls to 0 at the last step."""

    def __init__(self, values: np.ndarray, rate: float) -> None:
        self._values = values
        self._rate = rate
        self._mean = np.zeros_like(values)
        self._power = np.zeros_like(values)

    def descend(self, gradient: np.ndarray, step: int) -> None:
        """Move the values against their gradient. Steps count from 1."""
        self._mean += (1 - _MEAN_DECAY) * (gradient - self._mean)
        self._power += (1 - _POWER_DECAY) * (gradient**2 - self._power)
        mean = self._mean / (1 - _MEAN_DECAY**step)
        power = self._power / (1 - _POWER_DECAY**step)
        direction = mean / (np.sqrt(power) + _EPSILON)
        self._values -= self._rate * (1 - step / _STEPS) * direction


def _rbf(points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Compute exp(-|a - b|²) of each point with each vector."""
    return np.asarray(np.exp(2 * points @ vectors.T - (points**2).sum(axis=1)[:, None] - (vectors**2).sum(axis=1)))


def moved_vectors(
    points: np.ndarray,
    sides: np.ndarray,
    chances: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    gamma: float,
    seed: int,
) -> np.ndarray:
    """Lower the squared hinge loss by gradient descent on all of a model, and return its vectors.

    `sides` is [points][pairs of classes]: 1 or -1 for a point's side of that margin, or 0 if it is of neither class.
    `weights` is [vectors][pairs]. Those that are 0 stay so.
    """
    unit = gamma**-0.5  # the length in which gamma is 1
    points = (points / unit).astype(np.float32)
    is_used = weights != 0
    vectors, weights, biases = (array.astype(np.float32) for array in (vectors / unit, weights, biases))
    optimisers = (
        _Adam(vectors, _VECTOR_RATE * float(points.std())),
        _Adam(weights, _WEIGHT_RATE),
        _Adam(biases, _WEIGHT_RATE),
    )
    batches = np.random.default_rng(seed).choice(len(points), (_STEPS, _BATCH), p=chances)
    for step, rows in enumerate(batches, 1):
        x, side = points[rows], sides[rows]
        kernels = _rbf(x, vectors)
        # The loss's gradient by each of these, from the margins back.
        by_margin = -side * np.maximum(0, 1 - side * (kernels @ weights + biases))
        by_exponent = (by_margin @ weights.T) * kernels
        by_vector = 2 * (by_exponent.T @ x - by_exponent.sum(axis=0)[:, None] * vectors)
        by_weight = np.where(is_used, kernels.T @ by_margin, 0)
        by_bias = by_margin.sum(axis=0)
        for optimiser, gradient in zip(optimisers, (by_vector, by_weight, by_bias), strict=True):
            optimiser.descend(gradient, step)
    return np.asarray(vectors * unit, np.float64)
