"""Giving `acc` its gravity back, where a logger took it out and kept it. A device's accelerometer always has it."""

import dataclasses
from collections.abc import Callable

from hartool.data.formats.log import Log
from hartool.data.physics.gravity import STANDARD_GRAVITY, Gravity, find_gravity
from hartool.data.recording import Channel, Recording, triads


def with_gravity(recording: Recording, is_chosen: Callable[[Channel], bool], log: Log) -> Recording:
    """Mend each gravity-free `acc` from other channels of its sensor. Then drop any gravity that was not chosen."""
    kinds = {channel.kind for channel in recording.channels}
    others = [kind for kind in sorted(kinds) if kind == "gravity" or kind.startswith("acc_")]
    if not others:
        return recording
    for sensor, axes in triads(recording.channels, "acc").items():
        if not (own := find_gravity(recording.values, recording.rate_hz, axes)).is_present:
            recording = _mended(recording, sensor, axes, own, others, log)
    kept = [
        index for index, channel in enumerate(recording.channels) if channel.kind != "gravity" or is_chosen(channel)
    ]
    if len(kept) == len(recording.channels):
        return recording
    return dataclasses.replace(
        recording, channels=tuple(recording.channels[index] for index in kept), values=recording.values[:, kept]
    )


def _mended(recording: Recording, sensor: str, axes: list[int], own: Gravity, kinds: list[str], log: Log) -> Recording:
    """Mend one sensor's `acc` from the first of `kinds` that has gravity: by changing their names, or by adding it."""
    channels, values = list(recording.channels), recording.values.copy()
    for kind in kinds:
        other = triads(channels, kind).get(sensor)
        gravity = other and find_gravity(values, recording.rate_hz, other)
        if not other or not gravity or not own.is_freer_than(gravity):
            continue
        if kind != "gravity" and not gravity.is_pure:
            for free, whole in zip(axes, other, strict=True):
                channels[free] = dataclasses.replace(channels[free], kind="acc_linear", alias=None)
                channels[whole] = dataclasses.replace(channels[whole], kind="acc", alias=channels[whole])
            log.note(recording.path, f"{kind} has gravity, so it is called acc; the one without is acc_linear.")
        elif channels[axes[0]].unit == channels[other[0]].unit:
            values[:, axes] += values[:, other]
            if channels[axes[0]].unit is None and gravity.is_pure and gravity.unit in ("g", "m/s2"):
                factor = 1 if gravity.unit == "g" else 1 / STANDARD_GRAVITY
                values[:, axes + other] *= factor
                for index in axes + other:
                    channels[index] = dataclasses.replace(channels[index], unit="g")
                    log.file_factors.setdefault(channels[index], set()).add(factor)
            log.note(recording.path, f"the logger took gravity out of acc, so {kind} is added to it again.")
        else:
            continue
        return dataclasses.replace(recording, channels=tuple(channels), values=values)
    return recording
