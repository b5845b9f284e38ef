"""Every window is trained on and scored, by the label at its centre."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, f1_score

import hartool
from hartool.bundling.replay import cases_from
from hartool.models.retiming import retimed
from hartool.training import metrics
from hartool.training.prepare import ignore, prepare
from support import needs, running, synthetic

WINDOW = 40
FOREST = hartool.Settings("rf", window=WINDOW, options={"trees": 5})


@pytest.fixture(scope="module")
def days():
    return synthetic.days()


@pytest.fixture(scope="module")
def training(days):
    return hartool.train(days, FOREST, ["4"])


def labels_of_windows(recording, hop):
    """Each window's labels, found the slow way."""
    names = [recording.label_names[label] if label >= 0 else None for label in recording.labels]
    return [names[start : start + WINDOW] for start in range(0, len(names) - WINDOW + 1, hop)]


def only(days, subject):
    return dataclasses.replace(days, recordings=[each for each in days.recordings if each.subject == subject])


def scikit_learns(pairs):
    truth, predicted = zip(*pairs, strict=True)
    macro_f1, accuracy = f1_score(truth, predicted, average="macro"), accuracy_score(truth, predicted)
    return pytest.approx({"macro_f1": macro_f1, "accuracy": accuracy, "windows": len(pairs)})


def test_train_predict_and_hil_score_the_centre_of_every_window_and_the_steady_ones_apart(days, training):
    tested = only(days, "4")
    windows = labels_of_windows(tested.recordings[0], training.model.signal.hop)
    answers = [each.label for each in hartool.predict(training.model, tested)]
    every = [(labels[WINDOW // 2], answer) for labels, answer in zip(windows, answers, strict=True)]
    steady = [pair for pair, labels in zip(every, windows, strict=True) if pair[0] and len(set(labels)) == 1]
    every = [pair for pair in every if pair[0]]
    assert len(steady) < len(every) < len(windows)

    scores = training.evaluation.to_json()
    assert {key: scores[key] for key in ("macro_f1", "accuracy", "windows")} == scikit_learns(every)
    assert scores["steady"] == scikit_learns(steady) and scores["steady"]["macro_f1"] > scores["macro_f1"]

    hartool.save_model(training.model, "model")
    running.hartool("predict", "model", synthetic.write_csv(Path("day.csv"), tested), "--json", "out.json")
    out = json.loads(Path("out.json").read_text())
    assert {"macro_f1": out["macro_f1"], "accuracy": out["accuracy"], "windows": out["labelled_windows"]} == (
        scikit_learns(every)
    )
    assert out["steady"] == scikit_learns(steady)

    report = hartool.replay(hartool.export("model", "bundle"), hartool.ReplayOptions(windows=0)).to_json()
    on_board = {"macro_f1": report["macro_f1"], "accuracy": report["accuracy"]["device"], "windows": report["windows"]}
    assert on_board == scikit_learns(every) and report["steady"] == scikit_learns(steady)


def test_a_class_with_no_steady_window_is_not_in_the_steady_average():
    truth, predicted = np.array([0, 0, 0, 1, 1, 2]), np.array([0, 0, 2, 1, 1, 2])
    assert metrics.brief(truth, predicted, 3, truth < 2)["macro_f1"] == pytest.approx((0.8 + 1) / 2)


def test_steady_trains_as_papers_do_and_still_scores_every_window(days, training):
    papers = hartool.train(days, dataclasses.replace(FOREST, steady=True), ["4"]).model
    trained_on = [each for each in days.recordings if each.subject != "4"]
    windows = [labels for each in trained_on for labels in labels_of_windows(each, papers.signal.hop)]
    assert papers.card["train_windows"] == sum(len(set(labels)) == 1 and bool(labels[0]) for labels in windows)
    assert training.model.card["train_windows"] == sum(bool(labels[WINDOW // 2]) for labels in windows)
    assert papers.card["scores"]["windows"] == training.model.card["scores"]["windows"]
    assert hartool.load_recipe("mitchell").settings().steady


@needs.nn
def test_a_class_that_is_briefer_than_the_window_is_learnt():
    """A model that could not tell the window's centre from its ends would be right less than half the time."""
    days = synthetic.days(lengths=(150, 150, 24), episodes=45)
    settings = hartool.Settings(window=80, overlap=0.9, options={"steps": 500})
    scores = hartool.train(days, settings, ["4"]).evaluation.to_json()
    assert scores["by_class"]["run"]["f1"] > 0.75
    with pytest.raises(hartool.InputError, match=r"lie wholly within: run \(0\)"):
        hartool.train(days, dataclasses.replace(settings, classes=("rest", "run"), steady=True))


@pytest.mark.parametrize("overlap", [0, 0.75])
def test_a_retimed_window_has_its_new_centres_label_and_no_sample_that_training_lacks(days, overlap):
    corpus = prepare(days, dataclasses.replace(FOREST, overlap=overlap, classes=synthetic.CLASSES[:3]), ignore)
    clock = np.arange(len(corpus.samples), dtype=np.int16)[:, None]  # so that each sample tells where it came from
    train = dataclasses.replace(corpus, samples=clock).labelled()
    train = train[np.arange(len(train)) % 12 > 5]
    counts, labels = retimed(train, np.tile(np.arange(len(train)), 9), np.random.default_rng(0))
    times = counts[:, :, 0]
    assert {*np.floor(times).flat, *np.ceil(times).flat} <= set(train.array().flat)
    centres, paces = times[:, WINDOW // 2].astype(int), (times[:, -1] - times[:, 0]) / (WINDOW - 1)
    assert (labels == np.concatenate([each.labels for each in days.recordings])[centres]).all()
    assert len(set(centres)) > 4 * len(train) and 0.79 < paces.min() < 0.82 and 1.2 < paces.max() < 1.26


def test_a_sweep_ranks_by_every_window(days):
    axes = hartool.Axes(windows=[20, 120])
    short, long = hartool.sweep(days, [FOREST], axes, "subjects:2", hartool.Parallelism(jobs=1)).ranked
    assert (short["window"], long["window"]) == (20, 120)
    assert long["steady"]["macro_f1"] > long["macro_f1"] + 0.05


@pytest.mark.parametrize("stream", [False, True])
def test_a_baseline_of_steady_windows_still_passes_and_is_told_of(days, training, stream):
    bundle = hartool.export(training.model, "bundle")
    options = hartool.ReplayOptions(windows=60, stream=stream)
    as_released = dataclasses.replace(cases_from(bundle, days).labelled_where_steady(), steady=None)
    hartool.save_baseline(hartool.replay(bundle, options, as_released), Path("baseline.json"))
    report = hartool.replay(bundle, dataclasses.replace(options, baseline=Path("baseline.json")), days)
    assert report.passed and "only the windows that are all of one class" in report.warnings[0]
