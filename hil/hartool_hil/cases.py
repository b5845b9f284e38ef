"""What is replayed: raw samples, the windows in them, and the host's answer for each."""

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hartool_hil.stored import read_arrays, reading, write_arrays
from hartool_targets.errors import InputError

UNLABELLED = -1
FORMAT_VERSION = 3  # which added `held`
_FOREIGN_VERSION = 2  # which added floats and sequences
_PLAIN_VERSION = 1  # is written where it is enough, so that earlier releases can replay those cases
RESULT_FIELD_BYTES = 2  # har_result_t is an int16 label, then the confidence, scores and novelty as uint16
_GOLDEN_RATIO = 0.618034  # the fractional parts of its multiples spread evenly, however many are taken
_COMPARED_WINDOWS = 200
_DIGEST_DIGITS = 16
_DIMENSIONS = {
    "samples": 2,
    "recordings": 1,
    "starts": 1,
    "truth": 1,
    "features": 2,
    "answers": 2,
    "streamed_answers": 2,
}
_ROW_FOR_EACH_WINDOW = ("truth", "features", "answers", "streamed_answers")
_TENSORS = ("samples", "answers", "streamed_answers")  # of a bare network, these may be uint8 or float32 too
_BEFORE_THE_SCORES = 2  # an answer begins with its label and its confidence


@dataclass(frozen=True)
class Cases:
    """Windows to replay, and the answers that the device must give.

    Window i is `samples[starts[i]:][:window]`. For a bare network a sample is a whole input tensor.
    An answer has the layout of the device's output: the output tensor, or else label, confidence and scores as int32,
    and then the novelty if the model rejects.
    """

    samples: np.ndarray
    recordings: np.ndarray  # where each begins in `samples`, and where the last ends
    starts: np.ndarray
    truth: np.ndarray  # the class at each window's centre, or UNLABELLED
    features: np.ndarray  # the model's input
    answers: np.ndarray  # to each window on its own
    streamed_answers: np.ndarray  # to the same windows met in a stream
    steady: np.ndarray | None = None  # whether a window is all of one class. hartool 0.1.0 labelled no others
    allowances: np.ndarray | None = None  # how far each value of each answer may be out, if they are floats
    sequential: bool = False  # whether an answer depends on the earlier windows of its recording, through a state
    # Whether a rest gate holds each window's answer. Files have it only where `stream_departs`, and record that so.
    held: np.ndarray | None = None

    def accepts(self, index: int, answer: np.ndarray, tolerance: int) -> bool:
        """Whether a bare network's answer is close enough to the host's. `tolerance` is for integers."""
        if self.allowances is not None:  # in float32, as har_selftest does it
            with np.errstate(all="ignore"):
                return bool(np.all(np.abs(answer - self.answers[index]) <= self.allowances[index]))
        return bool(np.abs(answer.astype(np.int32) - self.answers[index]).max() <= tolerance)

    def is_steady(self, index: int) -> bool:
        return bool(self.truth[index] != UNLABELLED and (self.steady is None or self.steady[index]))

    def labelled_where_steady(self) -> "Cases":
        """The same cases as hartool 0.1.0 labelled them."""
        if self.steady is None:
            return self
        return dataclasses.replace(self, truth=np.where(self.steady, self.truth, UNLABELLED))

    @property
    def stream_departs(self) -> bool:
        """Whether a rest gate, or a filter that runs on, may give the model other samples than a window's own."""
        return self.held is not None

    @property
    def held_windows(self) -> np.ndarray:
        """The indices of the windows for which a rest gate is closed."""
        return np.flatnonzero([] if self.held is None else self.held)

    @property
    def stream_keeps_features(self) -> bool:
        """Whether har_push leaves a window's features in har_t. A network's int8 input is never whole in a stream."""
        return bool(self.features.dtype == np.int16) and not self.stream_departs

    def liveliest(self, window: int) -> np.ndarray:
        """The samples of a window whose second half is full of movement, so that no rest gate closes on it."""
        starts = self.starts[:: max(1, len(self.starts) // _COMPARED_WINDOWS)]
        halves = self.samples[starts[:, None] + np.arange(window // 2, window)].astype(np.int32)
        start = starts[np.abs(np.diff(halves, axis=1)).sum(axis=(1, 2)).argmax()]
        return self.samples[start : start + window]

    def rests(self, count: int, window: int, hop: int) -> list[np.ndarray]:
        """The samples of `count` held windows, evenly spread, each after the hop before it. Some must be held.

        A stream that starts in the midst of a rest nearly always closes the gate at once.
        """
        held = self.held_windows
        starts = self.starts[held[np.linspace(0, len(held) - 1, count).astype(int)]]
        return [self.samples[start - hop : start + window] for start in starts]

    def choose(self, count: int | None) -> np.ndarray:
        """Pick the indices of `count` windows, evenly spread, or of all for None.

        Only labelled windows are used, if there are any. Asked for more than there are, it goes round again.
        """
        usable = np.flatnonzero(self.truth != UNLABELLED)
        if len(usable) == 0:
            usable = np.arange(len(self.starts))
        if count is None or count >= len(usable):
            return np.resize(usable, count or len(usable))
        return usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]

    def choose_recordings(self, count: int | None, exactly: bool) -> list[np.ndarray]:
        """Pick whole recordings from all over, until they hold `count` windows. Returns each one's window indices.

        `exactly` cuts the last recording short.
        """
        first_windows = np.searchsorted(self.starts, self.recordings[1:-1])
        by_recording = np.split(np.arange(len(self.starts)), first_windows)
        order = sorted(range(len(by_recording)), key=lambda number: number * _GOLDEN_RATIO % 1)
        chosen: list[np.ndarray] = []
        still_wanted = count or len(self.starts)
        for number in order:
            windows = by_recording[number]
            if still_wanted > 0 and len(windows) > 0:
                chosen.append(windows[:still_wanted] if exactly else windows)
                still_wanted -= len(windows)
        return chosen

    def only(self, indices: list[int], window: int) -> "Cases":
        """Keep only these windows, each as a recording of its own. In a sequence, each brings the windows before it."""
        edges = np.arange(len(indices) + 1) * window
        if self.sequential:
            firsts = self.recordings[np.searchsorted(self.recordings, indices, side="right") - 1]
            sequences = [np.arange(first, last + 1) for first, last in zip(firsts, indices, strict=True)]
            edges, indices = np.cumsum([0, *map(len, sequences)]), np.concatenate(sequences).tolist()
        samples = np.concatenate([self.samples[start : start + window] for start in self.starts[indices]])
        return Cases(
            samples=samples,
            recordings=edges,
            starts=np.arange(len(indices)) * window,
            truth=self.truth[indices],
            features=self.features[indices],
            answers=self.answers[indices],
            streamed_answers=self.answers[indices],  # a stream of one window has no history
            steady=None if self.steady is None else self.steady[indices],
            allowances=None if self.allowances is None else self.allowances[indices],
            sequential=self.sequential,
        )

    def digest(self, indices: np.ndarray, window: int) -> str:
        """Compute a short hash that identifies a set of windows and their labels."""
        content = hashlib.sha256(self.truth[indices].astype("<i4").tobytes())
        for start in self.starts[indices]:
            content.update(self.samples[start : start + window].tobytes())
        return content.hexdigest()[:_DIGEST_DIGITS]

    def check_fit(self, window: int, classes: Sequence[str] | None) -> None:
        """Raise a ValueError unless a bundle with this window and these classes can replay the cases."""
        if self.starts.max() > len(self.samples) - window:
            raise ValueError(f"a window of {window} samples runs past the end of samples")
        if classes is None:
            return
        if self.samples.dtype != np.int16:
            raise ValueError(f"samples must be int16, and is {self.samples.dtype}")
        novelties = self.answers.shape[1] - _BEFORE_THE_SCORES - len(classes)
        if self.answers.dtype.kind != "i" or novelties not in (0, 1):
            raise ValueError(f"answers is not for {len(classes)} classes")
        if self.truth.min() < UNLABELLED or self.truth.max() >= len(classes):
            raise ValueError(f"truth has a label that is none of the {len(classes)} classes")

    def save(self, path: Path) -> None:
        """Write the cases as an .npz file, without the fields that are None or False."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arrays = {name: np.asarray(value) for name, value in values.items() if value is not None and value is not False}
        write_arrays(path, arrays | {"version": np.array(self._oldest_version())})

    def _oldest_version(self) -> int:
        """The first version of the format that can hold these cases."""
        if self.stream_departs:
            return FORMAT_VERSION
        is_plain = not self.sequential and self.samples.dtype.kind == self.answers.dtype.kind == "i"
        return _PLAIN_VERSION if is_plain else _FOREIGN_VERSION


def decode_result(raw: bytes) -> np.ndarray:
    """Turn the bytes of a har_result_t into a row of answers."""
    label = np.frombuffer(raw[:RESULT_FIELD_BYTES], "<i2")
    confidence_and_scores = np.frombuffer(raw[RESULT_FIELD_BYTES:], "<u2")
    return np.concatenate([label, confidence_and_scores]).astype(np.int32)


def load_cases(path: Path) -> Cases:
    """Read the file that `Cases.save` wrote."""
    arrays = read_arrays(path)
    with reading(path):
        version = arrays["version"]
        if version.shape or version.dtype.kind != "i" or version < 1:
            raise ValueError("version is not a format version")
        if version > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer hartool. Upgrade.")
        cases = Cases(
            **{name: arrays[name] for name in _DIMENSIONS},
            steady=arrays.get("steady"),
            allowances=arrays.get("allowances"),
            sequential="sequential" in arrays,
            held=arrays.get("held"),
        )
        _check_arrays(cases)
        return cases


def _check_arrays(cases: Cases) -> None:
    """Raise a ValueError that names the first array which is of the wrong type, or does not go with the others."""
    for name, dimensions in _DIMENSIONS.items():
        array = getattr(cases, name)
        has_its_type = array.dtype.kind == "i" or (name in _TENSORS and array.dtype.name in ("uint8", "float32"))
        if array.ndim != dimensions or not has_its_type or len(array) == 0:
            raise ValueError(
                f"{name} must be a {dimensions}-dimensional array of signed integers with at least one row, "
                f"and is {array.dtype} of shape {array.shape}"
            )
    for name in _ROW_FOR_EACH_WINDOW:
        if len(getattr(cases, name)) != len(cases.starts):
            raise ValueError(f"{name} does not have a row for each of the {len(cases.starts):,} windows")
    for name, flags in (("steady", cases.steady), ("held", cases.held)):
        if flags is not None and (flags.dtype != bool or flags.shape != cases.starts.shape):
            raise ValueError(f"{name} must be true or false for each window")
    if cases.answers.shape != cases.streamed_answers.shape or cases.answers.size == 0:
        raise ValueError("answers and streamed_answers must be equally wide, and not empty")
    _check_allowances(cases)
    for name in ("starts", "recordings"):
        positions = getattr(cases, name)
        if positions[0] < 0 or positions[-1] > len(cases.samples) or (np.diff(positions) < 0).any():
            raise ValueError(f"{name} must be positions in samples, in order")


def _check_allowances(cases: Cases) -> None:
    allowances = cases.allowances
    if allowances is None and cases.answers.dtype != np.float32:
        return
    if allowances is None or (allowances.shape, allowances.dtype) != (cases.answers.shape, cases.answers.dtype):
        raise ValueError("answers must be signed integers, or else floats that each have an allowance")
    if not np.all(np.isfinite(allowances) & (allowances >= 0)):
        raise ValueError("allowances must be finite, and not negative")
