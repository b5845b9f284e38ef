"""Cutting training windows afresh from their recordings: a little earlier or later, and faster or slower."""

import numpy as np

from hartool.data.recording import UNLABELLED
from hartool.data.windows import Windows

_MAX_PACE = 1.25  # times as fast, or as slow
_AS_RECORDED = 0.25  # the share of windows that keep their pace, and so the noise that interpolating would smooth


def at_times(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Interpolate samples at [windows][positions], which need not be whole. Returns [windows][positions][channels]."""
    before = times.astype(np.int64)
    earlier = samples.take(before, axis=0).astype(np.float32)
    later = samples.take(before + 1, axis=0, mode="clip")
    return np.asarray(earlier + (later - earlier) * (times - before).astype(np.float32)[..., None])


def _room(drawn: Windows, among: Windows, direction: int) -> np.ndarray:
    """How many samples each window may reach out on one side: a hop, if its neighbour there is among those given."""
    corpus = drawn.corpus
    neighbours = Windows(corpus, np.clip(drawn.indices + direction, 0, len(corpus.starts) - 1))
    is_next_door = (neighbours.indices != drawn.indices) & (neighbours.recordings == drawn.recordings)
    return np.where(is_next_door & np.isin(neighbours.indices, among.indices), corpus.signal.hop, 0)


def retimed(windows: Windows, rows: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Take these rows of the windows, each moved by up to half a hop and played at a pace of its own.

    Returns their counts, as [rows][samples][channels], and the labels at their new centres. No sample is used that
    `windows` lack. Windows that were filtered one by one have nothing around them, and are left as they are.
    """
    corpus, signal, drawn = windows.corpus, windows.signal, windows[rows]
    if corpus.sample_labels is None:
        return drawn.array(), drawn.labels
    before, after = _room(drawn, windows, -1), _room(drawn, windows, 1)
    centres = drawn.starts + signal.centre
    shifts = np.clip(random.integers(signal.hop, size=len(drawn)) - signal.hop // 2, -before, after)
    labels = corpus.sample_labels[centres + shifts]
    shifts[labels == UNLABELLED] = 0

    paces = _MAX_PACE ** random.uniform(-1, 1, len(drawn))
    paces[random.random(len(drawn)) < _AS_RECORDED] = 1
    fits = (paces - 1) * signal.centre <= np.minimum(before + shifts, after - shifts)
    paces = np.where(fits, paces, 1 / paces)
    times = (centres + shifts)[:, None] + (np.arange(signal.window) - signal.centre) * paces[:, None]
    return at_times(corpus.samples, times), np.where(labels == UNLABELLED, drawn.labels, labels)
