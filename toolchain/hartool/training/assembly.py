"""Putting a fitted classifier together with all that is saved beside it: its card, and recordings to replay."""

from typing import Any

import numpy as np

from hartool.data.recording import UNLABELLED, Dataset
from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.models.base import Classifier
from hartool.models.classical.feature_model import FeatureModel
from hartool.models.model import HeldOut, Model
from hartool.sensing import summary
from hartool.training.evaluation import Evaluation
from hartool.training.settings import Settings
from hartool.training.single_fit import Fit, conditioning_of, training_windows
from hartool.training.splits import Split

MAX_REPLAY_VALUES = 1_500_000  # 3 MB of samples


def _importances(classifier: Classifier, signal: Signal) -> dict[str, float]:
    """How much the model relies on each feature, highest first. Only trees can say."""
    if not isinstance(classifier, FeatureModel) or classifier.importances is None:
        return {}
    pairs = sorted(zip(classifier.importances.tolist(), classifier.used, strict=True), key=lambda pair: -pair[0])
    return {feature.title(signal): round(share, 5) for share, feature in pairs}


def _card(
    dataset: Dataset, settings: Settings, split: Split, classifier: Classifier, evaluation: Evaluation
) -> dict[str, Any]:
    """Record how a model was trained and how it scored, as plain data."""
    options, signal = settings.model_options(), split.train.signal
    return {
        "data": dataset.name,
        "sensors": list(dataset.sensors),
        "options": {name: list(value) if isinstance(value, tuple) else value for name, value in options.items()},
        "lowpass_hz": settings.lowpass_hz,
        "seed": settings.seed,
        "reject": settings.reject,
        "train_windows": len(training_windows(split.train, settings)),
        "scores": evaluation.to_json(),
        "summary": summary.to_json(summary.summarise(split.train)),
        "importances": _importances(classifier, conditioning_of(settings, signal).output(signal)),
    }


def replay_recordings(test: Windows, most_values: int = MAX_REPLAY_VALUES, staggered: bool = False) -> HeldOut:
    """Copy the recordings that these test windows are in, to be replayed on a board.

    If they are too long together, the same share of each is kept, from as near its first test window as fits. If
    the share is small, that would be all beginnings, so with `staggered` each is kept around a random test window.
    """
    corpus, signal = test.corpus, test.signal
    recording_of_window = test.recordings
    recordings = np.unique(recording_of_window)
    total_values = np.diff(corpus.edges)[recordings].sum() * len(signal.channels)
    share = min(1.0, most_values / total_values)
    pieces, labels, steady, random = [], [], [], np.random.default_rng(0)
    for recording in recordings:
        # These count the corpus's windows, not its samples.
        begin, end = np.searchsorted(corpus.starts, corpus.edges[recording : recording + 2])
        count = max(1, round((end - begin) * share))
        tested = test.indices[recording_of_window == recording]
        first = np.clip(random.choice(tested) - count // 2 if staggered else tested[0], begin, end - count)
        kept = np.arange(first, first + count)
        pieces.append(corpus.samples[corpus.starts[kept[0]] : corpus.starts[kept[-1]] + signal.window])
        labels.append(np.where(np.isin(kept, test.indices), corpus.labels[kept], UNLABELLED))
        steady.append(corpus.steady[kept] & (labels[-1] != UNLABELLED))
    return HeldOut(
        samples=np.concatenate(pieces),
        edges=np.cumsum([0, *map(len, pieces)]),
        labels=np.concatenate(labels).astype(np.int16),
        steady=np.concatenate(steady),
    )


def assemble_model(dataset: Dataset, settings: Settings, split: Split, fit: Fit, evaluation: Evaluation) -> Model:
    """Make the whole model of a classifier that was fitted on `split`."""
    corpus = split.train.corpus
    conditioning = conditioning_of(settings, corpus.signal)
    return Model(
        kind=settings.model,
        signal=corpus.signal,
        classes=corpus.classes,
        classifier=fit.classifier,
        held_out=replay_recordings(split.test),
        card=_card(dataset, settings, split, fit.classifier, evaluation),
        conditioning=conditioning,
        decision=fit.decision,
    )
