"""Learning a rest gate: the band and the classes with which a stream rests most, at next to no cost in F1."""

from collections.abc import Iterator

import numpy as np

from hartool.data.windows import Windows
from hartool.models.base import Classifier
from hartool.models.model import classify
from hartool.models.resting.gate import Extremes, RestGate
from hartool.training import metrics

_SHARES = (0.04, 0.06, 0.1, 0.14, 0.2, 0.25, 0.32, 0.4, 0.5, 0.6)  # of a channel's spread, that are tried as its band
_STILL_SHARE = 0.3  # of its windows that must be still, for a class to be one of rest
_ALLOWANCE = 0.001  # of macro F1 on the training people. Others lose more
_MEASURED_WINDOWS = 2000
_WIDEST_BAND = 65535


def _spreads(windows: Windows) -> np.ndarray:
    """The standard deviation of each channel, in counts. The channels of one kind share theirs."""
    channels = windows.signal.channels
    variances = windows.spread(_MEASURED_WINDOWS).array().reshape(-1, len(channels)).var(axis=0)
    kinds = np.array([channel.kind for channel in channels])
    return np.sqrt([variances[kinds == kind].mean() for kind in kinds])


def _sources(closes: np.ndarray, goes_on: np.ndarray) -> np.ndarray:
    """For each window, the one whose answer it has: the first of its run that closes the gate, if that came before."""
    indices = np.arange(len(closes))
    runs = np.cumsum(~goes_on)
    first_closing = np.full(runs[-1] + 1, len(closes))
    np.minimum.at(first_closing, runs[closes], indices[closes])
    return np.asarray(np.minimum(indices, first_closing[runs]))


def _still_classes(truth: np.ndarray, is_still: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Yield the stillest class, then the two stillest, and so on while they are still enough."""
    shares = np.bincount(truth, is_still) / np.maximum(np.bincount(truth), 1)
    ranked = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= _STILL_SHARE)].tolist()
    for count in range(1, len(ranked) + 1):
        yield tuple(sorted(ranked[:count]))


def fit_rest_gate(classifier: Classifier, train: Windows) -> RestGate | None:
    """Find the gate that holds most of these conditioned windows within the allowance. None if none holds any.

    A window's label is that of its centre, so a run must reach from about there to its end.
    """
    streamed = train.whole_recordings()
    rows = np.searchsorted(streamed.indices, train.indices)
    labels, truth = classify(classifier, streamed).argmax(axis=1), train.labels
    classes = len(train.corpus.classes)
    labels[labels == classes] = -1  # "none of these"

    def macro_f1(answers: np.ndarray) -> float:
        return float(metrics.overall(metrics.confusion(truth, answers[rows], classes))["macro_f1"])

    least_f1 = macro_f1(labels) - _ALLOWANCE
    hops = max(1, round(train.signal.window / 2 / train.signal.hop))
    extremes, spreads = Extremes.of(streamed), _spreads(train)
    follows = np.diff(streamed.recordings, prepend=-1) == 0
    best, most_held = None, 0
    for share in _SHARES:
        band = tuple(np.minimum(share * spreads, _WIDEST_BAND).astype(int).tolist())
        lengths = extremes.run_lengths(band)
        for rest in _still_classes(truth, lengths[rows] > hops):
            sources = _sources((lengths >= hops) & np.isin(labels, rest), follows & (lengths > 1))
            held = int(np.count_nonzero(sources[rows] != rows))
            if held > most_held and macro_f1(labels[sources]) >= least_f1:
                best, most_held = RestGate(band, hops, rest), held
    return best
