"""Windows over recordings. They are positions in one array of samples, so overlap costs no memory."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hartool.data.recording import UNLABELLED, Recording, renumbered
from hartool.data.signal import Signal, columns_for


@dataclass(frozen=True)
class Corpus:
    """Every window of some recordings. None spans two of them."""

    signal: Signal
    classes: tuple[str, ...]
    samples: np.ndarray  # [samples][channels], int16: the recordings, end to end
    edges: np.ndarray  # where each recording begins, and where the last ends
    paths: tuple[str, ...]  # of each recording
    subjects: tuple[str | None, ...]  # of each recording
    starts: np.ndarray  # where each window begins
    labels: np.ndarray  # of each window: the class of the sample at its centre, or UNLABELLED
    steady: np.ndarray  # of each window: whether all its samples are of one class
    sample_labels: np.ndarray | None = None  # the class of each sample, where that is known
    untaught: dict[str, np.ndarray] = field(default_factory=dict)  # by a label that is no class: its windows
    other: dict[str, np.ndarray] = field(default_factory=dict)  # the same, for the examples of what to refuse
    sides: tuple[str, ...] = ()  # the first word of each recording's sensor, such as left
    needed_ranges: dict[str, np.ndarray] = field(default_factory=dict)  # by kind: what each recording alone would get
    derived: dict[Hashable, "Corpus"] = field(default_factory=dict, compare=False)  # its conditioned forms
    cache: dict[Hashable, np.ndarray] = field(default_factory=dict, compare=False)  # a value for each window

    @property
    def people(self) -> np.ndarray:
        """Each recording's subject. Where none is known, its path stands in."""
        return np.array([subject or path for subject, path in zip(self.subjects, self.paths, strict=True)], object)

    @property
    def people_known(self) -> bool:
        """Whether each recording that has a labelled window has a subject."""
        return all(self.subjects[recording] is not None for recording in np.unique(self.labelled().recordings))

    def all(self) -> "Windows":
        return Windows(self, np.arange(len(self.starts)))

    def labelled(self) -> "Windows":
        return Windows(self, np.flatnonzero(self.labels != UNLABELLED))

    def with_classes(self, kept: Sequence[int]) -> "Corpus":
        """Keep the classes with these numbers, and number them afresh. The others become untaught."""
        numbers = [kept.index(label) if label in kept else UNLABELLED for label in range(len(self.classes))]
        labels = renumbered(self.labels, numbers)
        dropped = [label for label in np.unique(self.labelled().labels) if label not in kept]
        sample_labels = None if self.sample_labels is None else renumbered(self.sample_labels, numbers).astype(np.int16)
        return dataclasses.replace(
            self,
            classes=tuple(self.classes[label] for label in kept),
            labels=labels,
            steady=self.steady & (labels != UNLABELLED),
            sample_labels=sample_labels,
            untaught=self.untaught | {self.classes[label]: np.flatnonzero(self.labels == label) for label in dropped},
            derived={},
        )


@dataclass(frozen=True)
class Windows:
    """Some of a corpus's windows. Index it with a mask, indices or a slice to get fewer."""

    corpus: Corpus
    indices: np.ndarray

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, selection: np.ndarray | slice) -> "Windows":
        return dataclasses.replace(self, indices=self.indices[selection])

    @property
    def signal(self) -> Signal:
        return self.corpus.signal

    @property
    def labels(self) -> np.ndarray:
        return np.asarray(self.corpus.labels[self.indices])

    @property
    def steady(self) -> np.ndarray:
        return np.asarray(self.corpus.steady[self.indices])

    @property
    def starts(self) -> np.ndarray:
        return np.asarray(self.corpus.starts[self.indices])

    @property
    def recordings(self) -> np.ndarray:
        """The index of each window's recording."""
        return np.searchsorted(self.corpus.edges, self.starts, side="right") - 1

    @property
    def subjects(self) -> np.ndarray:
        """Each window's subject. Where none is known, the recording's path stands in."""
        return np.asarray(self.corpus.people[self.recordings])

    def whole_recordings(self) -> "Windows":
        """Every window, labelled or not, of the recordings that these windows are in."""
        every = self.corpus.all()
        return every[np.isin(every.recordings, self.recordings)]

    def array(self) -> np.ndarray:
        """Copy the samples out, as [windows][samples][channels]."""
        return np.asarray(self.corpus.samples.take(self.starts[:, None] + np.arange(self.signal.window), axis=0))

    def batches(self, size: int = 1024) -> Iterator["Windows"]:
        """Go through the windows in order, `size` at a time."""
        return (self[start : start + size] for start in range(0, len(self), size))

    def spread(self, count: int) -> "Windows":
        """Pick at most `count` of the windows, evenly spaced."""
        return self[np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int)]


def cut(recordings: Sequence[Recording], signal: Signal, classes: Sequence[str]) -> Corpus:
    """Turn recordings into counts, and cut them into windows. A label that is not among `classes` is untaught."""
    edges = np.cumsum([0, *(len(recording.values) for recording in recordings)])
    names = list(dict.fromkeys([*classes, *(name for recording in recordings for name in recording.label_names)]))
    numbers = {name: number for number, name in enumerate(names)}
    samples = np.empty((edges[-1], len(signal.channels)), np.int16)
    sample_labels = np.empty(edges[-1], np.int32)
    starts_by_recording = []
    for recording, (first, end) in zip(recordings, itertools.pairwise(edges), strict=True):
        samples[first:end] = signal.counts(recording.values[:, columns_for(signal.channels, recording)])
        sample_labels[first:end] = renumbered(recording.labels, [numbers[name] for name in recording.label_names])
        starts_by_recording.append(first + np.array(signal.starts(end - first), np.int64))
    starts = np.concatenate(starts_by_recording)
    changes_so_far = np.cumsum(np.diff(sample_labels, prepend=sample_labels[:1]) != 0)
    with_every_label = Corpus(
        signal=signal,
        classes=tuple(names),
        samples=samples,
        edges=edges,
        paths=tuple(recording.path for recording in recordings),
        subjects=tuple(recording.subject for recording in recordings),
        starts=starts,
        labels=sample_labels[starts + signal.centre],
        steady=changes_so_far[starts] == changes_so_far[starts + signal.window - 1],
        sample_labels=sample_labels,
        sides=tuple(recording.channels[0].sensor.partition("_")[0] for recording in recordings),
    )
    return with_every_label.with_classes(range(len(classes)))


def from_samples(
    signal: Signal,
    classes: Sequence[str],
    samples: np.ndarray,
    edges: Sequence[int] | np.ndarray,
    labels: np.ndarray | None = None,
    steady: np.ndarray | None = None,
) -> Corpus:
    """Make a corpus of recordings that are already counts.

    `labels` and `steady`, if given, have an entry for each window. By default every labelled window is steady.
    """
    starts: list[int] = []
    for first, end in itertools.pairwise(edges):
        starts += [first + start for start in signal.starts(end - first)]
    recording_count = len(edges) - 1
    if labels is None:
        labels = np.full(len(starts), UNLABELLED)
    return Corpus(
        signal=signal,
        classes=tuple(classes),
        samples=samples,
        edges=np.asarray(edges),
        paths=tuple(f"recording {number}" for number in range(recording_count)),
        subjects=(None,) * recording_count,
        starts=np.array(starts, np.int64),
        labels=labels,
        steady=labels != UNLABELLED if steady is None else steady,
    )
