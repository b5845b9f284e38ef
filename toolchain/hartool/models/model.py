"""A trained model with all that goes with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.signal import Signal
from hartool.data.windows import Corpus, Windows, from_samples
from hartool.models.base import Classifier


@dataclass(frozen=True)
class HeldOut:
    """Recordings that training never saw, as counts, kept for replay."""

    samples: np.ndarray
    edges: np.ndarray
    labels: np.ndarray  # of each window


@dataclass(frozen=True)
class Model:
    kind: str
    signal: Signal
    classes: tuple[str, ...]
    classifier: Classifier
    held_out: HeldOut
    card: dict[str, Any]  # how it was trained, and how it scored

    def replay_corpus(self) -> Corpus:
        return from_samples(self.signal, self.classes, self.held_out.samples, self.held_out.edges, self.held_out.labels)

    def scores(self, windows: Windows, backend: str = "c") -> np.ndarray:
        return classify(self.classifier, windows, backend)


def classify(classifier: Classifier, windows: Windows, backend: str = "c") -> np.ndarray:
    """The scores of each window."""
    return np.concatenate([classifier.scores(classifier.features(batch), backend) for batch in windows.batches(4096)])


def answers(scores: np.ndarray) -> np.ndarray:
    """Rows laid out as har_result_t: label, confidence, scores."""
    return np.c_[scores.argmax(axis=1), scores.max(axis=1), scores].astype(np.int32)
