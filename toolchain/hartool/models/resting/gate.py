"""The rule of the rest gate on the host: the twin of har_rest.h and of the C that `push.py` writes around it.

A *run* is a series of hops over which no channel spans more than its band. The gate closes when a run has lasted long
enough and the model is sure of a class of rest, and opens with the first hop that ends the run. The hops between never
reach the model, so the first windows after a rest begin with samples from before it.
"""

import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.windows import Windows, from_samples


@dataclass(frozen=True)
class RestGate:
    """When a stream may hold its answer. Saved models hold one."""

    band: tuple[int, ...]  # the most counts that each channel may span in a run, after any conditioning
    hops: int  # that a run must have lasted
    classes: tuple[int, ...]  # the labels that may be held
    confidence: int  # the least score that may

    def may_hold(self, answers: np.ndarray) -> np.ndarray:
        """Say of each answer, laid out as har_result_t, whether it is one to rest on."""
        return np.asarray(np.isin(answers[:, 0], self.classes) & (answers[:, 1] >= self.confidence))


@dataclass(frozen=True)
class Extremes:
    """The lowest and the highest value of each channel in each hop of some recordings."""

    lows: np.ndarray
    highs: np.ndarray
    is_first: np.ndarray  # whether a hop is the first of its recording
    ending: np.ndarray  # for each window, the hop that it ends with

    @staticmethod
    def of(windows: Windows) -> "Extremes":
        """Measure the whole hops of these windows, which must be all those of their recordings."""
        hop, window = windows.signal.hop, windows.signal.window
        begins = np.diff(windows.recordings, prepend=-1) != 0
        added = np.where(begins, window // hop, 1)  # the hops that each window adds
        ending = np.cumsum(added) - 1
        owners = np.repeat(np.arange(len(windows)), added)
        hops_back = ending[owners] - np.arange(len(owners))
        starts = windows.starts[owners] + window - (hops_back + 1) * hop
        lows = highs = windows.corpus.samples[starts].astype(np.int32)
        for offset in range(1, hop):
            values = windows.corpus.samples[starts + offset]
            lows, highs = np.minimum(lows, values), np.maximum(highs, values)
        return Extremes(lows, highs, begins[owners] & (hops_back == added[owners] - 1), ending)

    def run_lengths(self, band: Sequence[int]) -> np.ndarray:
        """For each window, the hops of the run that it ends in: 0 if its last hop alone leaves the band."""
        lengths = np.zeros(len(self.lows), int)
        still = np.flatnonzero((self.highs - self.lows <= band).all(axis=1))
        low: list[int] = []
        high: list[int] = []
        rows = zip(still.tolist(), self.lows[still].tolist(), self.highs[still].tolist(), strict=True)
        for index, own_low, own_high in rows:
            low, high = list(map(min, low, own_low)), list(map(max, high, own_high))
            follows = not self.is_first[index] and lengths[index - 1]
            if follows and all(map(operator.le, map(operator.sub, high, low), band)):
                lengths[index] = lengths[index - 1] + 1
            else:
                low, high, lengths[index] = own_low, own_high, 1
        return np.asarray(lengths[self.ending])


def _scores_after(
    positions: np.ndarray, windows: Windows, score: Callable[[Windows], np.ndarray]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Follow the samples at `positions` with the last hop of each window. Returns each one's positions and scores."""
    signal, corpus = windows.signal, windows.corpus
    added = windows.starts[0] + signal.window - signal.hop + np.arange(len(windows) * signal.hop)
    joined = np.concatenate([positions[signal.hop :], added])
    scores = score(from_samples(signal, corpus.classes, corpus.samples[joined], [0, len(joined)]).all())
    return [(joined[number * signal.hop :][: signal.window], row) for number, row in enumerate(scores)]


def gated_scores(
    gate: RestGate,
    windows: Windows,
    scores: np.ndarray,
    score: Callable[[Windows], np.ndarray],
    answer: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Turn the scores of every window of some recordings into those of a gated stream. Also says which are held.

    `score` runs the classifier, for the windows that reach across a rest. `answer` decides rows of scores.
    """
    signal = windows.signal
    reaching = (signal.window - 1) // signal.hop  # the windows after a rest that hold samples from before it
    lengths, starts = Extremes.of(windows).run_lengths(gate.band), windows.starts
    gated, held = scores.copy(), np.zeros(len(windows), bool)
    may_hold = gate.may_hold(answer(scores))
    firsts = np.flatnonzero(np.diff(windows.recordings, prepend=-1)).tolist()
    for first, end in itertools.pairwise([*firsts, len(windows)]):
        before_rest: np.ndarray | None = None  # where the model's last samples lie, while the gate is closed
        coming: list[tuple[np.ndarray, np.ndarray]] = []
        for index in range(first, end):
            if before_rest is not None and lengths[index] > 1:
                gated[index], held[index] = gated[index - 1], True
                continue
            if before_rest is not None and reaching:
                coming = _scores_after(before_rest, windows[index : min(end, index + reaching)], score)
            positions = None
            if coming:
                positions, gated[index] = coming.pop(0)
                may_hold[index] = gate.may_hold(answer(gated[index : index + 1]))[0]
            before_rest = None
            if lengths[index] >= gate.hops and may_hold[index]:
                before_rest = starts[index] + np.arange(signal.window) if positions is None else positions
    return gated, held
