"""Deciding which columns are the three axes of an accelerometer or a gyroscope, by their names and by gravity."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.ingest.names import MOTION_KINDS, PLACE, SIGNAL_KINDS, is_short_for, shared_start, words_of
from hartool.data.ingest.roles import Casting, Column
from hartool.data.ingest.units import kind_measured_in
from hartool.data.physics.gravity import Gravity, find_gravity

_WHOLE_WORDS = {"acc": ("accelerometer", "acelerometro"), "gyro": ("gyroscope", "giroscopio"), "mag": ("magnetometer",)}
_BY_GRAVITY = "gravity shows in its values"
# Vectors that may be as long as gravity, and are no acceleration.
_OTHER_VECTORS = ("quaternion", "euler", "orientation", "rotation", "position", "angle", "attitude", "velocity", "game")


@dataclass
class _Vector:
    """Three columns that are x, y and z of one thing."""

    columns: Sequence[Column]
    stem: str  # the words that they share, if their kind is unknown

    @property
    def kind(self) -> str:
        return self.columns[0].name.kind

    @functools.cached_property
    def gravity(self) -> Gravity:
        values = np.stack([column.evidence.values for column in self.columns], axis=1)
        return find_gravity(values[~np.isnan(values).any(axis=1)])

    def rename(self, reason: str | None = None, **changes: Any) -> None:
        for column, axis in zip(self.columns, "xyz", strict=True):
            column.plain = column.plain or column.name
            column.name = dataclasses.replace(column.name, axis=axis, **changes)
            column.reason = reason or column.reason


def find_vectors(casting: Casting, hint: str | None) -> None:
    """Settle the kinds of a table's channels. `hint` is the kind of sensor that its file is said to hold."""
    channels = casting.having("channel")
    _give_axes(channels)
    vectors = _vectors(channels)
    for vector in vectors:
        _read_stem(vector)
    _check_letters(vectors, hint)
    _find_accelerometers(vectors, channels, hint)
    _mark_gravity_free([vector for vector in vectors if vector.kind == "acc"])
    _set_aside_companions(channels)
    _join_parts(channels)


def _give_axes(channels: Sequence[Column]) -> None:
    """Take three channels of a kind that have no x, y or z, such as acc_1 or acc_vertical, for those in order."""
    for kind in MOTION_KINDS:
        columns = [column for column in channels if column.name.kind == kind]
        places = {column.name.sensor for column in columns if PLACE.search(column.name.sensor)}
        if len(columns) == 3 and len(places) < 2 and sum(column.name.axis in ("x", "y", "z") for column in columns) < 2:
            _Vector(columns, "").rename(
                "its name and its place", sensor=_shared_words(each.name.sensor for each in columns)
            )


def _shared_words(names: Iterable[str]) -> str:
    """The words with which all the names begin."""
    return "_".join(shared_start([name.split("_") for name in names]))


def _vectors(channels: Sequence[Column]) -> list[_Vector]:
    """Group the channels that differ only in their axis. Those without names go in threes, if that leaves none over."""
    groups: dict[tuple[str, ...], dict[str, Column]] = {}
    for column in channels:
        name = column.name
        stem, axis = (name.kind, name.axis) if name.axis else (name.kind[:-1].rstrip("_"), name.kind[-1:])
        groups.setdefault((name.sensor, stem, name.variant), {}).setdefault(axis, column)
    quaternions = {stem.removesuffix("w").rstrip("_") for (_, stem, _), axes in groups.items() if "w" in axes}
    vectors = [
        _Vector([axes[axis] for axis in "xyz"], stem)
        for (_, stem, _), axes in groups.items()
        if axes.keys() >= set("xyz") and (stem not in quaternions or stem in SIGNAL_KINDS)
    ]
    by_first_word: dict[str, list[Column]] = {}
    taken = {column for vector in vectors for column in vector.columns}
    for column in channels:
        if column.is_unknown and column.heading and column not in taken:
            by_first_word.setdefault(column.name.kind.split("_")[0], []).append(column)
    vectors += [
        _Vector(columns, word) for word, columns in by_first_word.items() if len(columns) == 3 and PLACE.search(word)
    ]
    lively = lively_unnamed(channels)
    return vectors or ([_Vector(lively, "")] if len(lively) == 3 else [])


def lively_unnamed(channels: Sequence[Column]) -> list[Column]:
    """The channels with no heading that change as readings do."""
    unnamed = [column for column in channels if not column.heading and column.is_unknown]
    return unnamed if len(unnamed) == 3 else [column for column in unnamed if not column.evidence.has_long_runs]


def _read_stem(vector: _Vector) -> None:
    """Read a kind of sensor in an abbreviation, as in gy_x, or in the name of its quantity, as in gFx."""
    if vector.kind in (*SIGNAL_KINDS, "gravity"):
        return
    *before, last = vector.stem.split("_")
    if vector.stem.replace("_", "") in ("gf", "gforce"):
        vector.rename(kind="acc", unit=vector.columns[0].name.unit or "g")
    if vector.stem in ("linear", "lin", "lacc", "linacc"):
        vector.rename(kind="acc", variant="linear")
    for kind, words in _WHOLE_WORDS.items():
        if last and any(is_short_for(last, word) for word in words) and vector.kind != "acc":
            vector.rename(kind=kind, sensor="_".join(before), is_sure=False)


def _check_letters(vectors: Sequence[_Vector], hint: str | None) -> None:
    """Correct a g that stands for gravity, or for the unit g, and not for a gyroscope."""
    for vector in vectors:
        name = vector.columns[0].name
        if (
            vector.kind == "gyro"
            and hint != "gyro"
            and not name.is_sure
            and kind_measured_in(name.unit) != "gyro"
            and vector.gravity.unit
        ):
            if vector.gravity.is_pure:
                vector.rename("its magnitude is always that of gravity", kind="gravity")
            elif not any(other.kind == "acc" for other in vectors):
                vector.rename(_BY_GRAVITY, kind="acc")


def _find_accelerometers(vectors: Sequence[_Vector], channels: Sequence[Column], hint: str | None) -> None:
    """Give vectors of no known kind the kind that their file is said to hold, or that gravity shows."""
    kinds = {column.name.kind for column in channels}
    unknown = [
        vector for vector in vectors if vector.kind not in (*SIGNAL_KINDS, "gravity") and not _is_other(vector.stem)
    ]
    is_hinted = hint in (*MOTION_KINDS, "gravity") and hint not in kinds and len(unknown) == 1
    # A nameless file may lie in a folder that names another sensor.
    if is_hinted and (hint == "acc" or len(vectors) == 1):
        unknown[0].rename("its file's name", kind=hint, sensor=_place_in(unknown[0].stem))
    elif "acc" not in kinds:
        found = [vector for vector in unknown if vector.gravity.unit and not vector.gravity.is_pure]
        for vector in found:
            vector.rename(_BY_GRAVITY, kind="acc", sensor=vector.stem if len(found) > 1 else _place_in(vector.stem))


def _is_other(stem: str) -> bool:
    return any(is_short_for(word, other) for word in words_of(stem) for other in _OTHER_VECTORS) or stem == "q"


def _place_in(stem: str) -> str:
    return stem if PLACE.search(stem) else ""


def _mark_gravity_free(accelerometers: Sequence[_Vector]) -> None:
    """Where a sensor has readings with gravity and without, leave the plain name `acc` to the former."""
    for vector in accelerometers:
        name = vector.columns[0].name
        twins = [
            other for other in accelerometers if other.columns[0].name.sensor == name.sensor and other is not vector
        ]
        with_gravity = [other for other in twins if vector.gravity.is_freer_than(other.gravity)]
        if with_gravity:
            vector.rename("its name, and it has no gravity", variant=name.variant or "linear")
            if all(other.columns[0].name.variant for other in twins):
                with_gravity[0].rename(variant="")


def _set_aside_companions(channels: Sequence[Column]) -> None:
    """Keep a column such as gyro_temp, beside a gyroscope's three axes, from being a second gyroscope."""
    with_axes = {column.name.kind for column in channels if column.name.axis}
    for column in channels:
        name = column.name
        if name.kind in MOTION_KINDS and name.kind in with_axes and not name.axis:
            kind = "_".join(filter(None, (name.kind, name.sensor, name.variant or ("" if name.sensor else "other"))))
            column.plain, column.name = name, dataclasses.replace(name, kind=kind, sensor="", variant="")


def _join_parts(channels: Sequence[Column]) -> None:
    """Take an accelerometer and a gyroscope under two names, such as those of their chips, for one sensor."""
    motion = [column for column in channels if column.name.kind in MOTION_KINDS]
    parts = {(column.name.sensor, column.name.kind) for column in motion}
    sensors = {sensor for sensor, _ in parts}
    places = {tuple(PLACE.findall(sensor)) for sensor in sensors} - {()}
    are_numbered = len({sensor.rstrip("0123456789") for sensor in sensors}) < len(sensors)  # such as imu_1 and imu_2
    if len(sensors) < 2 or max(Counter(kind for _, kind in parts).values()) > 1 or len(places) > 1 or are_numbered:
        return
    sensor = _shared_words(sensors) or "_".join(next(iter(places), ()))
    for column in motion:
        column.plain = column.plain or column.name
        column.name = dataclasses.replace(column.name, sensor=sensor)
