"""The units that physics points to."""

from collections.abc import Iterator, Sequence

import numpy as np

from hartool.data.physics.gravity import find_gravity
from hartool.data.recording import Recording, triads

_JUDGED_RECORDINGS = 40
_LEAST_COUNTS = 20  # for a g


def _judged(recordings: Sequence[Recording]) -> Iterator[Recording]:
    yield from recordings[:: -(-len(recordings) // _JUDGED_RECORDINGS)]


def acc_unit(recordings: Sequence[Recording], sensor: str, rate_hz: float | None) -> str | None:
    """The unit of a sensor's accelerometer, by the size of gravity in most of some recordings."""
    found = [
        find_gravity(each.values, each.rate_hz or rate_hz, axes)
        for each in _judged(recordings)
        if (axes := triads(each.channels, "acc").get(sensor))
    ]
    present = sorted((gravity for gravity in found if gravity.is_present), key=lambda gravity: gravity.size)
    if len(present) <= len(found) / 2:
        return None
    middle = present[len(present) // 2]
    if all(gravity.may_have_offset for gravity in present) and middle.size > _LEAST_COUNTS:
        return None
    return middle.unit or (f"1/{float(f'{middle.size:.2g}'):g} g" if middle.size > _LEAST_COUNTS else None)


def gyro_unit(recordings: Sequence[Recording], sensor: str, rate_hz: float | None) -> str | None:
    return np and None
