"""Training one model, and cross-validating a way of training."""

from collections.abc import Sequence
from dataclasses import dataclass

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from hartool.data.recording import Dataset, natural_order
from hartool.data.windows import Windows
from hartool.models.base import Classifier, Progress, Task, no_progress
from hartool.models.catalogue import find_kind
from hartool.models.model import HeldOut, Model, classify
from hartool.study.evaluation import Evaluation, Fold
from hartool.study.prepare import Notify, ignore, prepare
from hartool.study.settings import Settings
from hartool.study.splits import Split, cross_validation, hold_out
from hartool_targets.errors import InputError

_MAX_REPLAY_VALUES = 1_500_000  # 3 MB of samples


@dataclass(frozen=True)
class Training:
    model: Model
    evaluation: Evaluation  # on the held-out subjects


def fit_and_test(split: Split, settings: Settings, progress: Progress = no_progress) -> tuple[Classifier, Fold]:
    labels = split.train.labels
    if len(np.unique(labels)) < 2:
        tested = ", ".join(natural_order(split.test.subjects))
        raise InputError(
            f"Without the test subjects ({tested}) only one class is left to train on. Add recordings of others."
        )
    weights = np.bincount(labels)[labels] ** -float(settings.balance)
    task = Task(split.train, labels, weights / weights.mean(), settings.model_options(), settings.seed, progress)
    with threadpool_limits(1):  # so that the result does not depend on the number of cores
        fitted = find_kind(settings.model).fit(task)
        scores, float_labels = classify(fitted.classifier, split.test), fitted.float_labels(split.test)
    return fitted.classifier, Fold(
        split.test.labels, split.test.subjects, scores, float_labels, natural_order(split.train.subjects)
    )


def _held_out(test: Windows) -> HeldOut:
    """Whole recordings of the test subjects; if those are too long, the same share of each, around its windows."""
    corpus, signal, owners = test.corpus, test.signal, test.recordings
    recordings = np.unique(owners)
    share = min(1.0, _MAX_REPLAY_VALUES / (np.diff(corpus.edges)[recordings].sum() * len(signal.channels)))
    pieces, labels = [], []
    for recording in recordings:
        first, end = np.searchsorted(corpus.starts, corpus.edges[recording : recording + 2])
        count = max(1, round((end - first) * share))
        first = min(test.indices[owners == recording][0], end - count)
        pieces.append(corpus.samples[corpus.starts[first] : corpus.starts[first + count - 1] + signal.window])
        indices = np.arange(first, first + count)
        labels.append(np.where(np.isin(indices, test.indices), corpus.labels[indices], -1))
    return HeldOut(np.concatenate(pieces), np.cumsum([0, *map(len, pieces)]), np.concatenate(labels).astype(np.int16))


def _warn_of_unlearned(splits: Sequence[Split], notify: Notify) -> None:
    classes = splits[0].train.corpus.classes
    if unseen := {classes[label] for split in splits for label in np.setdiff1d(split.test.labels, split.train.labels)}:
        notify(f"Only test subjects have {', '.join(natural_order(unseen))}, so the model cannot learn that.")


def train(
    dataset: Dataset,
    settings: Settings,
    test_subjects: Sequence[str] = (),
    notify: Notify = ignore,
    progress: Progress = no_progress,
) -> Training:
    """Holds out `test_subjects`, or about a fifth of the people, and trains on the rest."""
    corpus = prepare(dataset, settings, notify)
    split = hold_out(corpus.labelled(), test_subjects, settings.seed)
    _warn_of_unlearned([split], notify)
    classifier, fold = fit_and_test(split, settings, progress)
    evaluation = Evaluation(corpus.classes, "held-out subjects", [fold])
    card = {
        "data": dataset.name,
        "sensors": list(dataset.sensors),
        "options": {
            name: list(value) if isinstance(value, tuple) else value for name, value in settings.model_options().items()
        },
        "seed": settings.seed,
        "train_windows": len(split.train),
        "scores": evaluation.to_json(),
    }
    return Training(
        Model(settings.model, corpus.signal, corpus.classes, classifier, _held_out(split.test), card), evaluation
    )


def _test(split: Split, settings: Settings) -> Fold:
    return fit_and_test(split, settings)[1]


def evaluate(
    dataset: Dataset,
    settings: Settings,
    cv: str = "subjects:5",
    notify: Notify = ignore,
    progress: Progress = no_progress,
) -> Evaluation:
    """Trains once for each fold, on all cores."""
    corpus = prepare(dataset, settings, notify)
    splits = cross_validation(corpus.labelled(), cv, settings.seed)
    _warn_of_unlearned(splits, notify)
    # scikit-learn works outside the interpreter's lock, and threads share the features. Networks need processes.
    backend = "loky" if find_kind(settings.model).needs_nn else "threading"
    pool = joblib.Parallel(min(len(splits), joblib.cpu_count()), backend, return_as="generator")
    folds: list[Fold] = []
    progress(0, len(splits))
    with threadpool_limits(1):
        for fold in pool(joblib.delayed(_test)(split, settings) for split in splits):
            folds.append(fold)
            progress(len(folds), len(splits))
    return Evaluation(corpus.classes, cv, folds)
