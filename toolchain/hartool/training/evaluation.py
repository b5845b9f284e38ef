"""A model's predictions on windows it never saw, and the scores that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hartool.data.recording import natural_order
from hartool.training import metrics
from hartool.training.splits import is_optimistic
from hartool.training.timeline import Track, timeline_scores
from hartool.training.untaught import Refusals, rejection_scores

_MAX_AUC_SUBJECTS = 300  # the interval of the ROC AUC takes time in the square of this


@dataclass(frozen=True)
class Rests:
    """What a rest gate did to each test window."""

    held: np.ndarray  # whether the model was skipped
    ungated_labels: np.ndarray  # the answers that there would have been without the gate


@dataclass(frozen=True)
class Fold:
    """What one trained model answered on its test windows. Each array has a row for each window."""

    truth: np.ndarray
    subjects: np.ndarray
    labels: np.ndarray  # of the model as deployed; -1 is unknown
    scores: np.ndarray  # [windows][classes]
    float_labels: np.ndarray  # of the model before it was quantised, window by window
    train_subjects: list[str]
    fixed: "Fold | None" = None  # its answers on the test subjects that are in no fold
    people_known: bool = True  # if not, the paths of some recordings stand in for their subjects
    steady: np.ndarray = field(kw_only=True)  # whether the window is all of one class
    tracks: list[Track] = field(default_factory=list)  # its answers on whole recordings, if they are of unseen people
    refusals: Refusals | None = None  # on the same people, if it rejects
    rests: Rests | None = None  # if a rest gate was asked for


def _summary(matrix: np.ndarray) -> dict[str, Any]:
    """The overall scores of a confusion matrix, and how many windows it counts."""
    scores = {name: float(value) for name, value in metrics.overall(matrix).items()}
    return scores | {"windows": int(matrix.sum())}


@dataclass(frozen=True)
class Evaluation:
    """How well a model recognises windows that it was not trained on.

    A fold is one round of training on some windows and testing on others. The scores are computed from the answers of
    all the folds together. They are those of the model as it is deployed, after quantisation, on every window whose
    centre is labelled.
    """

    classes: tuple[str, ...]  # The names of the classes, in the order of their numbers.
    scheme: str  # How the windows were divided into folds, such as subjects:5.
    folds: list[Fold]  # The true labels and the model's answers in each fold.
    subject_wise: "Evaluation | None" = None  # Scores on unseen people, if the scheme does not keep people apart.
    withheld: Sequence[Fold] = ()  # With `reject`, more folds, in each of which one class was kept from the model.

    @property
    def macro_f1(self) -> float:
        """The mean of the classes' F1 scores, from 0 to 1. A rare class counts as much as a common one."""
        return float(metrics.overall(self._confusion(self.folds))["macro_f1"])

    @property
    def accuracy(self) -> float:
        """The share of the windows that were given the right label, from 0 to 1."""
        return float(metrics.overall(self._confusion(self.folds))["accuracy"])

    @property
    def steady(self) -> dict[str, Any]:
        """The `macro_f1`, `accuracy` and number of `windows` over only the windows that are all of one class."""
        return metrics.brief(self._pooled("truth"), self._pooled("labels"), len(self.classes), self._pooled("steady"))

    @property
    def tracks(self) -> list[Track]:
        """The truth and the answers over time, for each recording of a person whom the model had not seen."""
        return [track for fold in (self.subject_wise or self).folds for track in fold.tracks]

    def by_subject(self) -> dict[str, np.ndarray]:
        """Return each subject's confusion matrix, by the subject's name.

        A confusion matrix counts windows. It has a row for each true class, a column for each predicted class, and a
        last column for the answer "unknown".
        """
        truth, labels, subjects = map(self._pooled, ("truth", "labels", "subjects"))
        matrices = {}
        for subject in natural_order(subjects):
            rows = subjects == subject
            matrices[subject] = metrics.confusion(truth[rows], labels[rows], len(self.classes))
        return matrices

    def to_json(self) -> dict[str, Any]:
        """Return every score as plain data, as `hartool evaluate --json` writes it.

        Besides the overall scores, there are those of each class, subject and fold, and 95% intervals. The key "float"
        holds the scores of the model before it was quantised.
        """
        matrix = self._confusion(self.folds)
        float_matrix = metrics.confusion(self._pooled("truth"), self._pooled("float_labels"), len(self.classes))
        subject_matrices = self.by_subject()
        resampled = metrics.resampled(np.stack(list(subject_matrices.values())))
        areas = metrics.roc_auc(self._pooled("truth"), self._pooled("scores"))
        by_subject = self._subject_scores(subject_matrices)
        return _summary(matrix) | {
            "roc_auc": metrics.mean_of_known(areas),
            "intervals": self._intervals(resampled, len(by_subject)),
            "cv": self.scheme,
            "optimistic": is_optimistic(self.scheme),
            "people_known": all(fold.people_known for fold in self.folds),
            "subject_wise": self._subject_wise_scores(),
            "fixed_test": self._fixed_test_scores(),
            "steady": self.steady,
            "timeline": timeline_scores(self.tracks, self.classes),
            "rejection": self._rejection_scores(),
            "rest": self._rest_scores(),
            "float": _summary(float_matrix),
            "classes": list(self.classes),
            "confusion": metrics.without_empty_unknown(matrix).tolist(),
            "by_class": self._class_scores(matrix, areas, resampled, len(by_subject)),
            "by_subject": by_subject,
            "worst_subject": min(by_subject, key=lambda subject: by_subject[subject]["macro_f1"]),
            "folds": [self._fold_scores(fold) for fold in self.folds],
        }

    def _pooled(self, name: str) -> np.ndarray:
        """One of the arrays of Fold, joined over all the folds."""
        return np.concatenate([getattr(fold, name) for fold in self.folds])

    def _confusion(self, folds: Sequence[Fold]) -> np.ndarray:
        """The confusion matrix of the deployed model, over these folds together."""
        truth = np.concatenate([fold.truth for fold in folds])
        labels = np.concatenate([fold.labels for fold in folds])
        return metrics.confusion(truth, labels, len(self.classes))

    def _intervals(self, resampled: np.ndarray, subject_count: int) -> dict[str, list[float] | None]:
        """The 95% interval of each overall score, from the bootstrap samples' matrices; None where there is none."""
        draws = metrics.overall(resampled)
        intervals: dict[str, list[float] | None] = dict.fromkeys([*draws, "roc_auc"])
        if subject_count < 2:
            return intervals
        if subject_count <= _MAX_AUC_SUBJECTS:
            _, subject_numbers = np.unique(self._pooled("subjects"), return_inverse=True)
            draws["roc_auc"] = metrics.resampled_roc_auc(self._pooled("truth"), self._pooled("scores"), subject_numbers)
        for name, values in draws.items():
            if len(values):
                intervals[name] = metrics.interval(values)
        return intervals

    def _class_scores(
        self, matrix: np.ndarray, areas: Sequence[float | None], resampled: np.ndarray, subject_count: int
    ) -> dict[str, dict[str, Any]]:
        """The scores of each class, by its name."""
        scores = metrics.by_class(matrix)
        f1_draws = metrics.by_class(resampled)["f1"]
        by_class = {}
        for label, name in enumerate(self.classes):
            row: dict[str, Any] = {key: float(values[label]) for key, values in scores.items()}
            row["roc_auc"] = areas[label]
            row["windows"] = int(matrix[label].sum())
            row["f1_interval"] = metrics.interval(f1_draws[:, label]) if subject_count > 1 else None
            by_class[name] = row
        return by_class

    def _subject_scores(self, matrices: dict[str, np.ndarray]) -> dict[str, dict[str, Any]]:
        """The scores of each subject, from their confusion matrices."""
        truth, scores, subjects = map(self._pooled, ("truth", "scores", "subjects"))
        by_subject = {}
        for subject, matrix in matrices.items():
            rows = subjects == subject
            areas = metrics.roc_auc(truth[rows], scores[rows])
            by_subject[subject] = _summary(matrix) | {"roc_auc": metrics.mean_of_known(areas)}
        return by_subject

    def _fold_scores(self, fold: Fold) -> dict[str, Any]:
        people = {"test_subjects": natural_order(fold.subjects), "train_subjects": fold.train_subjects}
        return _summary(self._confusion([fold])) | people

    def _subject_wise_scores(self) -> dict[str, Any] | None:
        if self.subject_wise is None:
            return None
        unseen = self.subject_wise
        return _summary(self._confusion(unseen.folds)) | {"cv": unseen.scheme, "steady": unseen.steady}

    def _rejection_scores(self) -> dict[str, Any] | None:
        own = [fold.refusals for fold in (self.subject_wise or self).folds if fold.refusals]
        return rejection_scores(own, withheld=[fold.refusals for fold in self.withheld if fold.refusals])

    def _rest_scores(self) -> dict[str, Any] | None:
        rests = [fold.rests for fold in self.folds if fold.rests]
        if not rests:
            return None
        truth, held = self._pooled("truth"), np.concatenate([each.held for each in rests])
        ungated = metrics.confusion(truth, np.concatenate([each.ungated_labels for each in rests]), len(self.classes))
        return {
            "held": float(held.mean()),
            "by_class": {self.classes[label]: float(held[truth == label].mean()) for label in np.unique(truth)},
            "ungated_macro_f1": _summary(ungated)["macro_f1"],
        }

    def _fixed_test_scores(self) -> dict[str, Any] | None:
        """The scores of all the folds' models on the subjects that are in no fold, if there are any."""
        fixed = [fold.fixed for fold in self.folds if fold.fixed]
        if not fixed:
            return None
        return _summary(self._confusion(fixed)) | {"subjects": natural_order(fixed[0].subjects)}
