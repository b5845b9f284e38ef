"""Making up windows that are plausible movement but none of the taught classes, as examples of what to refuse.

A model that has seen only its own classes has no reason to doubt anything. Each counterfeit is a training window that
was changed by more than a person or a strap would change it, so together they fence the classes in.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.models.retiming import at_times

_INT16 = np.iinfo(np.int16)
_MEASURED_WINDOWS = 2000
_STILL = 0.05  # movement below this share of the signal's typical size is rest
_TURN_DEGREES = (40, 180)
_TILT_DEGREES = (12, 45)  # a posture is nothing but the direction of gravity, so less makes another one
_PACE = (1.65, 3.0)  # times as fast, or as slow
_WEAKER = (2.5, 9.0)
_STRONGER = (1.8, 3.0)
_WANDER_SIZES = (0.05, 1.0)  # as shares of the typical size
_TRACE = (0.1, 0.6)  # the size of the real movement that stays, as a share of the random one
_WANDER_WAVES = 6  # the last has this many half periods in a window


@dataclass(frozen=True)
class _Sources:
    """Real windows that are to be changed in one way. Arrays are [windows][channels][time], in counts."""

    windows: Windows
    level: np.ndarray  # what stays the same through a window, such as gravity; its time axis has length 1
    movement: np.ndarray  # the rest
    sizes: np.ndarray  # [channels][1]: the typical size of each channel's kind
    random: np.random.Generator

    def __len__(self) -> int:
        return len(self.windows)

    def factors(self, bounds: tuple[float, float]) -> np.ndarray:
        """Draw a factor for each window, evenly on a logarithmic scale."""
        low, high = np.log(bounds)
        return np.asarray(np.exp(self.random.uniform(low, high, (len(self), 1, 1))))

    def coins(self) -> np.ndarray:
        """Toss a coin for each window."""
        return self.random.random((len(self), 1, 1)) < 0.5

    def turn(self, values: np.ndarray, degrees: tuple[float, float]) -> np.ndarray:
        """Turn all the vectors of each window about one random axis."""
        from scipy.spatial.transform import Rotation  # slow to import, and only training needs it

        axes = self.random.normal(size=(len(self), 3))
        axes *= np.radians(self.random.uniform(*degrees, (len(self), 1))) / np.linalg.norm(axes, axis=1, keepdims=True)
        rotations = Rotation.from_rotvec(axes).as_matrix()
        turned = values.copy()
        for triad in self.windows.signal.triads():
            turned[:, triad] = rotations @ values[:, triad]
        return turned


def _kinds(signal: Signal) -> np.ndarray:
    """The kind of each channel, such as acc."""
    return np.array([channel.kind for channel in signal.channels])


def _size(movement: np.ndarray) -> np.ndarray:
    """The root mean square of each window, as [windows][1][1]. It is never zero."""
    return np.asarray(np.sqrt((movement**2).mean(axis=(1, 2), keepdims=True)) + 1e-9)


def _turned(sources: _Sources) -> np.ndarray:
    return sources.turn(sources.level + sources.movement, _TURN_DEGREES)


def _tilted(sources: _Sources) -> np.ndarray:
    return sources.turn(sources.level + sources.movement, _TILT_DEGREES)


def _in_another_posture(sources: _Sources) -> np.ndarray:
    return np.asarray(sources.turn(sources.level, _TURN_DEGREES) + sources.movement)


def _in_another_direction(sources: _Sources) -> np.ndarray:
    return np.asarray(sources.level + sources.turn(sources.movement, _TURN_DEGREES))


def _at_another_strength(sources: _Sources) -> np.ndarray:
    gains = np.where(sources.coins(), 1 / sources.factors(_WEAKER), sources.factors(_STRONGER))
    return np.asarray(sources.level + sources.movement * gains)


def _out_of_proportion(sources: _Sources) -> np.ndarray:
    """Give each channel's movement a gain and a sign of its own."""
    shape = sources.level.shape
    gains = np.exp(sources.random.normal(size=shape)) * sources.random.choice([-1, 1], shape)
    return np.asarray(sources.level + sources.movement * gains)


def _at_another_pace(sources: _Sources) -> np.ndarray:
    """Play the recording faster or slower about the window's centre."""
    windows, corpus = sources.windows, sources.windows.corpus
    length, centre = windows.signal.window, windows.signal.centre
    paces = sources.factors(_PACE) ** np.where(sources.coins(), 1, -1)
    times = windows.starts[:, None] + centre + (np.arange(length) - centre) * paces[:, 0]
    first, last = corpus.edges[windows.recordings, None], corpus.edges[windows.recordings + 1, None] - 1
    return at_times(corpus.samples, np.clip(times, first, last)).transpose(0, 2, 1)


def _mismatched(sources: _Sources) -> np.ndarray:
    """Take the channels of one kind from another window."""
    kinds = _kinds(sources.windows.signal)
    is_swapped = kinds == sources.random.choice(kinds, (len(sources), 1))
    others = np.roll(sources.movement, 1, axis=0)
    return np.asarray(sources.level + np.where(is_swapped[..., None], others, sources.movement))


def _wandering(sources: _Sources) -> np.ndarray:
    """Make a slow and random movement. A trace of the real one stays, or its smoothness would give it away."""
    count, channels, length = sources.movement.shape
    halves = np.arange(1, _WANDER_WAVES + 1)[:, None]
    phases = sources.random.uniform(0, 2 * np.pi, (count, _WANDER_WAVES, 1))
    waves = np.cos(np.pi * halves * np.linspace(0, 1, length) + phases) / halves
    mixed = sources.random.normal(size=(count, channels, _WANDER_WAVES)) @ waves
    is_acc = _kinds(sources.windows.signal)[:, None] == "acc"
    sizes = np.where(is_acc, sources.sizes / 2, sources.sizes)  # most of an accelerometer's size is gravity
    wander = mixed * sizes * sources.factors(_WANDER_SIZES)
    share_of_real = np.minimum(1, sources.factors(_TRACE) * _size(wander / sizes) / _size(sources.movement / sizes))
    return np.asarray(sources.level + wander + sources.movement * share_of_real)


_Change = Callable[[_Sources], np.ndarray]


def _changes(signal: Signal, at_rest: bool) -> list[_Change]:
    """The changes that make something else of a window. One that is listed twice is made twice as often."""
    if at_rest:
        turns: list[_Change] = [_turned, _tilted, _tilted]
        others: list[_Change] = [_wandering, _wandering]
    else:
        turns = [_turned, _in_another_posture, _in_another_direction]
        others = [_at_another_pace, _at_another_strength, _out_of_proportion, _wandering, _wandering]
        if len(set(_kinds(signal))) > 1:
            others.append(_mismatched)
    return turns + others if signal.triads() else others


def _typical_sizes(windows: Windows) -> np.ndarray:
    """The root mean square of each channel's kind, as [channels][1]. Only a vector in space keeps its mean."""
    signal = windows.signal
    samples = windows.spread(_MEASURED_WINDOWS).array().reshape(-1, len(signal.channels)).astype(np.float64)
    powers = samples.var(axis=0)
    for triad in signal.triads():
        powers[triad] = (samples[:, triad] ** 2).mean(axis=0)
    kinds = _kinds(signal)
    return np.array([[max(1.0, np.sqrt(powers[kinds == kind].mean()))] for kind in kinds])


def _counterfeit_batch(windows: Windows, sizes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Give each window one of the changes that suit it, at random. Returns int16 [windows][samples][channels]."""
    values = windows.array().transpose(0, 2, 1).astype(np.float64)
    level = values.mean(axis=2, keepdims=True)
    level[:, _kinds(windows.signal) == "gyro"] = 0
    movement = values - level
    is_at_rest = _size(movement / sizes)[:, 0, 0] < _STILL
    for at_rest in (False, True):
        changes = _changes(windows.signal, at_rest)
        chosen = random.integers(len(changes), size=len(windows))
        for number, change in enumerate(changes):
            rows = (is_at_rest == at_rest) & (chosen == number)
            if rows.any():
                values[rows] = change(_Sources(windows[rows], level[rows], movement[rows], sizes, random))
    return np.asarray(np.clip(np.rint(values), _INT16.min, _INT16.max).astype(np.int16).transpose(0, 2, 1))


def counterfeits(windows: Windows, random: np.random.Generator) -> np.ndarray:
    """Make a counterfeit of each of these unconditioned windows. Returns counts, as [windows][samples][channels]."""
    sizes = _typical_sizes(windows)
    made_up = np.concatenate([_counterfeit_batch(batch, sizes, random) for batch in windows.batches()])
    # The sensor may saturate where the training data ends, and going beyond that would give a counterfeit away.
    kinds = _kinds(windows.signal)
    peaks = np.max([np.abs(batch.array().astype(np.int32)).max(axis=(0, 1)) for batch in windows.batches()], axis=0)
    limits = np.array([peaks[kinds == kind].max() for kind in kinds])
    return np.asarray(np.clip(made_up, -limits, limits), np.int16)
