"""Putting what a check of a sensor found into words. A finding is a clause, and the rest are sentences."""

import math
from collections.abc import Sequence

import numpy as np

from hartool.data.physics.gravity import STANDARD_GRAVITY
from hartool.data.physics.rotation import axis_words
from hartool.data.recording import Channel
from hartool.sensing.search import Match
from hartool.sensing.summary import Summary
from hartool.words import listed

GARBLED = "Nothing else can be judged until the counts are read rightly."
POSTURE = "gravity lies as it never did in the training data, so the sensor is not worn, or its axes differ"
MOST_DOUBT = 8  # a gyroscope whose scale is less sure than this factor has not been judged at all
_ENOUGH_S = 30
# For each kind: what it is called, its standard unit, and how many of each usual unit make one of that.
_PARTS = {
    "acc": ("the accelerometer", "g", {"g": 1, "m/s²": STANDARD_GRAVITY, "mg": 1000}),
    "gyro": ("the gyroscope", "deg/s", {"deg/s": 1, "rad/s": math.radians(1), "mdps": 1000}),
}
_LEAST_COUNTS = 12


def joined(clauses: Sequence[str]) -> str:
    """Join findings, as in "y and z are swapped, and the gyroscope is in rad/s"."""
    *others, last = clauses
    return f"{', '.join(others)}, and {last}" if others else last


def at_place(place: str, sentence: str) -> str:
    """Begin a sentence with its sensor's place, such as "on right_shin, ", if there is one."""
    return place[:1].upper() + place[1:] + sentence[0].lower() + sentence[1:] if place else sentence


def part_name(kind: str) -> str:
    return _PARTS[kind][0]


def rate_finding(rate_hz: float, model_hz: float, is_timed: bool) -> str:
    verb = "is" if is_timed else "seems to be about"
    return f"the rate {verb} {rate_hz:.3g} Hz, where the model's is {model_hz:.3g} Hz"


def no_times(rate_hz: float) -> str:
    return (
        f"The recording has no times. By its movement it is taken to be at {rate_hz:.3g} Hz, which may be out by a "
        "factor of 2. Log a time with each sample, or pass --rate, or use --port."
    )


def gravity_finding(model_has_it: bool) -> str:
    if model_has_it:
        return "the accelerometer has no gravity in it, so the driver must give its plain readings instead"
    return "the accelerometer has gravity in it, which the training data had not"


def unit_finding(channel: Channel, ratio: float, file_factor: float, counts: float) -> str:
    """Say what unit a part is in. `ratio` of its numbers, once converted, make one of the model's unit."""
    part, unit, named = _PARTS[channel.kind]
    size = ratio / file_factor  # in the file's own numbers
    if channel.unit == unit:
        for name, each in named.items():
            if math.isclose(size, each, rel_tol=1e-3):
                return f"{part} is in {name}"
        if size >= _LEAST_COUNTS and not math.isclose(size, math.degrees(1)):
            return f"{part} gives about {size:.5g} counts for a {unit}, where the model takes {counts:.5g}"
    return f"{part} reads {ratio:.5g} times too much" if ratio > 1 else f"{part} reads {1 / ratio:.5g} times too little"


def unit_doubts(kind: str, ratio: float, is_whole: bool) -> list[str]:
    """Say how sure a size in counts is. `ratio` of them make one of the model's unit."""
    if kind == "gyro" and ratio > 1 / 16 and not math.isclose(ratio, 1000):
        return ["The gyroscope's factor may be out by 2. Take the exact one from its range and its data sheet."]
    if kind == "acc" and is_whole and ratio in (1000, 1024):
        return ["Gravity cannot tell mg from 1,024 counts for a g. The accelerometer's data sheet can."]
    return []


def unit_confirmed(kind: str, is_in_counts: bool, is_converted: bool) -> str:
    """Say that a part's numbers are of the right size."""
    if is_in_counts:
        unit = "the model's counts"
    elif is_converted:
        unit = "the unit that it states"
    else:
        unit = "the model's unit"
    precision = ", to within a factor of 2. Confirm its range in the driver" if kind == "gyro" else ""
    return f"{part_name(kind).capitalize()} is in {unit}{precision}."


def range_finding(kind: str, limit: float, needed: float) -> str:
    part, unit, _ = _PARTS[kind]
    return f"{part} clips at {limit:.3g} {unit}, and needs a range of about {needed:.3g} {unit}"


def axis_findings(acc: np.ndarray | None, gyro: np.ndarray | None) -> list[str]:
    """Say what two orientations mend. Either is None for a part that the model lacks."""
    if acc is None or gyro is None or np.array_equal(acc, gyro):
        return _changes(gyro if acc is None else acc, "")
    return [*_changes(acc, "the accelerometer's "), *_changes(gyro, "the gyroscope's ")]


def _changes(orientation: np.ndarray | None, whose: str) -> list[str]:
    words = [] if orientation is None else axis_words(orientation)
    moved = [axis for axis, word in zip("xyz", words, strict=False) if word[-1] != axis]
    flipped = sorted(word[-1] for word in words if word[0] == "-")
    if len(moved) == 3:
        return [f"{whose}{words[0]}, {words[1]} and {words[2]} are what the model calls x, y and z"]
    changes = [f"{whose}{moved[0]} and {moved[1]} are swapped"] if moved else []
    if flipped:
        changes.append(f"{whose}{listed(flipped)} {'is' if len(flipped) == 1 else 'are'} reversed")
    return changes


def doubts(match: Match, summary: Summary, has_parts: Sequence[bool], seconds: float) -> list[str]:
    """Say what a recording cannot settle, and what movement would."""
    sentences = []
    if seconds < _ENOUGH_S:
        sentences.append(f"The recording lasts only {seconds:.0f} s. A minute is surer.")
    if match.is_strange:
        sentences.append(
            "The movement is like none in the training data, so how the sensor is mounted could not be judged. Wear it "
            "as in training, and do the model's own activities."
        )
    elif not match.is_moving:
        what = "the gyroscope's unit or axes, nor the two axes" if has_parts[1] else "the two axes"
        sentences.append(
            f"The sensor hardly moves, so it does not settle {what} that lie across gravity. Do the model's "
            "activities, sit down and stand up, and turn on the spot."
        )
    elif open_axes := _open_axes(match, has_parts):
        reason = " The people in the training data wore it in several ways." if summary.is_worn_in_several_ways else ""
        sentences.append(
            f"Other choices suit {open_axes} nearly as well.{reason} Movement that differs from left to right would "
            "settle that, such as leaning to one side; or tilt the sensor by hand, and compare with its data sheet."
        )
    if has_parts[1] and match.is_moving and match.scale_doubt > MOST_DOUBT:
        sentences.append(
            "No unit of the gyroscope suits the recording. One axis, of either part, may have a scale of its own."
        )
    elif has_parts[1] and match.is_moving and match.scale_doubt > 1:
        sentences.append(
            f"The gyroscope's scale is known only to a factor of {match.scale_doubt:.2g}. Slow, large tilts would "
            "settle it: sit down, lie down and stand up."
        )
    return sentences


def _open_axes(match: Match, has_parts: Sequence[bool]) -> str:
    """Name the model's channels that some rival orientation would take from elsewhere, or reverse."""
    names = []
    for part, (kind, chosen) in enumerate((("acc", match.acc), ("gyro", match.gyro))):
        differs = [np.any(rival[part] != chosen, axis=1) for rival in match.rival_axes]
        if has_parts[part] and differs:
            names += [f"{kind}_{axis}" for axis, is_open in zip("xyz", np.any(differs, axis=0), strict=True) if is_open]
    return ", ".join(names)
