"""The features there are. Each is a C expression; the functions it calls are in codegen/runtime."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from hartool.data.signal import Signal
from hartool_targets.errors import InputError


@dataclass(frozen=True)
class Definition:
    """In an expression, {s} is a channel's sums and {spread} its spread; {s2} and {spread2} are a second's."""

    expression: str
    gathers: tuple[str, ...] = ()  # what the shared pass must gather for it
    bits: int = 0  # the feature is an integer: the value in counts, times 2 to this power
    real: bool = True  # whether the expression gives a har_real_t, and not the integer itself
    paired: bool = False


FEATURES = {
    "mean": Definition("har_mean_of(&{s})", real=False),
    "min": Definition("{s}.min", ("EXTREMES",), real=False),
    "max": Definition("{s}.max", ("EXTREMES",), real=False),
    "range": Definition("{s}.max - {s}.min", ("EXTREMES",), real=False),
    "std": Definition("har_std(&{s}, {spread})", ("SQUARES",)),
    "rms": Definition("har_root(har_mean_square(&{s}))", ("SQUARES",)),
    "skewness": Definition("har_skewness(&{s}, {spread})", ("SQUARES", "CUBES"), 10),
    "mean_abs_diff": Definition("har_mean_step(&{s})", ("STEPS",)),
    "roughness": Definition("har_over(har_real({s}.travel), {spread})", ("SQUARES", "STEPS"), 12),
    "rises": Definition("{s}.rises", ("STEPS",), real=False),
    "correlation": Definition(
        "har_correlation({product}, &{s}, &{s2}, {spread}, {spread2})", ("SQUARES",), 13, paired=True
    ),
}

SETS = {
    "default": ("mean", "std", "min", "max", "rms", "mean_abs_diff", "roughness", "rises", "skewness", "correlation"),
}


@dataclass(frozen=True)
class Feature:
    name: str
    channel: int
    other: int | None = None

    def title(self, signal: Signal) -> str:
        channels = (signal.channels[index].name for index in (self.channel, self.other) if index is not None)
        return f"{self.name}({', '.join(channels)})"


def expand_names(names: Sequence[str]) -> list[str]:
    for name in names:
        if name not in FEATURES and name not in SETS:
            raise InputError(
                f'There is no feature "{name}". The sets are {", ".join(SETS)}; the features are {", ".join(FEATURES)}.'
            )
    return list(dict.fromkeys(member for name in names for member in SETS.get(name, (name,))))


def list_features(names: Sequence[str], signal: Signal) -> tuple[Feature, ...]:
    """Each named feature, or set of them, on every channel; a paired one on every two channels of a sensor."""
    channels = signal.channels
    pairs = [
        (a, b) for a, b in itertools.combinations(range(len(channels)), 2) if channels[a].sensor == channels[b].sensor
    ]
    features = tuple(
        Feature(name, *where)
        for name in expand_names(names)
        for where in (pairs if FEATURES[name].paired else [(index,) for index in range(len(channels))])
    )
    if not features:
        raise InputError(f"{', '.join(names)} needs two channels of one sensor. Add other --features.")
    return features
