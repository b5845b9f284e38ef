"""The named sets of features, which `--features` takes as well as single ones."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FeatureSet:
    """Features that are often asked for together."""

    summary: str  # one plain sentence, for the manual
    members: tuple[str, ...]  # names in FEATURES. A model takes its inputs in this order.


# fmt: off
FEATURE_SETS = {
    "default": FeatureSet(
        summary="Ten features that follow from running sums, so that a stream goes over each sample only once.",
        members=("mean", "std", "min", "max", "rms", "mean_abs_diff", "roughness", "rises", "skewness", "correlation"),
    ),
    "lean": FeatureSet(
        summary="The default features without `rms`, which a forest does as well without.",
        members=("mean", "std", "min", "max", "mean_abs_diff", "roughness", "rises", "skewness", "correlation"),
    ),
    "basic": FeatureSet(
        summary="Five of the cheapest features, which describe each channel's level, spread and movement.",
        members=("mean", "std", "min", "max", "mean_abs_diff"),
    ),
    "quantiles": FeatureSet(
        summary="Features of the sorted samples, which a stray spike hardly moves.",
        members=("median", "iqr", "p20", "p80"),
    ),
    "tsfel": FeatureSet(
        summary=(
            "The statistical and temporal features of the TSFEL library, less those that are constant or a "
            "multiple of another."
        ),
        members=(
            "energy", "p20", "p80", "entropy", "mode", "iqr", "kurtosis", "max", "mean", "mean_abs_deviation", "median",
            "median_abs_deviation", "min", "range", "rms", "skewness", "std", "variance", "area", "decay_lag",
            "centroid", "mean_abs_diff", "mean_diff", "median_abs_diff", "median_diff", "troughs", "wide_peaks",
            "peaks", "length", "slope", "sum_abs_diff", "zero_crossings",
        ),
    ),
    "mitchell": FeatureSet(
        summary="The features of the `mitchell` recipe, which are statistics of the signal and of its spectrum.",
        members=(
            "max", "min", "mean", "median", "std", "mean_abs_deviation", "median_abs_deviation", "zero_crossings",
            "rms", "max_gradient", "kurtosis", "skewness", "variance", "iqr", "entropy", "energy", "fft_max",
            "fft_mean", "psd_max", "psd_mean", "fft_kurtosis", "fft_skewness",
        ),
    ),
    "afzali-arani": FeatureSet(
        summary=(
            "The features of the `afzali-arani` recipe, which are simple statistics of the signal and its "
            "spectrum."
        ),
        members=(
            "mean", "min", "max", "median", "std", "zero_crossings", "mean_crossings", "fft_mean", "fft_min", "fft_max",
            "dc", "fft_std", "fft_median", "dominant_frequency", "fft_mean_crossings",
        ),
    ),
    "kuduz": FeatureSet(
        summary="The features of the `kuduz` recipe, which cover level, spread, area and the shape of the spectrum.",
        members=(
            "mean", "max", "std", "min", "median_abs_deviation", "iqr", "area", "fft_max", "fft_skewness",
            "fft_kurtosis", "fft_area",
        ),
    ),
    "spectral": FeatureSet(
        summary="The level, spread, shape and strongest frequency of the spectrum.",
        members=("fft_mean", "fft_max", "fft_std", "fft_skewness", "dominant_frequency"),
    ),
}
# fmt: on
