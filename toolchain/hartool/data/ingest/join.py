"""Joining sensors that came in separate files into recordings."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hartool.data.description import Description
from hartool.data.formats.log import Log
from hartool.data.ingest.dates import CALENDAR_S
from hartool.data.ingest.names import QUALIFIERS, kind_named_in, words_of
from hartool.data.ingest.timeline import Segment
from hartool.data.recording import UNLABELLED, Channel, Recording
from hartool.data.repeats import fingerprints
from hartool.data.resample import sample_at
from hartool_targets.errors import InputError

# Words, beside the kinds of sensor, by which the names of one recording's files may differ.
_OTHER_SENSOR_WORDS = {
    *("eda", "temp", "hr", "gravity", "orientation", "ori", "barometer", "pressure"),
    *("uncalibrated", "linear", "total"),
}
_MOSTLY_SHARED = 0.9  # of the time, or the user is told that the rest is lost
_SAME_TIME_S = 1e-5  # times this close are equal
_LABEL_REACH_S = 0.1  # how far beyond its ends a file's labels still hold

FileSegments = list[Segment]  # those of one file; never empty


def recording_key(path: Path, layout_match: re.Match[str] | None) -> tuple[str, ...]:
    """A key that is equal for the files of one recording.

    They are those whose paths differ only in the layout's sensor or part, or in words of their own or their folder's
    name that name a kind of sensor and its rate.
    """
    if layout_match:
        spans = [layout_match.span(field) for field in ("sensor", "part") if field in layout_match.re.groupindex]
        if spans:
            rest = layout_match.string
            for start, end in sorted(spans, reverse=True):
                rest = rest[:start] + rest[end:]
            return str(path.absolute())[: -len(layout_match.string)], rest
    return str(path.parent.parent), *_without_kinds(path.parent.name), "/", *_without_kinds(path.name)


def _without_kinds(name: str) -> list[str]:
    """A name's words but for those of a kind of sensor and its rate; or the name itself, if it has none of those."""
    words = words_of(re.sub(r"(?i)[\d.]+\s*hz", "", name))
    other_words = [word for word in words if not kind_named_in(word) and word not in _OTHER_SENSOR_WORDS]
    return [name] if other_words == words else other_words


def join(files: list[FileSegments], description: Description, rate_hz: float | None, log: Log) -> list[Recording]:
    """Join the files of one recording by time. Where they cannot be, each segment is a recording of its own."""
    with_readings = [file for file in files if _has_readings(file)]
    subjects = {segment.stream.subject for file in files for segment in file} - {None}
    if len(files) < 2 or not with_readings or len(subjects) > 1:
        return _kept_apart(with_readings)
    path = with_readings[0][0].stream.path
    has_rate = [file[0].rate_hz is not None for file in files]
    if any(has_rate) and not all(has_rate):
        raise InputError(
            f"{path} and the other files of its recording cannot be joined: some have no rate. Pass --source-rate."
        )
    log.used.add(("sync", ""))
    readings_first = sorted(files, key=_precedence)
    aligned = _aligned(readings_first, description, log)
    merged = [_merge(group, rate_hz) for group in _overlapping_groups(aligned)]
    recordings = [recording for recording in merged if recording]
    if not recordings:
        log.warn(
            path,
            "the files of its recording do not overlap in time, and are kept apart. If their clocks differ, "
            "pass --sync start.",
        )
        return _kept_apart(with_readings)
    if len({file[0].stream.path for file in files}) > 1:
        log.note(path, "joined by time with the files of the other sensors.")
    shared_s = sum(len(recording.values) / (recording.rate_hz or 1) for recording in recordings)
    longest_s = max(_duration_s(file) for file in aligned if _has_readings(file))
    if shared_s < _MOSTLY_SHARED * longest_s:
        log.warn(path, "its sensors did not all record for the whole time. Only the part that they share is kept.")
    return recordings


def _has_readings(file: FileSegments) -> bool:
    """Whether a file has channels, and not labels alone."""
    return bool(file[0].stream.channels)


def _precedence(file: FileSegments) -> tuple[bool, bool, str, str]:
    """A key that sorts first the files whose channels keep their plain names."""
    stream = file[0].stream
    is_qualified = not QUALIFIERS.isdisjoint(words_of(stream.part or stream.path.stem))
    return not _has_readings(file), is_qualified, stream.path.stem.lower(), stream.part


def _duration_s(file: FileSegments) -> float:
    return sum(segment.end - segment.start for segment in file)


def _kept_apart(files: Sequence[FileSegments]) -> list[Recording]:
    """Make a recording of each segment."""
    return [
        Recording(
            path=str(segment.stream.path),
            subject=segment.stream.subject,
            rate_hz=segment.rate_hz,
            channels=segment.stream.channels,
            values=segment.values,
            labels=segment.labels,
            label_names=segment.stream.label_names,
            rows_read=segment.rows_read,
            fingerprints=fingerprints(segment.values),
        )
        for file in files
        for segment in file
    ]


def _aligned(files: list[FileSegments], description: Description, log: Log) -> list[FileSegments]:
    """Correct each file's clock: by its stated offset, and to the first file's start, or start and end, if asked."""
    starts = np.array([min(segment.start for segment in file) for file in files])
    ends = np.array([max(segment.end for segment in file) for file in files])
    sync = description.sync
    are_dates = min(starts.min(), ends.min()) >= CALENDAR_S  # dates that do not overlap are believed
    has_one_clock = are_dates or len({file[0].stream.path for file in files}) == 1
    if sync == "clock" and starts.max() >= ends.min() and not has_one_clock and not description.offsets:
        log.warn(
            files[0][0].stream.path,
            "its sensors' clocks do not overlap, so they are taken to start together. See --sync.",
        )
        sync = "start"
    aligned = []
    for file, start, end in zip(files, starts, ends, strict=True):
        channels = file[0].stream.channels
        names = {channel.sensor for channel in channels} | {channel.kind for channel in channels}
        offset_s = sum(seconds for name, seconds in description.offsets.items() if name in names)
        log.used.update(("offsets", name) for name in names)
        pace = abs(ends[0] - starts[0]) / (end - start) if sync == "ends" and end > start else 1
        origin = offset_s + (start if sync == "clock" else starts[0])
        aligned.append(
            [
                dataclasses.replace(each, start=(each.start - start) * pace + origin, step=each.step * pace)
                for each in file
            ]
        )
    return aligned


def _overlap(one: Segment, other: Segment) -> bool:
    return one.start < other.end and other.start < one.end


def _overlapping_groups(files: Sequence[FileSegments]) -> list[list[Segment]]:
    """Every way to take one segment from each file so that they all overlap in time."""
    groups: list[list[Segment]] = [[]]
    for file in files:
        extended = []
        for group in groups:
            for segment in file:
                if all(_overlap(segment, member) for member in group):
                    extended.append([*group, segment])
        groups = extended
    return groups


def _merge(parts: Sequence[Segment], rate_hz: float | None) -> Recording | None:
    """Make one recording of the time that all the parts cover, at `rate_hz` or else at the fastest part's rate."""
    with_readings = [part for part in parts if part.stream.channels]
    fastest = max(with_readings, key=lambda part: part.rate_hz or 0)
    start = max(part.start for part in with_readings)
    end = min(part.end for part in with_readings)
    grid = fastest.start + fastest.step * np.arange(len(fastest.values))
    grid = grid[(grid >= start - _SAME_TIME_S) & (grid <= end + _SAME_TIME_S)]
    if len(grid) < 2:
        return None
    if rate_hz and fastest.rate_hz:
        grid = np.arange(grid[0], grid[-1], 1 / rate_hz)
    else:
        rate_hz = fastest.rate_hz
    values = [sample_at(part.values, _positions(part, grid), (part.rate_hz or 1) / (rate_hz or 1)) for part in parts]
    labels, label_names = _labels_at(parts, grid)
    return Recording(
        path=str(with_readings[0].stream.path),
        subject=next((part.stream.subject for part in parts if part.stream.subject), None),
        rate_hz=rate_hz,
        channels=_distinct_channels(parts),
        values=np.hstack(values),
        labels=labels,
        label_names=label_names,
        rows_read=fastest.rows_read,
        fingerprints=np.unique(np.concatenate([fingerprints(part.values) for part in with_readings])),
    )


def _positions(part: Segment, times: np.ndarray) -> np.ndarray:
    """Where these times fall in a segment, in fractional rows."""
    return np.asarray(np.clip((times - part.start) / (part.step or 1), 0, len(part.values) - 1))


def _labels_at(parts: Sequence[Segment], times: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """The labels at these times, and their names, from the first part that has any."""
    for part in parts:
        if (part.labels != UNLABELLED).any():
            nearest = part.labels[np.rint(_positions(part, times)).astype(int)]
            covered = (times >= part.start - _LABEL_REACH_S) & (times <= part.end + _LABEL_REACH_S)
            return np.where(covered, nearest, UNLABELLED), part.stream.label_names
    return np.full(len(times), UNLABELLED, np.int32), ()


def _distinct_channels(parts: Sequence[Segment]) -> tuple[Channel, ...]:
    """The channels of all the parts. Where two files hold the same channel, the second is named after its file."""
    words_by_part = [words_of(part.stream.part or part.stream.path.name) for part in parts]
    shared_words = set.intersection(*map(set, words_by_part))
    channels: list[Channel] = []
    for part, words in zip(parts, words_by_part, strict=True):
        taken = {channel.name for channel in channels}
        clashing = {each.kind for each in part.stream.channels if each.name in taken}
        suffix = "_".join(word for word in words if word not in shared_words and not kind_named_in(word))
        while not suffix or any(f"{kind}_{suffix}" == each.kind for kind in clashing for each in channels):
            suffix = f"{suffix}_2".lstrip("_")
        for each in part.stream.channels:
            channels.append(
                dataclasses.replace(each, kind=f"{each.kind}_{suffix}", alias=None) if each.kind in clashing else each
            )
    return tuple(channels)
