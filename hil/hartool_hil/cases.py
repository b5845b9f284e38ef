"""What is replayed: raw samples, the windows in them, and the host's answer for each."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hartool_hil.stored import read_arrays, reading, write_arrays

UNLABELLED = -1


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

    def save(self, path: Path) -> None:
        write_arrays(path, {field.name: getattr(self, field.name) for field in dataclasses.fields(self)})


def load_cases(path: Path) -> Cases:
    arrays = read_arrays(path)
    with reading(path):
        return Cases(**{field.name: arrays[field.name] for field in dataclasses.fields(Cases)})
