"""Every feature against NumPy or SciPy."""

import warnings

import numpy as np
import pytest
from scipy import stats

from hartool.data.recording import Channel
from hartool.data.signal import Signal
from hartool.dsp.features import FEATURES, list_features
from hartool.dsp.host import compute_features
from hartool.dsp.narrowing import COMPAND, narrow

ORACLES = {
    "mean": np.mean,
    "min": np.min,
    "max": np.max,
    "range": np.ptp,
    "std": np.std,
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "skewness": stats.skew,
    "mean_abs_diff": lambda x: np.abs(np.diff(x)).mean(),
    "roughness": lambda x: np.abs(np.diff(x)).sum() / len(x) / x.std(),
    "rises": lambda x: (np.diff(x) > 0).sum(),
    "correlation": lambda x, y: np.corrcoef(x, y)[0, 1],
}


def hard_windows(length):
    """[windows][length][2]: ordinary, faint on a large offset, flat, clipped and at the very limits."""
    random, time = np.random.default_rng(length), np.arange(length)[:, None]
    wave = np.sin(time * [0.31, 0.17] + [0.4, 1]) + random.gamma(2, 0.2, (length, 2))
    spike = np.full((length, 2), -32768)
    spike[length // 3] = 32767
    windows = [
        *(wave * size + offset for size, offset in ((3000, 0), (200, 16000), (3, -30000), (60000, 0))),
        random.integers(-32768, 32768, (length, 2)),
        *(np.full((length, 2), level) for level in (0, 1234, -32768, 32767)),
        np.where(time % 2, [32767, -32768], [-32768, 32767]),
        spike,
    ]
    return np.clip(np.round(windows), -32768, 32767).astype(np.int16)


@pytest.mark.parametrize("length", [4, 25, 100, 8192])
def test_features_match_their_oracles(length):
    assert set(ORACLES) == set(FEATURES)
    signal = Signal((Channel("", "acc", "x"), Channel("", "acc", "y")), 50.0, length, length)
    features, windows = list_features(list(FEATURES), signal), hard_windows(length)
    found = compute_features(signal, features, np.concatenate(windows), np.arange(len(windows)) * length)
    for number, (window, row) in enumerate(zip(windows.astype(float), found, strict=True)):
        for feature, value in zip(features, row, strict=True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                expected = ORACLES[feature.name](
                    *(window[:, c] for c in (feature.channel, feature.other) if c is not None)
                )
            expected = np.nan_to_num(expected) * 2.0 ** FEATURES[feature.name].bits  # undefined means 0
            assert value == pytest.approx(expected, rel=3e-4, abs=1), (feature, number)


def test_companding_keeps_order_and_small_values():
    values = np.unique(np.r_[np.arange(-3000, 3000), np.random.default_rng(0).integers(-(2**31) + 1, 2**31, 5000)])
    codes = narrow(values[:, None], np.array([COMPAND]))[:, 0].astype(int)
    assert (np.diff(codes) >= 0).all() and (codes == values)[np.abs(values) < 2048].all() and len(set(codes)) > 7000
