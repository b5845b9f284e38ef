"""What is replayed: raw samples, the windows in them, and the host's answer for each."""

import dataclasses
import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hartool_hil.stored import read_arrays, reading, write_arrays
from hartool_targets.errors import InputError

UNLABELLED = -1
FORMAT_VERSION = 1
_GOLDEN_RATIO = 0.618034


@dataclass(frozen=True)
class Cases:
    """Window i is `samples[starts[i]:][:window]`. For a bare network a sample is a whole input tensor.

    An answer has the layout of the device's output: label, confidence and scores as int32, or the output tensor.
    """

    samples: np.ndarray
    recordings: np.ndarray  # where each begins in `samples`, and where the last ends
    starts: np.ndarray
    truth: np.ndarray  # class numbers, or UNLABELLED
    features: np.ndarray  # the model's input
    answers: np.ndarray  # to each window on its own
    streamed_answers: np.ndarray  # to the same windows met in a stream

    def choose(self, count: int | None) -> np.ndarray:
        """Labelled windows, evenly spread. Asked for more than there are, it goes round again."""
        usable = np.flatnonzero(self.truth != UNLABELLED)
        usable = usable if len(usable) else np.arange(len(self.starts))
        if count is None or count >= len(usable):
            return np.resize(usable, count or len(usable))
        return usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]

    def choose_recordings(self, count: int | None, exactly: bool) -> list[np.ndarray]:
        """The windows of whole recordings, drawn from all over, until there are `count`.

        `exactly` cuts the last short.
        """
        groups = np.split(np.arange(len(self.starts)), np.searchsorted(self.starts, self.recordings[1:-1]))
        order = sorted(range(len(groups)), key=lambda number: number * _GOLDEN_RATIO % 1)
        chosen: list[np.ndarray] = []
        left = count or len(self.starts)
        for group in (groups[number] for number in order if len(groups[number])):
            if left > 0:
                chosen.append(group[:left] if exactly else group)
                left -= len(group)
        return chosen

    def only(self, indices: list[int], window: int) -> "Cases":
        """These windows, each as a recording of its own."""
        samples = np.concatenate([self.samples[start : start + window] for start in self.starts[indices]])
        edges, answers = np.arange(len(indices) + 1) * window, self.answers[indices]
        return Cases(samples, edges, edges[:-1], self.truth[indices], self.features[indices], answers, answers)

    def digest(self, indices: np.ndarray, window: int) -> str:
        """Identifies a set of windows and their labels."""
        content = hashlib.sha256(self.truth[indices].astype("<i4").tobytes())
        for start in self.starts[indices]:
            content.update(self.samples[start : start + window].tobytes())
        return content.hexdigest()[:16]

    def save(self, path: Path) -> None:
        arrays = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        write_arrays(path, arrays | {"version": np.array(FORMAT_VERSION)})


def load_cases(path: Path) -> Cases:
    arrays = read_arrays(path)
    with reading(path):
        if arrays["version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer hartool. Upgrade.")
        return Cases(**{field.name: arrays[field.name] for field in dataclasses.fields(Cases)})
