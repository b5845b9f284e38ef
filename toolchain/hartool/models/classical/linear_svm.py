"""The head of a linear support vector machine, which collapses to one matrix."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hartool.csource.code import Code
from hartool.lazy import np
from hartool.models.classical.affine import Affine
from hartool.models.classical.head import Head
from hartool.models.classical.m2cgen_backend import BYTES_PER_PRODUCT, Translation
from hartool.models.classical.one_vs_one import MARGIN_ONE, pairs_of, real_biases, scores_of, vote_on_doubles
from hartool.models.classical.sklearn_internals import rebuild_svc

if TYPE_CHECKING:
    from sklearn.svm import SVC


@dataclass(frozen=True)
class LinearSvm(Head):
    """A plane for each pair of classes, and a vote."""

    margins: Affine  # from the features to each pair's margin, rounded up
    classes: int

    @functools.cached_property
    def estimator(self) -> SVC:
        """The same model as a scikit-learn object.

        Each pair's row of the matrix is one support vector, which belongs to the pair's first class and counts only
        against its second. Powers of two keep the doubles exact.
        """
        units = 2.0 ** -self.margins.shifts.astype(int)
        coefficients = np.zeros((len(self.margins), self.classes - 1))
        for row, (_, second) in enumerate(pairs_of(self.classes)):
            coefficients[row, second - 1] = units[row]
        counts = np.arange(self.classes)[::-1]  # a class comes first in one pair for each later class
        biases = real_biases(self.margins.biases, units)
        return rebuild_svc(self.margins.weights, counts, coefficients, biases, kernel="linear")

    def scores(self, features: np.ndarray) -> np.ndarray:
        return scores_of(self.estimator, features)

    double_scores = scores  # doubles hold every sum exactly

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        code.use("har_vote.h")
        pairs, inputs = self.margins.weights.shape
        margins = code.scratch_struct(name, f"int32_t margins[{pairs}];") + ".margins"
        purpose = f"Gives the margin of each pair of classes, (0, 1), (0, 2) ... (1, 2) ..., in {MARGIN_ONE}ths."
        lines = self.margins.write(code, f"{name}_matrix", "features", margins, purpose, target_type="int32_t")
        lines.append(f"har_vote({margins}, HAR_OUTPUTS, scores);")
        return code.head_step(name, lines, f"linear SVM: a {pairs} by {inputs} matrix", 4 * pairs, features, scores)

    def translation(self, code: Code) -> Translation:
        """Describe it for m2cgen."""
        return Translation(
            estimator=self.estimator,
            prepare=[],
            inputs="har->features",
            outputs=len(self.margins),
            finish=vote_on_doubles(code, self.classes),
            least_bytes=self.margins.weights.size * BYTES_PER_PRODUCT,
        )

    def shrink_advice(self) -> str:
        return "fewer --classes"
