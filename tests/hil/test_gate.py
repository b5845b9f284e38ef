"""Budgets, baselines and the reports that a CI job keeps."""

import dataclasses
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hartool as api
from hartool_hil.bundle import load_bundle
from hartool_hil.gate import check_budgets, load_baseline, save_baseline
from support import needs, synthetic
from support.images import patch
from support.running import hartool


def hil(folder, *arguments, status=0):
    return hartool("hil", folder, "--windows", 20, "--no-html", *arguments, status=status)


def edit_baseline(section, name, change):
    """Copy b.json to edited.json, with one value changed."""
    table = json.loads(Path("b.json").read_text())
    table[section][name] = change(table[section][name])
    Path("edited.json").write_text(json.dumps(table))


def test_each_figure_is_held_to_the_baseline(forest_bundle):
    hil(forest_bundle, "--save-baseline", "b.json")
    output = hil(forest_bundle, "--baseline", "b.json")
    assert output.count("baseline: ") == 8 and "Warning" not in output
    report, baseline = api.replay(forest_bundle, api.ReplayOptions(windows=20)), load_baseline(Path("b.json"), {})
    for name, then in baseline.figures.items():
        better = then * 1.1 if name in ("accuracy", "agreement") else then * 0.8
        checks = dataclasses.replace(baseline, figures=baseline.figures | {name: better}).check(report)
        assert [check.name for check in checks if not check.passed] == [f"{name} baseline"]
    edit_baseline("figures", "worst_push", lambda then: then * 0.9)
    assert "FAILED  worst_push baseline" in hil(forest_bundle, "--baseline", "edited.json", status=1)
    hil(forest_bundle, "--baseline", "edited.json", "--tolerance", "cycles=12%")


def test_one_slow_window_fails_although_the_median_holds(forest_bundle):
    report = api.replay(forest_bundle, api.ReplayOptions(windows=20))
    save_baseline(report, Path("b.json"))
    last = report.outcomes.pop()
    report.outcomes.append(dataclasses.replace(last, run=dataclasses.replace(last.run, ticks=2 * last.run.ticks)))
    failed = [check.name for check in load_baseline(Path("b.json"), {}).check(report) if not check.passed]
    assert failed == ["slowest_window baseline"]


def test_a_null_figure_is_refused_unless_the_board_could_not_measure_it(forest_bundle):
    hil(forest_bundle, "--save-baseline", "b.json")
    table = json.loads(Path("b.json").read_text())
    table["figures"] = dict.fromkeys(table["figures"]) | {"agreement": 1}
    Path("null.json").write_text(json.dumps(table))
    gaps = "no figure for accuracy, cycles, slowest_window, worst_push, flash, ram, stack, which this run measures"
    assert gaps in hil(forest_bundle, "--baseline", "null.json", "--any-baseline", status=2)
    edit_baseline("figures", "flash", lambda then: 10**9)
    assert "its flash is more than nrf52 has" in hil(forest_bundle, "--baseline", "edited.json", status=2)
    edit_baseline("figures", "worst_push", lambda then: 10**9)
    assert "allows over 2 times this run's worst_push" in hil(forest_bundle, "--baseline", "edited.json")

    hartool("export", forest_bundle / "replay/model", "--target", "host", "-o", "host")
    hil("host", "--save-baseline", "host.json")
    assert json.loads(Path("host.json").read_text())["figures"]["cycles"] is None
    assert "Warning" not in hil("host", "--baseline", "host.json")
    loosely = ["--any-baseline", "--tolerance", "flash=500%,ram=500%"]
    assert "no figure for cycles" in hil(forest_bundle, "--baseline", "host.json", *loosely)


def test_a_baseline_of_version_1_says_what_it_cannot_check_and_can_be_renewed():
    released = needs.ROOT / "tests/released/0.1.0"
    Path("b.json").write_text((released / "baseline.json").read_text(), encoding="utf-16")  # as PowerShell saves it
    renewing = ["--baseline", "b.json", "--save-baseline", "b.json", "--json", "r.json", "--max-latency", "1ms"]
    output = hartool("hil", released / "bundle", *renewing, "--no-html")
    assert output.count("baseline: ") == 6 and "did not record slowest_window, worst_push" in output
    assert "ms without wait states" in output and "features were not checked independently" in output
    report = json.loads(Path("r.json").read_text())
    assert report["chip_cycles"]["max"] is None and report["latency_ms"]["median"] == 6698 / 64e3
    output = hartool("hil", released / "bundle", "--baseline", "b.json", "--no-html")
    assert output.count("baseline: ") == 8 and "did not record" not in output


def test_latency_is_judged_with_the_chips_wait_states(forest_bundle):
    whole = api.replay(forest_bundle, api.ReplayOptions(windows=20))
    stream = api.replay(forest_bundle, api.ReplayOptions(windows=20, stream=True))
    costs = whole.bundle.costs
    assert whole.chip_cycles["median"] == pytest.approx(costs.chip_cycles, rel=0.05)
    for report in (whole, stream):
        assert report.chip_cycles["median"] > report.cycles["median"]
        assert report.worst_push_chip_cycles > report.worst_push_cycles
        assert report.latency_ms["max"] == report.chip_cycles["max"] / 64e3
        (check,) = check_budgets(report, api.Budgets(max_latency_ms=report.cycles["max"] / 64e3))
        assert not check.passed


def test_a_whole_replay_times_a_push_as_a_stream_of_the_same_window_does(forest_bundle):
    """A forest's time depends on the window, and left to themselves the two choose different ones."""
    bundle = load_bundle(forest_bundle)
    one = bundle.cases().only([70], bundle.window)
    whole = api.replay(bundle, api.ReplayOptions(), one)
    stream = api.replay(bundle, api.ReplayOptions(windows=0, stream=True))
    (streamed,) = (outcome for outcome in stream.outcomes if outcome.index == 70)
    first_window, next_hop = whole.timed_pushes
    assert not streamed.warming_up and next_hop.worst_ticks == pytest.approx(streamed.worst_push_ticks, abs=20)
    assert whole.worst_push_cycles == max(first_window.worst_ticks, next_hop.worst_ticks)


def test_exports_worst_push_is_of_a_slow_window_and_not_of_the_first(forest_bundle):
    stream = api.replay(forest_bundle, api.ReplayOptions(windows=0, stream=True))
    pushes = [outcome.worst_push_ticks for outcome in stream.outcomes]
    assert pushes[1] < 0.95 * max(pushes) < stream.bundle.costs.worst_push_cycles <= max(pushes)


def test_a_baseline_from_other_conditions_is_named(forest_bundle):
    hil(forest_bundle, "--save-baseline", "b.json")
    assert "another window set" in hartool("hil", forest_bundle, "--windows", 21, "--baseline", "b.json", status=2)
    for name in ("board kind", "compiler"):
        edit_baseline("conditions", name, lambda then: "other")
        assert f"another {name} (other" in hil(forest_bundle, "--baseline", "edited.json", status=2)
    assert "another compiler" in hil(forest_bundle, "--baseline", "edited.json", "--any-baseline")
    Path("b.json").write_text('{"format": "hartool-baseline", "version": 1}')
    assert "is damaged" in hil(forest_bundle, "--baseline", "b.json", status=2)


def test_budgets_and_the_reports_of_a_failing_run(forest_bundle):
    hil(forest_bundle, "--max-latency", "5ms", "--max-flash", "64k", "--max-ram", "8k", "--min-accuracy", "50%")
    tight = ["--max-latency", "10us", "--max-flash", "1k", "--max-ram", 100, "--save-baseline", "b.json"]
    hil(forest_bundle, *tight, "--junit", "r.xml", "--markdown", "r.md", "--json", "r.json", status=1)
    cases = ElementTree.parse("r.xml").iter("testcase")
    failed = [case.get("name") for case in cases if case.find("failure") is not None]
    assert failed == ["latency budget", "flash budget", "RAM budget"]
    assert "| flash budget | FAILED |" in Path("r.md").read_text()
    assert not json.loads(Path("r.json").read_text())["passed"]
    assert not Path("b.json").exists()
    assert "such as 5ms" in hil(forest_bundle, "--max-latency", 5, status=2)


@pytest.mark.parametrize(
    ("table", "size", "stage"), [("har_multiply_pairs", 4, "features"), ("har_model_votes", 64, "scores")]
)
def test_a_mismatch_names_its_stage_and_is_saved_for_replay(forest_bundle, table, size, stage):
    patch(load_bundle(forest_bundle), table, 0, lambda old: bytes(size), size)
    assert f"first differs in its {stage}" in hil(forest_bundle, status=1)
    (saved,) = Path("artifacts/mismatches").iterdir()
    hartool("hil", forest_bundle, "--data", saved, "--json", "r.json", status=1)
    report = json.loads(Path("r.json").read_text())
    assert report["mismatches"] == report["windows"] > 0


def test_new_recordings_streamed_whole(forest_bundle, tmp_path):
    synthetic.write_csv(tmp_path / "new.csv", synthetic.dataset(subjects=1, samples=140, seed=9))
    hartool("hil", forest_bundle, "--data", "new.csv", "--stream", "--json", "r.json")
    report = json.loads(Path("r.json").read_text())
    assert report["stream"] and report["windows"] >= 33 and report["accuracy"]["device"] > 0.6
    assert 0 < report["worst_push_cycles"] <= report["cycles"]["max"] * 1.1


def test_recordings_in_an_npz_are_not_taken_for_saved_mismatches(forest_bundle):
    recording = synthetic.dataset(subjects=1, samples=80).recordings[0]
    np.savez("new.npz", **dict(zip((channel.name for channel in recording.channels), recording.values.T, strict=True)))
    reading = ["--rate", 50, "--units", "acc=g,gyro=deg/s"]
    output = hartool("hil", forest_bundle, "--data", "new.npz", *reading, "--no-html")
    assert "PASS: 5 windows" in output and "no effect" not in output


def test_the_pytest_fixture(forest_bundle, hartool_replay):
    assert len(hartool_replay(forest_bundle, windows=5).outcomes) == 5
    with pytest.raises(AssertionError, match="flash budget"):
        hartool_replay(forest_bundle, windows=5, budgets=api.Budgets(max_flash_bytes=10))


def test_the_reference_bundle_holds_its_baseline():
    """It does so both as it was stored, and when exported again by today's code."""
    reference = needs.ROOT / "artifacts/reference"
    hartool("export", reference / "bundle/replay/model", "--compiler", "zig", "-o", "today")
    for folder in (reference / "bundle", "today"):
        assert "cycles baseline" in hartool("hil", folder, "--baseline", reference / "baseline.json")
