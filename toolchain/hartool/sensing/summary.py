"""What is saved with a model of how its sensors were worn: examples of their movement, and their peaks."""

import base64
import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.physics.gravity import find_gravity
from hartool.data.physics.rotation import ANALYSIS_HZ, resampled, rough_gain, spread_out
from hartool.data.recording import triads
from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.sensing.descriptors import LENGTH, STRETCH_S, describe, distances, mean_acceleration

KINDS = ("acc", "gyro")
_VERSION = 1
_EXAMPLES = 160  # in all, shared among the people
_MOST_PEOPLE = 20
_JUDGED_STRETCHES = 1600
_USUAL_GYRO_DPS = 60  # what a gyroscope of unknown unit is taken to read on average, for want of better
_LEAST_MARGIN = 0.4
_SAFETY = 0.25  # beyond the margins that the training people show among themselves
_USUAL_DISTANCE = 3.3  # where there is one person, and so no other to measure it by


@dataclass(frozen=True)
class Summary:
    """One sensor's accelerometer and gyroscope in the training data. It has either, or both."""

    sensor: str
    scales: tuple[float, float]  # a g and a deg/s, in the numbers of the model's channels
    has_gravity: bool
    peaks: tuple[float, float]  # in g and deg/s: the level that 1% of the samples pass
    examples: np.ndarray  # descriptors of typical movement
    people: np.ndarray  # whose each is

    @functools.cached_property
    def _among_people(self) -> tuple[np.ndarray, np.ndarray]:
        """Hold each person against the others. Returns how far each is, and by how much other axes would be nearer."""
        found = [
            distances(self.examples[self.people == person], self.examples[self.people != person])
            for person in np.unique(self.people)
            if np.any(self.people != person)
        ]
        return np.array([each.min() for each in found]), np.array([each[0, 0] - each.min() for each in found])

    @property
    def usual_distance(self) -> float:
        """How far from the examples another person may be, and still be doing the same."""
        return float(self._among_people[0].max(initial=_USUAL_DISTANCE))

    @property
    def margin(self) -> float:
        """How much nearer other axes must be, to be no mere difference between people."""
        margins = self._among_people[1]
        return max(_LEAST_MARGIN, float(np.quantile(margins, 0.85)) + _SAFETY if len(margins) else 0)

    @property
    def mean_readings(self) -> tuple[float, float]:
        """The least and the most that the accelerometer's mean comes to over a stretch, in g, with room to spare."""
        sizes = np.linalg.norm(mean_acceleration(self.examples), axis=1)
        return max(0.55, 0.9 * float(sizes.min())), min(1.8, 1.1 * float(sizes.max()))

    @property
    def is_worn_in_several_ways(self) -> bool:
        return self.margin > 2 * _LEAST_MARGIN


def analysis_rate(signal: Signal) -> float:
    """The rate, in Hz, at which a model's movement is described."""
    return min(ANALYSIS_HZ, signal.rate_hz)


def sensors_of(signal: Signal) -> dict[str, list[list[int] | None]]:
    """For each sensor that has three axes of either kind, the indices of its acc and of its gyro."""
    found = [triads(signal.channels, kind) for kind in KINDS]
    return {sensor: [each.get(sensor) for each in found] for sensor in {**found[0], **found[1]}}


def six_channels(values: np.ndarray, axes: Sequence[list[int] | None]) -> np.ndarray:
    """Take an accelerometer and a gyroscope out of some samples. One that is lacking is all zero."""
    return np.hstack([values[:, each] if each else np.zeros((len(values), 3)) for each in axes])


def summarise(windows: Windows) -> list[Summary]:
    """Summarise the samples around these windows, for each of their sensors."""
    signal, corpus = windows.signal, windows.corpus
    length = round(STRETCH_S * signal.rate_hz) + 1
    chosen = windows.spread(_JUDGED_STRETCHES)
    firsts, ends = corpus.edges[chosen.recordings], corpus.edges[chosen.recordings + 1]
    # Where the recordings are shorter than a stretch, they are described as they are.
    length = min(length, int(np.median(ends - firsts))) if len(chosen) else length
    is_long = ends - firsts >= length
    starts = np.minimum(chosen.starts, ends - length)[is_long]
    if not len(starts) or length < 4 * signal.rate_hz / analysis_rate(signal) or signal.rate_hz < 2:
        return []
    values = corpus.samples[starts[:, None] + np.arange(length)] / signal.counts_per_unit
    people = np.unique(chosen.subjects[is_long], return_inverse=True)[1] % _MOST_PEOPLE
    return [_summary(sensor, axes, values, people, signal) for sensor, axes in sensors_of(signal).items()]


@np.errstate(under="ignore")  # tiny numbers may become 0 in float16, even if a library has told NumPy to raise
def _summary(
    sensor: str, axes: list[list[int] | None], values: np.ndarray, people: np.ndarray, signal: Signal
) -> Summary:
    """Summarise one sensor. `values` are [stretch][sample][channel], and `people` says whose each stretch is."""
    rate_hz, (count, length, _) = analysis_rate(signal), values.shape
    samples = six_channels(values.reshape(count * length, -1), axes)
    side_by_side = samples.reshape(count, length, 6).transpose(1, 0, 2).reshape(length, -1)
    slow = resampled(side_by_side, signal.rate_hz, rate_hz).reshape(-1, count, 6).transpose(1, 0, 2)
    gravity = find_gravity(samples, signal.rate_hz)
    units = [
        signal.channels[each[0]].unit if each else standard for each, standard in zip(axes, ("g", "deg/s"), strict=True)
    ]
    scales = [1.0, 1.0]
    # A stated g may be untrue, and a recording is held to what the training data really had.
    if axes[0] and not gravity.is_about(1) and (gravity.is_present or units[0] != "g"):
        scales[0] = gravity.size if gravity.is_present else float(samples[:, :3].std() * 3) or 1
    if units[1] != "deg/s":
        gain = rough_gain(list(slow[:: count // 100 + 1]), rate_hz) if gravity.is_present else None
        scales[1] = 1 / gain if gain else float(samples[:, 3:].std() / _USUAL_GYRO_DPS) or 1
    factors = np.repeat(scales, 3)
    peaks = np.quantile(
        np.abs(samples[:: len(samples) // 20_000 + 1] / factors).reshape(-1, 2, 3).max(axis=2), 0.99, axis=0
    )
    descriptors = describe((slow / factors).astype(np.float32))
    each_count = _EXAMPLES // len(np.unique(people))
    examples = {person: _typical(descriptors[people == person], each_count) for person in np.unique(people)}
    return Summary(
        sensor=sensor,
        scales=(scales[0], scales[1]),
        has_gravity=gravity.is_present,
        peaks=(float(peaks[0]), float(peaks[1])),
        examples=np.concatenate(list(examples.values())).astype(np.float16).astype(np.float32),
        people=np.repeat(list(examples), [len(each) for each in examples.values()]),
    )


def _typical(descriptors: np.ndarray, count: int) -> np.ndarray:
    """The centres of some clusters of descriptors."""
    from scipy.cluster.vq import kmeans2

    first = spread_out(descriptors, min(count, len(descriptors) // 4 + 1))
    with warnings.catch_warnings(action="ignore"):  # of a cluster that is empty, whose centre then stays
        return np.asarray(kmeans2(descriptors, first, iter=6, minit="matrix")[0])


def to_json(summaries: Sequence[Summary]) -> dict[str, Any]:
    """The summaries as plain data, for a model's card. The examples are little-endian float16, in base 64."""
    sensors = []
    for summary in summaries:
        plain = {field.name: getattr(summary, field.name) for field in dataclasses.fields(summary)}
        plain |= {name: [float(f"{value:.5g}") for value in plain[name]] for name in ("scales", "peaks")}
        plain["examples"] = base64.b64encode(summary.examples.astype("<f2").tobytes()).decode()
        plain["people"] = base64.b64encode(summary.people.astype(np.uint8).tobytes()).decode()
        sensors.append(plain)
    return {"version": _VERSION, "sensors": sensors}


def from_json(stored: Mapping[str, Any] | None) -> list[Summary] | None:
    """Read what `to_json` wrote. None if there is nothing, or it is of another version."""
    if not stored or stored["version"] != _VERSION:
        return None
    summaries = []
    for plain in stored["sensors"]:
        examples = np.frombuffer(base64.b64decode(plain["examples"]), "<f2").reshape(-1, LENGTH).astype(np.float32)
        people = np.frombuffer(base64.b64decode(plain["people"]), np.uint8)
        pairs = {name: tuple(plain[name]) for name in ("scales", "peaks")}
        summaries.append(Summary(**{**plain, **pairs, "examples": examples, "people": people}))
    return summaries
