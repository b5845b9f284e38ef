"""A trained model with all that goes with it, and its answers on the host."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hartool.data.signal import Signal
from hartool.data.windows import Corpus, Windows, from_samples
from hartool.dsp.checking import check_conditioning
from hartool.dsp.conditioning import Conditioning
from hartool.dsp.probes import choose_probes
from hartool.models.base import Classifier
from hartool.models.decision import Decision
from hartool.models.resting.gate import gated_scores
from hartool.words import listed

_BATCH_WINDOWS = 4096  # classified at once, which bounds the memory that a long recording takes


@dataclass(frozen=True)
class HeldOut:
    """Recordings as counts, kept for replay. Training never saw them, unless the model was refitted or adopted."""

    samples: np.ndarray  # [samples][channels], of one recording after another
    edges: np.ndarray  # where each recording begins, and where the last one ends
    labels: np.ndarray  # of each window
    # Whether each window is all of one class. hartool 0.1.0 has None, and labelled only the steady ones.
    steady: np.ndarray | None = field(default=None, metadata={"since": 2})


@dataclass(frozen=True)
class Model:
    """All that is saved of a training run: the signal that the model takes, and each step from there to an answer."""

    kind: str  # the name of its family, as --model takes it; or what an adopted model is
    signal: Signal  # its channels, sample rate, window and hop
    classes: tuple[str, ...]  # their names, in the order of the labels
    classifier: Classifier  # what turns a window into scores
    held_out: HeldOut  # recordings to replay, which `train` kept out of training
    card: dict[str, Any]  # how it was trained or adopted, and how it scored
    conditioning: Conditioning = Conditioning()  # the filter before the classifier  # noqa: RUF009 (it is frozen)
    decision: Decision = Decision()  # how scores become a label  # noqa: RUF009

    def replay_corpus(self) -> Corpus:
        """The held-out recordings, cut into windows."""
        held_out = self.held_out
        return from_samples(
            self.signal, self.classes, held_out.samples, held_out.edges, held_out.labels, held_out.steady
        )

    def features(self, windows: Windows) -> np.ndarray:
        """Compute the classifier's input for each window on its own, as the device holds it."""
        return self.classifier.features(self.conditioning.alone(windows))

    def check_features(self, samples: np.ndarray, starts: np.ndarray) -> str | None:
        """Hold the C that `features` runs against NumPy, on some of the windows at `starts` and some made-up ones.

        Raises CheckFailed if they disagree. Returns a phrase that says what agreed, or None if `features` runs no C.
        """
        probes = choose_probes(self.signal, samples, starts)
        count = self.classifier.check_features(check_conditioning(self.conditioning, probes))
        checked = []
        if self.conditioning.feedback:
            checked.append("the low-pass")
        if self.conditioning.magnitudes:
            checked.append("the magnitudes")
        if count:
            checked.append("1 feature" if count == 1 else f"{count} features")
        if not checked:
            return None
        subject = listed(checked)
        verb = "agrees" if subject in ("the low-pass", "1 feature") else "agree"
        return f"{subject} on {len(probes.windows)} windows {verb} with NumPy"

    def scores(self, windows: Windows, backend: str = "c") -> np.ndarray:
        """Score each class of each window on its own. If the model rejects, a last column is for "none of these"."""
        return classify(self.classifier, self.conditioning.alone(windows), backend)

    @property
    def stream_departs(self) -> bool:
        """Whether a stream may give its classifier other samples than a window on its own does."""
        return self.conditioning.continuous or self.decision.rest_gate is not None

    def streamed(self, windows: Windows, backend: str = "c", alone: np.ndarray | None = None) -> "Streamed":
        """Compute what har_push gives for every window of some recordings. `alone` are their `scores`, if known."""
        known = None if self.conditioning.continuous else alone
        return stream(self.classifier, self.decision, self.conditioning.apply(windows), backend, known)


def classify(classifier: Classifier, windows: Windows, backend: str = "c") -> np.ndarray:
    """Score each class of each window. The windows must be conditioned already."""
    batches = windows.batches(_BATCH_WINDOWS)
    return np.concatenate([classifier.scores(classifier.features(batch), backend) for batch in batches])


@dataclass(frozen=True)
class Streamed:
    """The scores of each window of a stream, after each stage."""

    ungated: np.ndarray  # the classifier's, were there no rest gate
    unsmoothed: np.ndarray
    scores: np.ndarray  # those that har_push decides on
    held: np.ndarray  # whether the rest gate kept the model from running


def stream(
    classifier: Classifier, decision: Decision, windows: Windows, backend: str = "c", known: np.ndarray | None = None
) -> Streamed:
    """Follow har_push through conditioned windows. With a gate or smoothing, they must be all of their recordings'.

    `known` are the classifier's scores for them, if those have been computed.
    """
    ungated = classify(classifier, windows, backend) if known is None else known
    gated, held = ungated, np.zeros(len(windows), bool)
    if decision.rest_gate:
        score = functools.partial(classify, classifier, backend=backend)
        gated, held = gated_scores(decision.rest_gate, windows, ungated, score, decision.answers)
    return Streamed(ungated, gated, decision.smoothed(gated, windows.recordings), held)


def streamed_scores(classifier: Classifier, decision: Decision, windows: Windows) -> np.ndarray:
    """Compute the scores that har_push decides on, having been fed these windows' recordings from the start."""
    streamed = windows.whole_recordings() if decision.remembers else windows
    scores = stream(classifier, decision, streamed).scores
    return scores[np.searchsorted(streamed.indices, windows.indices)] if decision.remembers else scores
