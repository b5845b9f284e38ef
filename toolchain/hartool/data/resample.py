"""Changing a sample rate."""

import dataclasses
from collections import Counter

import numpy as np

from hartool.data.recording import Dataset, Recording
from hartool.data.repeats import fingerprints_of
from hartool_targets.errors import InputError

SAME_RATE = 0.01  # rates within this share of each other are one rate: clocks differ by as much
_MAX_VALUES = 1 << 30  # in one resampled recording
_FILTER_ORDER = 10
_CUTOFF = 0.8  # as a share of the highest frequency that the new rate can hold
_SETTLING_SAMPLES = 20  # at the new rate; each end is padded by this many for the filter
_LISTED_RATES = 4  # in the note


def sample_at(values: np.ndarray, positions: np.ndarray, step: float) -> np.ndarray:
    """Interpolate a signal at fractional rows, which are about `step` apart.

    What the new rate cannot hold is filtered out first.
    """
    from scipy import ndimage, signal  # which take a second to import

    if len(positions) * values.shape[1] > _MAX_VALUES:
        raise InputError(f"Resampling would make {len(positions):,} samples of one recording. Choose a lower --rate.")
    result = np.empty((len(positions), values.shape[1]), np.float32)
    low_pass = signal.butter(_FILTER_ORDER, _CUTOFF / step, output="sos") if step > 1 + SAME_RATE else None
    for index in range(values.shape[1]):
        column = values[:, index].astype(np.float64)
        if low_pass is not None and len(column) > 1:
            padding = min(len(column) - 1, round(_SETTLING_SAMPLES * step))
            column = signal.sosfiltfilt(low_pass, column, padlen=padding)
        result[:, index] = ndimage.map_coordinates(column, [positions], order=3, mode="nearest")  # a cubic spline
    return result


def _differs(rate_hz: float, wanted_hz: float) -> bool:
    return abs(rate_hz / wanted_hz - 1) > SAME_RATE


def _resampled(recording: Recording, rate_hz: float) -> Recording:
    """Bring one recording to a rate. Each new sample takes the label of the nearest old one."""
    if recording.rate_hz is None or not _differs(recording.rate_hz, rate_hz):
        return dataclasses.replace(recording, rate_hz=rate_hz)
    step = recording.rate_hz / rate_hz
    if len(recording.values) / step > _MAX_VALUES:
        raise InputError(f"{recording.path} would be too long at {rate_hz:g} Hz. Choose a lower --rate.")
    count = int((len(recording.values) - 1) / step + 1e-9) + 1  # rounding must not lose a sample on the very last row
    positions = np.arange(count) * step
    return dataclasses.replace(
        recording,
        rate_hz=rate_hz,
        values=sample_at(recording.values, positions, step),
        labels=recording.labels[np.rint(positions).astype(int)],
        rows_read=recording.samples_read,
        fingerprints=fingerprints_of(recording),  # a copy that starts elsewhere is resampled to other values
    )


def at_rate(dataset: Dataset, rate_hz: float) -> Dataset:
    """Bring every recording to one rate. A recording whose rate is unknown is taken to be at it."""
    rates = {recording.rate_hz for recording in dataset.recordings if recording.rate_hz}
    other_rates = sorted(rate for rate in rates if _differs(rate, rate_hz))
    notes = list(dataset.notes)
    if other_rates:
        listed = ", ".join(f"{rate:g}" for rate in other_rates[:_LISTED_RATES])
        notes.append(f"Resampled from {listed} Hz to {rate_hz:g} Hz.")
    recordings = [_resampled(recording, rate_hz) for recording in dataset.recordings]
    return dataclasses.replace(dataset, recordings=recordings, notes=notes)


def usual_rate(dataset: Dataset) -> float:
    """The rate that most samples are at, to three digits. Every recording's rate must be known."""
    samples_by_rate: Counter[float] = Counter()
    for recording in dataset.recordings:
        if recording.rate_hz is None:
            raise InputError(
                f"{recording.path} does not say its sample rate, and has no time column. Pass --rate, in Hz."
            )
        samples_by_rate[float(f"{recording.rate_hz:.3g}")] += len(recording.values)
    return samples_by_rate.most_common(1)[0][0]
