"""The sizes that a recording's numbers may have: what a g is in them, and what a deg/s may be."""

import math
from dataclasses import dataclass

from hartool.data.physics.gravity import STANDARD_GRAVITY, Gravity
from hartool.sensing.search import Scale
from hartool.sensing.summary import Summary

_NAMED_ACC_UNITS = (1, STANDARD_GRAVITY, 1 / STANDARD_GRAVITY, 1000)  # how many make a g
_ACC_UNITS = (*_NAMED_ACC_UNITS, *(2.0**bits for bits in range(-3, 15)))
_GYRO_COUNTS = (16.384, 32.768, 65.536, 131.072)  # of a deg/s, at ranges of 2000 to 250
_WRONG_RANGES = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8)
_RATE_FACTORS = (1 / 4, 1 / 2, 2, 4)  # that are tried, where a recording has no times
_UNLIKELY = 0.1  # the cost of a wrong range, or a wrong rate, against another unit


@dataclass(frozen=True)
class Sizes:
    """What a g, or a deg/s, is to a model. A recording that has either size agrees with it."""

    in_unit: float  # in the numbers of its training data
    in_counts: float  # in the samples that har_push takes

    def include(self, size: float) -> bool:
        return math.isclose(size, self.in_unit) or math.isclose(size, self.in_counts)


def acc_size(gravity: Gravity, summary: Summary, wanted: Sizes, is_whole: bool) -> float:
    """Find what a g is in a recording's numbers. Without gravity, it is taken to be as the model has it."""
    if not gravity.is_steady or not summary.has_gravity:
        return wanted.in_counts if is_whole else wanted.in_unit

    def suits(size: float) -> bool:
        """In vigorous movement the mean reading is not 1 g, but it is what it was in the training data."""
        low, high = summary.mean_readings
        return gravity.is_about(size) or (not gravity.is_exact and low < gravity.size / size < high)

    sizes = [(wanted.in_unit, 0), (wanted.in_counts, 0 if is_whole else 1)]
    sizes += [(wanted.in_unit * unit, 1 if unit in _NAMED_ACC_UNITS else 2) for unit in _ACC_UNITS]
    suited = [(rank, abs(math.log(gravity.size / size)), size) for size, rank in sizes if suits(size)]
    return min(suited)[2] if suited else float(f"{gravity.size:.2g}")


def gyro_scales(stated: Scale, wanted: Sizes, file_factor: float, is_whole: bool) -> list[Scale]:
    """The other sizes to try for a gyroscope's numbers. `file_factor` is that of a unit which its file states."""
    costs = dict.fromkeys((1, math.radians(1), 1000, file_factor), 0.0)
    if is_whole:
        own = wanted.in_counts / wanted.in_unit
        costs |= dict.fromkeys([own, *(each for each in _GYRO_COUNTS if abs(math.log(each / own)) > 0.1)], 0.0)
    else:
        costs = dict.fromkeys((math.degrees(1), *_WRONG_RANGES), _UNLIKELY) | costs
    scales = {
        round(math.log(ratio), 3): Scale(1 / (ratio * wanted.in_unit), stated.rate_hz, cost)
        for ratio, cost in costs.items()
    }
    return [scale for scale in scales.values() if not math.isclose(scale.gain, stated.gain)]


def at_other_rates(scales: list[Scale]) -> list[Scale]:
    """The likely ones of some scales, at the rates that a recording without times might really have."""
    likely = [scale for scale in scales if not scale.cost]
    return [Scale(scale.gain, scale.rate_hz * factor, _UNLIKELY) for scale in likely for factor in _RATE_FACTORS]
