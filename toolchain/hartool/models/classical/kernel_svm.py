"""The head of a support vector machine with an RBF or a polynomial kernel: the twin of har_svm.h."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.csource.vectors import as_words, padded_size
from hartool.lazy import np
from hartool.models.classical.affine import Affine
from hartool.models.classical.halvings import HALVING_ONE, STEPS_PER_HALVING, halved, write_halvings
from hartool.models.classical.head import Head
from hartool.models.classical.m2cgen_backend import BYTES_PER_PRODUCT, Translation
from hartool.models.classical.one_vs_one import MARGIN_ONE, real_biases, scores_of, vote_on_doubles
from hartool.models.classical.sklearn_internals import rebuild_svc

if TYPE_CHECKING:
    from sklearn.svm import SVC

RBF = 0  # the degree that stands for the RBF kernel
_GAIN_BITS = 24  # HAR_SVM_GAIN_BITS
_POLYNOMIAL_BITS = 12  # HAR_SVM_POLYNOMIAL_BITS
_POLYNOMIAL_ONE = 1 << _POLYNOMIAL_BITS
_AT_ONCE = 4  # HAR_SVM_AT_ONCE
_PAIR_BITS = 8  # HAR_SVM_PAIR_BITS
_POWER_BITS = 18  # a polynomial's value stays below 2^18, so that with its fraction it fits an int32


@dataclass(frozen=True)
class IntegerKernel:
    """A kernel function in whole numbers: exp(-gamma |a - b|²) for RBF, or else (gamma a . b + 1)^degree."""

    degree: int
    gain: int  # stands for gamma, as har_svm_t describes

    @staticmethod
    def nearest(degree: int, gamma: float) -> IntegerKernel:
        """Find the kernel whose gamma is nearest to this one."""
        if degree == RBF:
            gain_per_gamma = (STEPS_PER_HALVING << _GAIN_BITS) / np.log(2)
        else:
            gain_per_gamma = _POLYNOMIAL_ONE << _GAIN_BITS
        return IntegerKernel(degree, max(1, round(gamma * gain_per_gamma)))

    @property
    def one(self) -> int:
        """The whole number that stands for a value of 1."""
        return HALVING_ONE if self.degree == RBF else _POLYNOMIAL_ONE

    @property
    def base_limit(self) -> int:
        """The greatest size of a polynomial's base."""
        return int(_POLYNOMIAL_ONE * 2 ** (_POWER_BITS / max(self.degree, 2)))

    def settings(self) -> dict[str, Any]:
        """The arguments that give scikit-learn's SVC the same kernel in real numbers."""
        if self.degree == RBF:
            return {"kernel": "rbf", "gamma": self.gain / (STEPS_PER_HALVING << _GAIN_BITS) * np.log(2)}
        gamma = self.gain / (_POLYNOMIAL_ONE << _GAIN_BITS)
        return {"kernel": "poly", "degree": self.degree, "coef0": 1.0, "gamma": gamma}

    def values(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Compute the kernel of each point with each vector, exactly as the device does."""
        points, vectors = points.astype(np.float64), vectors.astype(np.float64)
        products = (points @ vectors.T).astype(np.int64)
        if self.degree == RBF:
            squares = (points**2).sum(axis=1)[:, None] + (vectors**2).sum(axis=1)
            distances = squares.astype(np.int64) - 2 * products
            return halved((distances * self.gain) >> _GAIN_BITS)
        base = np.clip(((products * self.gain) >> _GAIN_BITS) + _POLYNOMIAL_ONE, -self.base_limit, self.base_limit)
        power = base
        for _ in range(1, self.degree):
            power = (power * base) >> _POLYNOMIAL_BITS
        return np.asarray(power)


def _vector_table(vectors: np.ndarray, coefficients: np.ndarray, with_squares: bool) -> np.ndarray:
    """Lay the vectors and their coefficients out as har_svm.h describes."""

    def in_fours(rows: np.ndarray, padding: int) -> np.ndarray:
        """Group rows as [fours][4][values], filled up with rows of zeros. Each gets `padding` more zeros."""
        filled = np.pad(rows.astype(np.int64), ((0, -len(rows) % _AT_ONCE), (0, padding)))
        return filled.reshape(-1, _AT_ONCE, filled.shape[1])

    fours = in_fours(vectors, padding=vectors.shape[1] % 2)
    pairs = fours[:, 0::2] + (fours[:, 1::2] << _PAIR_BITS)
    parts = [as_words(pairs).transpose(0, 2, 1)]
    if with_squares:
        parts.append((fours**2).sum(axis=2))
    parts.append(as_words(in_fours(coefficients, padding=0).transpose(0, 2, 1)))
    return np.hstack([part.reshape(len(fours), -1) for part in parts]).astype(np.uint32)


@dataclass(frozen=True)
class KernelSvm(Head):
    """Support vectors in int8, laid out as in libsvm and in har_svm_t. The integer kernel is part of the model."""

    scaling: Affine  # from the features to a point in the range of the vectors
    vectors: np.ndarray  # class by class
    counts: np.ndarray  # of each class's vectors
    coefficients: np.ndarray  # [vectors][classes - 1]: against each other class in turn
    biases: np.ndarray  # of each pair of classes, with the rounding up of the shift in them
    shift: int  # from a sum of coefficients times kernel values to a margin
    degree: int
    gain: int

    @property
    def kernel(self) -> IntegerKernel:
        return IntegerKernel(self.degree, self.gain)

    def _estimator(self, kernel_scale: int, **settings: Any) -> SVC:
        """Build the model in scikit-learn, on a kernel whose values are `kernel_scale` times smaller than ours."""
        unit = 2.0**-self.shift
        coefficients = self.coefficients * (unit * kernel_scale)
        return rebuild_svc(self.vectors, self.counts, coefficients, real_biases(self.biases, unit), **settings)

    @functools.cached_property
    def _on_integer_kernel(self) -> SVC:
        return self._estimator(1, kernel="precomputed")

    @functools.cached_property
    def _on_true_kernel(self) -> SVC:
        return self._estimator(self.kernel.one, **self.kernel.settings())

    def scores(self, features: np.ndarray) -> np.ndarray:
        kernel_values = self.kernel.values(self.scaling.apply(features), self.vectors)
        return scores_of(self._on_integer_kernel, kernel_values.astype(np.float64))

    def double_scores(self, features: np.ndarray) -> np.ndarray:
        """Score with the kernel in real numbers, as m2cgen's code does."""
        return scores_of(self._on_true_kernel, self.scaling.apply(features))

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        code.use("har_svm.h")
        self._write_tables(code, name)
        pairs = len(self.biases)
        padded = padded_size(len(self.scaling))
        others = len(self.counts) - 1
        arrays = f"int64_t own[{others}], sums[{pairs}]; int32_t margins[{pairs}]; int16_t point[{padded}];"
        ram_bytes = 8 * others + (8 + 4) * pairs + 2 * padded
        scratch = code.scratch_struct(name, arrays)
        memory = [f"{scratch}.{array}" for array in ("point", "own", "sums", "margins")]
        lines = [
            *self.scaling.write_point(code, f"{name}_scaling", f"{scratch}.point"),
            ctext.call("har_svm", f"{name}_svm", *memory),
            f"har_vote({scratch}.margins, HAR_OUTPUTS, scores);",
        ]
        kernel_name = "RBF" if self.degree == RBF else f"degree {self.degree}"
        title = f"SVM: {len(self.vectors)} vectors of {len(self.scaling)}, {kernel_name}"
        return code.head_step(name, lines, title, ram_bytes, features, scores)

    def _write_tables(self, code: Code, name: str) -> None:
        count, size = self.vectors.shape
        counts = code.table(f"{name}_counts", self.counts.astype(np.uint16), "How many support vectors each class has.")
        vectors = code.table(
            f"{name}_vectors",
            _vector_table(self.vectors, self.coefficients, with_squares=self.degree == RBF),
            f"The {count} support vectors of {size} scaled features, class by class, packed as har_svm.h says. Their "
            f"coefficients take a kernel value out of {self.kernel.one} to a margin in {MARGIN_ONE}ths, times 2^shift.",
        )
        biases = code.table(
            f"{name}_biases",
            self.biases,
            f"The bias of each pair of classes, in {MARGIN_ONE}ths of a margin, times 2^shift, plus its rounding.",
        )
        description = ctext.structure(
            "har_svm_t",
            f"{name}_svm",
            classes=len(self.counts),
            padded=size + size % 2,
            degree=self.degree,
            gain=self.gain,
            limit=self.kernel.base_limit,
            shift=self.shift,
            counts=counts,
            vectors=vectors,
            biases=biases,
            halvings=write_halvings(code, name) if self.degree == RBF else "NULL",
        )
        gamma = self.kernel.settings()["gamma"]
        comment = f"The gain stands for a gamma of {gamma:.4g}. har_svm_t explains each field."
        code.tables.append(f"{ctext.remark(comment)}\n{description}")

    def translation(self, code: Code) -> Translation:
        """Describe it for m2cgen. The scaling stays ours."""
        purpose = "Scales the features to the range of the support vectors."
        scale = self.scaling.write(code, "har_model_scaling", "har->features", "point", purpose)
        return Translation(
            estimator=self._on_true_kernel,
            prepare=[f"int16_t point[{len(self.scaling)}];", *scale],
            inputs="point",
            outputs=len(self.biases),
            finish=vote_on_doubles(code, len(self.counts)),
            least_bytes=self.vectors.size * BYTES_PER_PRODUCT,
        )

    def shrink_advice(self) -> str:
        return "fewer --vectors, or --kernel linear"
