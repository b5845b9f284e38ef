"""Stored int8 vectors, as har_vectors.h lays them out."""

from __future__ import annotations

from hartool.lazy import np

_GROUP = 4  # the values that the device loads at once, as one word
_ORDER_IN_GROUP = [0, 2, 1, 3]  # so that two SXTB16 instructions yield pairs in their natural order


def padded_size(size: int) -> int:
    """Round a vector's length up to a multiple of four."""
    return size + -size % _GROUP


def interleaved(vectors: np.ndarray) -> np.ndarray:
    """Pad each row with zeros to a multiple of four, and put each four in the order 0, 2, 1, 3."""
    count, size = vectors.shape
    padded = np.pad(vectors, ((0, 0), (0, padded_size(size) - size)))
    groups = padded.reshape(count, -1, _GROUP)
    return groups[:, :, _ORDER_IN_GROUP].reshape(count, -1)


def as_words(halves: np.ndarray) -> np.ndarray:
    """Join each two halfwords along the last axis into a word, with the first in the low half."""
    return np.asarray(halves[..., 0::2] & 0xFFFF | (halves[..., 1::2] & 0xFFFF) << 16)
