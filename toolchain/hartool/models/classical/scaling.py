"""Bringing features to a common scale, for the models that measure distances or weigh them against each other."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hartool.csource.code import Code
from hartool.lazy import np
from hartool.models.base import Task
from hartool.models.classical.affine import Affine, quantize_affine
from hartool.models.classical.head import FitHead, FittedHead, Head
from hartool.models.classical.options import FeatureOptions

INT8_LIMIT = 127  # of the size of a point's values, and so of a stored vector's
_COMPONENT_LIMIT = 16383
_COVERED_SHARE = 0.999  # of the scaled training values, which must fit within the limit
_HEADROOM = 1.2  # over those, for windows that training did not see
_MAX_VARIANCE_SHARE = 0.999999  # scikit-learn takes only a share below 1


@dataclass(frozen=True)
class Scaling:
    """A linear map in real numbers: z = weights . x + biases. `weights` is a matrix, or a vector to scale by."""

    weights: np.ndarray
    biases: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Map each row of `x`."""
        products = x * self.weights if self.weights.ndim == 1 else x @ self.weights.T
        return np.asarray(products + self.biases)

    def then(self, weights: np.ndarray, biases: np.ndarray) -> Scaling:
        """Combine this map and a matrix that follows it into one."""
        combined = weights * self.weights if self.weights.ndim == 1 else weights @ self.weights
        return Scaling(combined, weights @ self.biases + biases)

    def to_integers(self, x: np.ndarray, limit: int = INT8_LIMIT) -> Affine:
        """Quantise the map so that its outputs for `x` are centred and nearly reach `limit`.

        All outputs have the same gain, so that distances keep their proportions.
        """
        z = self.apply(x)
        centre = z.mean(axis=0)
        reach = float(np.quantile(np.abs(z - centre), _COVERED_SHARE)) * _HEADROOM
        gain = limit / max(reach, 1e-9)
        return quantize_affine(self.weights * gain, (self.biases - centre) * gain, limit)


def _scale_columns(x: np.ndarray, method: str) -> Scaling:
    """Fit a scale to each column, by a method that --scaling names. A column that never varies becomes 0.

    The result is centred and has a mean variance of 1, so that --cost means the same under each method.
    """
    spread = {"zscore": x.std(axis=0), "minmax": np.ptp(x, axis=0), "none": np.ones(x.shape[1])}[method]
    weights = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    deviation = np.sqrt(np.mean((x.std(axis=0) * weights) ** 2))
    if deviation > 0:
        weights /= deviation
    return Scaling(weights, -x.mean(axis=0) * weights)


def fit_scaling(features: np.ndarray, task: Task[FeatureOptions]) -> Scaling:
    """Fit the map that --scaling and --pca ask for. With --pca, scaling comes both before and after the projection."""
    from sklearn.decomposition import PCA

    x = features.astype(np.float64)
    scaling = _scale_columns(x, task.options.scaling)
    if not task.options.pca or not scaling.weights.any():
        return scaling
    pca = PCA(min(task.options.pca, _MAX_VARIANCE_SHARE), svd_solver="covariance_eigh").fit(scaling.apply(x))
    projection = scaling.then(pca.components_, -pca.components_ @ pca.mean_)
    rescaling = _scale_columns(projection.apply(x), task.options.scaling)
    return projection.then(np.diag(rescaling.weights), rescaling.biases)


@dataclass(frozen=True)
class Projected(Head):
    """A head that is given the principal components of the features."""

    projection: Affine
    head: Head

    def scores(self, features: np.ndarray) -> np.ndarray:
        return self.head.scores(self.projection.apply(features))

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        count = len(self.projection)
        member = f"{name.removeprefix('har_')}_components"
        code.members.append(f"int16_t {member}[{count}]; /* the features' principal components */")
        purpose = "Projects the features onto their principal components."
        lines = self.projection.write(code, f"{name}_pca_matrix", "features", f"har->{member}", purpose)
        title = f"projection to {count} components"
        code.step(f"{name}_pca", "har_t *har, const int16_t *features", lines, title, ram_bytes=2 * count)
        return [f"{name}_pca(har, {features});", *self.head.write(code, name, f"har->{member}", scores)]

    def shrink_advice(self) -> str:
        return self.head.shrink_advice()


def projected(fit: FitHead) -> FitHead:
    """Give --pca to a head that has no matrix of its own to fold it into. This decorates the function that fits it."""

    def fit_projected(features: np.ndarray, task: Task[FeatureOptions]) -> FittedHead:
        if not task.options.pca:
            return fit(features, task)
        projection = fit_scaling(features, task).to_integers(features, _COMPONENT_LIMIT)
        inner = fit(projection.apply(features), task.with_options(replace(task.options, pca=0, scaling="none")))
        return FittedHead(Projected(projection, inner.head), lambda x: inner.float_labels(projection.apply(x)))

    return fit_projected
