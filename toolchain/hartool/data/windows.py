"""Windows over recordings. They are positions in one array of samples, so overlap costs no memory."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hartool.data.recording import UNLABELLED, Recording
from hartool.data.signal import Signal, columns_for


@dataclass(frozen=True)
class Corpus:
    """Every window of some recordings. None spans two of them."""

    signal: Signal
    classes: tuple[str, ...]
    samples: np.ndarray  # [samples][channels], int16
    edges: np.ndarray  # where each recording begins, and where the last ends
    paths: tuple[str, ...]  # of each recording
    subjects: tuple[str | None, ...]  # of each recording
    starts: np.ndarray
    labels: np.ndarray  # UNLABELLED unless all of a window's samples are of one class
    sides: tuple[str, ...] = ()  # the first word of each recording's sensor, such as left
    derived: dict[Hashable, "Corpus"] = field(default_factory=dict, compare=False)  # its conditioned forms
    cache: dict[Hashable, np.ndarray] = field(default_factory=dict, compare=False)  # a value for each window

    def all(self) -> "Windows":
        return Windows(self, np.arange(len(self.starts)))

    def labelled(self) -> "Windows":
        return Windows(self, np.flatnonzero(self.labels != UNLABELLED))


@dataclass(frozen=True)
class Windows:
    """Some of a corpus's windows."""

    corpus: Corpus
    indices: np.ndarray

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: np.ndarray | slice) -> "Windows":
        return dataclasses.replace(self, indices=self.indices[which])

    @property
    def signal(self) -> Signal:
        return self.corpus.signal

    @property
    def labels(self) -> np.ndarray:
        return np.asarray(self.corpus.labels[self.indices])

    @property
    def starts(self) -> np.ndarray:
        return np.asarray(self.corpus.starts[self.indices])

    @property
    def recordings(self) -> np.ndarray:
        return np.searchsorted(self.corpus.edges, self.starts, side="right") - 1

    @property
    def subjects(self) -> np.ndarray:
        """Where no subject is known, the recording's path stands in."""
        corpus = self.corpus
        return np.asarray(
            np.array([s or path for s, path in zip(corpus.subjects, corpus.paths, strict=True)], object)[
                self.recordings
            ]
        )

    def array(self) -> np.ndarray:
        """A copy, [windows][samples][channels]."""
        return np.asarray(self.corpus.samples[self.starts[:, None] + np.arange(self.signal.window)])

    def batches(self, size: int = 1024) -> Iterator["Windows"]:
        return (self[start : start + size] for start in range(0, len(self), size))

    def spread(self, count: int) -> "Windows":
        """At most `count` of them, evenly spaced."""
        return self[np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int)]


def cut(recordings: Sequence[Recording], signal: Signal, classes: Sequence[str]) -> Corpus:
    edges = np.cumsum([0, *(len(recording.values) for recording in recordings)])
    samples = np.empty((edges[-1], len(signal.channels)), np.int16)
    starts, labels = [], []
    for recording, first in zip(recordings, edges, strict=False):
        samples[first : first + len(recording.values)] = signal.counts(
            recording.values[:, columns_for(signal.channels, recording)]
        )
        numbers = [classes.index(name) if name in classes else UNLABELLED for name in recording.label_names]
        each = np.array([*numbers, UNLABELLED])[recording.labels]
        changes = np.cumsum(np.diff(each, prepend=each[:1]) != 0)
        begins = np.array(signal.starts(len(each)), np.int64)
        starts.append(first + begins)
        labels.append(np.where(changes[begins] == changes[begins + signal.window - 1], each[begins], UNLABELLED))
    sides = tuple(r.channels[0].sensor.partition("_")[0] for r in recordings)
    paths, subjects = tuple(r.path for r in recordings), tuple(r.subject for r in recordings)
    return Corpus(
        signal, tuple(classes), samples, edges, paths, subjects, np.concatenate(starts), np.concatenate(labels), sides
    )


def from_samples(
    signal: Signal,
    classes: Sequence[str],
    samples: np.ndarray,
    edges: Sequence[int] | np.ndarray,
    labels: np.ndarray | None = None,
) -> Corpus:
    """A corpus of recordings that are already counts."""
    starts = [first + start for first, end in itertools.pairwise(edges) for start in signal.starts(end - first)]
    labels = np.full(len(starts), UNLABELLED) if labels is None else labels
    names = tuple(f"recording {number}" for number in range(len(edges) - 1))
    return Corpus(
        signal,
        tuple(classes),
        samples,
        np.asarray(edges),
        names,
        (None,) * len(names),
        np.array(starts, np.int64),
        labels,
    )
