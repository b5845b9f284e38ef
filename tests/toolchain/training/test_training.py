"""Training and cross-validation: people are kept apart, and the scores are scikit-learn's."""

import dataclasses

import numpy as np
import pytest
from sklearn import metrics

from hartool.models.store import fingerprint
from hartool.training.fitting import evaluate, train
from hartool.training.settings import Settings
from hartool_targets.errors import InputError
from support import needs, synthetic

QUICK = [
    Settings("rf", 40),
    Settings("svm", 40),
    pytest.param(Settings("cnn", 40, options={"steps": 60}), marks=needs.nn),
]


def pooled(evaluation, field):
    """One of the arrays of a fold, joined over all the folds."""
    return np.concatenate([getattr(fold, field) for fold in evaluation.folds])


def classifier_fingerprint(data, settings):
    """Train with subject 2 held out, and return a fingerprint of all that was fitted."""
    return fingerprint(train(data, settings, ["2"]).model.classifier)


@pytest.mark.parametrize("settings", QUICK)
def test_the_seed_and_the_training_subjects_alone_decide_the_model(settings):
    data = synthetic.dataset()
    first = classifier_fingerprint(data, settings)
    # Changing the test subject's signal must not reach anything that was fitted.
    altered = [
        dataclasses.replace(recording, values=recording.values * 0.3) if recording.subject == "2" else recording
        for recording in data.recordings
    ]
    assert classifier_fingerprint(dataclasses.replace(data, recordings=altered), settings) == first
    assert classifier_fingerprint(data, dataclasses.replace(settings, seed=1)) != first


@pytest.mark.parametrize(("cv", "folds"), [("loso", 5), ("subjects:2", 2)])
def test_folds_keep_people_apart_and_scores_are_scikit_learns(cv, folds):
    result = evaluate(synthetic.dataset(5), Settings("rf", 20, options={"trees": 3}), cv)
    report = result.to_json()
    assert len(report["folds"]) == folds
    assert sorted(subject for fold in report["folds"] for subject in fold["test_subjects"]) == list("12345")
    assert all(not set(fold["test_subjects"]) & set(fold["train_subjects"]) for fold in report["folds"])
    truth, labels = pooled(result, "truth"), pooled(result, "labels")
    assert report["macro_f1"] == pytest.approx(metrics.f1_score(truth, labels, average="macro"))
    assert report["macro_f1"] < 1
    assert report["accuracy"] == pytest.approx(metrics.accuracy_score(truth, labels))
    assert report["confusion"] == metrics.confusion_matrix(truth, labels).tolist()


def test_the_replayed_windows_are_the_held_out_ones():
    training = train(synthetic.dataset(), Settings("rf", 40), ["04"])
    windows = training.model.replay_corpus().labelled()
    np.testing.assert_array_equal(training.model.scores(windows), training.evaluation.folds[0].scores)


@pytest.mark.parametrize(
    ("settings", "subjects", "message"),
    [
        (Settings("rf", classes=("walk", "fly")), (), 'no class "fly".*rest, run, walk'),
        (Settings("rf", classes=("walk",)), (), "only one class"),
        (Settings("rf", "20s"), (), "shorter --window"),
        (Settings("rf", "2"), (), "add an s"),
        (Settings("rf", "soon"), (), "not a window length"),
        (Settings("rf", overlap=75), (), '--overlap must be at least 0 and below 1.*"75"'),
        (Settings("rf", options={"kernel": "rbf"}), (), "--kernel does not apply"),
        (Settings("rf", options={"trees": 0}), (), "--trees must be from 1"),
        (Settings("rf", ranges={"mag": 1}), (), "acc, gyro"),
        (Settings("oak"), (), 'no model "oak"'),
        (Settings("rf"), ["9"], 'subject "9".*1, 2, 3, 4, 5'),
        (Settings("rf"), list("12345"), "nobody is left"),
    ],
)
def test_bad_settings_are_named(settings, subjects, message):
    with pytest.raises(InputError, match=message):
        train(synthetic.dataset(), settings, subjects)


def test_every_metric_is_scikit_learns():
    result = evaluate(synthetic.dataset(5), Settings("rf", 20, options={"trees": 4}), "loso")
    report = result.to_json()
    truth, labels, scores, people = (pooled(result, name) for name in ("truth", "labels", "scores", "subjects"))
    counts = metrics.multilabel_confusion_matrix(truth, labels)
    expected = {
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, labels),
        "weighted_f1": metrics.f1_score(truth, labels, average="weighted"),
        "precision": metrics.precision_score(truth, labels, average="macro"),
        "recall": metrics.recall_score(truth, labels, average="macro"),
        "specificity": np.mean(counts[:, 0, 0] / counts[:, 0].sum(axis=1)),
        "roc_auc": metrics.roc_auc_score(truth, scores / scores.sum(axis=1, keepdims=True), multi_class="ovr"),
    }
    assert {name: report[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert all(low < report[name] < high for name, (low, high) in report["intervals"].items())
    f1_by_subject = {
        who: metrics.f1_score(truth[people == who], labels[people == who], average="macro") for who in "12345"
    }
    assert {who: row["macro_f1"] for who, row in report["by_subject"].items()} == pytest.approx(f1_by_subject)
    assert report["worst_subject"] == min(f1_by_subject, key=f1_by_subject.get)
    assert not report["optimistic"]
    assert [row["f1"] for row in report["by_class"].values()] == pytest.approx(
        metrics.f1_score(truth, labels, average=None)
    )


@pytest.mark.parametrize(
    ("cv", "folds", "share"), [("split", 1, 0.2), ("kfold:3", 3, 1), ("kfold:2x2", 4, 2), ("personal", 5, 0.2)]
)
def test_a_split_that_shares_people_is_called_optimistic(cv, folds, share):
    report = evaluate(synthetic.dataset(5), Settings("tree", 40), cv).to_json()
    assert report["optimistic"] and len(report["folds"]) == folds
    assert report["windows"] == pytest.approx(share * report["subject_wise"]["windows"], rel=0.02)
    assert report["macro_f1"] > report["subject_wise"]["macro_f1"]


def test_fixed_test_subjects_stay_out_of_the_score_beside_an_optimistic_one():
    evaluation = evaluate(synthetic.dataset(), Settings("tree", 40), "split", ["2"])
    assert set(evaluation.subject_wise.by_subject()) == set(evaluation.by_subject())
    assert "2" not in evaluation.by_subject()


def test_fixed_test_subjects_are_in_no_fold():
    report = evaluate(synthetic.dataset(), Settings("tree", 40), "loso", ["2"]).to_json()
    assert report["fixed_test"]["subjects"] == ["2"] and len(report["folds"]) == 4
    assert not any("2" in fold["train_subjects"] + fold["test_subjects"] for fold in report["folds"])


def test_a_class_that_no_test_subject_has_is_named():
    data, said = synthetic.dataset(), []
    kept = [recording for recording in data.recordings if recording.path != "5/2"]
    train(dataclasses.replace(data, recordings=kept), Settings("tree"), ["5"], said.append)
    assert [message for message in said if message.startswith("No test subject has run")]
