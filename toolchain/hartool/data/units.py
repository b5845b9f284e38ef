"""Units, and the one that each kind of channel is converted to."""

import math
import re
import unicodedata
from dataclasses import dataclass

STANDARD_GRAVITY = 9.80665
SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "millis": 1e-3,
    "milliseconds": 1e-3,
}
SECONDS |= {
    "us": 1e-6,
    "usec": 1e-6,
    "micros": 1e-6,
    "microseconds": 1e-6,
    "ns": 1e-9,
    "nanos": 1e-9,
    "nanoseconds": 1e-9,
}

_DEGREES_A_RADIAN = 180 / math.pi
_CONVERSIONS = {
    "acc": (
        "g",
        {
            "g": 1,
            "gs": 1,
            "mg": 1e-3,
            **dict.fromkeys(("m/s2", "m/s/s", "ms2", "ms-2", "mps2", "m/sec2"), 1 / STANDARD_GRAVITY),
        },
    ),
    "gyro": (
        "deg/s",
        {
            **dict.fromkeys(("deg/s", "deg/sec", "degs", "dps", "degrees/s", "degrees/sec"), 1),
            **dict.fromkeys(("mdps", "mdeg/s"), 1e-3),
            **dict.fromkeys(("rad/s", "rad/sec", "rads", "rads-1", "radps"), _DEGREES_A_RADIAN),
        },
    ),
    "mag": ("uT", {"ut": 1, "microtesla": 1, "mt": 1e3, "nt": 1e-3, "g": 100, "gauss": 100, "mg": 0.1, "mgauss": 0.1}),
    "gon": ("deg", {"deg": 1, "degrees": 1, "rad": _DEGREES_A_RADIAN}),
    **dict.fromkeys(("emg", "ecg"), ("mV", {"v": 1e3, "mv": 1, "uv": 1e-3})),
}


@dataclass(frozen=True)
class Conversion:
    unit: str | None
    factor: float = 1.0


def plain_unit(text: str) -> str:
    """One spelling for m/s², m/(s^2) and M/S2."""
    normal = (
        unicodedata.normalize("NFKC", text.replace("º", "°"))
        .lower()
        .replace("μ", "u")
        .replace("°", "deg")
        .replace("\u2212", "-")
    )
    return re.sub(r"[\s()\[\]^*·]", "", normal)


def is_unit(text: str) -> bool:
    unit = plain_unit(text)
    return unit in SECONDS or any(unit in known for _, known in _CONVERSIONS.values())


def kind_measured_in(unit: str) -> str | None:
    return next((kind for kind in ("acc", "gyro", "mag") if plain_unit(unit) in _CONVERSIONS[kind][1]), None)


def conversion(kind: str, unit: str | None) -> Conversion:
    """A unit may have a factor before it, as in "1/64 g". One that is not known is kept as it is written."""
    if not unit:
        return Conversion(None)
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e-?\d+)?)(?:/([1-9]\d*\.?\d*))?\s*([^\d/].*)", unit)
    factor, name = (float(found[1]) / float(found[2] or 1), found[3]) if found else (1.0, unit)
    standard, known = _CONVERSIONS.get(kind.split("_")[0], (name, {}))
    return (
        Conversion(standard, factor * known[plain_unit(name)])
        if plain_unit(name) in known
        else Conversion(name.strip(), factor)
    )
