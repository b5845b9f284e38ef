"""One trial: a choice of sensors and settings, scored on fixed subject folds, and perhaps measured on a target."""

import contextlib
import dataclasses
import functools
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hartool.bundling.bundle import ExportOptions, measure_costs
from hartool.data.recording import Dataset, Recording, natural_order
from hartool.data.sensors import keep_sensors
from hartool.data.windows import Corpus, Windows
from hartool.models.catalogue import find_family
from hartool.models.model import HeldOut, Model
from hartool.models.store import fingerprint
from hartool.training.evaluation import Evaluation
from hartool.training.prepare import Notify, ignore, prepare
from hartool.training.ranges import with_training_ranges
from hartool.training.settings import Settings
from hartool.training.single_fit import Fit, conditioning_of, fit_and_test
from hartool.training.splits import Split
from hartool.tuning.costs import current_na
from hartool.tuning.sharing import shared_corpus
from hartool_hil.power import Power
from hartool_targets.compiler import find_compiler
from hartool_targets.errors import CheckFailed, HartoolError, InputError

# The release in which a trial's score last changed its meaning. It is part of every key, so that results which cannot
# be compared are never mixed, and those that can outlive an upgrade.
_SCORING = "0.2.0"
_KEPT_CORPORA = 4  # that a worker holds on to, for later trials that cut their windows the same way
_MEASURED_WINDOWS = 9  # that a trial's model is run on, to measure its costs
_NO_FOLD = -1
_ONE_NETWORK = threading.Lock()  # PyTorch has one random state for a process, and a cluster's workers have threads

Folds = tuple[tuple[str, ...], ...]  # the test subjects of each fold
Result = dict[str, Any]  # a trial's scores and costs, or its "error", as the journal keeps them
Row = dict[str, Any]  # a trial's choices and its result together


@dataclass(frozen=True)
class Trial:
    """One thing to try: which sensors to learn from, and with which settings."""

    title: str  # of its sensors
    sensors: tuple[str, ...]  # none means the data as it was loaded
    settings: Settings

    def to_json(self) -> dict[str, Any]:
        """Its choices, as plain data."""
        settings = self.settings
        return {
            "sensor": self.title,
            "sensors": list(self.sensors),
            "window": settings.window,
            "model": settings.model,
            "rate_hz": settings.rate_hz,
            "overlap": settings.overlap,
            "options": dict(settings.options),
        }


def _recording_key(recording: Recording) -> str:
    return fingerprint(
        recording.path,
        recording.subject,
        recording.rate_hz,
        recording.channels,
        recording.values,
        recording.labels,
        recording.label_names,
    )


def _corpus_key(trial: Trial) -> str:
    """A fingerprint that is the same for trials whose windows are cut the same way."""
    settings = trial.settings
    cutting = (
        settings.window,
        settings.overlap,
        settings.classes,
        dict(settings.ranges),
        settings.rate_hz,
        settings.max_rate_hz,
        settings.kinds,
        settings.steady,
        settings.other,
    )
    return fingerprint(trial.sensors, cutting, find_family(settings.model).hop_steps)


def _prepare_trial(dataset: Dataset, trial: Trial, notify: Notify) -> Corpus:
    return prepare(keep_sensors(dataset, trial.sensors), trial.settings, notify)


@dataclass(frozen=True)
class Problem:
    """What all the trials of a sweep or a search share. A subject who is in no fold is never looked at.

    Studies store results under `key`, so a change to what goes into it, or into `identity`, makes them start afresh.
    """

    dataset: Dataset
    folds: Folds = ()
    export: ExportOptions | None = None  # to measure costs with
    scratch: Path | None = None  # where the workers of one machine share windows and features
    corpora: dict[str, Corpus] = field(default_factory=dict, compare=False)  # a cache, with the last used at its end

    @functools.cached_property
    def identity(self) -> str:
        """A fingerprint of hartool's version, the data, the folds, and the processor and compiler behind the costs."""
        recordings = tuple(map(_recording_key, self.dataset.recordings))
        measured_by = None
        if self.export:
            target = self.export.board()
            compiler = find_compiler(target.cpu, self.export.compiler)
            measured_by = target.cpu, compiler.version, target.clock_hz, target.running_ua
        return fingerprint(_SCORING, recordings, self.dataset.sensors, self.dataset.other, self.folds, measured_by)

    def key(self, trial: Trial) -> str:
        """The name of a trial in the journal. It changes with anything that could change the result."""
        settings = dataclasses.asdict(trial.settings) | {"options": trial.settings.model_options()}
        return fingerprint(self.identity, trial.sensors, settings)

    def corpus(self, trial: Trial) -> Corpus:
        """A trial's windows, which are cut only if neither this worker nor another on its machine has them."""
        key = _corpus_key(trial)
        corpus = self.corpora.pop(key, None)
        if corpus is None:
            folder = self.scratch / key if self.scratch else None
            corpus = shared_corpus(folder, lambda: _prepare_trial(self.dataset, trial, ignore))
        self.corpora[key] = corpus
        for stale in list(self.corpora)[:-_KEPT_CORPORA]:
            self.corpora.pop(stale, None)  # another thread may have been first
        return corpus


def any_windows(dataset: Dataset, trials: Sequence[Trial], notify: Notify) -> Windows:
    """The labelled windows of the first trial that has some, to deal the subjects into folds by.

    Only here is the user told what was left out of the data: the trials themselves run silently.
    """
    errors = []
    for trial in trials:
        try:
            return _prepare_trial(dataset, trial, notify).labelled()
        except InputError as error:
            errors.append(error)
    raise errors[0]


def tested_subjects(splits: Sequence[Split]) -> Folds:
    """Describe splits by their test subjects alone, so that trials with other windows can share them."""
    return tuple(tuple(natural_order(split.test.subjects)) for split in splits)


def _fold_numbers(windows: Windows, folds: Folds) -> np.ndarray:
    """The number of the fold that tests each window, or _NO_FOLD."""
    fold_of_subject = {}
    for number, subjects in enumerate(folds):
        fold_of_subject.update(dict.fromkeys(subjects, number))
    return np.array([fold_of_subject.get(subject, _NO_FOLD) for subject in windows.subjects])


def _splits(windows: Windows, fold_numbers: np.ndarray) -> list[Split]:
    """A split for each fold that has windows."""
    in_a_fold = fold_numbers != _NO_FOLD
    splits = []
    for number in np.unique(fold_numbers[in_a_fold]):
        is_tested = fold_numbers == number
        splits.append(Split(train=windows[in_a_fold & ~is_tested], test=windows[is_tested]))
    if len(splits) < 2:
        raise InputError("Too few subjects have windows of this kind to cross-validate.")
    return splits


def _model_to_measure(fit: Fit, settings: Settings, raw: Windows) -> Model:
    """Wrap a classifier as a model that can be exported, with a few of these unconditioned windows to run on."""
    few = raw.spread(_MEASURED_WINDOWS)
    held_out = HeldOut(
        samples=np.concatenate(few.array()),
        edges=np.arange(len(few) + 1) * raw.signal.window,  # each window is a recording of its own
        labels=few.labels,
    )
    return Model(
        kind=settings.model,
        signal=raw.signal,
        classes=raw.corpus.classes,
        classifier=fit.classifier,
        held_out=held_out,
        card={},
        conditioning=conditioning_of(settings, raw.signal),
        decision=fit.decision,
    )


def _score(problem: Problem, trial: Trial) -> Result:
    """Cross-validate a trial. If the problem has a target, also measure the costs of the first fold's model."""
    settings = trial.settings
    corpus = problem.corpus(trial)
    windows = corpus.labelled()
    fold_numbers = _fold_numbers(windows, problem.folds)
    splits = with_training_ranges(
        _splits(windows, fold_numbers),
        settings,
        lambda changed: problem.corpus(dataclasses.replace(trial, settings=changed)),
    )
    fits = [fit_and_test(split, settings) for split in splits]
    evaluation = Evaluation(corpus.classes, "subjects", [fit.fold for fit in fits])
    result: Result = {
        "macro_f1": evaluation.macro_f1,
        "accuracy": evaluation.accuracy,
        "steady": evaluation.steady,
        "window_s": corpus.signal.window / corpus.signal.rate_hz,
        "classes": list(corpus.classes),
        "confusions": {subject: matrix.tolist() for subject, matrix in evaluation.by_subject().items()},
    }
    if problem.export:
        raw = Windows(splits[0].train.corpus, windows.indices[fold_numbers != _NO_FOLD])
        costs = measure_costs(_model_to_measure(fits[0], settings, raw), problem.export)
        target, load = problem.export.board(), None
        if costs.stream_chip_cycles and target.clock_hz:
            power = Power(raw.signal.rate_hz / raw.signal.hop, target.running_ua)
            load = power.load(costs.stream_chip_cycles, target.clock_hz)
        result |= {
            "current_na": current_na(load),
            "flash_bytes": costs.flash_bytes,
            "ram_bytes": costs.ram_bytes,
            "cycles": costs.cycles,
            "chip_cycles": costs.chip_cycles,
        }
    return result


def failure(error: BaseException) -> Result:
    """The result of a trial that failed. "retry" marks trouble with the machine, which a later run may not have."""
    text = str(error) if isinstance(error, HartoolError) else f"{type(error).__name__}: {error}"
    return {"error": text, "retry": not isinstance(error, InputError | CheckFailed)}


def run_trial(problem: Problem, trial: Trial) -> Result:
    """Run a trial and time it. An error becomes its result, so that the other trials go on."""
    began = time.monotonic()
    try:
        lock = _ONE_NETWORK if find_family(trial.settings.model).needs_nn else contextlib.nullcontext()
        with lock:
            result = _score(problem, trial) | {"error": None}
    except Exception as error:
        result = failure(error)
    return result | {"seconds": round(time.monotonic() - began, 2)}


def check_some_worked(rows: Sequence[Row]) -> None:
    """Refuse to go on if every trial failed."""
    if all(row["error"] for row in rows):
        raise InputError(f"Every trial failed. The first: {rows[0]['error']}")
