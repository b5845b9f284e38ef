"""What the features, the filter and the magnitudes should be, from their definitions, in floating point.

Nothing here follows the C's integer steps, so the two do not share a fault. Each function takes many windows at once:
an array whose last axis is the series. It gives NaN where its value is undefined, which stands for 0.
"""

import numpy as np

from hartool.dsp.definition import Series

DECAYED = 1 / np.e  # the autocorrelation that `decay_lag` waits for
_MODE_BINS = 10


def centred(x: np.ndarray) -> np.ndarray:
    """Take the mean away from each series."""
    return x - x.mean(axis=-1, keepdims=True)


def derive(series: Series, x: np.ndarray) -> np.ndarray:
    """Compute a series from a channel's samples."""
    if series == "deviations":
        return np.abs(x - np.median(x, axis=-1, keepdims=True))
    if series == "differences":
        return np.diff(x)
    if series == "step sizes":
        return np.abs(np.diff(x))
    if series == "spectrum":
        size = 2 ** int(np.ceil(np.log2(x.shape[-1])))
        return np.abs(np.fft.rfft(centred(x), size))[..., 1:] / size
    return x


def mean(x: np.ndarray) -> np.ndarray:
    return x.mean(axis=-1)


def lowest(x: np.ndarray) -> np.ndarray:
    return x.min(axis=-1)


def highest(x: np.ndarray) -> np.ndarray:
    return x.max(axis=-1)


def median(x: np.ndarray) -> np.ndarray:
    return np.median(x, axis=-1)


def std(x: np.ndarray) -> np.ndarray:
    return x.std(axis=-1)


def mean_square(x: np.ndarray) -> np.ndarray:
    return mean(x**2)


def skewness(x: np.ndarray) -> np.ndarray:
    deviations = centred(x)
    return mean(deviations**2 * deviations) / std(x) ** 3


def kurtosis(x: np.ndarray) -> np.ndarray:
    """Compute Fisher's kurtosis, which is 0 for a normal distribution."""
    return mean_square(centred(x) ** 2) / std(x) ** 4 - 3


def correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return mean(centred(x) * centred(y)) / (std(x) * std(y))


def travel(x: np.ndarray) -> np.ndarray:
    """Add up the sizes of the changes from one value to the next."""
    return np.abs(np.diff(x)).sum(axis=-1)


def crossings(x: np.ndarray) -> np.ndarray:
    """Count the changes of sign, where zero is a sign of its own."""
    return np.count_nonzero(np.diff(np.sign(x)), axis=-1)


def mean_crossings(x: np.ndarray) -> np.ndarray:
    return crossings(centred(x))


def peaks(x: np.ndarray, reach: int = 1) -> np.ndarray:
    """Count the values that are higher than the `reach` values on either side."""
    if x.shape[-1] <= 2 * reach:
        return np.zeros(x.shape[:-1])
    spans = np.lib.stride_tricks.sliding_window_view(x, 2 * reach + 1, axis=-1)
    neighbours = np.maximum(highest(spans[..., :reach]), highest(spans[..., reach + 1 :]))
    return np.count_nonzero(spans[..., reach] > neighbours, axis=-1)


def mode(x: np.ndarray) -> np.ndarray:
    """Find the middle of a histogram's fullest bin, or of the first of several."""
    low, span = lowest(x), np.ptp(x, axis=-1)
    positions = np.nan_to_num((x - low[..., None]) * _MODE_BINS / span[..., None])
    bins = np.minimum(np.floor(positions), _MODE_BINS - 1)  # the last bin includes its upper edge
    counts = [np.count_nonzero(bins == number, axis=-1) for number in range(_MODE_BINS)]
    return low + (np.argmax(counts, axis=0) + 0.5) * span / _MODE_BINS


def area(x: np.ndarray) -> np.ndarray:
    """Add up the trapezoids under a curve, each without its sign."""
    return np.abs(x[..., 1:] + x[..., :-1]).sum(axis=-1) / 2


def length(x: np.ndarray) -> np.ndarray:
    return np.hypot(1, np.diff(x)).sum(axis=-1)


def centroid(x: np.ndarray) -> np.ndarray:
    return mean(x**2 * np.arange(x.shape[-1])) / mean_square(x)


def slope(x: np.ndarray) -> np.ndarray:
    times = centred(np.arange(x.shape[-1]))
    return mean(times * centred(x)) / mean_square(times)


def autocorrelation(x: np.ndarray) -> np.ndarray:
    """Compute the autocorrelation at each lag from 1 to a third of the series. That of a flat series is 0."""
    count = x.shape[-1]
    lags = np.arange(1, count // 3 + 1)
    power = np.abs(np.fft.rfft(centred(x), 2 * count)) ** 2
    covariances = np.fft.irfft(power)[..., lags] / (count - lags)
    return np.nan_to_num(covariances / x.var(axis=-1, keepdims=True))


def first_position(holds: np.ndarray) -> np.ndarray:
    """Find where something first holds, counting from 1, or else give 0."""
    return np.where(holds.any(axis=-1), holds.argmax(axis=-1) + 1, 0)


def decay_lag(x: np.ndarray) -> np.ndarray:
    return first_position(autocorrelation(x) < DECAYED)


def interquartile_range(x: np.ndarray) -> np.ndarray:
    lower, upper = np.percentile(x, [25, 75], axis=-1)
    return upper - lower


def percentile(x: np.ndarray, percent: int) -> np.ndarray:
    """Find the last of the sorted values that lies within this share of them, or else the lowest."""
    within = max(x.shape[-1] * percent // 100, 1)
    return np.sort(x)[..., within - 1]


def entropy(x: np.ndarray) -> np.ndarray:
    """Compute Shannon's entropy of the distinct values, as a share of the most that it could be."""

    def of_one(series: np.ndarray) -> float:
        shares = np.unique(series, return_counts=True)[1] / len(series)
        return float(-shares @ np.log(shares) / np.log(len(series)))

    return np.apply_along_axis(of_one, -1, x)


def low_pass_sections(poles: np.ndarray) -> np.ndarray:
    """Complete a Butterworth low-pass from a1 and a2 of each section, in the form that SciPy's `sosfilt` takes.

    Both zeros of a section are at half the sample rate, and it passes a constant unchanged.
    """
    denominators = np.column_stack([np.ones(len(poles)), poles])
    numerators = np.outer(denominators.sum(axis=1), [0.25, 0.5, 0.25])
    return np.hstack([numerators, denominators])


def low_pass(x: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """Filter each series, as if its first value had always been there."""
    from scipy.signal import sosfilt  # takes a second, and few models have a filter

    first = x[..., :1]
    return first + sosfilt(sections, x - first)
