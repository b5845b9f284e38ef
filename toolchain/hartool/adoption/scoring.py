"""Scoring an adopted model, and keeping some of its recordings for replay."""

import math
from typing import Any

import numpy as np

from hartool.data.recording import UNLABELLED
from hartool.data.windows import Corpus
from hartool.models.base import Classifier
from hartool.models.decision import Decision
from hartool.models.model import HeldOut, classify
from hartool.training.assembly import MAX_REPLAY_VALUES, replay_recordings
from hartool.training.evaluation import Evaluation, Fold
from hartool.training.timeline import tracks

_MOST_REPLAY_WINDOWS = 5000  # export runs the model on each
_OF_SPLITS = ("cv", "optimistic", "subject_wise", "fixed_test", "folds")  # keys that say who was trained on


def evaluate_adopted(classifier: Classifier, corpus: Corpus, before: Evaluation | None = None) -> Evaluation | None:
    """Score every labelled window, or return None if there is none. `before` is of the model before quantisation."""
    if not len(corpus.labelled()):
        return None
    windows = corpus.labelled().whole_recordings()
    answers = Decision().answers(classify(classifier, windows))  # label, confidence, scores
    is_labelled = windows.labels != UNLABELLED
    scored, labels = windows[is_labelled], answers[is_labelled, 0]
    fold = Fold(
        truth=scored.labels,
        subjects=scored.subjects,
        labels=labels,
        scores=answers[is_labelled, 2:],
        float_labels=before.folds[0].labels if before else labels,
        train_subjects=[],
        people_known=corpus.people_known,
        steady=scored.steady,
        tracks=tracks(windows, answers[:, 0], None),
    )
    return Evaluation(corpus.classes, "adopted", [fold])


def card_scores(evaluation: Evaluation | None) -> dict[str, Any] | None:
    """The scores as plain data, without anything that speaks of training."""
    if evaluation is None:
        return None
    return {key: value for key, value in evaluation.to_json().items() if key not in _OF_SPLITS}


def for_replay(corpus: Corpus, most_windows: int = _MOST_REPLAY_WINDOWS) -> HeldOut:
    """Keep a like share of each recording that has labels, or of all if none has. Of very many, some are left out."""
    signal, channels = corpus.signal, len(corpus.signal.channels)
    windows = corpus.labelled() if len(corpus.labelled()) else corpus.all()
    most_recordings = max(1, min(most_windows, MAX_REPLAY_VALUES // (signal.window * channels)) // 2)
    recordings = np.unique(windows.recordings)
    kept = recordings[:: math.ceil(len(recordings) / most_recordings)]
    most_values = min(MAX_REPLAY_VALUES, most_windows * signal.hop * channels)
    return replay_recordings(windows[np.isin(windows.recordings, kept)], most_values, staggered=True)
