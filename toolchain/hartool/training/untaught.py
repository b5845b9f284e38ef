"""Measuring how well a model refuses activities that it was not taught."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.recording import UNLABELLED, natural_order
from hartool.data.windows import Windows
from hartool.training.splits import Split


@dataclass(frozen=True)
class Refusals:
    """For each window of some unseen people, whether a model answered "unknown"."""

    known: np.ndarray  # of the windows of its classes
    untaught: dict[str, np.ndarray]  # by activity
    other: dict[str, np.ndarray]  # of the activities that it was given as examples of what to refuse


def count_refusals(windows: Windows, is_refused: np.ndarray) -> Refusals:
    """Sort the refusals of these windows by what the windows truly are."""

    def by_activity(indices: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        found = {name: is_refused[np.isin(windows.indices, among)] for name, among in indices.items()}
        return {name: refused for name, refused in found.items() if len(refused)}

    corpus = windows.corpus
    return Refusals(is_refused[windows.labels != UNLABELLED], by_activity(corpus.untaught), by_activity(corpus.other))


def has_untaught(splits: Sequence[Split]) -> bool:
    """Whether some test subject was recorded at an activity that is neither a class nor an example to refuse."""
    corpus = splits[0].test.corpus
    tested = {subject for split in splits for subject in split.test.subjects}
    return any(tested & set(Windows(corpus, indices).subjects) for indices in corpus.untaught.values())


def withholding(splits: Sequence[Split]) -> list[Split]:
    """Make a split for each class, in which that class is untaught. They take their people from `splits` in turn.

    A class gets none unless some split tests it, and has two other classes to train on and one to test.
    """
    classes = range(len(splits[0].test.corpus.classes))
    withheld = []
    for label in classes:
        turn = label % len(splits)
        for split in [*splits[turn:], *splits[:turn]]:
            train, test = split.train[split.train.labels != label], split.test[split.test.labels != label]
            if 0 < len(test) < len(split.test) and len(set(train.labels)) > 1:
                corpus = split.test.corpus.with_classes([other for other in classes if other != label])
                withheld.append(Split(train, test).within(corpus))
                break
    return withheld


def _shares(parts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, dict[str, Any]]:
    """Pool each activity's refusals."""
    shares = {}
    for name in natural_order(name for part in parts for name in part):
        refused = np.concatenate([part[name] for part in parts if name in part])
        shares[name] = {"refused": float(refused.mean()), "windows": len(refused)}
    return shares


def kept_share(refusals: Sequence[Refusals]) -> float:
    """The share of the known windows that some models did not refuse."""
    return 1 - float(np.concatenate([each.known for each in refusals]).mean())


def rejection_scores(own: Sequence[Refusals], withheld: Sequence[Refusals]) -> dict[str, Any] | None:
    """Pool the refusals of an evaluation's own models, and of any that each had a class withheld, as plain data."""
    if not own:
        return None
    untaught = _shares([each.untaught for each in withheld or own])
    return {
        "kept": kept_share(own),
        "refused": float(np.mean([share["refused"] for share in untaught.values()])) if untaught else None,
        "untaught": untaught,
        "other": _shares([each.other for each in own]),
        "withheld": bool(withheld),
        "withheld_kept": kept_share(withheld) if withheld else None,
    }
