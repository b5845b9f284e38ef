"""Every feature's C against its reference, and the references against NumPy, SciPy and TSFEL.

A new feature needs nothing here: the tests cover all of FEATURES, on the host and on a Cortex-M4.
"""

import warnings

import numpy as np
import pytest
import tsfel
from scipy import stats

from hartool.csource.code import Code
from hartool.csource.gathering import c_files
from hartool.data.recording import Channel
from hartool.data.signal import Signal
from hartool.dsp.checking import check_features, expected_features
from hartool.dsp.extractor import write_extractor
from hartool.dsp.features import FEATURES, list_features
from hartool.dsp.host import compute_features, compute_narrowed
from hartool.dsp.narrowing import COMPAND, narrow
from hartool.dsp.probes import Probes, hard_windows
from hartool.dsp.series import transform_size
from hartool.dsp.sets import FEATURE_SETS
from hartool_targets.emulate.library import Library
from support import needs
from support.heads import code_image


def spectrum(x):
    """The amplitudes above zero frequency, as har_spectrum defines them."""
    size = transform_size(len(x))
    return np.abs(np.fft.rfft(x - x.mean(), size))[1:] / size


def crossings(x):
    return np.count_nonzero(np.diff(np.sign(x)))


def on_spectrum(statistic):
    return lambda x: statistic(spectrum(x))


def percentile(share):
    """TSFEL gives up on any window that ends where it began, so this sorts first."""
    return lambda x: tsfel.ecdf_percentile(np.sort(x), max(share, 1 / len(x)))


# The same quantities as other people's code computes them, from one window of one channel, or of two.
ORACLES = {
    "mean": np.mean,
    "dc": lambda x: np.abs(np.fft.rfft(x)[0]) / len(x),
    "min": np.min,
    "max": np.max,
    "range": tsfel.pk_pk_distance,
    "std": np.std,
    "variance": np.var,
    "rms": tsfel.rms,
    "energy": lambda x: tsfel.abs_energy(x) / len(x),
    "skewness": stats.skew,
    "mean_diff": tsfel.mean_diff,
    "mean_abs_diff": tsfel.mean_abs_diff,
    "sum_abs_diff": tsfel.sum_abs_diff,
    "roughness": lambda x: np.abs(np.diff(x)).sum() / len(x) / x.std(),
    "rises": lambda x: (np.diff(x) > 0).sum(),
    "correlation": lambda x, y: np.corrcoef(x, y)[0, 1],
    "kurtosis": stats.kurtosis,
    "mean_abs_deviation": tsfel.mean_abs_deviation,
    "zero_crossings": tsfel.zero_cross,
    "mean_crossings": lambda x: crossings(x - x.mean()),
    "peaks": tsfel.positive_turning,
    "troughs": tsfel.negative_turning,
    "wide_peaks": tsfel.neighbourhood_peaks,
    "mode": tsfel.hist_mode,
    "area": lambda x: tsfel.auc(x, 1),
    "length": tsfel.distance,
    "centroid": lambda x: tsfel.calc_centroid(x, 1),
    "slope": tsfel.slope,
    "decay_lag": lambda x: tsfel.autocorr(x) or 0,
    "median": np.median,
    "iqr": stats.iqr,
    "p20": percentile(0.2),
    "p80": percentile(0.8),
    "entropy": tsfel.entropy,
    "median_abs_deviation": stats.median_abs_deviation,
    "median_diff": tsfel.median_diff,
    "median_abs_diff": tsfel.median_abs_diff,
    "max_gradient": lambda x: np.abs(np.diff(x)).max(),
    "fft_mean": on_spectrum(np.mean),
    "fft_min": on_spectrum(np.min),
    "fft_max": on_spectrum(np.max),
    "fft_median": on_spectrum(np.median),
    "fft_std": on_spectrum(np.std),
    "fft_area": on_spectrum(np.trapezoid),
    "fft_skewness": on_spectrum(stats.skew),
    "fft_kurtosis": on_spectrum(stats.kurtosis),
    "fft_mean_crossings": on_spectrum(lambda x: crossings(x - x.mean())),
    "dominant_frequency": on_spectrum(lambda x: x.argmax() + 1),
    "psd_max": on_spectrum(lambda x: x.max() ** 2),
    "psd_mean": on_spectrum(lambda x: (x**2).mean()),
}
# A flat spectrum has no shape, but rounding gives it one.
SPECTRAL_SHAPES = ("fft_skewness", "fft_kurtosis", "fft_mean_crossings", "dominant_frequency")


def hard_probes(length):
    signal = Signal((Channel("", "acc", "x"), Channel("", "acc", "y")), 50.0, length, length)
    windows = hard_windows(length, channels=2)
    return Probes(signal, np.stack(list(windows.values())), tuple(windows))


def oracle_value(feature, window):
    """What the feature should be on this window, in its fixed point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value = ORACLES[feature.name](*(window[:, channel] for channel in feature.channels))
    return np.nan_to_num(value) * 2.0**feature.definition.bits  # undefined means 0


def test_the_tables_are_complete():
    for name, entry in (FEATURES | FEATURE_SETS).items():
        assert entry.summary[0].isupper() and entry.summary.endswith("."), f"The summary of {name} is not a sentence."
    for name, definition in FEATURES.items():
        if definition.header:
            assert definition.header in c_files(), f"{name} needs {definition.header}, a har_*.h in hartool/dsp."
    for feature_set in FEATURE_SETS.values():
        assert set(feature_set.members) <= set(FEATURES)
    assert not set(FEATURE_SETS) & set(FEATURES)


@pytest.mark.parametrize("length", [4, 25, 100, 1024])
def test_the_references_match_their_oracles(length):
    probes = hard_probes(length)
    features = list_features(list(ORACLES), probes.signal)
    for feature, expected in zip(features, expected_features(features, probes), strict=True):
        for name, window, value in zip(probes.names, probes.windows.astype(float), expected.value, strict=True):
            x = window[:, feature.channel]
            if feature.name in SPECTRAL_SHAPES and 0 < np.ptp(spectrum(x)) < spectrum(x).max() * 1e-9:
                continue
            # NumPy's histogram, which TSFEL uses, gives a flat window a width of one count.
            slack = 0.1 if feature.name == "mode" and np.ptp(x) == 0 else 1e-6
            assert value == pytest.approx(oracle_value(feature, window), rel=1e-9, abs=slack), (feature, name)


@pytest.mark.parametrize("length", [4, 25, 100, 8192])
def test_the_c_matches_the_references(length):
    probes = hard_probes(length)
    features = list_features(list(FEATURES), probes.signal)
    assert check_features(features, probes).shape == (len(probes.windows), len(features))


def test_a_feature_of_segments_is_their_average_without_the_samples_left_over():
    probes = hard_probes(101)
    features = list_features(["max", "skewness", "correlation", "dominant_frequency"], probes.signal, segments=3)
    highest = probes.windows[:, :99, 0].reshape(-1, 3, 33).max(axis=2).mean(axis=1)
    np.testing.assert_allclose(check_features(features, probes)[:, 0], highest, atol=0.6)


def test_the_bounds_are_tight_on_an_ordinary_window():
    """Each is as wide as rounding either way, and a small share of the value."""
    shares = {"kurtosis": 0.01, "fft_skewness": 0.01, "fft_kurtosis": 0.02, "fft_min": 0.05, "fft_median": 0.005}
    probes = hard_probes(100)
    features = list_features(list(ORACLES), probes.signal)
    wave = probes.names.index("a wave")
    for feature, expected in zip(features, expected_features(features, probes), strict=True):
        widest = 2 + shares.get(feature.name, 0.002) * abs(expected.value[wave])
        assert expected.high[wave] - expected.low[wave] <= widest, feature


def test_narrowing_is_a_product_rounded_down_and_saturated():
    sizes = np.r_[np.arange(70), np.rint(1.7 ** np.arange(40)), 2**31 - 1]
    values = np.r_[sizes, -sizes]
    shifts = np.arange(-17, 11)
    table = np.repeat(values[:, None], len(shifts), axis=1).astype(np.int32)
    expected = np.clip(np.floor(table * 2.0**shifts), -32768, 32767)
    np.testing.assert_array_equal(narrow(table, shifts), expected)
    np.testing.assert_array_equal(compute_narrowed(table, shifts), expected)


def test_companding_keeps_order_and_small_values():
    values = np.unique(np.r_[np.arange(-3000, 3000), np.random.default_rng(0).integers(-(2**31) + 1, 2**31, 5000)])
    codes = narrow(values[:, None], np.array([COMPAND]))[:, 0].astype(int)
    assert (np.diff(codes) >= 0).all()
    assert (codes == values)[np.abs(values) < 2048].all()
    assert len(set(codes)) > 7000


@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.parametrize("length", [5, 64, 101])
@pytest.mark.sampled(2)
def test_the_m4_computes_the_hosts_bits(length, compiler):
    probes = hard_probes(length)
    signal, windows = probes.signal, probes.windows
    features = list_features(list(FEATURES), signal)
    code = Code()
    extractor = write_extractor(code, signal, features, lambda index, value: f"har->features[{index}] = {value};")
    code.members.insert(0, f"int32_t features[{len(features)}];")
    library = Library(code_image(code, "const int16_t (*window)[2]", extractor.extract, compiler=compiler))
    state = library.allocate(1 << 16)
    source = library.allocate(windows[0].nbytes)
    expected = compute_features(signal, features, *probes.end_to_end())
    for window, row in zip(windows, expected, strict=True):
        library.write(source, window.tobytes())
        library.call("run", state, source)
        np.testing.assert_array_equal(np.frombuffer(library.read(state, row.nbytes), np.int32), row)
