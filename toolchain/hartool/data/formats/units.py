"""The units that files are written in: their spellings and their sizes. Converting is left to ingest/units.py."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from hartool.data.physics.gravity import STANDARD_GRAVITY

_DEGREES_PER_RADIAN = 180 / math.pi
MAX_RATE_HZ = 1e5  # a number above this is not taken for a sample rate

# The length of each unit of time, in seconds. Here and below, units are spelt as plain_unit spells them.
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
}

# The name of a variable, or the key of a value, that is the sample rate in Hz.
RATE_NAME = re.compile(r"(?i)(.*\W)?(fs|sr|hz|(sampl[a-z]*[ _]?)?(rate|freq|frequency)([ _]?hz)?)")


@dataclass(frozen=True)
class Quantity:
    """What a kind of sensor measures."""

    standard_unit: str
    factors: Mapping[str, float]  # the size of each known unit, in the standard one


_VOLTAGE = Quantity("mV", {"v": 1e3, "mv": 1, "uv": 1e-3})
_ACCELERATION = Quantity(
    "g",
    {
        **dict.fromkeys(("g", "gs", "g's"), 1),
        "mg": 1e-3,
        **dict.fromkeys(("m/s2", "m/s/s", "m/ss", "ms2", "ms-2", "mps2", "m/sec2", "mss"), 1 / STANDARD_GRAVITY),
        "cm/s2": 1e-2 / STANDARD_GRAVITY,
        "mm/s2": 1e-3 / STANDARD_GRAVITY,
    },
)

# By the kind of channel.
QUANTITIES = {
    "acc": _ACCELERATION,
    "gravity": _ACCELERATION,
    "gyro": Quantity(
        "deg/s",
        {
            **dict.fromkeys(("deg/s", "deg/sec", "degs", "dps", "degrees/s", "degrees/sec", "degree/s", "degs-1"), 1),
            **dict.fromkeys(("mdps", "mdeg/s"), 1e-3),
            **dict.fromkeys(("rad/s", "rad/sec", "rads", "rads-1", "radps", "radians/s"), _DEGREES_PER_RADIAN),
        },
    ),
    "mag": Quantity(
        "uT",
        {
            "ut": 1,
            "microtesla": 1,
            "utesla": 1,
            "mt": 1e3,
            "nt": 1e-3,
            "g": 100,
            "gauss": 100,
            "mg": 0.1,
            "mgauss": 0.1,
        },
    ),
    "gon": Quantity("deg", {"deg": 1, "degrees": 1, "rad": _DEGREES_PER_RADIAN}),
    "emg": _VOLTAGE,
    "ecg": _VOLTAGE,
}


def plain_unit(text: str) -> str:
    """Reduce a unit to one spelling, so that m/s², m/(s^2) and M/S2 are all m/s2."""
    text = text.replace("º", "°")  # an ordinal sign typed for a degree sign, which NFKC would turn into an o
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("μ", "u").replace("°", "deg").replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s()\[\]^*·]", "", text)


def is_unit(text: str) -> bool:
    """Whether the text is a known unit, of time or of any kind of sensor."""
    unit = plain_unit(text)
    return unit in SECONDS or any(unit in quantity.factors for quantity in QUANTITIES.values())


def only_rate(rates: Collection[float]) -> float | None:
    """The rate that a file's variables state, if they state just one, and it is credible."""
    return next((float(rate) for rate in rates if len(rates) == 1 and 0 < rate < MAX_RATE_HZ), None)
