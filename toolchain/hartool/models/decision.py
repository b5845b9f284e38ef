"""From scores to a label: smoothing over successive windows, and a floor below which the answer is unknown."""

from dataclasses import dataclass

import numpy as np

UNKNOWN = -1


@dataclass(frozen=True)
class Decision:
    smoothing: int = 1  # how many windows' scores a stream averages
    floor: int = 0  # the least score that names a class

    def answers(self, scores: np.ndarray) -> np.ndarray:
        """Rows laid out as har_result_t: label, confidence, scores."""
        confidence = scores.max(axis=1)
        return np.c_[np.where(confidence >= self.floor, scores.argmax(axis=1), UNKNOWN), confidence, scores].astype(
            np.int32
        )

    def smoothed(self, scores: np.ndarray, recordings: np.ndarray) -> np.ndarray:
        """`scores` are of every window of each recording, in order. A stream starts afresh with each."""
        rows = np.arange(len(scores))
        first = np.maximum(np.searchsorted(recordings, recordings), rows - self.smoothing + 1)
        totals = np.cumsum(np.r_[np.zeros_like(scores[:1]), scores], axis=0)
        return np.asarray((totals[rows + 1] - totals[first]) // (rows + 1 - first)[:, None])
