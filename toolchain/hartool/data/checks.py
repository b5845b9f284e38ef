"""What may be wrong with a data set that has been read."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hartool.data.formats.log import Log
from hartool.data.ingest.names import SIGNAL_KINDS
from hartool.data.physics.gravity import STANDARD_GRAVITY, find_gravity
from hartool.data.physics.units import gyro_axes, gyro_unit, motion_pieces
from hartool.data.recording import UNLABELLED, Dataset, Recording, all_channels, natural_order, triads
from hartool.data.repeats import describe_repeats, find_repeats

_PIECE_ROWS = 1 << 20
_MIN_DEAD_SAMPLES = 8  # fewer may be equal by chance

_MISSING_MARKS = (-999, -9999, -99999)
_WRAP, _NEAR_WRAP = 2**16, 256
_FEWEST_OF_A_CLASS = 8  # samples in a recording

_CLIPPED_SHARE = 0.005  # of a channel's samples, from which clipping is reported
_MIN_CLIPPED_SAMPLES = 4
_NEAR_LIMIT = 0.02  # as a share of the signal's span
_MIN_LIMIT = 0.45  # likewise: a sensor's limits lie about half its span from zero, or more
_COARSE_LEVELS = 16  # a signal with no more levels than this sits on its extremes without clipping
_LEVEL_SAMPLES = 2000  # among which the levels are counted

_CREDIBLE_GRAVITY_G = (0.4, 2.5)
_LIKENESS = (0.75, 1.3)  # gravity within these factors of a value below points to that mistake
# What gravity reads, in supposed g, when the data is really in each of these units.
_MISTAKEN_GRAVITY = {
    "m/s2": STANDARD_GRAVITY,
    "mg": 1000,
    "g, and not m/s2": 1 / STANDARD_GRAVITY,
    "g, and not mg": 1e-3,
}
_JUDGED_RECORDINGS = 400  # for gravity
_FEWEST_FOR_GRAVITY = 20  # samples


def check(dataset: Dataset) -> list[str]:
    """Look a data set over. Returns a warning for each thing that would make a model worse or its score false."""
    recordings = dataset.recordings
    log = Log()
    _check_gravity(recordings[:: len(recordings) // _JUDGED_RECORDINGS + 1], log)
    for recording in recordings:
        if recording.rate_hz is None:
            log.warn(recording.path, "it does not say its sample rate, and has no time column. Pass --rate, in Hz.")
    extremes = [_extremes(recording.values) for recording in recordings]
    for recording, (lows, highs) in zip(recordings, extremes, strict=True):
        _check_dead_channels(recording, lows, highs, log)
        _check_odd_values(recording, lows, highs, log)
    return [
        *log.warnings(),
        *_gyroscope_warnings(recordings),
        *_clipping_warnings(recordings, extremes),
        *describe_repeats(recordings, find_repeats(recordings)),
        *_class_warnings(recordings),
        *_subject_warnings(recordings),
    ]


def label_counts(recording: Recording) -> np.ndarray:
    """How many samples have each of a recording's labels."""
    pieces = np.array_split(recording.labels, len(recording.labels) // _PIECE_ROWS + 1)
    counts = sum(np.bincount(piece - UNLABELLED, minlength=len(recording.label_names) + 1) for piece in pieces)
    return np.asarray(counts)[1:]  # the first is of the unlabelled


def samples_by_class(dataset: Dataset) -> dict[str | None, Counter[str]]:
    """For each subject, the seconds of each class; or its samples, if any recording's rate is unknown."""
    totals: dict[str | None, Counter[str]] = {}
    is_timed = all(recording.rate_hz for recording in dataset.recordings)
    for recording in dataset.recordings:
        amounts = label_counts(recording)
        if is_timed and recording.rate_hz:
            amounts = amounts / recording.rate_hz
        present = {name: amount for name, amount in zip(recording.label_names, amounts.tolist(), strict=True) if amount}
        totals.setdefault(recording.subject, Counter()).update(present)
    return totals


def _check_gravity(recordings: Sequence[Recording], log: Log) -> None:
    """Warn of each accelerometer that has no gravity, or whose unit must be wrong because gravity is far from 1 g."""
    lacking: dict[tuple[str, str], list[bool]] = {}  # of each file's accelerometer, in each of its recordings
    for recording in recordings:
        for sensor, axes in triads(recording.channels, "acc").items():
            gravity = find_gravity(recording.values, recording.rate_hz, axes)
            name = f"{sensor}.acc" if sensor else "acc"
            is_in_g = recording.channels[axes[0]].unit == "g" and gravity.is_steady
            mistakes = [
                unit for unit, size in _MISTAKEN_GRAVITY.items() if _LIKENESS[0] < gravity.size / size < _LIKENESS[1]
            ]
            is_lacking = not gravity.is_present and not (is_in_g and mistakes)
            if len(recording.values) >= _FEWEST_FOR_GRAVITY:
                lacking.setdefault((recording.path, name), []).append(is_lacking)
            if is_in_g and not is_lacking and not _CREDIBLE_GRAVITY_G[0] < gravity.size < _CREDIBLE_GRAVITY_G[1]:
                likely = f"It looks like {mistakes[0]}. " if mistakes else ""
                size = float(f"{gravity.size:.1g}")
                log.warn(
                    recording.path,
                    f"gravity reads {size:g} g, which contradicts the unit of {name}. {likely}State it with --units.",
                )
    for (path, name), verdicts in lacking.items():
        if np.mean(verdicts) > 0.5:
            log.warn(
                path,
                f"{name} has no gravity in it, so the logger seems to have removed that. A device's own accelerometer "
                "has it, and would not suit a model of this data.",
            )


def _check_dead_channels(recording: Recording, lows: np.ndarray, highs: np.ndarray, log: Log) -> None:
    """Warn of each channel whose least value is also its greatest."""
    if len(recording.values) < _MIN_DEAD_SAMPLES:
        return
    for index in np.flatnonzero(lows == highs):
        text = f"{recording.channels[index].name} never changes: the channel may be dead."
        log.warn(recording.path, text, "a channel never changes")


def _check_odd_values(recording: Recording, lows: np.ndarray, highs: np.ndarray, log: Log) -> None:
    """Warn of readings that stand for something else: a mark for no value, or a negative count without its sign."""
    for index in np.flatnonzero(np.isin(lows, _MISSING_MARKS)):
        values = recording.values[:, index]
        if np.abs(values[values != lows[index]]).max(initial=0) < -lows[index] / 10:
            text = f"{lows[index]:g} seems to stand for a missing value. Empty those cells, and they are filled."
            log.warn(recording.path, text)
    if np.any((lows >= 0) & (lows < _NEAR_WRAP) & (highs < _WRAP) & (highs > _WRAP - _NEAR_WRAP)):
        log.warn(recording.path, f"its counts jump between 0 and {_WRAP - 1}, as signed ones do if logged as unsigned.")


def _gyroscope_warnings(recordings: Sequence[Recording]) -> list[str]:
    """Warn of each gyroscope whose stated unit, or whose axes, do not predict how gravity turns."""
    channels = all_channels(recordings)
    warnings = []
    for sensor in triads([each for each in channels if each.unit == "deg/s"], "gyro"):
        name = f"{sensor}.gyro" if sensor else "gyro"
        pieces = motion_pieces(recordings, sensor, None)
        unit = gyro_unit(pieces)
        is_acc_in_g = sensor in triads([each for each in channels if each.unit == "g"], "acc")
        if unit not in (None, "deg/s"):
            warnings.append(
                f"How gravity turns contradicts the unit of {name}. Once converted, it looks like {unit}, and not like "
                "deg/s. State it with --units, and check the rate."
            )
        elif is_acc_in_g and (words := gyro_axes(pieces)):
            warnings.append(
                f"By how gravity turns, the accelerometer's x, y and z are {', '.join(words)} of {name}. Your device's "
                "driver must have the same mismatch, which `hartool check-sensor` shows."
            )
    return warnings


def _extremes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each channel."""
    if len(values) < 100 * values.shape[1]:
        return values.min(axis=0), values.max(axis=0)
    return np.array([each.min() for each in values.T]), np.array([each.max() for each in values.T])  # which is quicker


def _clipping_warnings(recordings: Sequence[Recording], extremes: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[str]:
    """One warning that lists the channels which often sit at their sensor's limit, if any do."""
    clipped: Counter[str] = Counter()
    for recording, (lows, highs) in zip(recordings, extremes, strict=True):
        values = recording.values
        swings_widely = highs - lows > np.maximum(-lows, highs) / 2  # one that stays near a level is not taken to clip
        at_limits = np.count_nonzero((values == lows) | (values == highs), axis=0)
        for index in np.flatnonzero(swings_widely & (at_limits > _MIN_CLIPPED_SAMPLES)):
            if recording.channels[index].kind in SIGNAL_KINDS:
                clipped[recording.channels[index].name] += _clipped_samples(values[:, index])
    if not clipped.total():
        return []

    total: Counter[str] = Counter()
    for recording in recordings:
        total.update({channel.name: len(recording.values) for channel in recording.channels})
    shares = [
        f"{name} {clipped[name] / count:.1%}"
        for name, count in total.items()
        if clipped[name] >= _CLIPPED_SHARE * count
    ]
    if not shares:
        return []
    return [f"Clipping: these channels sit at their limit for this share of samples: {', '.join(shares)}."]


def _clipped_samples(values: np.ndarray) -> int:
    """Count the samples that sit at a limit of the sensor's range."""
    low, high = values.min(), values.max()
    span = high - low
    clipped = 0
    for limit in (low, high):
        distance = np.abs(values - limit) / span
        on_limit = int(np.sum(distance == 0))
        # A signal that merely turns round has more samples just inside its extreme than on it.
        just_inside = int(np.sum(distance < _NEAR_LIMIT)) - on_limit
        if on_limit >= _MIN_CLIPPED_SAMPLES and on_limit > just_inside and abs(limit) > _MIN_LIMIT * span:
            clipped += on_limit
    if clipped and len(np.unique(values[:_LEVEL_SAMPLES])) <= _COARSE_LEVELS:
        return 0
    return clipped


def _class_warnings(recordings: Sequence[Recording]) -> list[str]:
    """Warnings that there are no labels, that a class has hardly any samples, or that some subjects lack a class."""
    most: Counter[str] = Counter()  # samples of each class in any one recording
    classes_of: dict[str | None, set[str]] = {}  # by subject
    for recording in recordings:
        counts = zip(recording.label_names, label_counts(recording).tolist(), strict=True)
        present = Counter({name: count for name, count in counts if count})
        most |= present
        classes_of.setdefault(recording.subject, set()).update(present)
    classes = natural_order(most)
    if not classes:
        return ["There are no labels. Name their column with --label-column, or pass --layout or --intervals."]

    warnings = []
    if brief := [name for name in classes if most[name] < _FEWEST_OF_A_CLASS]:
        warnings.append(
            f"These classes have only a few samples: {', '.join(brief[:12])}. Their cells may be damaged. If a label "
            "stands only where an activity begins, repeat it in every row."
        )
    for name in classes:
        lacking = natural_order(subject for subject, own in classes_of.items() if subject and name not in own)
        if lacking:
            noun = "subjects" if len(lacking) > 1 else "subject"
            warnings.append(f"The class {name} is missing from {noun} {', '.join(lacking)}.")
    return warnings


def _subject_warnings(recordings: Sequence[Recording]) -> list[str]:
    """One warning if any recording has no subject."""
    for recording in recordings:
        if recording.subject is None:
            return [
                f"No subject is known for some recordings, such as {Path(recording.path).name}, "
                "so splits go by recording and scores will flatter. Pass --subject-column or --layout."
            ]
    return []
