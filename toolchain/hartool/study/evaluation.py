"""A model's predictions on windows it never saw, and the scores that follow from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.recording import natural_order
from hartool.study import metrics


@dataclass(frozen=True)
class Fold:
    truth: np.ndarray
    subjects: np.ndarray
    scores: np.ndarray  # of the model as deployed
    float_labels: np.ndarray  # of the model before it was quantised
    train_subjects: list[str]

    @property
    def labels(self) -> np.ndarray:
        return np.asarray(self.scores.argmax(axis=1))


@dataclass(frozen=True)
class Evaluation:
    """Scores are pooled over the folds, and are those of the deployed model unless they say float."""

    classes: tuple[str, ...]
    scheme: str
    folds: list[Fold]

    def _confusion(self, folds: list[Fold], as_float: bool = False) -> np.ndarray:
        parts = [metrics.confusion(f.truth, f.float_labels if as_float else f.labels, len(self.classes)) for f in folds]
        return np.asarray(np.sum(parts, axis=0))

    @property
    def confusion(self) -> np.ndarray:
        return self._confusion(self.folds)

    @property
    def macro_f1(self) -> float:
        return metrics.macro_f1(self.confusion)

    @property
    def accuracy(self) -> float:
        return metrics.accuracy(self.confusion)

    def to_json(self) -> dict[str, Any]:
        def scores(matrix: np.ndarray) -> dict[str, Any]:
            return {
                "macro_f1": metrics.macro_f1(matrix),
                "accuracy": metrics.accuracy(matrix),
                "windows": int(matrix.sum()),
            }

        return scores(self.confusion) | {
            "cv": self.scheme,
            "float": scores(self._confusion(self.folds, as_float=True)),
            "classes": list(self.classes),
            "confusion": self.confusion.tolist(),
            "folds": [
                scores(self._confusion([fold]))
                | {"test_subjects": natural_order(fold.subjects), "train_subjects": fold.train_subjects}
                for fold in self.folds
            ],
        }
