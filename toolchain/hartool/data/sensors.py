"""Choosing channels by the names given to --sensor."""

import dataclasses
from collections.abc import Sequence

from hartool.data.recording import Channel, Dataset, all_channels
from hartool_targets.errors import InputError


class UnknownSensor(InputError):
    """A sensor was asked for that the data does not have."""


def answers_to(channel: Channel, name: str) -> bool:
    """Whether a name chooses this channel.

    A name is a sensor, a part of one (`right_ankle.acc`), a kind (`emg`), one channel, `imu` or `all`.
    """
    parts = [channel.kind, channel.name.removeprefix(f"{channel.sensor}.")]
    if channel.kind in ("acc", "gyro"):
        parts.append("imu")
    names = ["all", channel.sensor, *parts, *(f"{channel.sensor}.{part}" for part in parts)]
    return name.lower() in map(str.lower, names) or bool(channel.alias and answers_to(channel.alias, name))


def sensor_names(channels: Sequence[Channel]) -> list[str]:
    """The name of each sensor, or of each kind of channel where the data names no sensors."""
    return list(dict.fromkeys(channel.sensor or channel.kind for channel in channels))


def describe_choices(channels: Sequence[Channel]) -> str:
    """List the sensors for a message, as in "right_shin (.acc, .gyro), left_emg"."""
    choices = []
    for sensor in sensor_names(channels):
        parts = dict.fromkeys(f".{channel.kind}" for channel in channels if channel.sensor == sensor)
        choices.append(f"{sensor} ({', '.join(parts)})" if len(parts) > 1 else sensor)
    return ", ".join(choices)


def choose_channels(channels: Sequence[Channel], names: Sequence[str]) -> list[Channel]:
    """The channels that these names choose, in the order of the names. Raises UnknownSensor if one chooses none."""
    chosen: list[Channel] = []
    for name in names:
        matching = [channel for channel in channels if answers_to(channel, name)]
        if not matching:
            raise UnknownSensor(f'There is no sensor "{name}". The sensors are: {describe_choices(channels)}.')
        chosen += [channel for channel in matching if channel not in chosen]
    return chosen


def keep_sensors(dataset: Dataset, sensors: Sequence[str]) -> Dataset:
    """Narrow a data set to these sensors, and to the recordings that have any of them. With none, it stays whole."""
    if not sensors:
        return dataset
    chosen = choose_channels(all_channels(dataset.recordings), sensors)
    kept = []
    for recording in dataset.recordings:
        channels = tuple(channel for channel in chosen if channel in recording.channels)
        if channels:
            columns = [recording.channels.index(channel) for channel in channels]
            kept.append(dataclasses.replace(recording, channels=channels, values=recording.values[:, columns]))
    return dataclasses.replace(dataset, recordings=kept, sensors=tuple(sensors))
