"""The rest gate: the host's rule against a plain loop, and the device against the host."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.bundling.exportable import TrainedModel
from hartool.data.windows import from_samples
from hartool.models.resting.gate import RestGate
from support import needs, synthetic
from support.running import hartool as run
from support.running import on_emulator, streamed
from support.synthetic import days_with_rests


def gated(model="rf", window=40, overlap=0.75, **changes):
    settings = hartool.Settings(model, window, overlap, rest_gate=True, **changes)
    return hartool.train(days_with_rests(), settings)


def by_the_manual(model, samples):
    """Follow the rule hop by hop. Returns each window's scores, and whether they were held."""
    gate, window, hop = model.decision.rest_gate, model.signal.window, model.signal.hop
    fed, run_of_hops, is_closed, results = [samples[: window % hop]], [], False, []
    for start in range(window % hop, len(samples) - hop + 1, hop):
        own = samples[start : start + hop].astype(int)
        goes_on = bool(run_of_hops) and (np.ptp(np.concatenate([*run_of_hops, own]), axis=0) <= gate.band).all()
        run_of_hops = [*run_of_hops, own] if goes_on else [own] if (np.ptp(own, axis=0) <= gate.band).all() else []
        if is_closed and goes_on:
            results.append((results[-1][0], True))
            continue
        fed.append(own)
        if len(seen := np.concatenate(fed)[-window:].astype(np.int16)) == window:
            (scores,) = model.scores(from_samples(model.signal, model.classes, seen, [0, window]).all())
            results.append((scores, False))
            is_closed = len(run_of_hops) >= gate.hops and scores.argmax() in gate.classes
            is_closed = is_closed and scores.max() >= gate.confidence
    return np.array([scores for scores, _ in results]), np.array([held for _, held in results])


@pytest.mark.parametrize(("window", "overlap"), [(40, 0.75), (47, 0.7), (20, 0)])
def test_the_host_follows_the_rule(window, overlap):
    model = gated("rf", window, overlap, options={"trees": 5}).model
    # A narrow band ends many runs within a rest, so that rests also begin while the last is still in the window.
    narrow = dataclasses.replace(model.decision.rest_gate, band=tuple(np.ptp(model.held_out.samples, axis=0) // 75))
    for gate in (model.decision.rest_gate, narrow):
        model = dataclasses.replace(model, decision=dataclasses.replace(model.decision, rest_gate=gate))
        scores, held = by_the_manual(model, model.held_out.samples)
        found = model.streamed(model.replay_corpus().all())
        np.testing.assert_array_equal(found.held, held)
        np.testing.assert_array_equal(found.scores, scores)
        assert 0 < held.mean() < 0.7


@pytest.mark.parametrize(
    ("changes", "cpu"),
    [
        ({}, "cortex-m4f"),
        ({"window": 47, "overlap": 0.7, "smoothing": 3}, "cortex-m0"),
        ({"options": {"features": ("median", "std")}, "overlap": 0, "window": 20}, "cortex-m4f"),
        ({"lowpass_hz": 9, "magnitudes": True, "kinds": ("acc",), "reject": 0.05}, "cortex-m4f"),
        ({"kinds": ("acc",)}, "cortex-m4f"),
        pytest.param(
            {"model": "cnn", "window": 70, "options": {"steps": 150}}, "cortex-m4f", marks=[needs.nn, needs.micro]
        ),
    ],
)
@pytest.mark.sampled(2)
def test_the_device_holds_and_wakes_as_the_host_does(changes, cpu):
    hartool.save_model(gated(**changes).model, "model")
    exportable = TrainedModel(hartool.load_model("model"))
    cases = exportable.cases("c")
    answers, moments = streamed(on_emulator(exportable, cases, cpu=cpu), cases.samples)
    assert moments == (cases.starts + exportable.window - 1).tolist()
    np.testing.assert_array_equal(answers, cases.streamed_answers)
    assert np.count_nonzero(np.diff(cases.held.astype(int)) < 0) >= 1


def test_only_a_still_class_is_held_and_the_scores_are_those_of_the_gated_stream():
    training = gated()
    scores = training.evaluation.to_json()
    assert training.model.decision.rest_gate.classes == (0,)
    assert scores["rest"]["by_class"]["rest"] > 0.7 > 0.05 > scores["rest"]["by_class"]["walk"]
    assert scores["rest"]["ungated_macro_f1"] - scores["macro_f1"] < 0.02

    everything = RestGate(band=(65535,) * 6, hops=1, classes=(0, 1, 2), confidence=0)
    stuck = dataclasses.replace(training.model.decision, rest_gate=everything)
    day = dataclasses.replace(days_with_rests(), recordings=days_with_rests().recordings[:1])
    assert len({each.label for each in hartool.predict(training.model, day)}) == 3
    assert len({each.label for each in hartool.predict(dataclasses.replace(training.model, decision=stuck), day)}) == 1


def test_the_road_to_a_board():
    synthetic.write_csv(Path("days.csv"), days_with_rests())
    output = run("train", "days.csv", "--model", "rf", "--window", 40, "--rest-gate", "-o", "model")
    assert "The rest gate skips the model" in output
    assert json.loads(Path("model/manifest.json").read_text())["version"] == 3
    assert "At rest" in " ".join(run("export", "model", "-o", "bundle").split())
    bundle = hartool.load_bundle(Path("bundle"))
    report = hartool.replay(bundle, hartool.ReplayOptions(stream=True, windows=None))
    report.assert_passed()
    assert bundle.load_at_rest.duty_cycle < report.streamed_load.duty_cycle < bundle.load.duty_cycle
    for awake in (report.load, hartool.replay(bundle, hartool.ReplayOptions(windows=2)).load):
        assert awake.duty_cycle == pytest.approx(bundle.load.duty_cycle, rel=0.15)


def test_a_stream_that_only_rests_does_not_pass_a_budget_that_the_model_breaks_awake():
    bundle = hartool.export(gated().model, "bundle")
    awake_ms = bundle.costs.stream_chip_cycles / 64e3
    still = np.repeat(days_with_rests().recordings[0].values[:1], 200, axis=0)
    day = dataclasses.replace(days_with_rests().recordings[0], values=still, labels=np.zeros(200, int))
    synthetic.write_csv(Path("still.csv"), dataclasses.replace(days_with_rests(), recordings=[day]))
    budget = "--max-latency", f"{awake_ms / 2:.4f}ms"
    output = run("hil", "bundle", "--stream", "--data", "still.csv", *budget, "--json", "hil.json", status=1)
    report = json.loads(Path("hil.json").read_text())
    assert report["latency_ms"]["median"] < awake_ms / 2 < report["latency_ms"]["max"]
    assert report["load"]["average_ua"] == pytest.approx(bundle.load.average_ua, rel=0.15)
    whole = hartool.replay(bundle, hartool.ReplayOptions(windows=2))
    assert whole.worst_push_cycles == pytest.approx(bundle.costs.worst_push_cycles, rel=0.05)
    assert "The rest gate held" in " ".join(output.split())


def test_an_answer_that_is_unsure_or_unknown_is_never_held():
    model = gated(min_confidence=0.95).model
    cases = TrainedModel(model).cases("c")
    assert (cases.streamed_answers[:, 0] == -1).any() and cases.held.any()
    assert (cases.streamed_answers[cases.held, 0] == 0).all()
    answers, _ = streamed(on_emulator(TrainedModel(model), cases), cases.samples)
    np.testing.assert_array_equal(answers, cases.streamed_answers)


def test_the_cost_awake_is_not_that_of_a_rest_even_at_a_hop_of_one():
    bundle = hartool.export(gated("tree", 8, 0.9).model, "bundle")
    assert bundle.hop == 1 and bundle.load.duty_cycle > 3 * bundle.load_at_rest.duty_cycle


def test_a_model_with_no_still_class_gets_no_gate_and_says_so():
    synthetic.write_csv(Path("data.csv"), synthetic.dataset(samples=200))
    output = run("train", "data.csv", "--model", "tree", "--window", 24, "--rest-gate", "-o", "model")
    assert "never closed" in output
    assert hartool.load_model("model").decision.rest_gate is None
