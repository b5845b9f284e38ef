"""From scores to a label: smoothing over successive windows, and the two ways to answer "unknown"."""

from dataclasses import dataclass, field

import numpy as np

from hartool.models.base import SCORE_ONE
from hartool.models.resting.gate import RestGate

UNKNOWN = -1  # the label of a window whose best score is below the floor, or whose novelty is above the limit


@dataclass(frozen=True)
class Decision:
    """How scores become an answer, on the host as on the device."""

    smoothing: int = 1  # how many windows' scores a stream averages
    floor: int = 0  # the least score that names a class
    # The greatest novelty that names a class. If it is set, a last score is for "none of these".
    novelty_limit: int | None = field(default=None, metadata={"since": 2})
    rest_gate: RestGate | None = field(default=None, metadata={"since": 3})  # when a stream holds its scores

    @property
    def rejects(self) -> bool:
        return self.novelty_limit is not None

    @property
    def remembers(self) -> bool:
        """Whether a stream's answer depends on earlier windows."""
        return self.smoothing > 1 or self.rest_gate is not None

    def answers(self, scores: np.ndarray) -> np.ndarray:
        """Decide each window. A row is laid out as har_result_t: label, confidence, scores, and any novelty."""
        of_classes = scores[:, :-1] if self.rejects else scores
        confidences = of_classes.max(axis=1)
        is_named = confidences >= self.floor
        columns = [confidences, of_classes]
        if self.novelty_limit is not None:
            columns.append(novelty(scores))
            is_named &= columns[-1] <= self.novelty_limit
        return np.column_stack([np.where(is_named, of_classes.argmax(axis=1), UNKNOWN), *columns]).astype(np.int32)

    def smoothed(self, scores: np.ndarray, recordings: np.ndarray) -> np.ndarray:
        """Average each window's scores with those of the windows just before it.

        `scores` are of every window of each recording, in order. A stream starts afresh with each recording.
        """
        ends = np.arange(1, len(scores) + 1)
        recording_starts = np.searchsorted(recordings, recordings)
        starts = np.maximum(recording_starts, ends - self.smoothing)
        totals_before = np.cumsum(np.concatenate([np.zeros_like(scores[:1]), scores]), axis=0)
        return np.asarray((totals_before[ends] - totals_before[starts]) // (ends - starts)[:, None])


def novelty(scores: np.ndarray) -> np.ndarray:
    """Say how far each window's last score, for "none of these", leads its best class: half of SCORE_ONE is a tie."""
    return np.asarray((SCORE_ONE + scores[:, -1].astype(np.int64) - scores[:, :-1].max(axis=1)) // 2)
