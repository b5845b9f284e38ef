"""Finding gravity in three channels, and the unit that its size points to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.recording import TYPICAL_RATE_HZ

STANDARD_GRAVITY = 9.80665  # m/s2
_JUDGED_ROWS = 50_000
_LASTING_S = 2
_LASTING_ROWS = 400  # where the rate is unknown
_MOST_SPREAD = 0.25  # of the brief means, between their quartiles
_FEWEST_ROWS = 4
_LEAST_LASTING_SHARE = 0.4  # of the whole reading; with less, gravity was removed
_LEAST_BRIEF_SHARE = 0.6
_CALM_SHARE = 0.05  # a block that varies by less of its size is at rest
_LEAST_GRAVITY = 0.3  # in any usual unit; less is the bias of a sensor whose gravity was removed
_EXACT_LIKENESS, _LIKENESS = 0.17, 0.33  # how far a size may be from a unit's, as a logarithm: at rest, and moving
_CONSTANT_SPREAD = 0.002  # of a magnitude that software has normalised
# What gravity reads in each usual unit. Counts are powers of two, or of ST's 0.061 mg and its doubles.
_READINGS = {"g": 1, "m/s2": STANDARD_GRAVITY, "mg": 1000} | {
    f"1/{2**bits} g": 2**bits for bits in (8, 9, *range(11, 15))
}


@dataclass(frozen=True)
class Gravity:
    """What three channels show, if they are taken for an accelerometer."""

    size: float = 0  # of the steady part, in the channels' own numbers
    is_exact: bool = False  # whether that was measured at rest. In vigorous movement it may be out by a third
    steadiness: float = 0  # the share of the reading that lasts for seconds
    is_steady: bool = False  # whether enough does, or the sensor only turns
    is_pure: bool = False  # whether the magnitude never changes, as when software has taken the movement out
    may_have_offset: bool = False  # whether it is all whole and positive, as an ADC's codes are: then zero is not 0 g

    @property
    def is_present(self) -> bool:
        return self.is_steady and self.size > _LEAST_GRAVITY

    @property
    def unit(self) -> str | None:
        """The usual unit in which gravity has this size, if there is one."""
        alike = (unit for unit, reading in _READINGS.items() if self.is_about(reading))
        return next(alike, None) if self.is_present else None

    def is_about(self, size: float) -> bool:
        """Whether gravity has this size, within what a calibration and the movement leave open."""
        return self.size > 0 and abs(math.log(self.size / size)) < (_EXACT_LIKENESS if self.is_exact else _LIKENESS)

    def is_freer_than(self, other: "Gravity") -> bool:
        """Whether this has plainly had gravity removed, and another reading of the same sensor has not."""
        is_less = self.size <= _LEAST_GRAVITY or self.steadiness < other.steadiness / 2
        return other.is_present and is_less and (not self.is_present or self.steadiness < _LEAST_BRIEF_SHARE)


def find_gravity(values: np.ndarray, rate_hz: float | None = None, axes: Sequence[int] = (0, 1, 2)) -> Gravity:
    """Measure gravity in three columns.

    Over some seconds, an accelerometer's mean reading is mostly gravity. Where the sensor turns too much for that, the
    mean of each half second is still of much the same size.
    """
    brief = _blocks(values, axes, max(_FEWEST_ROWS, round((rate_hz or TYPICAL_RATE_HZ) / 2)))
    lasting = _blocks(values, axes, round(rate_hz * _LASTING_S) if rate_hz else _LASTING_ROWS)
    if not len(brief):
        return Gravity()
    sizes, magnitudes = np.linalg.norm(brief.mean(axis=1), axis=1), np.linalg.norm(brief, axis=2)
    low, middle, high = np.sort(sizes)[[len(sizes) // 4, len(sizes) // 2, len(sizes) * 3 // 4]]
    whole, spread = float(magnitudes.mean()), magnitudes.std()
    lasting_size = float(np.median(np.linalg.norm(lasting.mean(axis=1), axis=1))) if len(lasting) else 0
    only_turns = len(brief) >= 4 and middle > _LEAST_BRIEF_SHARE * whole and high - low < _MOST_SPREAD * middle
    # Turning shortens a mean over seconds, and shaking lengthens a brief one.
    moving_size = max(lasting_size, low) if only_turns else math.sqrt(lasting_size * middle)
    is_calm = brief.std(axis=1).max(axis=1) < _CALM_SHARE * sizes
    is_exact = is_calm.sum() >= max(1, len(brief) // 20)
    return Gravity(
        size=float(np.median(sizes[is_calm]) if is_exact else moving_size),
        is_exact=bool(is_exact),
        steadiness=lasting_size / whole,
        is_steady=bool(lasting_size > _LEAST_LASTING_SHARE * whole or only_turns),
        is_pure=bool(spread < _CONSTANT_SPREAD * whole and brief.std(axis=(0, 1)).max() > 5 * spread),
        may_have_offset=bool(
            brief.min() >= 0 and np.all(brief == np.rint(brief)) and brief.mean(axis=(0, 1)).min() > whole / 5
        ),
    )


def _blocks(values: np.ndarray, axes: Sequence[int], length: int) -> np.ndarray:
    """Some stretches from all over a recording, as [block][sample][axis]. None has a gap, or only zeros."""
    length = max(1, min(len(values), length))
    blocks = values[: len(values) - len(values) % length].reshape(-1, length, values.shape[1])
    blocks = blocks[:: len(values) // _JUDGED_ROWS + 1][:, :, axes].astype(np.float64)
    return np.asarray(blocks[np.isfinite(blocks).all(axis=(1, 2)) & blocks.any(axis=(1, 2))])
