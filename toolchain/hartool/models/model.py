"""A trained model with all that goes with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.signal import Signal
from hartool.data.windows import Corpus, Windows, from_samples
from hartool.dsp.conditioning import Conditioning
from hartool.models.base import Classifier
from hartool.models.decision import Decision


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
    conditioning: Conditioning = Conditioning()  # noqa: RUF009 (it is frozen)
    decision: Decision = Decision()  # noqa: RUF009

    def replay_corpus(self) -> Corpus:
        return from_samples(self.signal, self.classes, self.held_out.samples, self.held_out.edges, self.held_out.labels)

    def features(self, windows: Windows) -> np.ndarray:
        return self.classifier.features(self.conditioning.apply(windows))

    def scores(self, windows: Windows, backend: str = "c") -> np.ndarray:
        """Of each window on its own."""
        return classify(self.classifier, self.conditioning.apply(windows), backend)


def classify(classifier: Classifier, windows: Windows, backend: str = "c") -> np.ndarray:
    return np.concatenate([classifier.scores(classifier.features(batch), backend) for batch in windows.batches(4096)])


def streamed_answers(classifier: Classifier, decision: Decision, windows: Windows) -> np.ndarray:
    """What har_push gives for these windows, having been fed their recordings from the start."""
    if decision.smoothing == 1:
        return decision.answers(classify(classifier, windows))
    every = windows.corpus.all()
    every = every[np.isin(every.recordings, windows.recordings)]
    smoothed = decision.smoothed(classify(classifier, every), every.recordings)
    return decision.answers(smoothed[np.searchsorted(every.indices, windows.indices)])
