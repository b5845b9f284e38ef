"""From a data set and settings to labelled windows."""

import dataclasses
from collections.abc import Callable

import numpy as np

from hartool.data.ingest.names import SIGNAL_KINDS
from hartool.data.recording import Dataset, natural_order
from hartool.data.repeats import without_repeats
from hartool.data.resample import at_rate, usual_rate
from hartool.data.sensors import keep_sensors
from hartool.data.signal import Signal, common_channels, misfits, needed_ranges, window_samples, with_ranges
from hartool.data.windows import Corpus, cut
from hartool.models.base import LONG_WINDOW
from hartool.models.catalogue import find_family
from hartool.training.settings import Settings
from hartool_targets.errors import InputError

Notify = Callable[[str], None]  # is told each warning
MAX_CLASSES = 128
# A class has enough windows to learn from if it has this many, or if the commonest has at most this many times more.
_ENOUGH_WINDOWS = 10
_MAX_IMBALANCE = 20


def ignore(message: str) -> None:
    """A Notify that says nothing."""


def _wanted_kinds_only(dataset: Dataset, wanted: tuple[str, ...]) -> Dataset:
    """Keep only these kinds of channel, if the data has any of them."""
    present = {channel.kind for channel in dataset.recordings[0].channels}
    kinds = [kind for kind in wanted if kind in present]
    if not kinds:
        return dataset
    return dataclasses.replace(keep_sensors(dataset, kinds), sensors=dataset.sensors)


def signals_only(dataset: Dataset, notify: Notify) -> Dataset:
    """Drop the columns of no known kind, which may be an age or a room.

    They stay if the user chose the sensors, or if the data has nothing else.
    """
    kinds = dict.fromkeys(channel.kind for recording in dataset.recordings for channel in recording.channels)
    known = [kind for kind in kinds if kind in SIGNAL_KINDS]
    unknown = [kind for kind in kinds if kind not in SIGNAL_KINDS]
    if dataset.sensors or not known or not unknown:
        return dataset
    notify(f"Not used: {', '.join(unknown)}. To learn from those too, name them with --sensor.")
    return dataclasses.replace(keep_sensors(dataset, known), sensors=())


def _cleaned(dataset: Dataset, settings: Settings, notify: Notify) -> Dataset:
    """Keep the channels to learn from, drop repeated data, and bring every recording to one rate."""
    data_rate_hz = usual_rate(dataset)
    rate_hz = settings.rate_hz or min(data_rate_hz, settings.max_rate_hz or data_rate_hz)
    dataset = signals_only(_wanted_kinds_only(dataset, settings.kinds), notify)
    dataset, repeat_notes = without_repeats(dataset)
    resampled = at_rate(dataset, rate_hz)
    resampling_notes = resampled.notes[len(dataset.notes) :]
    for note in (*repeat_notes, *resampling_notes):
        notify(note)
    return resampled


def _hop(window: int, settings: Settings) -> int:
    """The samples from one window to the next, rounded down to a multiple at which har_push saves work."""
    hop = max(1, round(window * (1 - settings.overlap)))
    short_step, long_step = find_family(settings.model).hop_steps
    step = long_step if window >= LONG_WINDOW else short_step
    if step <= hop < window:
        hop -= hop % step
    return hop


def _signal(dataset: Dataset, settings: Settings) -> Signal:
    """Describe the model's input, for recordings that are all at one rate."""
    rate_hz = dataset.recordings[0].rate_hz or 0
    window = window_samples(settings.window, rate_hz)
    hop = _hop(window, settings)
    channels = with_ranges(common_channels(dataset), dataset, settings.ranges)
    return Signal(channels=channels, rate_hz=rate_hz, window=window, hop=hop)


def _classes_present(dataset: Dataset) -> list[str]:
    """The name of every class that some sample has."""
    names: list[str] = []
    for recording in dataset.recordings:
        names += [recording.label_names[label] for label in np.unique(recording.labels) if label >= 0]
    names = [name for name in names if name not in dataset.other]
    if not names:
        raise InputError(
            "The data has no labels. Name their column with --label-column, or pass --layout or --intervals."
        )
    return natural_order(names)


def _find_class(name: str, present: list[str]) -> str:
    """The class that the user means. Case matters only where two classes differ by nothing else."""
    spellings = {known.lower(): known for known in present} | {known: known for known in present}
    for spelling in (name, name.lower()):
        if spelling in spellings:
            return spellings[spelling]
    raise InputError(f'There is no class "{name}". The classes are {", ".join(present)}.')


def _classes(dataset: Dataset, settings: Settings) -> tuple[list[str], list[str]]:
    """Find the classes to tell apart, and those that are examples of what to refuse.

    The former are those that are wanted, in that order, or else all the rest.
    """
    present = _classes_present(dataset)
    other = [_find_class(name, present) for name in settings.other if name not in dataset.other]
    classes = list(dict.fromkeys(_find_class(name, present) for name in settings.classes))
    if both := [name for name in classes if name in other]:
        raise InputError(f"{both[0]} is in both --classes and --other. Take it out of one.")
    classes = classes or [name for name in present if name not in other]
    if not classes:
        raise InputError("--other names every class, so none is left to learn.")
    if len(classes) > MAX_CLASSES:
        raise InputError(
            f"The data has {len(classes)} classes, and the limit is {MAX_CLASSES}. Check the label column, "
            "or pass --classes."
        )
    return classes, other


def _with_examples_to_refuse(corpus: Corpus, labels: list[str], dataset: Dataset, notify: Notify) -> Corpus:
    """Set apart the windows that have these labels, and those from `with_other` that are none of the classes."""
    classes = {name.casefold() for name in corpus.classes}
    # `with_other` gives each source's name with no label, and "name: label" with each label that the source had.
    sources = [name for name, own_label in dataset.other.items() if not own_label]
    wanted = labels + [name for name, own_label in dataset.other.items() if own_label.casefold() not in classes]
    other = {name: windows for name, windows in corpus.untaught.items() if name in wanted}
    for given in labels + sources:
        if not any(name == given or name.startswith(f"{given}: ") for name in other):
            notify(
                f'"{given}" gives nothing to refuse: it is shorter than a window of {corpus.signal.window} samples, '
                "repeats the data, or is all labelled as the classes."
            )
    untaught = {name: windows for name, windows in corpus.untaught.items() if name not in (*labels, *dataset.other)}
    return dataclasses.replace(corpus, untaught=untaught, other=other)


def _without_scarce_classes(corpus: Corpus, settings: Settings, notify: Notify) -> Corpus:
    """Leave out the classes that have too few windows to train on, or refuse if the user asked for them.

    A class that was asked for needs one window. One that came along unasked needs enough to learn from.
    """
    windows = corpus.labelled()
    if settings.steady:
        windows = windows[windows.steady]
    counts = np.bincount(windows.labels, minlength=len(corpus.classes))
    needed = 1 if settings.classes else min(_ENOUGH_WINDOWS, max(1, counts.max() // _MAX_IMBALANCE))
    scarce = np.flatnonzero(counts < needed)
    if not len(scarce):
        return corpus
    kept = np.flatnonzero(counts >= needed).tolist()
    names = ", ".join(f"{corpus.classes[label]} ({counts[label]})" for label in scarce)
    where = "lie wholly within" if settings.steady else "have their centre in"
    problem = f"Too few windows of {corpus.signal.window} samples {where}: {names}."
    if settings.classes or len(kept) < 2:
        raise InputError(f"{problem} Use a shorter --window.")
    notify(f"{problem} They are left out; a shorter --window may keep them.")
    return corpus.with_classes(kept)


def prepare(dataset: Dataset, settings: Settings, notify: Notify) -> Corpus:
    """Cut a data set into the windows that these settings train on. `notify` is told of all that is left out."""
    settings.model_options()  # refuses bad settings before any work is done
    dataset = _cleaned(dataset, settings, notify)
    classes, other = _classes(dataset, settings)
    corpus = cut(dataset.recordings, _signal(dataset, settings), classes)
    if settings.ranges:
        for misfit in misfits(corpus.signal, dataset.recordings):
            notify(misfit)
    corpus = _with_examples_to_refuse(corpus, other, dataset, notify)
    corpus = dataclasses.replace(corpus, needed_ranges=needed_ranges(dataset, settings.ranges))
    corpus = _without_scarce_classes(corpus, settings, notify)
    if len(corpus.classes) < 2:
        raise InputError(f"There is only one class, {corpus.classes[0]}. A model needs two or more.")
    if not corpus.people_known:
        notify(
            "No subject is known for some recordings, so the split is by recording. If people recur, "
            "the scores will flatter."
        )
    return corpus
