"""A model that can answer "none of these"."""

import ctypes
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.data.recording import Channel
from hartool.models.catalogue import FAMILIES
from hartool.models.counterfeits import counterfeits
from hartool.training import refusing, single_fit
from hartool.training.prepare import ignore, prepare
from hartool_targets.compiler import find_compiler
from support import needs, running, synthetic

TAUGHT = ("rest", "walk", "run")
FOREST = hartool.Settings("rf", window=40, classes=TAUGHT, reject=0.05, options={"trees": 12})


def with_a_stranger(data):
    """Adds, for each person, a walk with the sensor on its side."""
    walks = [each for each in data.recordings if each.labels[0] == 1]
    turned = [
        dataclasses.replace(
            each,
            path=f"{each.subject}/crawl",
            values=each.values[::-1, [2, 0, 1, 5, 3, 4]] * np.float32(1.01),
            label_names=("-", "crawl"),
        )
        for each in walks
    ]
    return dataclasses.replace(data, recordings=[*data.recordings, *turned])


@pytest.fixture(scope="module")
def data():
    return with_a_stranger(synthetic.dataset(subjects=8, samples=300))


def test_about_the_asked_share_of_a_new_persons_windows_is_lost_and_a_stranger_is_refused(data):
    for lost in (0.05, 0.2):
        scores = hartool.evaluate(data, dataclasses.replace(FOREST, reject=lost), "subjects:4").to_json()
        rejection = scores["rejection"]
        assert 1 - rejection["kept"] == pytest.approx(lost, rel=0.6)
        assert rejection["kept"] == pytest.approx(1 - np.array(scores["confusion"])[:, -1].sum() / scores["windows"])
        assert scores["float"]["accuracy"] == pytest.approx(scores["accuracy"], abs=0.02)
        assert rejection["untaught"]["crawl"]["refused"] > 0.9 and not rejection["withheld"]


@pytest.mark.parametrize(
    "family",
    [
        pytest.param(each, marks=needs.nn if each.needs_nn else (), id=each.name)
        for each in FAMILIES
        if not each.needs_nn or each.name in ("cnn", "cnn-lstm")  # the networks share their last layer
    ],
)
@pytest.mark.sampled(3)
def test_every_family_refuses_alike_on_host_and_board(family):
    data = with_a_stranger(synthetic.dataset(subjects=3, samples=200))
    options = {"steps": 60, "width": 0.25} if family.needs_nn else {}
    settings = hartool.Settings(family.name, 32, classes=TAUGHT, reject=0.3, smoothing=2, options=options)
    hartool.save_model(hartool.train(data, settings, ["3"]).model, "model")
    data = dataclasses.replace(data, recordings=[each for each in data.recordings if each.subject == "3"])
    report = hartool.replay(hartool.export("model", "bundle"), hartool.ReplayOptions(windows=0, stream=True), data)
    report.assert_passed()
    refused = [each.refused for each in hartool.predict(hartool.load_model("model"), data)]
    assert 0 < sum(refused) < len(refused)
    assert {each.index: each.device_label < 0 for each in report.outcomes} == dict(enumerate(refused))


@pytest.mark.parametrize(("backend", "changes"), [("m2cgen", {}), ("c", {"lowpass_hz": 8, "magnitudes": True})])
@pytest.mark.sampled(1)
def test_it_works_through_m2cgen_and_behind_a_filter(data, backend, changes):
    model = hartool.train(data, dataclasses.replace(FOREST, options={"trees": 6, "leaves": 12}, **changes)).model
    report = hartool.replay(hartool.export(model, "bundle", hartool.ExportOptions(backend=backend)), None, data)
    rejection = model.card["scores"]["rejection"]
    assert report.passed and rejection["refused"] > 0.95 and rejection["kept"] > 0.85


def test_hil_notices_a_wrong_novelty(data):
    bundle = hartool.export(hartool.train(data, FOREST).model, "bundle")
    cases = bundle.cases()
    cases.answers[:, -1] += 1
    assert len(hartool.replay(bundle, hartool.ReplayOptions(windows=5), cases).mismatches) == 5


def test_the_test_subjects_have_no_hand_in_the_model_or_its_limit(data):
    def spoilt(each):
        return dataclasses.replace(each, values=each.values[:, ::-1].copy()) if each.subject == "8" else each

    settings = dataclasses.replace(FOREST, other=("crawl",), ranges={"acc": 4, "gyro": 500})
    first = hartool.train(data, settings, ["8"]).model
    changed = dataclasses.replace(data, recordings=list(map(spoilt, data.recordings)))
    second = hartool.train(changed, settings, ["8"]).model
    assert first.decision == second.decision and hartool.predict(first, data) == hartool.predict(second, data)


def test_the_limit_comes_from_people_whom_the_model_behind_it_did_not_see(data, monkeypatch):
    trained_on, task_of = [], single_fit._task

    def task(split, *rest):
        made = task_of(split, *rest)
        assert not set(made.people) & set(split.test.subjects)
        trained_on.append(set(made.people))
        return made

    monkeypatch.setattr(single_fit, "_task", task)
    hartool.train(data, FOREST, ["8"])
    *rehearsals, everybody = trained_on
    assert sorted(person for each in rehearsals for person in everybody - each) == list("1234567")


@pytest.mark.parametrize(
    ("novelties", "limit"),
    [(np.arange(1000), 949), (np.repeat([10, 20, 30], [70, 24, 6]), 20), (np.repeat([10, 20, 30], [50, 20, 30]), 30)],
)
def test_the_limit_is_the_nearest_that_the_scores_allow(novelties, limit):
    assert refusing.novelty_limit(novelties, np.zeros(len(novelties)), 0.05) == limit


def test_one_odd_person_does_not_use_up_the_allowance_and_the_loss_of_all_stays_bounded():
    novelties, people = np.tile(np.arange(1000), 10), np.repeat(np.arange(10), 1000)
    novelties[:500] += 5000
    limit = refusing.novelty_limit(novelties, people, 0.05)
    assert limit < 980 and (novelties > limit).mean() == pytest.approx(0.075, abs=0.001)


def test_evaluate_withholds_each_class_if_the_data_has_no_other(data):
    rejection = hartool.evaluate(data, dataclasses.replace(FOREST, classes=()), "subjects:2").to_json()["rejection"]
    assert rejection["withheld"] and set(rejection["untaught"]) == {*TAUGHT, "crawl"}
    assert rejection["refused"] == pytest.approx(np.mean([row["refused"] for row in rejection["untaught"].values()]))
    assert rejection["untaught"]["crawl"]["refused"] > 0.9


def test_examples_teach_it_to_refuse_what_lies_between_its_classes():
    """They need neither labels nor subjects."""
    data = synthetic.dataset(classes=5, subjects=6, samples=400)
    synthetic.write_csv(Path("data.csv"), data)
    runs = np.concatenate([synthetic.motion(np.random.default_rng(seed), 2, 400) for seed in range(100, 108)])
    header = ",".join(channel.name for channel in synthetic.CHANNELS)
    np.savetxt("runs.csv", runs, fmt="%.4f", delimiter=",", header=header, comments="")

    def refused(*flags):
        common = "--model", "rf", "--window", "60", "--classes", "rest,climb", "--reject", "2%", "--rate", "50"
        running.hartool("evaluate", "data.csv", *common, "--cv", "subjects:2", "--json", "out.json", *flags)
        scores = json.loads(Path("out.json").read_text())
        assert scores["people_known"] and scores["classes"] == ["rest", "climb"]
        rejection = scores["rejection"]
        return (rejection["untaught"] | rejection["other"])["run"]["refused"]

    unaided = refused()
    assert refused("--other", "runs.csv") > unaided + 0.1 and refused("--other", "Run") > unaided + 0.1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--reject", "5"), "For 5%, write 0.05"),
        (("--reject", "5%", "--other", "nowhere"), "neither a file, a folder nor a label"),
        (("--reject", "5%", "--other", "run", "--classes", "run,walk"), "in both --classes and --other"),
        (("--reject", "5%", "--other", "run,walk,rest"), "none is left to learn"),
        (("--reject", "5%", "--other", "acc.csv"), "gyro_x"),
        (("--reject", "5%", "--test-subjects", "1,2,3,4"), "needs two of them"),
    ],
)
def test_what_cannot_work_is_refused(flags, message):
    Path("acc.csv").write_text("time,acc_x,acc_y,acc_z\n" + "".join(f"{at / 50},0,0,1\n" for at in range(200)))
    data = synthetic.write_csv(Path("data.csv"), synthetic.dataset(samples=120))
    assert message in " ".join(running.hartool("train", data, "--model", "tree", *flags, status=2).split())


def test_other_files_are_read_as_the_data_is_and_their_stretches_of_a_class_are_passed_over():
    Path("data").mkdir()
    synthetic.write_csv(Path("data/all.csv"), synthetic.dataset(samples=200, names=("rest", "W", "run")))
    Path("data/dataset.toml").write_text('version = 1\nlabels = { W = "walk" }\n')
    day = synthetic.dataset(classes=4, subjects=1, samples=200, seed=9, names=("rest", "W", "run", "jump"))
    synthetic.write_csv(Path("day.csv"), day)
    synthetic.write_csv(Path("known.csv"), dataclasses.replace(day, recordings=day.recordings[:2]))
    common = "train", "data", "--model", "tree", "--window", "40", "--test-subjects", "1", "--reject", "5%"
    scores = []
    for flags in ((), ("--other", "day.csv")):
        running.hartool(*common, *flags, "--json", "out.json")
        scores.append(json.loads(Path("out.json").read_text()))
    assert scores[0]["windows"] == scores[1]["windows"] and list(scores[1]["rejection"]["other"]) == ["day.csv: jump"]
    output = " ".join(running.hartool(*common, "--other", "day.csv", "--other", "known.csv").split())
    assert '"known.csv" gives nothing to refuse' in output and "Only the last --other" in output


def test_a_far_higher_price_than_was_asked_for_is_warned_of(data):
    def upside_down(each):
        return dataclasses.replace(each, values=-each.values) if each.subject == "8" else each

    warnings = []
    odd = dataclasses.replace(data, recordings=list(map(upside_down, data.recordings)))
    hartool.train(odd, FOREST, ["8"], warnings.append)
    assert "where --reject asks for 5%" in warnings[-1]


@pytest.mark.parametrize("command", [("evaluate", "--model"), ("sweep", "--jobs", "1", "--models")])
@pytest.mark.sampled(1)
def test_the_next_step_trains_what_was_scored(command):
    data = synthetic.write_csv(Path("data.csv"), synthetic.dataset(samples=120))
    flags = "--window 40 --range acc=4 --steady --reject 0.05 --other run --depth 3"
    output = " ".join(running.hartool(*command, "tree", data, "--cv", "subjects:3", *flags.split()).split())
    assert output.endswith(f"Next: hartool train data.csv --model tree {flags}")


def test_a_class_named_unknown_is_not_the_refusal():
    data = with_a_stranger(synthetic.dataset(samples=300, names=("Unknown", "walk", "run")))
    settings = dataclasses.replace(FOREST, classes=("Unknown", "walk", "run"))
    model = hartool.train(data, settings).model
    assert {(each.label, each.refused) for each in hartool.predict(model, data)} == {
        ("Unknown", False),
        ("walk", False),
        ("run", False),
        ("(unknown)", True),
    }
    folder = hartool.export(model, "bundle").folder
    find_compiler("host").run("-shared", "-fPIC", f"-I{folder}/include", *folder.glob("src/*.c"), "-o", "har.so")
    label_name = ctypes.CDLL(str(Path("har.so").absolute())).har_label_name
    label_name.restype = ctypes.c_char_p
    assert (label_name(0), label_name(-1)) == (b"Unknown", b"(unknown)")


@pytest.mark.parametrize("channels", [synthetic.CHANNELS, synthetic.CHANNELS[:3], (Channel("", "emg"),)])
def test_a_counterfeit_is_never_the_window_itself(channels):
    data = synthetic.dataset(subjects=2)
    recordings = [
        dataclasses.replace(each, channels=channels, values=each.values[:, : len(channels)]) for each in data.recordings
    ]
    windows = prepare(dataclasses.replace(data, recordings=recordings), FOREST, ignore).labelled()
    made_up = counterfeits(windows, np.random.default_rng(0))
    assert made_up.shape == windows.array().shape and (made_up != windows.array()).any(axis=(1, 2)).all()
