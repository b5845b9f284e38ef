"""Logistic regression and the multi-layer perceptron (MLP): matrices in integers, and a softmax."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Annotated, Any

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.lazy import np
from hartool.models.base import SCORE_ONE, Task
from hartool.models.classical.affine import INT16_MAX, Affine, quantize_affine
from hartool.models.classical.family import Augment, Cost, FeatureOptions, FittedHead, Head, feature_family
from hartool.models.classical.halvings import STEPS_PER_HALVING, halved, write_halvings
from hartool.models.classical.scaling import Scaling, fit_scaling
from hartool.options import Option, Tuning

_STEPS_PER_LOGIT = STEPS_PER_HALVING / math.log(2)
_MAX_EPOCHS = 300
_MAX_MLP_WINDOWS = 20_000
_MLP_BATCH = 200
_MLP_WINDOW_VISITS = 600_000  # over all epochs, which bounds the time that training takes
_HIDDEN_HEADROOM = 4  # how far a hidden unit may go beyond the largest that training saw

Neurons = Annotated[int, Option("The number of hidden units in an MLP.", least=1, most=4096, tuning=Tuning(6, 96))]


@dataclass(frozen=True)
class LogisticOptions(FeatureOptions):
    """The options of logistic regression."""

    augment: Augment = 1.0
    cost: Cost = 1.0


@dataclass(frozen=True)
class MlpOptions(LogisticOptions):
    """The options of a multi-layer perceptron."""

    neurons: Neurons = 32


@dataclass(frozen=True)
class Dense(Head):
    """Dense layers with a ReLU between each two, and a softmax: the twin of har_shares.h."""

    layers: tuple[Affine, ...]  # the last gives a logit for each class, in steps of a halving

    runner = "NumPy"

    def scores(self, features: np.ndarray) -> np.ndarray:
        activations = features
        for layer in self.layers[:-1]:
            activations = np.maximum(layer.apply(activations), 0)
        logits = self.layers[-1].apply(activations)
        powers = halved(logits.max(axis=1, keepdims=True) - logits)
        return np.asarray(powers * SCORE_ONE // powers.sum(axis=1, keepdims=True))

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        code.use("har_shares.h")
        sizes = [len(layer) for layer in self.layers]
        arrays = [f"int16_t layer{number}[{size}];" for number, size in enumerate(sizes)]
        scratch = code.scratch_struct(name, " ".join(arrays))
        lines = []
        source = "features"
        for number, layer in enumerate(self.layers):
            target = f"{scratch}.layer{number}"
            is_hidden = number < len(self.layers) - 1
            if is_hidden:
                purpose = "Gives the hidden units, scaled to suit int16."
            else:
                purpose = f"Gives each class's logit, in {STEPS_PER_HALVING}ths of a doubling."
            lines += layer.write(code, f"{name}_layer{number}", source, target, purpose, relu=is_hidden)
            source = target
        lines.append(ctext.call("har_shares", source, "HAR_OUTPUTS", write_halvings(code, name), "scores"))
        title = "dense layers of " + ", ".join(map(str, sizes))
        return code.head_step(name, lines, title, 2 * sum(sizes), features, scores)

    def shrink_advice(self) -> str:
        return "fewer --neurons"


def _logit_layer(
    weights: np.ndarray, biases: np.ndarray, seen_classes: np.ndarray, classes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Turn scikit-learn's last layer into weights and biases with a row for every class, in steps of a halving.

    scikit-learn has one row for two classes, and none for a class that it never saw. Such a class gets the least logit.
    """
    if len(weights) == 1:
        weights = np.concatenate([-weights, weights]) / 2
        biases = np.concatenate([-biases, biases]) / 2
    all_weights = np.zeros((classes, weights.shape[1]))
    all_weights[seen_classes] = weights * _STEPS_PER_LOGIT
    all_biases = np.full(classes, -INT16_MAX, float)
    all_biases[seen_classes] = biases * _STEPS_PER_LOGIT
    return all_weights, all_biases


def linear_head(estimator: Any, scaling: Scaling, classes: int) -> FittedHead:
    """Make a head of any linear classifier of scikit-learn whose `coef_` and `intercept_` give logits.

    It must have been fitted to features that went through `scaling`, which is folded into the head's matrix.
    """
    folded = scaling.then(*_logit_layer(estimator.coef_, estimator.intercept_, estimator.classes_, classes))
    layer = quantize_affine(folded.weights, folded.biases, INT16_MAX)
    return FittedHead(Dense((layer,)), lambda x: estimator.predict(scaling.apply(x)))


def _fit_quietly(estimator: Any, x: np.ndarray, labels: np.ndarray, **arguments: Any) -> None:
    """Fit, with no warning if the epochs run out. They are limited on purpose."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator.fit(x, labels, **arguments)


def fit_logistic(features: np.ndarray, task: Task[LogisticOptions]) -> FittedHead:
    """Train logistic regression. A --cost of 1 stands for a tenth of scikit-learn's usual C."""
    from sklearn.linear_model import LogisticRegression

    scaling = fit_scaling(features, task)
    estimator = LogisticRegression(C=task.options.cost / 10, max_iter=_MAX_EPOCHS)
    _fit_quietly(estimator, scaling.apply(features), task.labels, sample_weight=task.weights)
    return linear_head(estimator, scaling, task.classes)


def fit_mlp(features: np.ndarray, task: Task[MlpOptions]) -> FittedHead:
    """Train a perceptron with one hidden layer, on windows that are drawn by their weights."""
    from sklearn.neural_network import MLPClassifier

    scaling = fit_scaling(features, task)
    count = min(len(features), _MAX_MLP_WINDOWS)
    drawn = np.random.default_rng(task.seed).choice(len(features), count, p=task.chances)
    estimator = MLPClassifier(
        hidden_layer_sizes=(task.options.neurons,),
        alpha=0.1 / task.options.cost,
        batch_size=min(_MLP_BATCH, count),
        max_iter=min(_MAX_EPOCHS, math.ceil(_MLP_WINDOW_VISITS / count)),
        random_state=task.seed,
    )
    _fit_quietly(estimator, scaling.apply(features[drawn]), task.labels[drawn])

    hidden = scaling.then(estimator.coefs_[0].T, estimator.intercepts_[0])
    weights, biases = _logit_layer(estimator.coefs_[1].T, estimator.intercepts_[1], estimator.classes_, task.classes)
    # A gain passes through a ReLU, so the hidden layer can be scaled up to suit int16 and the next one down.
    gain = INT16_MAX / _HIDDEN_HEADROOM / max(float(hidden.apply(features).max()), 1e-6)
    layers = (
        quantize_affine(hidden.weights * gain, hidden.biases * gain, INT16_MAX),
        quantize_affine(weights / gain, biases, INT16_MAX),
    )
    return FittedHead(Dense(layers), lambda x: estimator.predict(scaling.apply(x)))


LOGISTIC = feature_family("logistic", "logistic regression", LogisticOptions, fit_logistic, stores=(Dense,))
MLP = feature_family("mlp", "multi-layer perceptron with one hidden layer", MlpOptions, fit_mlp, stores=(Dense,))
