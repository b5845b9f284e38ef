"""Putting what a check of a sensor found into words. A finding is a clause, and the rest are sentences."""

import math
from collections.abc import Sequence

import numpy as np

from hartool.data.physics.gravity import STANDARD_GRAVITY
from hartool.data.physics.rotation import axis_words
from hartool.data.recording import Channel
from hartool.sensing.search import Match
from hartool.sensing.summary import Summary

NO_TIMES = (
    "The recording has no times, so its rate was judged from the movement, to a factor of 2 at best. Log a time with "
    "each sample, or pass --rate, or use --port."
)
_PARTS = ("the accelerometer", "the gyroscope")
_ENOUGH_S = 30
_ACC_UNITS = {"g": 1, "m/s²": STANDARD_GRAVITY, "mg": 1000}  # how many make a g
_GYRO_UNITS = {"deg/s": 1, "rad/s": math.pi / 180, "mdps": 1000}
_LEAST_COUNTS = 12


def joined(clauses: Sequence[str]) -> str:
    """Join findings, as in "y and z are swapped, and the gyroscope is in rad/s"."""
    *others, last = clauses
    return f"{', '.join(others)}, and {last}" if others else last


def at_place(place: str, sentence: str) -> str:
    """Begin a sentence with its sensor's place, such as "on right_shin, ", if there is one."""
    return place[:1].upper() + place[1:] + sentence[0].lower() + sentence[1:] if place else sentence


def rate_finding(rate_hz: float, model_hz: float, is_timed: bool) -> str:
    return (
        f"the rate {'is' if is_timed else 'seems to be about'} {rate_hz:.3g} Hz, where the model's is {model_hz:.3g} Hz"
    )


def gravity_finding(model_has_it: bool) -> str:
    if model_has_it:
        return "the accelerometer has no gravity in it, so the driver must give its plain readings instead"
    return "the accelerometer has gravity in it, which the training data had not"


def acc_finding(ratio: float, file_factor: float, counts: float, is_in_g: bool) -> str:
    """`ratio` is how many of the recording's numbers, once converted, make one of the model's unit."""
    if is_in_g and (unit := _unit_with(ratio / file_factor, _ACC_UNITS)):
        return f"the accelerometer is in {unit}"
    if is_in_g and ratio / file_factor >= _LEAST_COUNTS:
        return f"the accelerometer gives {ratio / file_factor:g} counts for a g, where the model takes {counts:g}"
    return f"the accelerometer reads {_times(ratio)}"


def gyro_finding(ratio: float, file_factor: float, channel: Channel) -> str:
    if channel.unit == "deg/s" and (unit := _unit_with(ratio / file_factor, _GYRO_UNITS)):
        return f"the gyroscope is in {unit}"
    if channel.unit == "deg/s" and ratio / file_factor >= _LEAST_COUNTS and not math.isclose(ratio, math.degrees(1)):
        counts = 32768 / (channel.full_scale or 1)
        return f"the gyroscope gives about {ratio / file_factor:.3g} counts for a deg/s, where the model takes {counts:.3g}"
    return f"the gyroscope reads about {_times(ratio)}"


def _unit_with(size: float, units: dict[str, float]) -> str | None:
    return next((unit for unit, each in units.items() if math.isclose(size, each, rel_tol=1e-3)), None)


def _times(ratio: float) -> str:
    return f"{ratio:.3g} times too much" if ratio > 1 else f"{1 / ratio:.3g} times too little"


def range_finding(kind: str, limit: float, needed: float) -> str:
    part, unit = (_PARTS[0], "g") if kind == "acc" else (_PARTS[1], "deg/s")
    return f"{part} clips at {limit:.3g} {unit}, where the training data often passes {needed:.2g}, so its range must be wider"


def axis_findings(acc: np.ndarray | None, gyro: np.ndarray | None) -> list[str]:
    """Say what two orientations mend. Either is None for a part that the model lacks."""
    if acc is None or gyro is None or np.array_equal(acc, gyro):
        return _changes(gyro if acc is None else acc, "")
    return [*_changes(acc, f"{_PARTS[0]}'s "), *_changes(gyro, f"{_PARTS[1]}'s ")]


def _changes(orientation: np.ndarray | None, whose: str) -> list[str]:
    words = [] if orientation is None else axis_words(orientation)
    moved = [axis for axis, word in zip("xyz", words, strict=False) if word[-1] != axis]
    flipped = sorted(word[-1] for word in words if word[0] == "-")
    if len(moved) == 3:
        return [f"{whose}{words[0]}, {words[1]} and {words[2]} are what the model calls x, y and z"]
    changes = [f"{whose}{moved[0]} and {moved[1]} are swapped"] if moved else []
    if flipped:
        listed = " and ".join(filter(None, [", ".join(flipped[:-1]), flipped[-1]]))
        changes.append(f"{whose}{listed} {'is' if len(flipped) == 1 else 'are'} reversed")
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
    sizes = sorted({scale.gain / match.scale.gain for scale in match.rival_scales} - {1})
    if sizes and has_parts[1] and match.is_moving:
        factor = max(max(size, 1 / size) for size in sizes)
        sentences.append(
            f"The gyroscope's scale is known only to a factor of {factor:.2g}. Slow, large tilts would settle it: sit "
            "down, lie down and stand up."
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
