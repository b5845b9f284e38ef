"""The duty cycle and the current, and budgets on them."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import hartool
from support import synthetic
from support.running import hartool as run


def test_export_and_the_board_agree_with_the_data_sheets_figure(forest_bundle):
    bundle = hartool.load_bundle(forest_bundle)
    seconds_a_hop = bundle.hop / 50
    duty_cycle = bundle.costs.stream_chip_cycles / 64e6 / seconds_a_hop
    assert bundle.load.duty_cycle == pytest.approx(duty_cycle)
    assert bundle.load.average_ua == pytest.approx(3700 * duty_cycle)
    assert f"about {3700 * duty_cycle:.3g} µA" in (forest_bundle / "README.md").read_text(encoding="utf-8")
    for mode in ([], ["--stream"]):
        output = " ".join(run("hil", forest_bundle, "--windows", 8, *mode, "--json", "hil.json").split())
        assert "estimate for the processor alone" in output and "nRF52832 Product Specification" in output
        load = json.loads(Path("hil.json").read_text())["load"]
        assert load["average_ua"] == pytest.approx(bundle.load.average_ua, rel=0.15)


def test_a_budget_on_the_current(forest_bundle):
    microamps = hartool.load_bundle(forest_bundle).load.average_ua
    run("hil", forest_bundle, "--windows", 4, "--max-current", f"{1.5 * microamps:.2f}µA")
    run("hil", forest_bundle, "--windows", 4, "--max-current", f"{1500 * microamps:.0f}nA")
    output = run("hil", forest_bundle, "--windows", 4, "--max-current", f"{microamps / 2000:.5f}mA", status=1)
    assert "current budget" in output


def test_a_board_with_another_clock_does_not_inherit_the_current(trained):
    Path("board").mkdir()
    Path("board/target.toml").write_text('extends = "nrf52"\nclock_hz = 32_000_000')
    hartool.save_model(trained("rf"), "model")
    output = " ".join(run("export", "model", "--target", "board", "--format", "cmake", "-o", "out").split())
    assert "duty cycle" in output and "µA" not in output and "running_ua" in output
    synthetic.write_csv(Path("data.csv"), synthetic.dataset(samples=100))
    assert "running_ua" in run("search", "data.csv", "--target", "board", "--max-current", "5uA", status=2)


def test_a_search_keeps_within_a_current():
    synthetic.write_csv(Path("data.csv"), synthetic.dataset(samples=200))
    search = "search", "data.csv", "--model", "tree", "--window", 24, "--trials", 2, "--jobs", 1, "--no-html"
    run(*search, "--max-current", "50uA", "--json", "search.json")
    assert 0 < json.loads(Path("search.json").read_text())["winner"]["current_na"] <= 50_000
    assert "Raise the budget for current" in run(*search, "--max-current", "0.01uA", status=1)


def uneven_forest(**settings):
    """The bundle of a forest that is cheap at rest and dear in motion, where its classes cannot be told apart."""
    data = synthetic.days_with_rests()
    random = np.random.default_rng(0)
    for recording in data.recordings:
        moving = recording.labels != 0
        recording.labels[moving] = random.integers(1, 3, len(moving) // 40 + 1).repeat(40)[: len(moving)][moving]
    model = hartool.train(data, hartool.Settings("rf", 20, options={"leaves": 0, "depth": 30}, **settings)).model
    return hartool.export(model, "bundle")


def test_short_timings_stand_for_the_whole_stream_though_its_cost_varies():
    bundle = uneven_forest()
    whole, streamed = (hartool.replay(bundle, hartool.ReplayOptions(windows=0, stream=each)) for each in (False, True))
    hops = [outcome.run.chip_ticks for outcome in streamed.outcomes if not outcome.warming_up]
    assert min(hops) < 0.9 * np.mean(hops) and max(hops) > 1.1 * np.mean(hops)
    assert whole.load.average_ua == pytest.approx(streamed.load.average_ua, rel=0.05)
    assert bundle.load.average_ua == pytest.approx(streamed.load.average_ua, rel=0.08)
    assert whole.worst_push_cycles == pytest.approx(streamed.worst_push_cycles, rel=0.02)


def test_the_current_awake_is_never_below_that_of_the_hops_that_were_not_held():
    report = hartool.replay(uneven_forest(rest_gate=True), hartool.ReplayOptions(windows=0, stream=True))
    written = report.to_json()
    assert 0 < written["held"] < written["windows"]
    assert written["streamed_load"]["average_ua"] < written["load"]["average_ua"]
    report.outcomes = [outcome for outcome in report.outcomes if not outcome.held]
    report.timed_pushes = [dataclasses.replace(pushes, chip_ticks=1) for pushes in report.timed_pushes]
    assert report.load == report.streamed_load


def test_a_stream_of_one_window_has_a_current(forest_bundle):
    assert "ok  current budget" in run("hil", forest_bundle, "--stream", "--windows", 1, "--max-current", "1mA")
