"""Gathering streams, from whichever reader, into a data set."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hartool.data.description import Description
from hartool.data.formats.log import Log
from hartool.data.ingest.join import join
from hartool.data.ingest.restoring import with_gravity
from hartool.data.ingest.streams import Stream
from hartool.data.ingest.timeline import Segment, lay_out
from hartool.data.ingest.unit_advice import unit_warnings
from hartool.data.recording import Channel, Dataset, Recording, all_channels
from hartool.data.sensors import answers_to, choose_channels
from hartool_targets.errors import InputError

_QUOTED_WARNINGS = 5  # in the error that no recording is left


@dataclass(frozen=True)
class Request:
    """What is to be read, and how."""

    root: Path  # the file or folder that the user named
    files: Sequence[Path]
    description: Description
    sensors: Sequence[str]  # empty for all
    rate_hz: float | None  # that the data is wanted at
    progress: Callable[[float, int], None] = lambda done, total: None  # in files
    log: Log = field(default_factory=Log)


class Assembly:
    """A data set in the making. Call `add` for each recording, and then `finish`."""

    def __init__(self, request: Request) -> None:
        self.log = request.log
        self._request = request
        self._recordings: list[Recording] = []
        self._choices: dict[int, tuple[tuple[Channel, ...], list[int]]] = {}  # by the id of the channels

    def choose(self, channels: tuple[Channel, ...]) -> list[int]:
        """The indices of the channels that are wanted. An accelerometer may need its logger's gravity."""
        if id(channels) not in self._choices:
            as_wanted = [dataclasses.replace(each, kind="acc") if each.kind == "gravity" else each for each in channels]
            pairs = enumerate(zip(channels, as_wanted, strict=True))
            self._choices[id(channels)] = channels, [index for index, pair in pairs if any(map(self._is_chosen, pair))]
        return self._choices[id(channels)][1]

    def add(self, streams_by_sensor: Sequence[Sequence[Stream]]) -> None:
        """Lay out and join the sensors of one recording. If one of them lost too much, the whole is dropped."""
        request = self._request
        for take in _takes(streams_by_sensor):
            laid_out = [self._segments(streams) for streams in take]
            sensors = [segments for segments in laid_out if segments is not None]
            if sensors and all(sensors):
                for recording in join(sensors, request.description, request.rate_hz, self.log):
                    self._recordings.append(with_gravity(recording, self._is_chosen, self.log))

    def finish(self, name: str) -> Dataset:
        """Return the data set, unless it is empty or lacks a sensor that was asked for."""
        request, log = self._request, self.log
        recordings = [recording for recording in self._recordings if recording.channels]
        if request.sensors and self._choices:
            seen = dict.fromkeys(channel for channels, _ in self._choices.values() for channel in channels)
            choose_channels([*seen, *all_channels(recordings)], request.sensors)  # for its error
        if not recordings:
            raise InputError(" ".join([f"No recording is left of {request.root}.", *log.warnings()[:_QUOTED_WARNINGS]]))
        return Dataset(
            name,
            recordings,
            log.notes(),
            log.warnings() + unit_warnings(recordings, request.rate_hz),
            sensors=tuple(request.sensors),
            file_factors=log.file_factors,
            columns=log.columns,
            passed_over=log.passed_over,
        )

    def _is_chosen(self, channel: Channel) -> bool:
        sensors = self._request.sensors
        return not sensors or any(answers_to(channel, name) for name in sensors)

    def _segments(self, streams: Sequence[Stream]) -> list[Segment] | None:
        """Lay out the chosen channels of one sensor. None if it has none of them, and no labels either."""
        channels = streams[0].channels
        columns = self.choose(channels) if self._request.sensors else range(len(channels))
        if not columns and not any(stream.label_names for stream in streams):
            return None
        segments = []
        for stream in streams:
            if len(columns) < len(channels):
                chosen = tuple(channels[index] for index in columns)
                stream = dataclasses.replace(stream, channels=chosen, values=stream.values[:, columns])
            segments += lay_out(stream, self._request.description, self.log)
        return [segment for segment in segments if len(segment.values) > 1] or segments


def _takes(streams_by_sensor: Sequence[Sequence[Stream]]) -> list[Sequence[Sequence[Stream]]]:
    """Part sensors that each hold several people, or several takes, so that only those of one are joined."""
    keys = [{(stream.subject, stream.take) for stream in streams} for streams in streams_by_sensor]
    if len(keys) < 2 or min(map(len, keys)) < 2:
        return [streams_by_sensor]
    takes: dict[object, dict[int, list[Stream]]] = {}
    for number, streams in enumerate(streams_by_sensor):
        for stream in streams:
            takes.setdefault((stream.subject, stream.take), {}).setdefault(number, []).append(stream)
    return [list(take.values()) for take in takes.values()]
