"""Finding gravity in three channels, and the unit that its size points to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.recording import TYPICAL_RATE_HZ

STANDARD_GRAVITY = 9.80665  # m/s2
_JUDGED_ROWS = 50_000
_LASTING_S = 2
_LASTING_ROWS = 400  # where the rate is unknown
_MOST_SPREAD = 0.25  # of the brief means, between their quartiles
_LEAST_STEADY_SHARE = 0.6  # of the whole reading; with less, gravity was removed
_LEAST_GRAVITY = 0.3  # in any usual unit; less is the bias of a sensor whose gravity was removed
_LIKENESS = 0.18  # how far a reading may be from what a unit would make of gravity, as a share
_CONSTANT_SPREAD = 0.002  # of a magnitude that software has normalised
# What gravity reads in each usual unit. Counts are powers of two, or of ST's 0.061 mg and its doubles.
_READINGS = {"g": 1, "m/s2": STANDARD_GRAVITY, "mg": 1000} | {
    f"1/{2**bits} g": 2**bits for bits in (8, 9, *range(11, 15))
}


@dataclass(frozen=True)
class Gravity:
    """What three channels show, if they are taken for an accelerometer."""

    size: float  # of the steady part, in the channels' own numbers
    is_steady: bool  # whether that part is most of the reading
    is_pure: bool  # whether the magnitude never changes, as when software has taken the movement out
    may_have_offset: bool = False  # whether it is all whole and positive, as an ADC's codes are: then zero is not 0 g


    @property
    def is_present(self) -> bool:
        return self.is_steady and self.size > _LEAST_GRAVITY

    @property
    def unit(self) -> str | None:
        """The usual unit in which gravity has this size, if there is one."""
        alike = (unit for unit, reading in _READINGS.items() if abs(self.size / reading - 1) < _LIKENESS)
        return next(alike, None) if self.is_present else None


def find_gravity(values: np.ndarray, rate_hz: float | None = None, axes: Sequence[int] = (0, 1, 2)) -> Gravity:
    """Measure gravity in three columns.

    Over some seconds, an accelerometer's mean reading is mostly gravity. Where the sensor turns too much for that, the
    mean of each half second is still of much the same size.
    """
    brief = _blocks(values, axes, round((rate_hz or TYPICAL_RATE_HZ) / 2))
    lasting = _blocks(values, axes, round(rate_hz * _LASTING_S) if rate_hz else _LASTING_ROWS)
    if not len(brief):
        return Gravity(0, is_steady=False, is_pure=False)
    sizes, magnitudes = np.linalg.norm(brief.mean(axis=1), axis=1), np.linalg.norm(brief, axis=2)
    low, middle, high = np.quantile(sizes, [0.25, 0.5, 0.75])
    enough = _LEAST_STEADY_SHARE * np.median(magnitudes)
    is_steady = len(lasting) and np.median(np.linalg.norm(lasting.mean(axis=1), axis=1)) > enough
    is_steady = is_steady or (len(brief) >= 4 and middle > enough and high - low < _MOST_SPREAD * middle)
    # The calmest quarter of the time has the least movement, and the least turning within a block.
    calmest = np.argsort(brief.std(axis=1).sum(axis=1))[: -(-len(brief) // 4)]
    spread = magnitudes.std()
    is_pure = spread < _CONSTANT_SPREAD * magnitudes.mean() and brief.std(axis=(0, 1)).max() > 5 * spread
    size = float(np.median(sizes[calmest]))
    may_have_offset = brief.min() >= 0 and np.all(brief == np.rint(brief)) and brief.mean(axis=(0, 1)).min() > size / 5
    return Gravity(size, bool(is_steady), bool(is_pure), bool(may_have_offset))


def _blocks(values: np.ndarray, axes: Sequence[int], length: int) -> np.ndarray:
    """Some stretches from all over a recording, as [block][sample][axis]. None has a gap, or only zeros."""
    length = max(1, min(len(values), length))
    blocks = values[: len(values) - len(values) % length].reshape(-1, length, values.shape[1])
    blocks = blocks[:: len(values) // _JUDGED_ROWS + 1][:, :, axes].astype(np.float64)
    return np.asarray(blocks[np.isfinite(blocks).all(axis=(1, 2)) & blocks.any(axis=(1, 2))])
