"""What a column's name says: whether it is time, a label or a channel, and of which sensor, kind and axis."""

import dataclasses
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hartool.data.formats.units import QUANTITIES, is_unit
from hartool.data.ingest.units import kind_measured_in

# The words for each kind of sensor.
_KIND_WORDS = {
    "acc": "acc accel accl acce accelerometer acceleration accelerations accelero beschleunigung",
    "gyro": "gyro gyr gyroscope gyros rotationrate angularvelocity angvel angularrate gyroskop",
    "mag": "mag magn magnetometer magneticfield magnetic compass",
    "emg": "emg semg",
    "ecg": "ecg ekg",
    "ppg": "ppg bvp pleth",
    "gon": "gon gonio goniometer",
    "mic": "mic microphone audio",
}
SIGNAL_KINDS = tuple(_KIND_WORDS)
MOTION_KINDS = ("acc", "gyro", "mag")
_KINDS_WITHOUT_AXES = ("emg", "gon", "ecg", "ppg", "mic")
_KIND_OF_WORD = {word: kind for kind, words in _KIND_WORDS.items() for word in words.split()}
_KIND_OF_WORD |= {"gravity": "gravity", "grav": "gravity"}  # worked out by the logger, so no signal of its own
_KIND_OF_LETTER = {"a": "acc", "g": "gyro", "w": "gyro", "m": "mag"}  # only before an axis, as in aX
_AXES = ("x", "y", "z")
_FILLER = {"axis", "cal", "value", "values", "data", "sensor", "list", "attr"}
QUALIFIERS = {
    *("linear", "lin", "free", "user", "raw", "body", "total", "motion"),
    *("uncalibrated", "calibrated", "corrected", "filtered"),
}
_MAGNITUDE_WORDS = {"absolute", "magnitude", "norm", "resultant"}
PLACE = re.compile(
    r"left|right|wrist|ankle|foot|shin|shank|thigh|hip|chest|trunk|waist|arm|hand|knee|head|back|pocket|leg|lumbar"
)
_OF_WHICH = r"(id|no|nr|num|name|number|code|type|label)?s?"
_TIME = r"t|ts|.*time.*|.*epoch.*|.*elapsed.*|.*stamp.*|date|zeit.*|millis|micros|seconds|(n|nano)?secs?|ms|us|utc"
# What the name of a column that is no channel suggests, with its words run together. The first that matches wins.
_ROLES = {
    "label": rf"(activity|class|gesture|exercise|action|label|act|target|annotation|movement){_OF_WHICH}",
    "subject": rf"(subject|subj|participant|user|person|volunteer|patient|athlete){_OF_WHICH}",
    "recording": rf"(recording|trial|session|file|experiment|take|series){_OF_WHICH}",
    "time": _TIME,
    "counter": (
        r".*(counter|packet|status|battery).*|index|idx|id|n|no|seq|sequence|frame|row"
        r"|samples?(no|number|index|id)?|unnamed\d*"
    ),
}
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")  # in accX, and in IMUAccel
_TWO_WORD_KIND = re.compile(r"(rotation|angular|ang|magnetic)[\W_]+(rate|velocity|vel|field)")
_MAY_HAVE_UNIT = re.compile(r"(?i)[xyz]$|time|stamp|^t$|epoch|start|end|e[mc]g")  # names that a bare unit may follow


@dataclass(frozen=True)
class Name:
    """What a column is."""

    role: str  # channel, one of _ROLES, text (words of no use) or skipped (by the user)
    unit: str | None = None
    sensor: str = ""
    kind: str = ""
    axis: str = ""
    variant: str = ""  # tells two of a kind apart, as a low-noise accelerometer from a wide-range one
    is_sure: bool = True  # whether a word gave the kind, and not a letter that could stand for another


def words_of(text: str) -> list[str]:
    """Split a name into lower-case words and numbers, however they are joined: imu2_rawAccX is imu 2 raw acc x."""
    spaced = _WORD_BREAK.sub(" ", unicodedata.normalize("NFC", text)).lower()
    parts = re.findall(r"[^\W\d_]+|\d+", _TWO_WORD_KIND.sub(r"\1\2", spaced))
    has_axis = any(part in _AXES for part in parts)
    words: list[str] = []
    for part in parts:
        words += [part] if has_axis and len(part) == 2 else _split_compound(part)  # the y of gy_x is no axis
    return words


def _split_compound(word: str) -> list[str]:
    """Part a kind from an axis or a qualifier that nothing sets off from it, as in accx, ax, xacc or rawacc."""
    if word[-1] in _AXES and (word[:-1] in _KIND_OF_WORD or word[:-1] in _KIND_OF_LETTER):
        return [word[:-1], word[-1]]
    if word[0] in _AXES and word[1:] in _KIND_OF_WORD:
        return [word[1:], word[0]]
    if (place := PLACE.match(word)) and len(rest := _split_compound(word[place.end() :] or "_")) > 1:
        return [place[0], *rest]
    for qualifier in sorted(QUALIFIERS):
        if word.startswith(qualifier) and word.removeprefix(qualifier) in _KIND_OF_WORD:
            return [qualifier, word.removeprefix(qualifier)]
    return [word]


def shared_start(sequences: Sequence[Sequence[str]]) -> list[str]:
    """The letters with which some texts all begin, or the words with which some lists of words do."""
    shared = []
    for items in zip(*sequences, strict=False):
        if len(set(items)) > 1:
            break
        shared.append(items[0])
    return shared


def kind_named_in(text: str) -> str | None:
    """The kind of sensor that a text names, if it names exactly one."""
    kinds = {_KIND_OF_WORD[word] for word in words_of(text) if word in _KIND_OF_WORD}
    return kinds.pop() if len(kinds) == 1 else None


def parse_name(text: str, unit: str | None = None, hint: str | None = None) -> Name:
    """Work out what a column is from its name.

    `unit` is from a row of units, and gives way to one in the name. `hint` is the kind of sensor that the file is said
    to hold.
    """
    text, unit_in_name = _split_unit(text.strip().lstrip("#").strip())
    unit = unit_in_name or unit
    words = words_of(text)
    axis = next((word for word in reversed(words) if word in _AXES), "")
    uninformative = {axis, *_FILLER}

    position = _position_of_kind(words, axis)
    if position is not None and (axis or not re.fullmatch(_TIME, "".join(words))):  # accel_time is a time
        kind = _KIND_OF_WORD.get(words[position]) or _KIND_OF_LETTER[words[position]]
        after, unit_in_words = _without_unit(_without(words[position + 1 :], uninformative), kind)
        name = _channel_name(kind, axis, unit or unit_in_words, _without(words[:position], uninformative), after)
        return dataclasses.replace(name, is_sure=words[position] in _KIND_OF_WORD)

    role = None if axis else _role_of(words)
    if role:
        return Name(role, unit=unit or _time_unit_in(words, role), kind="_".join(words))

    rest = _without(words, uninformative)
    if implied := _implied_kind(axis, unit, hint, has_other_words=bool(rest)):
        return _channel_name(kind=implied, axis=axis, unit=unit, before=rest, after=[])
    # It is of no known kind, so its name serves as its kind.
    if rest:
        return Name("channel", unit=unit, kind="_".join(rest), axis=axis)
    return Name("channel", unit=unit, kind=axis or "_".join(words) or text)


def _without(words: Sequence[str], unwanted: Collection[str]) -> list[str]:
    return [word for word in words if word not in unwanted]


def _without_unit(words: list[str], kind: str) -> tuple[list[str], str | None]:
    """Take a unit out of the words after a kind of sensor, as in accel_mg_x or gyro_rad_s_x."""
    known = QUANTITIES[kind].factors if kind in QUANTITIES else {}
    for first in range(len(words)):
        for spelling in ("".join(words[first:]), f"{words[first]}/{''.join(words[first + 1 :])}"):
            if spelling in known and not (first and words[first - 1].isdigit()):  # the 6g of a sensor's range
                return words[:first], spelling
    return words, None


def _split_unit(text: str) -> tuple[str, str | None]:
    """Part a name from the unit at its end, as in "acc_x (g)", acc_x_mg or gyro_z_rad_s."""
    if bracketed := re.fullmatch(r"(.+\))\s*\[([^\[\]]*)\]\s*", text) or re.fullmatch(
        r"(.+?)\s*[(\[](.*)[)\]]\s*", text
    ):
        is_index = re.fullmatch(r"[\d\][(), ]+", bracketed[2])  # as in Mat[1][2]
        is_axis = bracketed[2].lower() in _AXES and kind_named_in(bracketed[1])  # as in acc(x)
        return (text, None) if is_index or is_axis else (bracketed[1], bracketed[2].strip() or None)
    for gap in re.finditer(r"[_ ]", text):
        name = text[: gap.start()]
        unit = re.sub(r"(?<=[a-z])[_ ](?=s)", "/", text[gap.end() :].lower())  # rad_s is rad/s
        if is_unit(unit) and _MAY_HAVE_UNIT.search(name):
            return name, unit
    return text, None


def _position_of_kind(words: list[str], axis: str) -> int | None:
    """Which word gives the kind of sensor: the last that names one, or else a letter just before the axis."""
    for position in reversed(range(len(words))):
        if words[position] in _KIND_OF_WORD:
            return position
    if axis:
        position = words.index(axis) - 1
        if position >= 0 and words[position] in _KIND_OF_LETTER:
            return position
    return None


def is_short_for(word: str, whole: str) -> bool:
    """Whether a word is the start of another, begins with that start, or is its first letter and some consonants."""
    letters = iter(whole[1:])
    is_skeleton = word[0] == whole[0] and all(letter in letters and letter not in "aeiou" for letter in word[1:])
    return len(word) > 1 and (whole.startswith(word) or word[:4] == whole[:4] or is_skeleton)


def _role_of(words: list[str]) -> str | None:
    """The role that these words name, if they name one."""
    if not words:
        return None
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, "".join(words))), None)


def _time_unit_in(words: list[str], role: str) -> str | None:
    """A unit that is one of the name's own words, as in timeMs or seconds_elapsed."""
    if role == "time" and is_unit(words[-1]):
        return words[-1]
    return "s" if "seconds" in words else None


def _implied_kind(axis: str, unit: str | None, hint: str | None, has_other_words: bool) -> str | None:
    """The kind of a channel whose name gives none, from what the file holds or from the unit.

    In an accelerometer's file, x is acceleration; but quat_x is not, unless its unit too is that of a sensor.
    """
    if axis:
        if kind_by_unit := kind_measured_in(unit):
            return hint or kind_by_unit
        if hint and not has_other_words:
            return hint
    return hint if hint in _KINDS_WITHOUT_AXES else None


def _channel_name(kind: str, axis: str, unit: str | None, before: list[str], after: list[str]) -> Name:
    """Name a channel of a known kind. The words before and after the kind give its sensor and its variant."""
    variant = [word for word in before + after if word in QUALIFIERS]
    accounted_for = {*QUALIFIERS, *_KIND_OF_WORD}
    sensor = _without(before, accounted_for)
    after = _without(after, accounted_for)
    if not axis and _MAGNITUDE_WORDS.intersection(sensor + after):
        sensor = _without(sensor, _MAGNITUDE_WORDS)
        return Name("channel", unit=unit, sensor="_".join(sensor), kind=f"{kind}_magnitude")
    if not axis and len(after) == 1 and after[0].isdigit():  # emg1, or acc_0
        axis = after[0]
    elif not axis or any(PLACE.search(word) or word.isdigit() for word in after):  # emg_soleus, or acc_left_wrist_x
        sensor += after
    else:  # accel_ln_x
        variant += after
    return Name("channel", unit=unit, sensor="_".join(sensor), kind=kind, axis=axis, variant="_".join(variant))


def tell_apart(names: Sequence[Name]) -> list[Name]:
    """Work the variants into the names of a file's channels, where that is needed to keep them distinct.

    A variant that goes with several kinds is a sensor. Otherwise the channel with no variant, or else the first, keeps
    the kind's name, and the rest add their variants to it.
    """
    kinds_of: dict[str, set[str]] = {}
    variants_of: dict[tuple[str, str], list[str]] = {}
    for name in names:
        kinds_of.setdefault(name.variant, set()).add(name.kind)
        variants_of.setdefault((name.sensor, name.kind), []).append(name.variant)
    distinct = []
    for name in names:
        kinds, variants = kinds_of[name.variant], variants_of[name.sensor, name.kind]
        main_variant = "" if "" in variants else variants[0]
        if name.variant and len(kinds) > 1 and QUALIFIERS.isdisjoint(name.variant.split("_")):
            sensor = f"{name.sensor}_{name.variant}" if name.sensor else name.variant
            distinct.append(dataclasses.replace(name, sensor=sensor))
        elif name.variant != main_variant:
            distinct.append(dataclasses.replace(name, kind=f"{name.kind}_{name.variant}"))
        else:
            distinct.append(name)
    return distinct
