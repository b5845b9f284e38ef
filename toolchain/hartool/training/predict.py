"""Labelling new recordings with a trained model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.datasets import hugadb
from hartool.data.recording import Dataset
from hartool.data.resample import at_rate
from hartool.data.windows import Corpus, cut
from hartool.models.base import SCORE_ONE
from hartool.models.card import is_unrepaired
from hartool.models.decision import UNKNOWN
from hartool.models.model import Model
from hartool.training import metrics
from hartool_hil.naming import unknown_name
from hartool_targets.errors import InputError


@dataclass(frozen=True)
class Prediction:
    """What a model says of one window of a recording."""

    path: str  # The recording that the window is from.
    start_s: float  # When the window begins, in seconds from the start of the recording.
    end_s: float  # When the window ends, in seconds from the start of the recording.
    label: str  # The predicted class, or "unknown". If a class has that name, the latter is "(unknown)".
    confidence: float  # The score of the best class, from 0 to 1.
    truth: str | None  # The recording's own label at the window's centre, if that is one of the model's classes.
    steady: bool = False  # Whether the whole window is of that class.
    refused: bool = False  # Whether the model named no class, because of its `reject` or its `min_confidence`.
    novelty: float | None = None  # How unlike its classes the window is, from 0 to 1, if the model has `reject`.


def cut_for(model: Model, dataset: Dataset) -> Corpus:
    """Resample recordings to a model's rate, and cut them into its windows."""
    signal = model.signal
    if is_unrepaired(model.card):
        dataset = hugadb.unrepaired(dataset)
    corpus = cut(at_rate(dataset, signal.rate_hz).recordings, signal, model.classes)
    if not len(corpus.starts):
        raise InputError(f"No recording is as long as the model's window, {signal.window} samples.")
    return corpus


def prediction_scores(predictions: Sequence[Prediction], classes: Sequence[str]) -> dict[str, Any]:
    """Score the predictions that have a true label, and under "steady" those whose window is all of one class."""
    labelled = [each for each in predictions if each.truth is not None]
    truth = np.array([classes.index(str(each.truth)) for each in labelled], int)
    labels = np.array([UNKNOWN if each.refused else classes.index(each.label) for each in labelled], int)
    scores = metrics.brief(truth, labels, len(classes))
    scores["labelled_windows"] = scores.pop("windows")
    is_steady = np.array([each.steady for each in labelled], bool)
    return scores | {"steady": metrics.brief(truth, labels, len(classes), is_steady)}


def predict(model: Model, dataset: Dataset) -> list[Prediction]:
    """Label recordings with a trained model, and return a prediction for each window, in order.

    `model` comes from `train`, `adopt` or `load_model`. `dataset` holds the recordings, as `load` returns them. They
    need no labels, and are resampled if their rate is not the model's. The answers are those that `har_push` gives
    on the device when it is fed each recording from its start.
    """
    signal = model.signal
    corpus = cut_for(model, dataset)
    windows = corpus.all()
    recordings = windows.recordings
    starts = windows.starts - corpus.edges[recordings]  # in samples, from the start of each window's recording
    answers = model.decision.answers(model.streamed(windows).scores)
    predictions = []
    rows = zip(recordings.tolist(), starts, answers, windows.labels, windows.steady.tolist(), strict=True)
    for recording, start, answer, truth, steady in rows:
        label, confidence = answer[:2]
        prediction = Prediction(
            path=corpus.paths[recording],
            start_s=round(start / signal.rate_hz, 3),
            end_s=round((start + signal.window) / signal.rate_hz, 3),
            label=model.classes[label] if label >= 0 else unknown_name(model.classes),
            confidence=round(int(confidence) / SCORE_ONE, 4),
            truth=model.classes[truth] if truth >= 0 else None,
            steady=steady,
            refused=bool(label < 0),
            novelty=round(int(answer[-1]) / SCORE_ONE, 4) if model.decision.rejects else None,
        )
        predictions.append(prediction)
    return predictions
