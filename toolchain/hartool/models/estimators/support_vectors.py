"""An SVC: the margin between each pair of classes, and what is made of those. The C is har_estimator_svm.h."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.csource import ctext
from hartool.models.classical.sklearn_internals import libsvm_sign
from hartool.models.estimators.compound import chain
from hartool.models.estimators.stage import Stage, Writer, between, floats, require, squared_distances, summed
from hartool.models.estimators.vectors import FloatDense, logistic

KERNELS = ("linear", "rbf", "poly", "sigmoid")
_CLOSE_MARGIN = 1e-4  # rounding may change the sign of a smaller one. A support vector's own is about 1.
# libsvm's constants, as in har_estimator_svm.c
_LEAST_CHANCE = 1e-7
_COUPLING_ROUNDS = 100
_COUPLING_ERROR = 0.005


def pairs(classes: int) -> list[tuple[int, int]]:
    """List the pairs of classes in libsvm's order. A positive margin favours the first of its pair."""
    return list(itertools.combinations(range(classes), 2))


def count_votes(margins: np.ndarray, classes: int) -> np.ndarray:
    """Count the pairs that each class wins. A margin of zero goes to the second of its pair, as in libsvm."""
    first, second = np.array(pairs(classes)).T
    return np.asarray(np.eye(classes, dtype=np.float32)[np.where(margins > 0, first, second)].sum(axis=1))


@dataclass(frozen=True)
class FloatMargins(Stage):
    """The margins of an SVC whose kernel is not linear."""

    kernel: str
    gamma: float
    coef0: float
    degree: int
    counts: np.ndarray  # of each class's vectors
    vectors: np.ndarray
    coefficients: np.ndarray  # [vectors][the other classes]
    biases: np.ndarray  # of each pair

    @property
    def inputs(self) -> int:
        return int(self.vectors.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.biases)

    def _likeness(self, x: np.ndarray) -> np.ndarray:
        if self.kernel == "rbf":
            return np.asarray(np.exp(-self.gamma * squared_distances(x, self.vectors)))
        product = self.gamma * summed(np.multiply, x, self.vectors) + self.coef0
        return np.asarray(product**self.degree if self.kernel == "poly" else np.tanh(product))

    def run(self, x: np.ndarray) -> np.ndarray:
        likeness = self._likeness(x).astype(np.float64)  # the C's compensated sums are about as exact
        ends = np.cumsum(self.counts)
        blocks = [slice(end - count, end) for end, count in zip(ends, self.counts, strict=True)]
        pulls = [likeness[:, block] @ self.coefficients[block] for block in blocks]
        margins = [pulls[first][:, second - 1] + pulls[second][:, first] for first, second in pairs(len(blocks))]
        return np.asarray(np.stack(margins, axis=1) + self.biases, np.float32)

    def write(self, writer: Writer, source: str, target: str) -> list[str]:
        name, code = writer.name("svm"), writer.code
        code.use("har_estimator_svm.h")
        svm = ctext.structure(
            "har_float_svm_t",
            f"{name}_tables",
            kernel=f"HAR_FLOAT_SVM_{self.kernel.upper()}",
            gamma=ctext.float_literal(self.gamma),
            coef0=ctext.float_literal(self.coef0),
            degree=self.degree,
            features=self.inputs,
            classes=len(self.counts),
            counts=code.table(f"{name}_counts", self.counts, "How many of the support vectors each class has."),
            vectors=code.table(f"{name}_vectors", self.vectors, f"[{len(self.vectors)} vectors][features]"),
            coefficients=code.table(f"{name}_coefficients", self.coefficients, "[vectors][the other classes]"),
            biases=code.table(f"{name}_biases", self.biases, "What is added to the margin of each pair of classes."),
        )
        code.tables.append(svm)
        call = ctext.call("har_float_svm_margins", f"&{name}_tables", "in", "out", "work")
        title = f"SVM: {len(self.vectors)} support vectors, {self.kernel} kernel"
        return writer.step(name, title, call, source, target, work=self.outputs)

    def draw(self, random: np.random.Generator, wanted: np.ndarray) -> np.ndarray:
        return between(random, self.vectors, len(wanted))


@dataclass(frozen=True)
class _OfPairs(Stage):
    """A stage from the margin of each pair to a value for each class."""

    classes: int

    @property
    def inputs(self) -> int:
        return len(pairs(self.classes))

    @property
    def outputs(self) -> int:
        return self.classes


@dataclass(frozen=True)
class FloatVotes(_OfPairs):
    """The votes for each class. To break ties, up to a third of a vote is added for the sum of its margins."""

    breaks_ties: bool

    def run(self, x: np.ndarray) -> np.ndarray:
        if not self.breaks_ties:
            return count_votes(x, self.classes)
        votes = count_votes(np.where(x >= 0, 1, -1), self.classes)  # scikit-learn gives a zero to the first of its pair
        first, second = np.eye(self.classes, dtype=np.float32)[np.array(pairs(self.classes)).T]
        sums = x @ (first - second)
        return np.asarray(votes + sums / (3 * (np.abs(sums) + 1)))

    def write(self, writer: Writer, source: str, target: str) -> list[str]:
        writer.code.use("har_estimator_svm.h")
        function = "har_float_svm_decide" if self.breaks_ties else "har_float_svm_vote"
        return [ctext.call(function, source, target, self.classes)]

    def ties(self, x: np.ndarray) -> np.ndarray:
        return np.asarray((np.abs(x) < _CLOSE_MARGIN).any(axis=1))


@dataclass(frozen=True)
class FloatCoupling(_OfPairs):
    """libsvm's probabilities: Platt's sigmoid of each margin, coupled by the second method of Wu, Lin and Weng."""

    sigmoids: np.ndarray  # [pairs][slope, intercept]

    def run(self, x: np.ndarray) -> np.ndarray:
        count = self.classes
        first, second = np.array(pairs(count)).T
        wins = np.zeros((len(x), count, count))
        chances = logistic(-(x * self.sigmoids[:, 0] + self.sigmoids[:, 1])).astype(np.float64)
        wins[:, first, second] = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        wins[:, second, first] = 1 - wins[:, first, second]
        q = np.eye(count) * np.square(wins).sum(axis=1)[:, None] - wins * wins.transpose(0, 2, 1)
        p = np.full((len(x), count), 1 / count)

        def errors() -> np.ndarray:
            qp = np.einsum("rij,rj->ri", q, p)
            return np.asarray(qp - (p * qp).sum(axis=1, keepdims=True))

        for _ in range(max(_COUPLING_ROUNDS, count)):
            is_open = np.abs(errors()).max(axis=1) >= _COUPLING_ERROR / count
            if not is_open.any():
                break
            for index in range(count):
                p[:, index] -= is_open * errors()[:, index] / q[:, index, index]
                p /= p.sum(axis=1, keepdims=True)
        return p.astype(np.float32)

    def write(self, writer: Writer, source: str, target: str) -> list[str]:
        name = writer.name("coupling")
        writer.code.use("har_estimator_svm.h")
        sigmoids = writer.code.table(f"{name}_sigmoids", self.sigmoids, "[pairs of classes][slope, intercept]")
        call = ctext.call("har_float_svm_couple", "in", "out", self.classes, sigmoids, "work")
        title = f"probabilities: {self.classes} classes"
        return writer.step(name, title, call, source, target, work=self.classes * (self.classes + 1))


def _margins(svc: Any) -> Stage:
    """Read the arrays that libsvm predicts from. It checks none of their sizes."""
    classes = len(svc.classes_)
    counts = np.array(svc._n_support, np.int32)
    vectors, coefficients, biases = floats(svc.support_vectors_), floats(svc._dual_coef_), floats(svc._intercept_)
    require(
        counts.shape == (classes,)
        and counts.min() >= 0
        and vectors.shape == (counts.sum(), svc.n_features_in_)
        and len(svc.support_) == len(vectors)
        and coefficients.shape == (classes - 1, len(vectors))
        and biases.shape == (len(pairs(classes)),),
        "its support vectors and their coefficients do not match",
    )
    if svc.kernel == "linear":
        return FloatDense(libsvm_sign(classes) * floats(svc.coef_), biases)
    gamma, coef0 = floats([svc._gamma, svc.coef0]).tolist()  # the gamma that "scale" or "auto" came to
    return FloatMargins(svc.kernel, gamma, coef0, int(svc.degree), counts, vectors, floats(coefficients.T), biases)


def read_svc(svc: Any, method: str) -> Stage:
    """Make the stage that gives an SVC's "votes", "decision_function" or "predict_proba"."""
    classes, margins = len(svc.classes_), _margins(svc)
    sigmoids = len(svc._probA)
    require(
        sigmoids == len(svc._probB) and sigmoids in (0, margins.outputs), "its probabilities do not fit its classes"
    )
    if method == "votes":
        return chain(margins, FloatVotes(classes, breaks_ties=False))
    if method == "predict_proba":
        require(sigmoids, "it was fitted without probabilities")
        return chain(margins, FloatCoupling(classes, floats(np.stack([svc._probA, svc._probB], axis=1))))
    if classes == 2:
        return chain(margins, FloatDense(floats([[libsvm_sign(classes)]]), floats([0])))
    return margins if svc.decision_function_shape == "ovo" else chain(margins, FloatVotes(classes, breaks_ties=True))
