"""How far sound C can be from a reference. Each bound follows from the precision that the C works in.

A function that is named after a feature is that feature's `bounds`; see definition.py.
"""

import numpy as np

from hartool.dsp import references
from hartool.dsp.definition import Definition, Interval, Series
from hartool.dsp.references import centred, highest, mean

# As shares of the result. har_real.h promises the first two.
ROOT_ERROR = 2.0**-15
QUOTIENT_ERROR = 2.0**-17
_FIT_ERROR = 2.0**-15  # of scaling a series to 16 bits and rounding it, as a share of its largest value

_ROUNDING = 0.5 + 1e-6  # to a whole number. The little more lets a tie go either way, as the reference rounds too.
_INT32_MAX = 2**31 - 1  # where har_fixed saturates
_FFT_BITS = 29  # har_spectrum gives the range of the samples, times the transform's size, at least this many bits,
_FFT_FINEST = 2.0**-18  # unless its last place would then be finer than this share of a count
_MEAN_ERROR = 2.0**-15  # of the mean in har_skewness, in counts
_ENTROPY_ERROR = 2.0**-15  # of two logarithms in Q16, each over a logarithm of at least 2, and of their quotient
_STEP_ERROR = 2.0**-12  # of each step's length in har_length
_DECAY_ERROR = 2.0**-15  # of comparing a quotient with 1/e in Q16
_FILTER_ROUNDING = 2.0**-13  # of each value that leaves a section of the low-pass, which works in Q12


def rounded(low: np.ndarray, high: np.ndarray, relative_error: float = 0) -> Interval:
    """Find the whole numbers that a value between these can be rounded to, once it has this error too."""
    low = low * (1 - relative_error * np.sign(low))
    high = high * (1 + relative_error * np.sign(high))
    return np.ceil(low - _ROUNDING), np.floor(high + _ROUNDING)


def series_error(series: Series, samples: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Bound the error of each value in the C's copy of a series, given the channel's samples and the exact series."""
    if series == "signal":
        return np.zeros(exact.shape[:-1])
    peak = highest(np.abs(exact))
    if series != "spectrum":
        return peak * _FIT_ERROR
    # In last places of the transform, an amplitude is off by at most 0.36 for the mean that is taken away, 0.18 for
    # the butterflies' rounding, 0.05 for the table of sines and 0.13 for its own rounding. That is less than one.
    span, size = np.ptp(samples, axis=-1), 2 * exact.shape[-1]
    last_place = np.maximum(span * size * 2.0**-_FFT_BITS, _FFT_FINEST)
    return np.where(span > 0, last_place + peak * (ROOT_ERROR + _FIT_ERROR), 0)


def of_feature(definition: Definition, value: np.ndarray, inputs: list[np.ndarray], error: np.ndarray) -> Interval:
    """Find the least and the most that sound C can give for a feature whose reference has this value on `inputs`."""
    if definition.bounds:
        low, high = definition.bounds(*inputs, error)
    elif definition.series == "signal":
        low, high = value, value
    else:
        (series,) = inputs
        least = -np.inf if definition.series == "differences" else 0
        ends = [definition.reference(np.maximum(series + sign * error[..., None], least)) for sign in (-1, 1)]
        low, high = np.min([value, *ends], axis=0), np.max([value, *ends], axis=0)
    low, high = (np.where(np.isnan(end), 0, end) * 2.0**definition.bits for end in (low, high))
    low, high = rounded(low, high, 2.0**-definition.precision if definition.real else 0)
    return np.clip(low, -_INT32_MAX, _INT32_MAX), np.clip(high, -_INT32_MAX, _INT32_MAX)


def of_average(low: np.ndarray, high: np.ndarray) -> Interval:
    """Bound a feature's average over segments, given its bounds on each."""
    return rounded(mean(low), mean(high), 2 * QUOTIENT_ERROR)  # the total is cut to 23 bits, and then divided


def low_pass_error(sections: np.ndarray, count: int) -> float:
    """Bound what rounding inside the low-pass adds up to in `count` samples, in counts.

    What a section rounds off goes through its own feedback, and then through all the later sections.
    """
    from scipy.signal import sosfilt  # takes a second, and few models have a filter

    impulse = np.eye(1, count)
    gain = 0.0
    for first in range(len(sections)):
        path = sections[first:].copy()
        path[0, :3] = 1, 0, 0
        gain += np.abs(sosfilt(path, impulse)).sum()
    return gain * _FILTER_ROUNDING


def std(x: np.ndarray, error: np.ndarray) -> Interval:
    """Bound a standard deviation, which moves no further than the values do."""
    value = references.std(x)
    return value - error, value + error


def skewness(x: np.ndarray, error: np.ndarray) -> Interval:
    """Bound the third moment and the standard deviation, and so their ratio. A nearly flat series can have any."""
    deviations, spread = centred(x), references.std(x)
    error = np.where((error == 0) & (spread > 0), _MEAN_ERROR, error)
    sizes = np.abs(deviations)
    moment = mean(sizes**2 * deviations)
    moment_error = mean((sizes + 2 * error[..., None]) ** 3 - sizes**3)  # both a value and the mean can be off
    low, high = moment - moment_error, moment + moment_error
    narrow, wide = np.maximum(spread - error, 0) ** 3, (spread + error) ** 3
    return np.minimum(low / narrow, low / wide), np.maximum(high / narrow, high / wide)


def kurtosis(x: np.ndarray, error: np.ndarray) -> Interval:
    """Bound the roots of the fourth and second moments, which move no further than the deviations do."""
    deviations = centred(x)
    # har_kurtosis fits the deviations to 16 bits. As much again covers its rounded squares and its quotient.
    own_error = 2 * _FIT_ERROR * (highest(np.abs(deviations)) + 2 * error)
    second, second_error = references.std(x), error + own_error
    fourth, fourth_error = references.mean_square(deviations**2) ** 0.25, 2 * error + own_error
    low = np.maximum(fourth - fourth_error, 0) / (second + second_error)
    high = (fourth + fourth_error) / np.maximum(second - second_error, 0)
    return low**4 - 3, high**4 - 3


def mean_crossings(x: np.ndarray, error: np.ndarray) -> Interval:
    """Count the crossings that are certain, and then those beside a value that could be on either side."""
    deviations = centred(x)
    unsure = np.abs(deviations) < 2 * error[..., None]
    possible = unsure[..., 1:] | unsure[..., :-1]
    crossed = np.diff(np.sign(deviations)) != 0
    return np.count_nonzero(crossed & ~possible, axis=-1), np.count_nonzero(crossed | possible, axis=-1)


def dominant_frequency(x: np.ndarray, error: np.ndarray) -> Interval:
    """Find the first and the last bin that could be the strongest."""
    contenders = x >= (highest(x) - 2 * error)[..., None]
    first = references.first_position(contenders)
    last = x.shape[-1] + 1 - references.first_position(contenders[..., ::-1])
    return first, np.where(error > 0, last, first)


def decay_lag(x: np.ndarray, error: np.ndarray) -> Interval:
    """Find the first lag at which the autocorrelation could be below 1/e, and the first at which it must be."""
    count = x.shape[-1]
    correlations = references.autocorrelation(x)
    lags = np.arange(1, correlations.shape[-1] + 1)
    # har_decay_lag rounds down a term of each covariance, which matters only in a nearly flat window.
    squares = (centred(x) ** 2).sum(axis=-1, keepdims=True)
    slack = _DECAY_ERROR + np.where(squares > 0, lags / (count - lags) / squares, 0)
    could = references.first_position(correlations - slack < references.DECAYED)
    must = references.first_position(correlations + slack < references.DECAYED)
    may_never = (could > 0) & (must == 0)  # and then the feature is 0
    return np.where(may_never, 0, could), np.where(may_never, lags[-1], must)


def entropy(x: np.ndarray, error: np.ndarray) -> Interval:
    """Allow for logarithms in fixed point."""
    value = references.entropy(x)
    return value - _ENTROPY_ERROR, value + _ENTROPY_ERROR


def length(x: np.ndarray, error: np.ndarray) -> Interval:
    """Allow for the rounding of each step."""
    value, slack = references.length(x), x.shape[-1] * _STEP_ERROR
    return value - slack, value + slack
