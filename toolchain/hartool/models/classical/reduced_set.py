"""Moving a few vectors to where they give the margins of a whole RBF SVM, which has thousands."""

from __future__ import annotations

from hartool.lazy import np

_STEPS = 400
_BATCH = 256
_VECTOR_RATE = 0.05  # as a share of a feature's typical spread
_WEIGHT_RATE = 0.03
_DECAYS = (0.9, 0.99)  # of Adam's two averages


def _rbf(points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """exp(-|a - b|²) of each point with each vector."""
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
    unit = gamma**-0.5
    points = (points / unit).astype(np.float32)
    used = weights != 0
    values = [array.astype(np.float32) for array in (vectors / unit, weights, biases)]
    rates = _VECTOR_RATE * float(points.std()), _WEIGHT_RATE, _WEIGHT_RATE
    means, powers = [np.zeros_like(each) for each in values], [np.zeros_like(each) for each in values]
    batches = np.random.default_rng(seed).choice(len(points), (_STEPS, _BATCH), p=chances)
    for step, rows in enumerate(batches, 1):
        x, side = points[rows], sides[rows]
        kernels = _rbf(x, values[0])
        by_margin = -side * np.maximum(0, 1 - side * (kernels @ values[1] + values[2]))
        by_exponent = (by_margin @ values[1].T) * kernels
        by_vector = 2 * (by_exponent.T @ x - by_exponent.sum(axis=0)[:, None] * values[0])
        gradients = by_vector, (kernels.T @ by_margin) * used, by_margin.sum(axis=0)
        for value, gradient, mean, power, rate in zip(values, gradients, means, powers, rates, strict=True):
            mean += (1 - _DECAYS[0]) * (gradient - mean)
            power += (1 - _DECAYS[1]) * (gradient**2 - power)
            direction = mean / (1 - _DECAYS[0] ** step) / (np.sqrt(power / (1 - _DECAYS[1] ** step)) + 1e-8)
            value -= rate * (1 - step / _STEPS) * direction
    return np.asarray(values[0] * unit, np.float64)
