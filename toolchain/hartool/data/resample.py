"""Changing a sample rate."""

import dataclasses
from collections import Counter

import numpy as np
from scipy import ndimage, signal

from hartool.data.recording import Dataset, Recording
from hartool_targets.errors import InputError

SAME_RATE = 0.01  # rates within this share of each other are one rate: clocks differ by as much
_MAX_VALUES = 1 << 30


def sample_at(values: np.ndarray, positions: np.ndarray, step: float) -> np.ndarray:
    """The signal at fractional rows, which are about `step` apart.

    What the new rate cannot hold is filtered out first.
    """
    if len(positions) * values.shape[1] > _MAX_VALUES:
        raise InputError(f"Resampling would make {len(positions):,} samples of one recording. Choose a lower --rate.")
    result = np.empty((len(positions), values.shape[1]), np.float32)
    low_pass = signal.butter(10, 0.8 / step, output="sos") if step > 1 + SAME_RATE else None
    for channel, column in enumerate(values.T.astype(np.float64)):
        if low_pass is not None and len(column) > 1:
            column = signal.sosfiltfilt(low_pass, column, padlen=min(len(column) - 1, round(20 * step)))
        result[:, channel] = ndimage.map_coordinates(column, [positions], order=3, mode="nearest")
    return result


def _resampled(recording: Recording, rate_hz: float) -> Recording:
    if recording.rate_hz is None or abs(recording.rate_hz / rate_hz - 1) <= SAME_RATE:
        return dataclasses.replace(recording, rate_hz=rate_hz)
    step = recording.rate_hz / rate_hz
    if len(recording.values) / step > _MAX_VALUES:
        raise InputError(f"{recording.path} would be too long at {rate_hz:g} Hz. Choose a lower --rate.")
    positions = np.arange(int((len(recording.values) - 1) / step + 1e-9) + 1) * step
    values, labels = sample_at(recording.values, positions, step), recording.labels[np.rint(positions).astype(int)]
    return dataclasses.replace(
        recording, rate_hz=rate_hz, values=values, labels=labels, rows_read=recording.samples_read
    )


def at_rate(dataset: Dataset, rate_hz: float) -> Dataset:
    """A recording whose rate is unknown is taken to be at this one."""
    others = sorted({r.rate_hz for r in dataset.recordings if r.rate_hz and abs(r.rate_hz / rate_hz - 1) > SAME_RATE})
    notes = [f"Resampled from {', '.join(f'{rate:g}' for rate in others[:4])} Hz to {rate_hz:g} Hz."] * bool(others)
    return dataclasses.replace(
        dataset, recordings=[_resampled(r, rate_hz) for r in dataset.recordings], notes=dataset.notes + notes
    )


def usual_rate(dataset: Dataset) -> float:
    """The rate that most samples are at."""
    if unknown := [recording.path for recording in dataset.recordings if recording.rate_hz is None]:
        raise InputError(f"{unknown[0]} does not say its sample rate, and has no time column. Pass --rate, in Hz.")
    samples: Counter[float] = Counter()
    for recording in dataset.recordings:
        samples[float(f"{recording.rate_hz:.3g}")] += len(recording.values)
    return samples.most_common(1)[0][0]
