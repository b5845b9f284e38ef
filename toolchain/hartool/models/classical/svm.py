"""Training support vector machines (SVMs). A linear one becomes one matrix; a kernel one keeps a budget of vectors."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from hartool.lazy import np
from hartool.models.base import Task
from hartool.models.classical.affine import Affine, int16_shifts, quantize_affine, rounded_to_int16
from hartool.models.classical.family import Augment, Cost, FeatureOptions, FittedHead, Vectors, feature_family
from hartool.models.classical.kernel_svm import RBF, IntegerKernel, KernelSvm
from hartool.models.classical.linear_svm import LinearSvm
from hartool.models.classical.one_vs_one import MARGIN_LIMIT, MARGIN_ONE, pairs_of, vote
from hartool.models.classical.reduced_set import moved_vectors
from hartool.models.classical.scaling import INT8_LIMIT, fit_scaling
from hartool.models.classical.sklearn_internals import libsvm_sign
from hartool.options import Option

if TYPE_CHECKING:
    from sklearn.svm import SVC

_MAX_KERNEL_WINDOWS = 8000  # libsvm's time grows with the square of this
_MIN_VARIANCE = 64  # of the points, in all. It bounds gamma, so that the kernel's gain fits an int32
_MAX_SHIFT = 30
_INTERCEPT_SCALING = 10  # liblinear penalises the intercept as it does a weight, and this weakens that
_MIN_STRENGTH = 1e-4  # of an eigenvalue, over the largest. The floor stops large coefficients that cancel
_REFIT_GAIN = 3  # its square about undoes the tenth that `_fit_plane` takes of the cost

Kernel = Annotated[
    str, Option("The kernel of an SVM. The linear one is the smallest and fastest.", choices=("rbf", "linear", "poly"))
]
Degree = Annotated[int, Option("The degree of an SVM's polynomial kernel.", least=1, most=5)]


@dataclass(frozen=True)
class SvmOptions(FeatureOptions):
    """The options of a support vector machine."""

    augment: Augment = 1.0
    kernel: Kernel = "rbf"
    degree: Degree = 3
    cost: Cost = 1.0
    vectors: Vectors = 80

    def idle(self) -> dict[str, str]:
        unused = {}
        if self.kernel != "poly":
            unused["degree"] = "without --kernel poly"
        if self.kernel == "linear":
            unused["vectors"] = "with --kernel linear"
        return unused


@dataclass(frozen=True)
class _Solution:
    """A kernel SVM in real numbers, in libsvm's layout and signs."""

    vectors: np.ndarray
    counts: np.ndarray  # of each class's vectors
    coefficients: np.ndarray  # [vectors][classes - 1]
    biases: np.ndarray  # of each pair of classes


def _fit_plane(x: np.ndarray, pair: tuple[int, int], task: Task[SvmOptions]) -> tuple[np.ndarray, float]:
    """Separate two classes by a plane whose positive side is the first. Returns its normal and its offset.

    A class with no windows loses. A --cost of 1 stands for a tenth of scikit-learn's usual C.
    """
    from sklearn.svm import LinearSVC

    is_first = task.labels == pair[0]
    is_second = task.labels == pair[1]
    if not (is_first.any() and is_second.any()):
        return np.zeros(x.shape[1]), 1.0 if is_first.any() else -1.0
    rows = is_first | is_second
    plane = LinearSVC(C=task.options.cost / 10, dual=False, intercept_scaling=_INTERCEPT_SCALING)
    plane.fit(x[rows], is_first[rows], sample_weight=task.weights[rows])
    return plane.coef_[0], float(plane.intercept_[0])


def _fit_linear(features: np.ndarray, task: Task[SvmOptions]) -> FittedHead:
    """Fit a plane to each pair of classes, and fold the scaling of the features into them."""
    scaling = fit_scaling(features, task)
    scaled = scaling.apply(features)
    planes = [_fit_plane(scaled, pair, task) for pair in pairs_of(task.classes)]
    normals = np.array([normal for normal, _ in planes])
    offsets = np.array([offset for _, offset in planes])
    folded = scaling.then(normals * MARGIN_ONE, offsets * MARGIN_ONE)
    margins = quantize_affine(folded.weights, folded.biases, MARGIN_LIMIT, round_up=True)

    def float_labels(x: np.ndarray) -> np.ndarray:
        return np.asarray(vote(np.ceil(folded.apply(x)), task.classes).argmax(axis=1))

    return FittedHead(LinearSvm(margins, task.classes), float_labels)


def _fit_svc(points: np.ndarray, kernel: IntegerKernel, task: Task[SvmOptions]) -> SVC:
    """Fit scikit-learn's SVM. Of too many windows, a sample that favours small classes stands in for the weights."""
    from sklearn.svm import SVC

    count = min(len(points), _MAX_KERNEL_WINDOWS)
    rows = np.sort(np.random.default_rng(task.seed).choice(len(points), count, replace=False, p=task.chances))
    weights = task.weights if count == len(points) else None
    return SVC(C=task.options.cost, **kernel.settings()).fit(points[rows], task.labels[rows], sample_weight=weights)


def _solution_of(svc: SVC) -> _Solution:
    """Take a fitted SVC's own vectors and coefficients."""
    sign = libsvm_sign(len(svc.classes_))
    return _Solution(
        vectors=svc.support_vectors_,
        counts=svc.n_support_,
        coefficients=sign * svc.dual_coef_.T,
        biases=sign * svc.intercept_,
    )


def _cluster_centres(svc: SVC, task: Task[SvmOptions]) -> list[np.ndarray]:
    """Cluster each class's support vectors. A class gets one centre, and its share of the rest of the budget."""
    from sklearn.cluster import KMeans

    owners = np.repeat(svc.classes_, svc.n_support_)
    spare = max(0, task.options.vectors - task.classes)
    centres = []
    for label in range(task.classes):
        vectors = np.unique(svc.support_vectors_[owners == label], axis=0)
        count = min(len(vectors), 1 + spare * len(vectors) // len(owners))
        if count > 0:
            vectors = KMeans(count, n_init=1, random_state=task.seed).fit(vectors).cluster_centers_.round()
        centres.append(vectors)
    return centres


def _refit_on(
    centres: list[np.ndarray], points: np.ndarray, kernel: IntegerKernel, task: Task[SvmOptions]
) -> _Solution:
    """Fit the margins again, with each class's centres as its only vectors."""
    from sklearn.metrics.pairwise import pairwise_kernels

    vectors = np.concatenate(centres)
    counts = np.array([len(class_centres) for class_centres in centres])
    owners = np.repeat(np.arange(task.classes), counts)
    settings = kernel.settings()
    kernel_of = functools.partial(pairwise_kernels, metric=settings["kernel"], filter_params=True, **settings)
    point_kernels = kernel_of(points, vectors)
    gram = kernel_of(vectors, vectors)

    coefficients = np.zeros((len(vectors), task.classes - 1))
    biases = []
    for first, second in pairs_of(task.classes):
        used = np.flatnonzero((owners == first) | (owners == second))
        whitening = _whitening(gram[np.ix_(used, used)])
        normal, offset = _fit_plane(point_kernels[:, used] @ whitening * _REFIT_GAIN, (first, second), task)
        opponent_columns = np.where(owners[used] == first, second - 1, first)  # a class has no column for itself
        coefficients[used, opponent_columns] = whitening @ normal * _REFIT_GAIN
        biases.append(offset)
    return _Solution(vectors=vectors, counts=counts, coefficients=coefficients, biases=np.array(biases))


def _moved(solution: _Solution, points: np.ndarray, kernel: IntegerKernel, task: Task[SvmOptions]) -> list[np.ndarray]:
    """Move each class's vectors to where they separate the classes best."""
    first, second = np.array(pairs_of(task.classes)).T
    owners = np.repeat(np.arange(task.classes), solution.counts)[:, None]
    coefficients, labels = solution.coefficients, task.labels[:, None]
    # Both have a column for each pair of classes, and 0 in it for a vector or a point of neither.
    weights = np.select([owners == first, owners == second], [coefficients[:, second - 1], coefficients[:, first]])
    sides = np.select([labels == first, labels == second], [1, -1]).astype(np.int8)
    gamma = kernel.settings()["gamma"]
    with np.errstate(under="ignore"):  # the kernel of a far point
        vectors = moved_vectors(
            points, sides, task.chances, solution.vectors, weights, solution.biases, gamma, task.seed
        )
    return np.split(vectors.round().clip(-INT8_LIMIT, INT8_LIMIT), np.cumsum(solution.counts)[:-1])


def _whitening(gram: np.ndarray) -> np.ndarray:
    """Find the matrix that takes kernel values to coordinates in which a linear SVM is the kernel one."""
    strengths, directions = np.linalg.eigh(gram)
    floor = _MIN_STRENGTH * strengths.max(initial=1e-9)
    return np.asarray(directions / np.sqrt(np.maximum(strengths, floor)))


def _quantize(solution: _Solution, scaling: Affine, kernel: IntegerKernel) -> KernelSvm:
    """Turn a solution into whole numbers. Margins round up, which keeps their side of zero."""
    coefficients = solution.coefficients * MARGIN_ONE / kernel.one
    shift = int(int16_shifts(np.abs(coefficients).max(), _MAX_SHIFT))
    rounding = (1 << shift) - 1
    return KernelSvm(
        scaling=scaling,
        vectors=solution.vectors.astype(np.int8),
        counts=np.array(solution.counts, np.int32),
        coefficients=rounded_to_int16(coefficients * 2**shift),
        biases=np.rint(solution.biases * MARGIN_ONE * 2**shift).astype(np.int64) + rounding,
        shift=shift,
        degree=kernel.degree,
        gain=kernel.gain,
    )


def _fit_kernel(features: np.ndarray, task: Task[SvmOptions]) -> FittedHead:
    """Fit a kernel SVM to the int8 points that the device will see, and bring it within the budget of vectors."""
    scaling = fit_scaling(features, task).to_integers(features)
    points = scaling.apply(features).astype(np.float64)
    degree = task.options.degree if task.options.kernel == "poly" else RBF
    kernel = IntegerKernel.nearest(degree, gamma=1 / max(points.var(axis=0).sum(), _MIN_VARIANCE))
    svc = _fit_svc(points, kernel, task)
    if len(svc.support_) <= task.options.vectors and len(svc.classes_) == task.classes:
        solution = _solution_of(svc)
    else:
        solution = _refit_on(_cluster_centres(svc, task), points, kernel, task)
        if degree == RBF:
            solution = _refit_on(_moved(solution, points, kernel, task), points, kernel, task)
    return FittedHead(_quantize(solution, scaling, kernel), lambda x: svc.predict(scaling.apply(x)))


def fit_svm(features: np.ndarray, task: Task[SvmOptions]) -> FittedHead:
    """Train an SVM with the kernel that the options name."""
    if task.options.kernel == "linear":
        return _fit_linear(features, task)
    return _fit_kernel(features, task)


SVM = feature_family("svm", "support vector machine", SvmOptions, fit_svm, stores=(LinearSvm, KernelSvm))
