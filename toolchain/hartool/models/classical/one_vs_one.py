"""What linear and kernel SVMs share: a margin for each pair of classes, and the vote (the twin of har_vote.c).

Margins are in libsvm's signs: a positive one is a vote for the pair's first class.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.lazy import np
from hartool.models.base import SCORE_ONE
from hartool.models.classical.sklearn_internals import libsvm_sign

if TYPE_CHECKING:
    from sklearn.svm import SVC

MARGIN_ONE = 4096  # margins are Q12
MARGIN_LIMIT = 16384  # HAR_MARGIN_LIMIT


def pairs_of(classes: int) -> list[tuple[int, int]]:
    """List the pairs of classes in libsvm's order: (0, 1), (0, 2) ... (1, 2) ..."""
    return list(itertools.combinations(range(classes), 2))


def vote(margins: np.ndarray, classes: int) -> np.ndarray:
    """Turn whole margins, [windows][pairs], into scores.

    The winner has most votes, and of those the lowest number, as in libsvm. A score is the class's votes, plus a
    fraction that grows with its worst margin, over the number of classes.
    """
    margins = np.clip(margins, -MARGIN_LIMIT, MARGIN_LIMIT).astype(np.int64)
    votes = np.zeros((len(margins), classes), np.int64)
    worst = np.full_like(votes, MARGIN_LIMIT - 1)
    for margin, (first, second) in zip(margins.T, pairs_of(classes), strict=True):
        votes[:, first] += margin > 0
        votes[:, second] += margin <= 0
        worst[:, first] = np.minimum(worst[:, first], margin)
        worst[:, second] = np.minimum(worst[:, second], -margin)
    per_vote = SCORE_ONE // classes
    scores = votes * per_vote + (worst + MARGIN_LIMIT) * per_vote // (2 * MARGIN_LIMIT)
    # A class that only draws level with an earlier one must not outscore it.
    windows = np.arange(len(scores))
    for label in range(classes):
        leaders = votes[:, : label + 1].argmax(axis=1)
        scores[:, label] = np.minimum(scores[:, label], scores[windows, leaders])
    return scores


def margins_of(svc: SVC, x: np.ndarray) -> np.ndarray:
    """Have an SVC compute its margins, as [windows][pairs] in libsvm's signs."""
    return np.asarray(libsvm_sign(len(svc.classes_)) * svc.decision_function(x).reshape(len(x), -1))


def scores_of(svc: SVC, x: np.ndarray) -> np.ndarray:
    """Score by an SVC whose margins are out of MARGIN_ONE. They round up, which keeps their side of zero."""
    return vote(np.ceil(margins_of(svc, x)), len(svc.classes_))


def real_biases(biases: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    """Undo the shift of whole biases, and the rounding up that they hold for the device. `unit` is 2^-shift."""
    return np.asarray((biases + 1) * unit - 1)


def vote_on_doubles(code: Code, classes: int) -> list[str]:
    """Write the statements that turn m2cgen's `outputs` into `scores`."""
    code.use("har_vote.h")
    pairs = len(pairs_of(classes))
    output = "outputs[index]" if libsvm_sign(classes) > 0 else "-outputs[index]"
    convert = [
        f"const double value = {output};",
        "const int32_t whole = value > HAR_MARGIN_LIMIT    ? HAR_MARGIN_LIMIT",
        "                      : value < -HAR_MARGIN_LIMIT ? -HAR_MARGIN_LIMIT",
        "                                                  : (int32_t)value;",
        "",
        "margins[index] = whole + (whole < HAR_MARGIN_LIMIT && value > whole);",
    ]
    return [
        ctext.remark("A margin for each pair of classes. They round up, which keeps their side of zero."),
        f"int32_t margins[{pairs}];",
        ctext.block(f"for (int32_t index = 0; index < {pairs}; index++)", convert),
        "har_vote(margins, HAR_OUTPUTS, scores);",
    ]
