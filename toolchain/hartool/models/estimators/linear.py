"""Reading the estimators that are weighted sums: scalers, PCA, linear classifiers and the MLP."""

from typing import Any

import numpy as np

from hartool.models.estimators.compound import chain
from hartool.models.estimators.stage import Stage, floats, unpacked
from hartool.models.estimators.vectors import FloatClipping, FloatDense, FloatFunction, FloatScaling


def scaling(count: int, offsets: Any = None, divisors: Any = None) -> FloatScaling:
    """Make the stage (x - offset) / divisor. Either may be one number for all, or None."""
    offsets = np.broadcast_to(0 if offsets is None else offsets, count)
    gains = 1 / np.broadcast_to(1 if divisors is None else divisors, count).astype(np.float64)
    return FloatScaling(floats(offsets), floats(gains))


def read_standard_scaler(scaler: Any) -> Stage:
    means = scaler.mean_ if scaler.with_mean else None
    return scaling(scaler.n_features_in_, means, scaler.scale_ if scaler.with_std else None)


def read_robust_scaler(scaler: Any) -> Stage:
    centres = scaler.center_ if scaler.with_centering else None
    return scaling(scaler.n_features_in_, centres, scaler.scale_ if scaler.with_scaling else None)


def read_min_max_scaler(scaler: Any) -> Stage:
    stage = scaling(scaler.n_features_in_, -scaler.min_ / scaler.scale_, 1 / scaler.scale_)
    return chain(stage, FloatClipping(stage.outputs, *map(float, scaler.feature_range))) if scaler.clip else stage


def read_max_abs_scaler(scaler: Any) -> Stage:
    stage = scaling(scaler.n_features_in_, divisors=scaler.scale_)
    return chain(stage, FloatClipping(stage.outputs, -1.0, 1.0)) if getattr(scaler, "clip", False) else stage


def read_pca(pca: Any) -> Stage:
    """Make the stage of a PCA. It takes off the mean first, and not as a bias, which would cost digits."""
    components = pca.components_
    if pca.whiten:
        spreads = np.sqrt(pca.explained_variance_)
        components = components / np.maximum(spreads, np.finfo(spreads.dtype).eps)[:, None]
    centring = scaling(pca.n_features_in_, pca.mean_)
    return chain(centring, FloatDense(floats(components), np.zeros(len(components), np.float32)))


def both_sides(decisions: Stage, size: float = 1) -> Stage:
    """Turn the lone decision value d of two classes into (-d, d), times `size`. More classes stay as they are."""
    if decisions.outputs > 1:
        return decisions
    return chain(decisions, FloatDense(floats([[-size], [size]]), floats([0, 0])))


def then(stage: Stage, *functions: str) -> Stage:
    """Follow a stage with functions of its outputs."""
    return chain(stage, *(FloatFunction(name, stage.outputs) for name in functions))


def softmax(decisions: Stage) -> Stage:
    """Turn decision values into probabilities. For two classes, that is the logistic function of the lone value."""
    return then(both_sides(decisions, 0.5), "softmax")


def is_one_against_rest(linear: Any) -> bool:
    """Whether a linear classifier's probabilities are each class's own, divided by their sum, and not a softmax."""
    if len(linear.classes_) == 2:
        return False
    if hasattr(linear, "loss"):
        return True
    scheme = getattr(linear, "multi_class", "auto")  # scikit-learn had this choice before 1.8
    return scheme == "ovr" or (scheme != "multinomial" and linear.solver == "liblinear")


def read_linear(linear: Any, method: str) -> Stage:
    """Make the stage that gives a linear classifier's "decision_function" or "predict_proba"."""
    weights = np.atleast_2d(unpacked(linear.coef_))
    biases = np.broadcast_to(linear.intercept_, len(weights))
    if method == "predict_proba" and len(weights) > 1 and not is_one_against_rest(linear):
        # A softmax ignores what all classes share. An LDA's classes can share so much that it would cost digits.
        weights, biases = weights - weights.mean(axis=0), biases - biases.mean()
    decisions: Stage = FloatDense(floats(weights), floats(biases))
    if method == "decision_function":
        return decisions
    if getattr(linear, "loss", None) == "modified_huber":
        sides = both_sides(decisions)
        return then(chain(sides, FloatClipping(sides.outputs, -1.0, 1.0), scaling(sides.outputs, -1)), "normalise")
    if is_one_against_rest(linear):
        return then(decisions, "log_logistic", "softmax")
    if getattr(linear, "multi_class", None) == "multinomial":
        decisions = both_sides(decisions)
    return softmax(decisions)


def read_mlp(mlp: Any) -> Stage:
    """Make the stage that gives an MLP's probabilities."""
    layers = zip(mlp.coefs_, mlp.intercepts_, strict=True)
    *hidden, last = [FloatDense(floats(weights.T), floats(biases)) for weights, biases in layers]
    activations = [] if mlp.activation == "identity" else [mlp.activation]
    return softmax(chain(*(then(layer, *activations) for layer in hidden), last))
