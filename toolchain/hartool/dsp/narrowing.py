"""Fitting int32 features into the int16 that a model takes. The twins of har_narrow and har_compand."""

import numpy as np

COMPAND = 127  # in place of a shift


def fit_narrowing(features: np.ndarray, order_only: bool) -> np.ndarray:
    """For each feature, the power of two that leaves the training values half the range.

    A model that looks only at the order of values takes them as they are, or companded if they are too large.
    """
    peaks = np.abs(features.astype(np.int64)).max(axis=0)
    if order_only:
        return np.where(peaks > 32768, COMPAND, 0).astype(np.int8)
    return np.clip(14 - np.ceil(np.log2(np.maximum(peaks, 1))), -17, 10).astype(np.int8)


def narrow(features: np.ndarray, bits: np.ndarray) -> np.ndarray:
    values, plain = features.astype(np.int64), np.where(bits == COMPAND, 0, bits)
    result = np.clip(values << np.maximum(plain, 0) >> np.maximum(-plain, 0), -32768, 32767)
    wide = values[:, bits == COMPAND]
    dropped = np.maximum(np.frexp(np.abs(wide))[1] - 11, 0)
    result[:, bits == COMPAND] = np.sign(wide) * (dropped * 1024 + (np.abs(wide) >> dropped))
    return np.asarray(result, np.int16)


def narrow_expression(value: str, bits: int) -> str:
    return f"har_compand({value})" if bits == COMPAND else f"har_narrow({value}, {bits})"
