"""A grid of sensors, windows and models, on the same subject folds."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.recording import Dataset
from hartool.models.base import Progress, no_progress
from hartool.training import metrics
from hartool.training.prepare import Notify, ignore
from hartool.training.settings import Settings
from hartool.training.splits import cross_validation, is_optimistic
from hartool.tuning.axes import Axes, check_windows, for_trials, sensor_choices, warn_of_idle_options
from hartool.tuning.trials import Problem, Row, Trial, any_windows, check_some_worked, tested_subjects
from hartool.tuning.workers import Parallelism, open_runner
from hartool_targets.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns: every trial, ranked by its macro F1.

    A trial is a dictionary of its choices ("model", "sensor", "window", "rate_hz", "overlap" and "options") and its
    results. A ranked one has "macro_f1", "accuracy", "steady" and "interval", the 95% interval of the macro F1. Its
    "tied" is true if these subjects are not enough to tell it apart from the best.
    """

    data: str  # The name of the data set.
    folds: tuple[tuple[str, ...], ...]  # The test subjects of each fold. Every trial has the same folds.
    ranked: list[Row]  # The trials that worked, with the best first.
    failed: list[Row]  # The trials that did not work, each with the reason as its "error".
    ran: int  # How many trials this call ran. The rest were found in the study.
    people_known: bool = True  # False if some recordings have no subject, so that the folds are of recordings.
    earlier: Sequence[Row] = ()  # The study's trials from hartool 0.1.0, which have only "steady" scores and no rank.

    def to_json(self) -> dict[str, Any]:
        """Return the result as plain data, as `hartool sweep --json` writes it."""
        return {"format": "hartool-sweep", "version": FORMAT_VERSION} | dataclasses.asdict(self)


def _resampled_f1(row: Row, subjects: Sequence[str]) -> np.ndarray:
    """A trial's macro F1 on each bootstrap sample of these subjects."""
    matrices = np.array([row["confusions"][subject] for subject in subjects])
    return metrics.overall(metrics.resampled(matrices))["macro_f1"]


def _is_tied(row: Row, leader: Row) -> bool:
    """Whether a trial is tied with the leader. It is, unless it loses in 97.5% of paired samples of their subjects."""
    shared_subjects = [subject for subject in row["confusions"] if subject in leader["confusions"]]
    if len(shared_subjects) < 2:
        return True
    leads = _resampled_f1(leader, shared_subjects) - _resampled_f1(row, shared_subjects)
    least_lead, _ = metrics.interval(leads)
    return least_lead <= 0


def rank(rows: Sequence[Row]) -> list[Row]:
    """Sort trials with the best first, and give each its "interval" and "tied"."""
    ordered = sorted(rows, key=lambda row: -row["macro_f1"])
    ranked = []
    for row in ordered:
        interval = metrics.interval(_resampled_f1(row, list(row["confusions"])))
        ranked.append(row | {"interval": interval, "tied": _is_tied(row, leader=ordered[0])})
    return ranked


def _variants(base: Settings, axes: Axes) -> list[Settings]:
    """One model's settings at every combination of window, rate and overlap."""
    windows = dict.fromkeys(axes.windows or [base.window])
    rates_hz = dict.fromkeys(axes.rates_hz or [base.rate_hz])
    overlaps = dict.fromkeys(axes.overlaps or [base.overlap])
    return [
        dataclasses.replace(base, window=window, rate_hz=rate_hz, overlap=overlap)
        for window, rate_hz, overlap in itertools.product(windows, rates_hz, overlaps)
    ]


def _grid(dataset: Dataset, models: Sequence[Settings], axes: Axes) -> list[Trial]:
    """Every trial of a sweep. Bad settings are refused here, before any trial runs."""
    check_windows(axes.windows)
    grid = []
    for title, sensors in sensor_choices(dataset, axes.sensors).items():
        for base in models:
            for settings in _variants(for_trials(base), axes):
                settings.model_options()
                grid.append(Trial(title, sensors, settings))
    return grid


def sweep(
    dataset: Dataset,
    models: Sequence[Settings],
    axes: Axes | None = None,
    cv: str = "subjects:5",
    running: Parallelism | None = None,
    notify: Notify = ignore,
    progress: Progress = no_progress,
) -> Sweep:
    """Score every combination of models, sensors, windows, rates and overlaps, and rank them. No model is kept.

    Each combination is called a trial. A trial that fails is recorded, and the others go on.

    `dataset` holds the labelled recordings. `models` holds the `Settings` of each model to try, and `axes` lists the
    other values to combine them with. `cv` says how the people are divided into the folds that all the trials share:
    "subjects:K" makes K folds, and "loso" leaves one subject out at a time. `running` says where the trials run, and
    which study file records them so that the sweep can resume.

    `notify` is called with the text of each warning. `progress` is called with the number of trials that are done and
    the number that there are.
    """
    parallelism = running or Parallelism()
    if is_optimistic(cv):
        raise InputError(f"A sweep compares on unseen people, so --cv is subjects:K or loso, and not {cv}.")
    grid = _grid(dataset, models, axes or Axes())
    warn_of_idle_options(models, notify)
    windows = any_windows(dataset, grid, notify)
    splits = cross_validation(windows, cv, models[0].seed)
    problem = Problem(dataset, tested_subjects(splits))
    with open_runner(problem, parallelism) as runner:
        for trial in grid:
            runner.start(trial)
        while runner.pending:
            progress(len(grid) - runner.pending, len(grid))
            runner.wait()
        rows = [trial.to_json() | (runner.result(trial) or {}) for trial in grid]
        earlier = runner.journal.steady_only_trials()
    check_some_worked(rows)
    return Sweep(
        data=dataset.name,
        folds=problem.folds,
        ranked=rank([row for row in rows if not row["error"]]),
        failed=[row for row in rows if row["error"]],
        ran=runner.ran,
        people_known=windows.corpus.people_known,
        earlier=earlier,
    )
