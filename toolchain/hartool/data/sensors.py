"""Choosing channels by the names given to --sensor."""

from collections.abc import Sequence

from hartool.data.recording import Channel
from hartool_targets.errors import InputError


class UnknownSensor(InputError):
    pass


def _answers_to(channel: Channel) -> set[str]:
    part = channel.name.removeprefix(f"{channel.sensor}.")
    return {
        name.lower() for name in (channel.sensor, f"{channel.sensor}.{channel.kind}", channel.name, channel.kind, part)
    }


def sensor_names(channels: Sequence[Channel]) -> list[str]:
    """Each sensor, or each kind of channel where the data names no sensors."""
    return list(dict.fromkeys(channel.sensor or channel.kind for channel in channels))


def describe_choices(channels: Sequence[Channel]) -> str:
    def with_parts(sensor: str) -> str:
        kinds = dict.fromkeys(channel.kind for channel in channels if channel.sensor == sensor)
        return f"{sensor} ({', '.join(f'.{kind}' for kind in kinds)})" if len(kinds) > 1 else sensor

    return ", ".join(map(with_parts, sensor_names(channels)))


def choose_channels(channels: Sequence[Channel], names: Sequence[str]) -> list[Channel]:
    """A name is a sensor, a part of one (`right_ankle.acc`), a kind (`emg`), one channel, or `all`."""
    chosen: list[Channel] = []
    for name in names:
        matching = [channel for channel in channels if name.lower() in _answers_to(channel) | {"all"}]
        if not matching:
            raise UnknownSensor(f'There is no sensor "{name}". The sensors are: {describe_choices(channels)}.')
        chosen += [channel for channel in matching if channel not in chosen]
    return chosen
