"""The features there are. Each is a C expression; the functions it calls are in codegen/runtime."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hartool.data.signal import MIN_WINDOW, Signal
from hartool_targets.errors import InputError


@dataclass(frozen=True)
class Definition:
    """A statistic of a series.

    In its expression, {x} is the series, {n} its length and {sorted} its values in order. {s} is its sums and {spread}
    its spread; {s2}, {spread2} and {product} bring in a second channel.
    """

    expression: str
    gathers: tuple[str, ...] = ()  # what the shared pass must gather for it
    bits: int = 0  # the feature is an integer: the value in counts, times 2 to this power
    real: bool = True  # whether the expression gives a har_real_t, and not the integer itself
    degree: int = 1  # doubling the series multiplies the value by 2 to this power
    series: str = "signal"  # or one that is derived from the channel; see series.py

    @property
    def paired(self) -> bool:
        return "{s2}" in self.expression

    @property
    def from_sums(self) -> bool:
        """Whether it needs no more than the channels' sums, which a stream can keep running."""
        return self.series == "signal" and not any(name in self.expression for name in ("{x}", "{sorted}"))


def _whole(expression: str, *gathers: str, bits: int = 0, degree: int = 1) -> Definition:
    return Definition(expression, gathers, bits, real=False, degree=degree)


_STD = Definition("har_std(&{s}, {spread})", ("SQUARES",))
_SKEWNESS = Definition("har_skewness(&{s}, {spread})", ("SQUARES", "CUBES"), 10, degree=0)
_KURTOSIS = _whole("har_kurtosis({x}, &{s})", "EXTREMES", bits=10, degree=0)
_MEAN_CROSSINGS = _whole("har_crossings({x}, {n}, {s}.sum)", degree=0)
_MEDIAN = "har_over(har_real(har_quartile({sorted}, {n}, 2)), har_real(4))"
_AREA = Definition("har_over(har_real(har_area({x}, {n})), har_real(2))")


def _spectral(expression: str, *gathers: str, bits: int = 8, degree: int = 1) -> Definition:
    return Definition(expression, gathers, bits, degree=degree, series="spectrum")


FEATURES = {
    "mean": _whole("har_mean_of(&{s})"),
    "dc": Definition("har_over(har_real({s}.sum), har_real({s}.sum < 0 ? -{n} : {n}))"),
    "min": _whole("{s}.min", "EXTREMES"),
    "max": _whole("{s}.max", "EXTREMES"),
    "range": _whole("{s}.max - {s}.min", "EXTREMES"),
    "std": _STD,
    "variance": Definition("har_times(har_std(&{s}, {spread}), har_std(&{s}, {spread}))", ("SQUARES",)),
    "rms": Definition("har_root(har_mean_square(&{s}))", ("SQUARES",)),
    "energy": Definition("har_mean_square(&{s})", ("SQUARES",)),
    "skewness": _SKEWNESS,
    "mean_diff": Definition("har_over(har_real({s}.last - {s}.first), har_real({n} - 1))", bits=8),
    "mean_abs_diff": Definition("har_mean_step(&{s})", ("STEPS",)),
    "sum_abs_diff": _whole("{s}.travel", "STEPS"),
    "roughness": Definition("har_over(har_real({s}.travel), {spread})", ("SQUARES", "STEPS"), 12),
    "rises": _whole("{s}.rises", "STEPS"),
    "correlation": Definition("har_correlation({product}, &{s}, &{s2}, {spread}, {spread2})", ("SQUARES",), 13),
    "kurtosis": _KURTOSIS,
    "mean_abs_deviation": Definition("har_mean_deviation({x}, &{s})"),
    "zero_crossings": _whole("har_crossings({x}, {n}, 0)"),
    "mean_crossings": _MEAN_CROSSINGS,
    "peaks": _whole("har_peaks({x}, {n}, 1, 1)"),
    "troughs": _whole("har_peaks({x}, {n}, 1, -1)"),
    "wide_peaks": _whole("har_peaks({x}, {n}, 10, 1)"),
    "mode": Definition("har_over(har_real(har_mode({x}, &{s})), har_real(20))", ("EXTREMES",)),
    "area": _AREA,
    "length": Definition("har_length({x}, {n})"),
    "centroid": Definition("har_centroid({x}, &{s})", ("SQUARES",), 8),
    "slope": Definition("har_slope({x}, {n})", bits=8),
    "decay_lag": _whole("har_decay_lag({x}, &{s})", "SQUARES"),
    "median": _whole("har_quartile({sorted}, {n}, 2) / 2", bits=1),
    "iqr": _whole("har_quartile({sorted}, {n}, 3) - har_quartile({sorted}, {n}, 1)", bits=2),
    "p20": _whole("{sorted}[har_clamp({n} / 5 - 1, 0, {n})]"),
    "p80": _whole("{sorted}[{n} * 4 / 5 - 1]"),
    "entropy": _whole("har_entropy({sorted}, {n})", bits=14),
    "median_abs_deviation": Definition(_MEDIAN, series="deviations"),
    "median_diff": Definition(_MEDIAN, bits=1, series="differences"),
    "median_abs_diff": Definition(_MEDIAN, bits=1, series="step sizes"),
    "max_gradient": Definition("har_real({s}.max)", ("EXTREMES",), series="step sizes"),
    "fft_mean": _spectral("har_over(har_real({s}.sum), har_real({n}))"),
    "fft_min": _spectral("har_real({s}.min)", "EXTREMES"),
    "fft_max": _spectral("har_real({s}.max)", "EXTREMES"),
    "fft_median": _spectral(_MEDIAN),
    "fft_std": _spectral(_STD.expression, "SQUARES"),
    "fft_area": _spectral(_AREA.expression, bits=4),
    "fft_skewness": replace(_SKEWNESS, series="spectrum"),
    "fft_kurtosis": replace(_KURTOSIS, series="spectrum"),
    "fft_mean_crossings": replace(_MEAN_CROSSINGS, series="spectrum"),
    "dominant_frequency": replace(_whole("har_position_of({x}, {s}.max) + 1", "EXTREMES"), series="spectrum"),
    "psd_max": _spectral("har_real({s}.max * {s}.max)", "EXTREMES", bits=0, degree=2),
    "psd_mean": _spectral("har_mean_square(&{s})", "SQUARES", bits=2, degree=2),
}

SETS = {
    "default": ("mean", "std", "min", "max", "rms", "mean_abs_diff", "roughness", "rises", "skewness", "correlation"),
    "basic": ("mean", "std", "min", "max", "mean_abs_diff"),
    "quantiles": ("median", "iqr", "p20", "p80"),
    # TSFEL's statistical and temporal domains, less those that are constant or a multiple of another
    "tsfel": (
        *("energy", "p20", "p80", "entropy", "mode", "iqr", "kurtosis", "max", "mean", "mean_abs_deviation", "median"),
        *(
            "median_abs_deviation",
            "min",
            "range",
            "rms",
            "skewness",
            "std",
            "variance",
            "area",
            "decay_lag",
            "centroid",
        ),
        *("mean_abs_diff", "mean_diff", "median_abs_diff", "median_diff", "troughs", "wide_peaks", "peaks", "length"),
        *("slope", "sum_abs_diff", "zero_crossings"),
    ),
    "mitchell": (
        *("max", "min", "mean", "median", "std", "mean_abs_deviation", "median_abs_deviation", "zero_crossings", "rms"),
        *("max_gradient", "kurtosis", "skewness", "variance", "iqr", "entropy", "energy", "fft_max", "fft_mean"),
        *("psd_max", "psd_mean", "fft_kurtosis", "fft_skewness"),
    ),
    "afzali-arani": (
        *("mean", "min", "max", "median", "std", "zero_crossings", "mean_crossings", "fft_mean", "fft_min", "fft_max"),
        *("dc", "fft_std", "fft_median", "dominant_frequency", "fft_mean_crossings"),
    ),
    "kuduz": (
        "mean",
        "max",
        "std",
        "min",
        "median_abs_deviation",
        "iqr",
        "area",
        "fft_max",
        "fft_skewness",
        "fft_kurtosis",
        "fft_area",
    ),
    "spectral": ("fft_mean", "fft_max", "fft_std", "fft_skewness", "dominant_frequency"),
}


@dataclass(frozen=True)
class Feature:
    name: str
    channel: int
    other: int | None = None
    segments: int = 1  # it is averaged over this many equal parts of the window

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


def list_features(names: Sequence[str], signal: Signal, segments: int = 1) -> tuple[Feature, ...]:
    """Each named feature, or set of them, on every channel; a paired one on every two channels of a sensor."""
    channels = signal.channels
    if signal.window // segments < MIN_WINDOW:
        raise InputError(f"A window of {signal.window} samples is too short for {segments} --segments.")
    pairs = [
        (a, b) for a, b in itertools.combinations(range(len(channels)), 2) if channels[a].sensor == channels[b].sensor
    ]
    features = tuple(
        Feature(name, channel, other, segments)
        for name in expand_names(names)
        for channel, other in (pairs if FEATURES[name].paired else [(index, None) for index in range(len(channels))])
    )
    if not features:
        raise InputError(f"{', '.join(names)} needs two channels of one sensor. Add other --features.")
    return features
