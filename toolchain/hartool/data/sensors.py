"""Choosing channels by the names given to --sensor."""

import dataclasses
from collections.abc import Sequence

from hartool.data.recording import Channel, Dataset
from hartool_targets.errors import InputError


class UnknownSensor(InputError):
    pass


def answers_to(channel: Channel, name: str) -> bool:
    """A name is a sensor, a part of one (`right_ankle.acc`), a kind (`emg`), one channel, `imu` or `all`."""
    kinds = [
        channel.kind,
        *["imu"] * (channel.kind in ("acc", "gyro")),
        channel.name.removeprefix(f"{channel.sensor}."),
    ]
    names = {"all", channel.sensor, *kinds, *(f"{channel.sensor}.{kind}" for kind in kinds)}
    return name.lower() in {known.lower() for known in names}


def sensor_names(channels: Sequence[Channel]) -> list[str]:
    """Each sensor, or each kind of channel where the data names no sensors."""
    return list(dict.fromkeys(channel.sensor or channel.kind for channel in channels))


def describe_choices(channels: Sequence[Channel]) -> str:
    def with_parts(sensor: str) -> str:
        kinds = dict.fromkeys(channel.kind for channel in channels if channel.sensor == sensor)
        return f"{sensor} ({', '.join(f'.{kind}' for kind in kinds)})" if len(kinds) > 1 else sensor

    return ", ".join(map(with_parts, sensor_names(channels)))


def choose_channels(channels: Sequence[Channel], names: Sequence[str]) -> list[Channel]:
    chosen: list[Channel] = []
    for name in names:
        matching = [channel for channel in channels if answers_to(channel, name)]
        if not matching:
            raise UnknownSensor(f'There is no sensor "{name}". The sensors are: {describe_choices(channels)}.')
        chosen += [channel for channel in matching if channel not in chosen]
    return chosen


def keep_sensors(dataset: Dataset, sensors: Sequence[str]) -> Dataset:
    if not sensors:
        return dataset
    chosen = choose_channels(
        list(dict.fromkeys(c for recording in dataset.recordings for c in recording.channels)), sensors
    )
    kept = []
    for recording in dataset.recordings:
        if channels := tuple(channel for channel in chosen if channel in recording.channels):
            columns = [recording.channels.index(channel) for channel in channels]
            kept.append(dataclasses.replace(recording, channels=channels, values=recording.values[:, columns]))
    return dataclasses.replace(dataset, recordings=kept, sensors=tuple(sensors))
