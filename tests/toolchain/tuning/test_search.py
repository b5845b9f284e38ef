"""Searching for the best model within a budget."""

import contextlib
import json
import sqlite3
from pathlib import Path

import numpy as np
import optuna
import pytest

from hartool.models.store import load_model
from hartool.training.settings import Settings
from hartool.tuning.axes import Axes
from hartool.tuning.costs import COSTS, pareto_front
from hartool.tuning.search import Goal, search
from hartool.tuning.workers import Parallelism
from hartool_hil.gate import Budgets
from support import synthetic
from support.running import hartool


def test_the_winner_passes_hil_with_the_same_budget_and_costs():
    budget = ["--max-flash", "6k", "--max-ram", "2k", "--max-latency", "0.3ms"]
    command = ["search", synthetic.write_csv(Path("d.csv")), "--models", "rf,logistic", "--windows", "20,40"]
    hartool(*command, *budget, "--trials", 5, "--json", "s.json")
    hartool("export")
    hartool("hil", *budget, "--json", "h.json", "--no-html")
    searched = json.loads(Path("s.json").read_text())
    replayed = json.loads(Path("h.json").read_text())
    assert [searched["winner"][name] for name in COSTS] == [
        replayed["cycles"]["max"],
        replayed["flash_bytes"],
        replayed["ram_bytes"],
    ]
    assert searched["winner"]["chip_cycles"] == replayed["chip_cycles"]["max"]
    assert any(row["excess"] > 1 for row in searched["trials"])
    assert list(searched["held_out"]["by_subject"]) == searched["test_subjects"]

    output = hartool(*command, "--max-flash", "100", "--trials", 5, "-o", "none", "--json", "s.json", status=1)
    missed = json.loads(Path("s.json").read_text())
    assert "nearest miss" in output and "budget for flash" in output and not Path("none").exists()
    assert missed["nearest_miss"]["flash_bytes"] == min(row["flash_bytes"] for row in missed["trials"])


@pytest.mark.sampled(0)
def test_a_latency_budget_counts_wait_states_even_for_a_trial_that_was_stored_without_them():
    def searched(max_cycles):
        goal = Goal(budgets=Budgets(max_latency_ms=max_cycles / 64e3), seconds=None, trials=1)
        study = Parallelism(Path("s.sqlite"), jobs=1)
        return search(synthetic.dataset(), [Settings("svm")], Axes(windows=[40]), goal, study)

    ample = searched(1e9).winner
    assert ample["chip_cycles"] > ample["cycles"] + 100
    between = (ample["cycles"] + ample["chip_cycles"]) / 2

    def store(change):
        with contextlib.closing(sqlite3.connect("s.sqlite", isolation_level=None)) as study:
            study.execute(f"UPDATE trials SET result = {change}")

    store(f"json_set(result, '$.cycles', 1, '$.chip_cycles', {2 * int(between)})")
    assert searched(between).trials[0]["excess"] == pytest.approx(2, abs=0.01)

    store("json_remove(result, '$.chip_cycles')")
    resumed = searched(between)
    assert resumed.ran == 0 and resumed.winner is None
    assert resumed.nearest_miss["chip_cycles"] == ample["chip_cycles"]
    assert searched(1e9).winner["chip_cycles"] == ample["chip_cycles"]


def test_the_course_depends_on_neither_workers_nor_resuming_nor_the_test_subjects():
    def course(data, trials, parallelism):
        """Search. Returns the options and score of each trial, and the whole result."""
        goal = Goal(None, seconds=None, trials=trials, test_subjects=["5"])
        tree = Settings("tree", options={"features": ("basic",)})
        result = search(data, [tree], Axes(windows=[40]), goal, parallelism)
        return [(row["options"], row["macro_f1"]) for row in result.trials], result

    data = synthetic.dataset()
    study = Parallelism(Path("s.sqlite"), jobs=1)
    begun, _ = course(data, 10, study)
    resumed, result = course(data, 20, study)
    assert result.ran == len(resumed) - len(begun)
    for recording in data.recordings[-3:]:  # those of the test subject
        recording.values[:] = np.roll(recording.values, 1, axis=1)[::-1].clip(-0.5, 0.5)
    spoiled, spoiled_result = course(data, 20, Parallelism(jobs=2))
    assert spoiled == resumed
    assert spoiled_result.training.evaluation.macro_f1 < result.training.evaluation.macro_f1 - 0.2


def test_time_counts_over_all_the_runs_of_a_search():
    arguments = (
        synthetic.dataset(),
        [Settings("tree")],
        Axes(windows=[40]),
        Goal(None, seconds=1),
        Parallelism(Path("s.sqlite")),
    )
    first, second = search(*arguments), search(*arguments)
    assert first.ran > 0
    assert second.ran == 0
    assert second.winner == first.winner


def test_tune_keeps_the_options_that_were_given():
    output = hartool("train", synthetic.write_csv(Path("d.csv")), "--model", "rf", "--trees", 3, "--tune", 3, "-o", "m")
    options = load_model(Path("m")).card["options"]
    assert "3 trials" in output and f"--leaves {options['leaves']}" in output
    assert options["trees"] == 3


def test_tune_says_when_nothing_is_left_to_tune():
    fixed = "--model", "tree", "--depth", 3, "--leaves", 6, "--features", "mean"
    assert "nothing to tune" in hartool("train", synthetic.write_csv(Path("d.csv")), *fixed, "--tune", 3)


def test_the_front_is_optunas():
    points = np.random.default_rng(0).integers(1, 9, (60, 4)).tolist()
    study = optuna.create_study(directions=["maximize", *["minimize"] * 3])
    study.add_trials(optuna.trial.create_trial(values=point) for point in points)
    front = pareto_front([dict(zip(("macro_f1", "chip_cycles", *COSTS[1:]), point, strict=True)) for point in points])
    assert np.flatnonzero(front).tolist() == [trial.number for trial in study.best_trials]


def test_with_refit_everybody_has_a_say_and_the_score_is_called_tuned():
    command = "search", synthetic.write_csv(Path("d.csv"), synthetic.dataset(samples=150)), "--model", "tree"
    output = hartool(
        *command, "--window", 24, "--trials", 1, "--jobs", 1, "--refit", "--study", "s.sqlite", "--json", "s.json"
    )
    searched = json.loads(Path("s.json").read_text())
    assert searched["test_subjects"] == [] and len(searched["held_out"]["by_subject"]) == 5
    assert "flatter" in output and "never saw" not in output
    assert load_model(searched["model"]).card["refit"] == {"subjects": list("12345"), "tuned": True}
    with contextlib.closing(sqlite3.connect("s.sqlite")) as study:
        ((result,),) = study.execute("SELECT result FROM trials")
    assert sorted(json.loads(result)["confusions"]) == list("12345")
