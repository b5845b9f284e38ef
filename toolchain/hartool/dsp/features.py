"""The table of features, and choosing among them for a model.

To add a feature, write its C function in a new har_*.h in this folder, and give it an entry in FEATURES that names
that header and says in NumPy what it should compute. definition.py explains the fields. The entries here call
har_real.h, har_moments.h and har_statistics.h, which are included whenever they are needed.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.signal import MIN_WINDOW, Signal
from hartool.dsp import bounds, references
from hartool.dsp.definition import Definition
from hartool.dsp.sets import FEATURE_SETS
from hartool_targets.errors import InputError

SETS = {name: feature_set.members for name, feature_set in FEATURE_SETS.items()}
SET_SUMMARIES = {name: feature_set.summary for name, feature_set in FEATURE_SETS.items()}

_MEDIAN = "har_over(har_real(har_quartile({sorted}, {n}, HAR_MEDIAN)), har_real(HAR_QUARTILE_SCALE))"

FEATURES = {
    # From a channel's sums alone. A model that uses only these can stream without keeping the window.
    "mean": Definition(
        summary="The average of the samples.",
        expression="har_mean_of(&{s})",
        reference=references.mean,
        real=False,
    ),
    "dc": Definition(
        summary="The size of the average, without its sign, which is the spectrum's value at zero frequency.",
        expression="har_over(har_real({s}.sum), har_real({s}.sum < 0 ? -{n} : {n}))",
        reference=lambda x: np.abs(references.mean(x)),
        precision=16,
    ),
    "min": Definition(
        summary="The lowest sample.",
        expression="{s}.min",
        reference=references.lowest,
        gathers=("EXTREMES",),
        real=False,
    ),
    "max": Definition(
        summary="The highest sample.",
        expression="{s}.max",
        reference=references.highest,
        gathers=("EXTREMES",),
        real=False,
    ),
    "range": Definition(
        summary="The highest sample less the lowest.",
        expression="{s}.max - {s}.min",
        reference=lambda x: np.ptp(x, axis=-1),
        gathers=("EXTREMES",),
        real=False,
    ),
    "std": Definition(
        summary="The standard deviation of the samples.",
        expression="har_std(&{s}, {spread})",
        reference=references.std,
        gathers=("SQUARES",),
    ),
    "variance": Definition(
        summary="The square of the standard deviation.",
        expression="har_times(har_std(&{s}, {spread}), har_std(&{s}, {spread}))",
        reference=lambda x: x.var(axis=-1),
        gathers=("SQUARES",),
    ),
    "rms": Definition(
        summary="The root of the mean of the squared samples.",
        expression="har_root(har_mean_square(&{s}))",
        reference=lambda x: np.sqrt(references.mean_square(x)),
        gathers=("SQUARES",),
    ),
    "energy": Definition(
        summary="The mean of the squared samples.",
        expression="har_mean_square(&{s})",
        reference=references.mean_square,
        gathers=("SQUARES",),
        precision=16,
    ),
    "skewness": Definition(
        summary="How lopsided the samples are about their mean, positive if the longer tail is above it.",
        expression="har_skewness(&{s}, {spread})",
        reference=references.skewness,
        bounds=bounds.skewness,
        gathers=("SQUARES", "CUBES"),
        bits=10,
        degree=0,
    ),
    "mean_diff": Definition(
        summary="The average change from one sample to the next, with its sign.",
        expression="har_over(har_real({s}.last - {s}.first), har_real({n} - 1))",
        reference=lambda x: references.mean(np.diff(x)),
        bits=8,
        precision=16,
    ),
    "mean_abs_diff": Definition(
        summary="The average size of the change from one sample to the next.",
        expression="har_mean_step(&{s})",
        reference=lambda x: references.mean(np.abs(np.diff(x))),
        gathers=("STEPS",),
        precision=16,
    ),
    "sum_abs_diff": Definition(
        summary="The total size of the changes from one sample to the next.",
        expression="{s}.travel",
        reference=references.travel,
        gathers=("STEPS",),
        real=False,
    ),
    "roughness": Definition(
        summary="The size of the changes between samples relative to the standard deviation.",
        expression="har_roughness(&{s}, {spread})",
        reference=lambda x: references.travel(x) / x.shape[-1] / references.std(x),
        gathers=("SQUARES", "STEPS"),
        bits=12,
    ),
    "rises": Definition(
        summary="How many samples are higher than the one before.",
        expression="{s}.rises",
        reference=lambda x: np.count_nonzero(np.diff(x) > 0, axis=-1),
        gathers=("STEPS",),
        real=False,
    ),
    "correlation": Definition(
        summary="Pearson's correlation between two channels of one sensor, from -1 to 1.",
        expression="har_correlation({product}, &{s}, &{s2}, {spread}, {spread2})",
        reference=references.correlation,
        gathers=("SQUARES",),
        bits=13,
    ),
    # From the samples in order of time.
    "kurtosis": Definition(
        summary="How heavy the tails of the samples' distribution are, with 0 for a normal distribution.",
        expression="har_kurtosis({x}, &{s})",
        reference=references.kurtosis,
        bounds=bounds.kurtosis,
        gathers=("EXTREMES",),
        real=False,
        bits=10,
        degree=0,
    ),
    "mean_abs_deviation": Definition(
        summary="The average distance of the samples from their mean.",
        expression="har_mean_deviation({x}, &{s})",
        reference=lambda x: references.mean(np.abs(references.centred(x))),
        precision=16,
    ),
    "zero_crossings": Definition(
        summary="How many times the signal crosses, reaches or leaves zero.",
        expression="har_crossings({x}, {n}, /* level */ 0)",
        reference=references.crossings,
        real=False,
    ),
    "mean_crossings": Definition(
        summary="How many times the signal crosses, reaches or leaves its mean.",
        expression="har_crossings({x}, {n}, {s}.sum)",
        reference=references.mean_crossings,
        real=False,
        degree=0,
    ),
    "peaks": Definition(
        summary="How many samples are higher than both their neighbours.",
        expression="har_peaks({x}, {n}, /* reach */ 1, HAR_PEAKS)",
        reference=references.peaks,
        real=False,
    ),
    "troughs": Definition(
        summary="How many samples are lower than both their neighbours.",
        expression="har_peaks({x}, {n}, /* reach */ 1, HAR_TROUGHS)",
        reference=lambda x: references.peaks(-x),
        real=False,
    ),
    "wide_peaks": Definition(
        summary="How many samples are higher than the ten on either side.",
        expression="har_peaks({x}, {n}, /* reach */ 10, HAR_PEAKS)",
        reference=lambda x: references.peaks(x, reach=10),
        real=False,
    ),
    "mode": Definition(
        summary="The middle of the fullest bin in a histogram of ten bins.",
        expression="har_over(har_real(har_mode({x}, &{s})), har_real(HAR_MODE_SCALE))",
        reference=references.mode,
        gathers=("EXTREMES",),
        precision=16,
    ),
    "area": Definition(
        summary="The area between the signal and zero, by the trapezoid rule.",
        expression="har_over(har_real(har_area({x}, {n})), har_real(HAR_AREA_SCALE))",
        reference=references.area,
        precision=16,
    ),
    "length": Definition(
        summary="The length of the signal's curve, with a sample as wide as a count is high.",
        expression="har_length({x}, {n})",
        reference=references.length,
        bounds=bounds.length,
    ),
    "centroid": Definition(
        summary="Where in the window the energy lies on average, in samples from its start.",
        expression="har_centroid({x}, &{s})",
        reference=references.centroid,
        gathers=("SQUARES",),
        bits=8,
        precision=16,
    ),
    "slope": Definition(
        summary="The slope of the straight line that fits the samples best, in counts a sample.",
        expression="har_slope({x}, {n})",
        reference=references.slope,
        bits=8,
        precision=16,
    ),
    "decay_lag": Definition(
        summary="The first lag, up to a third of the window, at which the autocorrelation is below 1/e, or else 0.",
        expression="har_decay_lag({x}, &{s})",
        reference=references.decay_lag,
        bounds=bounds.decay_lag,
        gathers=("SQUARES",),
        real=False,
    ),
    # From the sorted samples.
    "median": Definition(
        summary="The middle value of the sorted samples.",
        expression="har_quartile({sorted}, {n}, HAR_MEDIAN) / 2 /* from Q2 to Q1 */",
        reference=references.median,
        real=False,
        bits=1,
    ),
    "iqr": Definition(
        summary="The interquartile range, which is the width of the middle half of the sorted samples.",
        expression="har_quartile({sorted}, {n}, HAR_UPPER_QUARTILE) - har_quartile({sorted}, {n}, HAR_LOWER_QUARTILE)",
        reference=references.interquartile_range,
        real=False,
        bits=2,
    ),
    "p20": Definition(
        summary="The sample a fifth of the way through the sorted samples.",
        expression="{sorted}[har_clamp({n} / 5 - 1, 0, {n})]",
        reference=lambda x: references.percentile(x, 20),
        real=False,
    ),
    "p80": Definition(
        summary="The sample four fifths of the way through the sorted samples.",
        expression="{sorted}[{n} * 4 / 5 - 1]",
        reference=lambda x: references.percentile(x, 80),
        real=False,
    ),
    "entropy": Definition(
        summary="How varied the values are, from 0 if all are the same to 1 if no two are.",
        expression="har_entropy({sorted}, {n})",
        reference=references.entropy,
        bounds=bounds.entropy,
        real=False,
        bits=14,
    ),
    # From the deviations or the differences.
    "median_abs_deviation": Definition(
        summary="The median distance of the samples from their median.",
        expression=_MEDIAN,
        reference=references.median,
        series="deviations",
    ),
    "median_diff": Definition(
        summary="The median change from one sample to the next, with its sign.",
        expression=_MEDIAN,
        reference=references.median,
        series="differences",
        bits=1,
    ),
    "median_abs_diff": Definition(
        summary="The median size of the change from one sample to the next.",
        expression=_MEDIAN,
        reference=references.median,
        series="step sizes",
        bits=1,
    ),
    "max_gradient": Definition(
        summary="The size of the largest change from one sample to the next.",
        expression="har_real({s}.max)",
        reference=references.highest,
        series="step sizes",
        gathers=("EXTREMES",),
    ),
    # From the spectrum.
    "fft_mean": Definition(
        summary="The average amplitude in the spectrum.",
        expression="har_over(har_real({s}.sum), har_real({n}))",
        reference=references.mean,
        series="spectrum",
        bits=8,
    ),
    "fft_min": Definition(
        summary="The lowest amplitude in the spectrum.",
        expression="har_real({s}.min)",
        reference=references.lowest,
        series="spectrum",
        gathers=("EXTREMES",),
        bits=8,
    ),
    "fft_max": Definition(
        summary="The highest amplitude in the spectrum.",
        expression="har_real({s}.max)",
        reference=references.highest,
        series="spectrum",
        gathers=("EXTREMES",),
        bits=8,
    ),
    "fft_median": Definition(
        summary="The median amplitude in the spectrum.",
        expression=_MEDIAN,
        reference=references.median,
        series="spectrum",
        bits=8,
    ),
    "fft_std": Definition(
        summary="The standard deviation of the spectrum's amplitudes.",
        expression="har_std(&{s}, {spread})",
        reference=references.std,
        bounds=bounds.std,
        series="spectrum",
        gathers=("SQUARES",),
        bits=8,
    ),
    "fft_area": Definition(
        summary="The area under the spectrum, by the trapezoid rule.",
        expression="har_over(har_real(har_area({x}, {n})), har_real(HAR_AREA_SCALE))",
        reference=references.area,
        series="spectrum",
        bits=4,
    ),
    "fft_skewness": Definition(
        summary="How lopsided the spectrum's amplitudes are about their mean.",
        expression="har_skewness(&{s}, {spread})",
        reference=references.skewness,
        bounds=bounds.skewness,
        series="spectrum",
        gathers=("SQUARES", "CUBES"),
        bits=10,
        degree=0,
    ),
    "fft_kurtosis": Definition(
        summary="How heavy the tails of the distribution of the spectrum's amplitudes are.",
        expression="har_kurtosis({x}, &{s})",
        reference=references.kurtosis,
        bounds=bounds.kurtosis,
        series="spectrum",
        gathers=("EXTREMES",),
        real=False,
        bits=10,
        degree=0,
    ),
    "fft_mean_crossings": Definition(
        summary="How many times the spectrum crosses, reaches or leaves its mean amplitude.",
        expression="har_crossings({x}, {n}, {s}.sum)",
        reference=references.mean_crossings,
        bounds=bounds.mean_crossings,
        series="spectrum",
        real=False,
        degree=0,
    ),
    "dominant_frequency": Definition(
        summary="The number of the strongest frequency bin, where bin 1 is the lowest above zero.",
        expression="har_position_of({x}, {s}.max) + 1",
        reference=lambda x: x.argmax(axis=-1) + 1,
        bounds=bounds.dominant_frequency,
        series="spectrum",
        gathers=("EXTREMES",),
        real=False,
    ),
    "psd_max": Definition(
        summary="The highest power in the spectrum, where power is amplitude squared.",
        expression="har_real({s}.max * {s}.max)",
        reference=lambda x: references.highest(x**2),
        series="spectrum",
        gathers=("EXTREMES",),
        degree=2,
    ),
    "psd_mean": Definition(
        summary="The average power in the spectrum, where power is amplitude squared.",
        expression="har_mean_square(&{s})",
        reference=references.mean_square,
        series="spectrum",
        gathers=("SQUARES",),
        bits=2,
        degree=2,
    ),
}


@dataclass(frozen=True)
class Feature:
    """One input of a model: an entry of FEATURES, applied to a channel. Saved models hold these."""

    name: str
    channel: int
    other: int | None = None  # the second channel of a paired feature
    segments: int = 1  # it is averaged over this many equal parts of the window

    @property
    def definition(self) -> Definition:
        return FEATURES[self.name]

    @property
    def channels(self) -> tuple[int, ...]:
        """The one or two channels that it is computed from."""
        return (self.channel,) if self.other is None else (self.channel, self.other)

    def title(self, signal: Signal) -> str:
        """Name it for a reader, as in `correlation(acc_x, acc_y)`."""
        channel_names = ", ".join(signal.channels[index].name for index in self.channels)
        return f"{self.name}({channel_names})"


def expand_names(names: Sequence[str]) -> list[str]:
    """Replace the name of each set by its members. The order is kept, and no feature is listed twice."""
    expanded: list[str] = []
    for name in names:
        if name in SETS:
            expanded += SETS[name]
        elif name in FEATURES:
            expanded.append(name)
        else:
            raise InputError(
                f'There is no feature "{name}". The sets are {", ".join(SETS)}; the features are {", ".join(FEATURES)}.'
            )
    return list(dict.fromkeys(expanded))


def list_features(names: Sequence[str], signal: Signal, segments: int = 1) -> tuple[Feature, ...]:
    """Apply each named feature, or set of them, to every channel; a paired one to every two channels of a sensor."""
    if signal.window // segments < MIN_WINDOW:
        raise InputError(f"A window of {signal.window} samples is too short for {segments} --segments.")
    channels = range(len(signal.channels))
    sensors = [channel.sensor for channel in signal.channels]
    pairs = [(one, other) for one, other in itertools.combinations(channels, 2) if sensors[one] == sensors[other]]
    features: list[Feature] = []
    for name in expand_names(names):
        if FEATURES[name].paired:
            features += [Feature(name, channel, other, segments) for channel, other in pairs]
        else:
            features += [Feature(name, channel, segments=segments) for channel in channels]
    if not features:
        raise InputError(f"{', '.join(names)} needs two channels of one sensor. Add other --features.")
    return tuple(features)
