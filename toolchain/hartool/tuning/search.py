"""Searching for the best model within a budget, on subjects apart from those it is finally scored on."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hartool.bundling.bundle import ExportOptions
from hartool.data.recording import Dataset, natural_order
from hartool.data.sensors import keep_sensors
from hartool.models.base import Progress, no_progress
from hartool.models.store import fingerprint
from hartool.training.fitting import Training, refit, train
from hartool.training.prepare import Notify, ignore
from hartool.training.settings import Settings
from hartool.training.splits import cross_validation, hold_out
from hartool.tuning.axes import Axes, check_windows, for_trials, sensor_choices, warn_of_idle_options
from hartool.tuning.costs import cost_limits, excess, pareto_front, replayed_costs
from hartool.tuning.exploration import Exploration
from hartool.tuning.space import Space
from hartool.tuning.trials import Folds, Problem, Row, Trial, any_windows, check_some_worked, tested_subjects
from hartool.tuning.workers import Parallelism, TrialRunner, open_runner
from hartool_hil.gate import Budgets
from hartool_targets.errors import InputError
from hartool_targets.target import Target, load_target

FORMAT_VERSION = 1
WINDOWS = ("2s", "0.5s", "1s", "1.5s", "2.5s", "3s", "4s")  # tried by default; a search starts from the first
_FOLDS = 3
_AHEAD = 8  # trials that may be under way at once, unless there are more workers
_FINALISTS = 10  # of the best trials, how many are trained in full before falling back on the cheapest


@dataclass(frozen=True)
class Goal:
    """What a search looks for, and how long it may look.

    It stops at `seconds` or at `trials`, whichever comes first. One of them may be None, but not both.
    """

    target: str | Target | None = "nrf52"  # The board that the model must fit. With None, no costs are measured.
    budgets: Budgets = field(default_factory=Budgets)  # The most latency, memory and current that the model may take.
    seconds: float | None = 600  # How long to run trials for, counting the earlier runs of a resumed search.
    trials: int | None = None  # How many trials to choose. One that is chosen twice counts twice, but runs once.
    compiler: str = "auto"  # The C compiler that costs are measured with, as in `ExportOptions`.
    test_subjects: Sequence[str] = ()  # The people kept back to score the winner on. By default about a fifth.
    refit: bool = False  # Keep nobody back: choose on everybody, and train the winner as `refit` does.


@dataclass(frozen=True)
class Search:
    """What `search` returns: every trial, and the best model that fits the budget.

    A trial is a dictionary of its choices ("model", "sensor", "window", "options" and so on) and of "error", which is
    None if it worked. One that worked also has its "macro_f1" and, with a target, its "flash_bytes", "ram_bytes",
    "cycles" (with no wait states), "chip_cycles" (with them, which is what a latency budget limits) and "current_na"
    (the processor's average in nanoamperes while the model streams). Its "excess" is the greatest ratio of a cost to
    its limit, so up to 1 fits. Its "front" is true if it is on the Pareto front, which means that no other trial is
    better in score, cycles or memory and worse in none.
    """

    data: str  # The name of the data set.
    target: str | None  # The name of the board that costs were measured for, if there was one.
    limits: dict[str, int]  # The most "flash_bytes", "ram_bytes", "cycles" (the chip's) and "current_na" allowed.
    test_subjects: list[str]  # The people whom no trial saw, and on whom the winner is scored; none with `refit`.
    trials: list[Row]  # Every trial, in the order chosen. Their scores are on the other people.
    ran: int  # How many trials this call ran. The rest were found in the study.
    winner: Row | None  # The best trial that fits, if any does, with its final model's costs on the virtual board.
    training: Training | None  # The winner's final model and its scores on the test subjects; None if none fits.
    earlier: Sequence[Row] = ()  # The study's trials from hartool 0.1.0, which have only "steady" scores and no rank.

    @property
    def nearest_miss(self) -> Row | None:
        """The trial that is over the budget by the least, or None if no trial is over it."""
        misses = (row for row in self.trials if not row["error"] and row["excess"] > 1)
        return min(misses, key=lambda row: (row["excess"], -row["macro_f1"]), default=None)

    def to_json(self) -> dict[str, Any]:
        """Return the result as plain data, as `hartool search --json` writes it."""
        return {
            "format": "hartool-search",
            "version": FORMAT_VERSION,
            "data": self.data,
            "target": self.target,
            "limits": self.limits,
            "test_subjects": self.test_subjects,
            "ran": self.ran,
            "winner": self.winner,
            "held_out": self.training.model.card["scores"] if self.training else None,
            "nearest_miss": None if self.winner else self.nearest_miss,
            "trials": self.trials,
            "earlier": list(self.earlier),
        }


@dataclass(frozen=True)
class _Finished:
    """A trial that has a result. Its row is the one in `Search.trials`, and is filled in as more is learnt."""

    trial: Trial
    row: Row


def _space(dataset: Dataset, models: Sequence[Settings], axes: Axes) -> Space:
    """Check the models and the axes, and fill in the axes that are empty."""
    check_windows(axes.windows)
    for settings in models:
        for overlap in axes.overlaps or [settings.overlap]:
            dataclasses.replace(settings, overlap=overlap).model_options()  # refuses bad settings
    return Space(
        models={settings.model: for_trials(settings) for settings in models},
        sensors=sensor_choices(dataset, axes.sensors),
        windows=list(dict.fromkeys(axes.windows or WINDOWS)),
        rates_hz=list(dict.fromkeys(axes.rates_hz)) or [models[0].rate_hz],
        overlaps=list(dict.fromkeys(axes.overlaps)) or [models[0].overlap],
    )


def _divide_subjects(
    dataset: Dataset, space: Space, settings: Settings, goal: Goal, notify: Notify
) -> tuple[Folds, list[str]]:
    """Set the test subjects aside, and deal the others into folds. Returns the folds, and the test subjects."""
    probes = []
    for title, sensors in space.sensors.items():
        for window in space.windows:
            probes.append(Trial(title, sensors, dataclasses.replace(settings, window=window)))
    windows = any_windows(dataset, probes, notify)
    split = hold_out(windows, goal.test_subjects, settings.seed)
    chosen_on = windows if goal.refit else split.train
    people_left = len(set(chosen_on.subjects))
    if people_left < 2:
        raise InputError("Tuning needs three subjects or more: one to score the winner on, and two to cross-validate.")
    folds = cross_validation(chosen_on, f"subjects:{min(_FOLDS, people_left)}", settings.seed)
    return tested_subjects(folds), [] if goal.refit else natural_order(split.test.subjects)


def _finished(chosen: Sequence[Trial], problem: Problem, runner: TrialRunner) -> list[_Finished]:
    """Those of the chosen trials that have a result, each once."""
    distinct = {problem.key(trial): trial for trial in chosen}
    finished = []
    for trial in distinct.values():
        if result := runner.result(trial):
            finished.append(_Finished(trial, trial.to_json() | result))
    return finished


def _mark_rows(rows: Sequence[Row], limits: dict[str, int]) -> None:
    """Give the rows of trials that worked their "excess" and "front", in place of their bulky confusion matrices."""
    for row, is_on_front in zip(rows, pareto_front(rows), strict=True):
        del row["confusions"]
        row.update(excess=excess(row, limits), front=is_on_front)


def _finalists(scored: Sequence[_Finished]) -> list[_Finished]:
    """The trials to train in full, in turn, until one still fits: the best that fit, then the cheapest of the rest."""
    fitting = [entry for entry in scored if entry.row["excess"] <= 1]
    fitting.sort(key=lambda entry: -entry.row["macro_f1"])
    finalists, others = fitting[:_FINALISTS], fitting[_FINALISTS:]
    if others:
        finalists.append(min(others, key=lambda entry: entry.row["excess"]))
    return finalists


def _train_winner(
    scored: Sequence[_Finished],
    problem: Problem,
    in_full: Callable[[Trial], Settings],
    limits: dict[str, int],
    finish: Callable[[Dataset, Settings], Training],
) -> tuple[Row | None, Training | None]:
    """Find the first finalist that still fits once it is trained in full. Returns its row and its training.

    The row of each finalist that could be exported is updated with the options and costs of its final model.
    """
    for finalist in _finalists(scored):
        settings = in_full(finalist.trial)
        training = finish(keep_sensors(problem.dataset, finalist.trial.sensors), settings)
        costs = replayed_costs(training.model, problem.export) if problem.export else {}
        if costs is None:
            continue
        finalist.row.update(costs, excess=excess(costs, limits), options=dict(settings.options))
        if finalist.row["excess"] <= 1:
            return finalist.row, training
    return None, None


def search(
    dataset: Dataset,
    models: Sequence[Settings],
    axes: Axes | None = None,
    goal: Goal | None = None,
    running: Parallelism | None = None,
    notify: Notify = ignore,
    progress: Progress = no_progress,
) -> Search:
    """Look for the model that scores best and still fits a board's budget, and train it.

    Each trial is one choice of model, sensors, window and options, made in the light of the earlier trials. It is
    cross-validated, and its costs are measured on an emulator. Some people are kept out of every trial, and the winner
    is scored on them at the end, unless the goal has `refit`.

    `dataset` holds the labelled recordings. `models` holds one `Settings` for each model to try. The options that those
    name are kept, and the model's other options are tuned. `axes` lists the sensors, windows, rates and overlaps to
    choose from. `goal` names the board and the budget, and says when to stop; by default it is the nRF52, and ten
    minutes. `running` says where the trials run, and which study file records them so that the search can resume.

    `notify` is called with the text of each warning. `progress` is called with how much is done and how much there is:
    in trials if the goal has a number of them, and otherwise in seconds.
    """
    goal = goal or Goal()
    parallelism = running or Parallelism()
    space = _space(dataset, models, axes or Axes())
    warn_of_idle_options(models, notify)
    if goal.seconds is None and goal.trials is None:
        raise InputError("A search needs a time or a number of trials.")
    target = load_target(goal.target) if isinstance(goal.target, str) else goal.target
    limits = cost_limits(target, goal.budgets)
    export_options = ExportOptions(target, compiler=goal.compiler) if target else None
    folds, test_subjects = _divide_subjects(dataset, space, models[0], goal, notify)
    problem = Problem(dataset, folds, export_options)

    ahead = max(_AHEAD, parallelism.workers)
    with open_runner(problem, parallelism) as runner:
        search_key = fingerprint(problem.identity, repr(space), limits, ahead)  # all that decides its course
        exploration = Exploration(runner, search_key, goal.seconds, goal.trials, progress)
        finished = _finished(exploration.run(space, limits, ahead), problem, runner)
        earlier = runner.journal.steady_only_trials()

    rows = [entry.row for entry in finished]
    check_some_worked(rows)
    if len(rows) == 1 and goal.seconds is None and goal.trials != 1:
        notify("Every trial was the same, because the options that you set leave nothing to tune.")
    scored = [entry for entry in finished if not entry.row["error"]]
    _mark_rows([entry.row for entry in scored], limits)
    max_windows = {settings.model: settings.max_windows for settings in models}  # the user's limit, not a trial's

    def in_full(trial: Trial) -> Settings:
        return dataclasses.replace(space.in_full(trial), max_windows=max_windows[trial.settings.model])

    def finish(data: Dataset, settings: Settings) -> Training:
        if goal.refit:
            return refit(data, settings, goal.test_subjects, tuned=True)
        return train(data, settings, test_subjects)

    winner, training = _train_winner(scored, problem, in_full, limits, finish)
    return Search(
        data=dataset.name,
        target=target.name if target else None,
        limits=limits,
        test_subjects=test_subjects,
        trials=rows,
        ran=runner.ran,
        winner=winner,
        training=training,
        earlier=earlier,
    )
