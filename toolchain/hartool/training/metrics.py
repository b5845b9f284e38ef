"""Scores of a classifier, and their bootstrap intervals.

The rows of a confusion matrix are the true classes. Its columns are the predicted ones, and a last, extra column counts
the answer "unknown".
"""

from collections.abc import Sequence

import numpy as np

DRAWS = 1000  # bootstrap samples behind an interval


def confusion(truth: np.ndarray, predicted: np.ndarray, classes: int) -> np.ndarray:
    """Count the windows of each true and predicted class."""
    columns = classes + 1
    cells = truth * columns + predicted % columns  # unknown is -1, which wraps round to the last column
    return np.bincount(cells, minlength=classes * columns).reshape(classes, columns)


def without_empty_unknown(matrix: np.ndarray) -> np.ndarray:
    """Drop the column for "unknown" from a confusion matrix, if the model never gave that answer."""
    return matrix if matrix[:, -1].any() else matrix[:, :-1]


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Divide by a count, taking 0 out of 0 as 0."""
    return np.asarray(part / np.maximum(whole, 1))


def _class_totals(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many windows truly are of each class, and how many were predicted to be."""
    return matrices.sum(axis=-1), matrices[..., :-1].sum(axis=-2)


def by_class(matrices: np.ndarray) -> dict[str, np.ndarray]:
    """Score each class of one confusion matrix, or of each in a stack of them."""
    hits = matrices.diagonal(axis1=-2, axis2=-1)
    actual, predicted = _class_totals(matrices)
    negatives = actual.sum(axis=-1, keepdims=True) - actual
    return {
        "precision": _ratio(hits, predicted),
        "recall": _ratio(hits, actual),
        "specificity": 1 - _ratio(predicted - hits, negatives),
        "f1": _ratio(2 * hits, actual + predicted),
    }


def overall(matrices: np.ndarray) -> dict[str, np.ndarray]:
    """Average the classes' scores, for one confusion matrix or for each in a stack of them.

    A macro average is over the classes that occur or are predicted, as in scikit-learn.
    """
    scores = by_class(matrices)
    actual, predicted = _class_totals(matrices)
    mentioned = actual + predicted > 0

    def average(name: str, weights: np.ndarray) -> np.ndarray:
        return _ratio((scores[name] * weights).sum(axis=-1), weights.sum(axis=-1))

    return {
        "macro_f1": average("f1", mentioned),
        "accuracy": average("recall", actual),
        "balanced_accuracy": average("recall", actual > 0),
        "weighted_f1": average("f1", actual),
        "precision": average("precision", mentioned),
        "recall": average("recall", mentioned),
        "specificity": average("specificity", mentioned),
    }


def brief(
    truth: np.ndarray, predicted: np.ndarray, classes: int, chosen: np.ndarray | slice = slice(None)
) -> dict[str, float | None]:
    """The macro F1 and accuracy of the chosen windows, or None if there are none, and how many they are.

    A class that has windows, but no chosen one, is left out of the average even if it is predicted.
    """
    matrix = confusion(truth[chosen], predicted[chosen], classes)
    windows = int(matrix.sum())
    if not windows:
        return {"macro_f1": None, "accuracy": None, "windows": 0}
    actual, named = _class_totals(matrix)
    counted = (actual > 0) | ((named > 0) & (np.bincount(truth, minlength=classes) == 0))
    macro_f1 = float(by_class(matrix)["f1"][counted].mean())
    return {"macro_f1": macro_f1, "accuracy": float(np.trace(matrix) / windows), "windows": windows}


def subject_draws(subjects: int) -> np.ndarray:
    """Draw the bootstrap samples. Returns how often each subject is in each, as [draws][subjects].

    People, not windows, are what is independent. The seed is fixed, so two models get the same samples.
    """
    return np.random.default_rng(0).multinomial(subjects, np.full(subjects, 1 / subjects), DRAWS)


def resampled(by_subject: np.ndarray) -> np.ndarray:
    """Turn a stack of the subjects' confusion matrices into a stack with one for each bootstrap sample."""
    return np.asarray(np.tensordot(subject_draws(len(by_subject)), by_subject, axes=1))


def interval(values: np.ndarray | Sequence[float]) -> list[float]:
    """The two ends of the range that holds the middle 95% of the values."""
    return [float(end) for end in np.quantile(values, [0.025, 0.975])]


def roc_auc(truth: np.ndarray, scores: np.ndarray) -> list[float | None]:
    """The area under the ROC curve of each class against the rest; None where one side has no windows."""
    from sklearn.metrics import roc_auc_score  # slow to import, and a replay does without it

    areas: list[float | None] = []
    for label, class_scores in enumerate(scores.T):
        positive = truth == label
        has_both_sides = positive.any() and not positive.all()
        areas.append(float(roc_auc_score(positive, class_scores)) if has_both_sides else None)
    return areas


def mean_of_known(values: Sequence[float | None]) -> float | None:
    """The mean of the values that are not None, or None if all are."""
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _wins(positive: np.ndarray, scores: np.ndarray, subjects: np.ndarray, subject_count: int) -> np.ndarray:
    """Count, as [a][b], the pairs in which a positive window of subject a outscores a negative one of subject b.

    A tie counts as half.
    """
    positive_scores = scores[positive]
    wins = np.zeros((subject_count, subject_count))
    for subject in range(subject_count):
        negative_scores = np.sort(scores[~positive & (subjects == subject)])
        lower = np.searchsorted(negative_scores, positive_scores, side="left")
        lower_or_equal = np.searchsorted(negative_scores, positive_scores, side="right")
        beaten = (lower + lower_or_equal) / 2
        wins[:, subject] = np.bincount(subjects[positive], weights=beaten, minlength=subject_count)
    return wins


def resampled_roc_auc(truth: np.ndarray, scores: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """The macro ROC AUC of each bootstrap sample that has one. `subjects` numbers each window's subject from 0.

    The area is the share of the pairs of a positive and a negative window that the positive wins. Those are counted
    once for each pair of subjects, so no sample needs ranking afresh.
    """
    subject_count = int(subjects.max()) + 1
    draws = subject_draws(subject_count)
    areas = []
    for label, class_scores in enumerate(scores.T):
        positive = truth == label
        wins = _wins(positive, class_scores, subjects, subject_count)
        positives = draws @ np.bincount(subjects[positive], minlength=subject_count)
        negatives = draws @ np.bincount(subjects[~positive], minlength=subject_count)
        pairs = positives * negatives
        pairs_won = ((draws @ wins) * draws).sum(axis=1)
        areas.append(np.ma.masked_array(_ratio(pairs_won, pairs), mask=pairs == 0))
    return np.asarray(np.ma.mean(np.ma.stack(areas), axis=0).compressed())
