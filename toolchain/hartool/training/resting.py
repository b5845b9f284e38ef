"""Learning a rest gate: the band and the classes with which a stream rests most, at next to no cost in F1."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from hartool.data.windows import Windows
from hartool.models.base import SCORE_ONE, Classifier
from hartool.models.decision import Decision
from hartool.models.model import classify, stream
from hartool.models.resting.gate import Extremes, RestGate
from hartool.training import metrics

_SHARES = (0.04, 0.06, 0.1, 0.14, 0.2, 0.25, 0.32, 0.4)  # of a channel's spread, that are tried as its band
_STILL_SHARE = 0.3  # of its windows that must be still, for a class to be one of rest
_ALLOWANCE = 0.001  # of macro F1 on the training people. Others lose more
_FEW_WINDOWS = 5  # that may always be lost: on little data a model knows its own windows by heart, and no others
_SURE = 0.8  # the least score that is held
_MOST_UNSURE = 0.25  # the share of the training windows of rest that may have less. Beyond it, that score is lowered
_MEASURED_WINDOWS = 2000
_WIDEST_BAND = 65535


def _spreads(windows: Windows) -> np.ndarray:
    """The standard deviation of each channel, in counts. The channels of one kind share theirs."""
    channels = windows.signal.channels
    variances = windows.spread(_MEASURED_WINDOWS).array().reshape(-1, len(channels)).var(axis=0)
    kinds = np.array([channel.kind for channel in channels])
    return np.sqrt([variances[kinds == kind].mean() for kind in kinds])


def _sources(closes: np.ndarray, goes_on: np.ndarray) -> np.ndarray:
    """Find the window whose answer each one has: the first of its run that closes the gate, if that came before."""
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


def _candidates(streamed: Windows, rows: np.ndarray, answers: np.ndarray) -> Iterator[tuple[RestGate, np.ndarray]]:
    """Yield each gate worth trying, with the window whose answer each window would have. `rows` are the labelled ones.

    A window's label is that of its centre, so a run must reach from about there to its end.
    """
    train = streamed[rows]
    hops = max(1, round(train.signal.window / 2 / train.signal.hop))
    extremes, spreads = Extremes.of(streamed), _spreads(train)
    follows = np.diff(streamed.recordings, prepend=-1) == 0
    for share in _SHARES:
        band = tuple(np.minimum(share * spreads, _WIDEST_BAND).astype(int).tolist())
        lengths = extremes.run_lengths(band)
        is_still = lengths[rows] > hops
        for classes in _still_classes(train.labels, is_still):
            confidences = answers[rows[is_still & np.isin(train.labels, classes)], 1]
            least_score = int(min(_SURE * SCORE_ONE, np.quantile(confidences, _MOST_UNSURE)))
            gate = RestGate(band, hops, classes, least_score)
            yield gate, _sources((lengths >= hops) & gate.may_hold(answers), follows & (lengths > 1))


def fit_rest_gate(classifier: Classifier, decision: Decision, train: Windows) -> RestGate | None:
    """Find the gate that holds most of these conditioned windows within the allowance. None if none holds any."""
    streamed = train.whole_recordings()
    rows = np.searchsorted(streamed.indices, train.indices)
    scores = classify(classifier, streamed)

    def macro_f1(unsmoothed: np.ndarray) -> float:
        labels = decision.answers(decision.smoothed(unsmoothed, streamed.recordings))[rows, 0]
        return float(metrics.overall(metrics.confusion(train.labels, labels, len(train.corpus.classes)))["macro_f1"])

    least_f1 = macro_f1(scores) - max(_ALLOWANCE, _FEW_WINDOWS / len(train))
    hopeful = []
    for gate, sources in _candidates(streamed, rows, decision.answers(scores)):
        held = np.count_nonzero(sources[rows] != rows)
        if held and macro_f1(scores[sources]) >= least_f1:
            hopeful.append((held, gate))
    # That quick test leaves out what the model misses of the signal, which shows in the windows after each rest.
    for _, gate in sorted(hopeful, key=lambda pair: -pair[0]):
        gated = stream(classifier, dataclasses.replace(decision, rest_gate=gate), streamed, known=scores)
        if macro_f1(gated.unsmoothed) >= least_f1:
            return gate
    return None
