"""Nothing of a test subject reaches training, and no report claims more than was tested."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import hartool as api
from hartool.data.resample import at_rate
from hartool.models import card
from hartool.models.store import fingerprint
from hartool.training.prepare import prepare
from hartool.training.settings import Settings
from hartool.tuning import axes
from hartool.tuning.trials import Problem, Trial, run_trial
from support import needs, synthetic
from support.running import hartool

TREE = Settings("tree", 40)


def changed(data, whose, **fields):
    """Change one subject's recordings. Each keyword is a function of the recording."""
    recordings = [
        dataclasses.replace(recording, **{name: change(recording) for name, change in fields.items()})
        if recording.subject == whose
        else recording
        for recording in data.recordings
    ]
    return dataclasses.replace(data, recordings=recordings)


def with_violent(subject):
    return changed(synthetic.dataset(), subject, values=lambda recording: recording.values * 3000)


def write_anonymous(folder):
    """A file for each recording, and no subject anywhere."""
    folder.mkdir()
    for number, recording in enumerate(synthetic.dataset().recordings):
        lines = ["time,label," + ",".join(channel.name for channel in recording.channels)]
        label = recording.label_names[recording.labels[0]]
        lines += [f"{at / 50},{label}," + ",".join(map(str, row)) for at, row in enumerate(recording.values)]
        (folder / f"take{number}.csv").write_text("\n".join(lines))
    return folder


@pytest.mark.parametrize("settings", [TREE, dataclasses.replace(TREE, lowpass_hz=10.0)])
def test_a_test_subject_does_not_widen_the_ranges(settings):
    calm = api.train(synthetic.dataset(), settings, ["2"]).model
    violent = api.train(with_violent("2"), settings, ["2"]).model
    assert [channel.full_scale for channel in violent.signal.channels] == [16] * 3 + [2000] * 3
    assert fingerprint(violent.classifier) == fingerprint(calm.classifier)
    assert violent.held_out.samples.max() == 32767


def test_a_training_subject_does_widen_them():
    assert api.train(with_violent("2"), TREE, ["1"]).model.signal.channels[0].full_scale >= 3000


def test_each_fold_has_its_own_ranges():
    data = with_violent("2")
    folds = api.evaluate(data, TREE, "loso").folds
    for subject in "12":
        (alone,) = api.train(data, TREE, [subject]).evaluation.folds
        assert np.array_equal(folds[int(subject) - 1].scores, alone.scores)
    calm = api.evaluate(synthetic.dataset(), TREE, "subjects:2", ["2"])
    assert api.evaluate(data, TREE, "subjects:2", ["2"]).macro_f1 == calm.macro_f1


def test_a_subject_who_is_kept_from_a_search_changes_no_trial():
    folds = (("1",), ("3", "4"), ("5",))
    calm, violent = (
        run_trial(Problem(data, folds), Trial("all", (), TREE)) for data in (synthetic.dataset(), with_violent("2"))
    )
    assert violent["confusions"] == calm["confusions"]


@pytest.mark.parametrize(
    ("first", "second", "people"),
    [("1", "01", 4), ("S1", "s001", 4), ("1", "10", 5), ("p1.1", "p1.01", 5), ("0", "00", 4)],
)
def test_a_subject_who_is_spelt_in_two_ways_is_one_person(first, second, people):
    data = changed(changed(synthetic.dataset(), "1", subject=lambda _: first), "2", subject=lambda _: second)
    for recording in data.recordings:
        Path("d", recording.subject).mkdir(parents=True, exist_ok=True)
        rows = [",".join(map(str, row)) for row in recording.values]
        header = ",".join(channel.name for channel in recording.channels)
        Path("d", recording.subject, f"{recording.labels[0]}.csv").write_text("\n".join([header, *rows]))
    loaded = api.load("d", rate_hz=50, layout="{subject}/{label}.csv")
    assert len({recording.subject for recording in loaded.recordings}) == people
    assert any("are one subject" in note for note in loaded.notes) == (people == 4)


def test_resampling_does_not_hide_a_copy_that_starts_elsewhere():
    data = synthetic.dataset()
    original = data.recordings[0]
    copy = dataclasses.replace(original, subject="6", values=original.values[3:], labels=original.labels[3:])
    data = dataclasses.replace(data, recordings=[*data.recordings, copy])
    assert "6" not in prepare(at_rate(data, 20), TREE, lambda warning: None).subjects


def test_nor_does_it_hide_a_copy_in_hugadb():
    original = next(needs.unpacked("hugadb").rglob("HuGaDB_v?_various_01_00.txt"))
    lines = original.read_text().splitlines()
    first_row = next(number for number, line in enumerate(lines) if not line.startswith("#")) + 1
    Path("d").mkdir()
    Path("d", original.name).write_text("\n".join(lines))
    Path("d", original.name.replace("_01_", "_02_")).write_text("\n".join(lines[:first_row] + lines[first_row + 7 :]))
    assert prepare(api.load("d", ["right_shin"], rate_hz=25), TREE, lambda warning: None).subjects == ("1",)


def test_the_winner_learns_from_every_window_unless_the_user_says_otherwise(monkeypatch):
    monkeypatch.setattr(axes, "TRIAL_WINDOWS", 100)
    data, goal = synthetic.dataset(), api.Goal(target=None, seconds=None, trials=1, test_subjects=["2"])

    def winners_windows(settings):
        result = api.search(data, [settings], api.Axes(windows=[40]), goal, api.Parallelism(jobs=1))
        return result.training.model.card["train_windows"]

    assert winners_windows(TREE) == 4 * 3 * len(range(0, 500 - 40 + 1, 10))
    assert winners_windows(dataclasses.replace(TREE, max_windows=90)) == 90


def test_without_subjects_nothing_speaks_of_unseen_people():
    folder = write_anonymous(Path("takes"))
    output = hartool("train", folder, "--model", "tree", "-o", "m", "--json", "m.json", "--html", "m.html")
    hartool("export", "m", "-o", "bundle", "--target", "host")
    hartool("sweep", folder, "--model", "tree", "--jobs", 1, "--html", "s.html")
    assert json.loads(Path("m.json").read_text())["people_known"] is False
    pages = [Path(name).read_text(encoding="utf-8") for name in ("m.html", "s.html", "bundle/README.md")]
    for text in (" ".join(output.split()), *pages):
        assert card.BY_RECORDING in text
        assert not any(claim in text for claim in ("unseen people", "people that training", "held-out subjects"))
    assert "unseen recordings" in hartool("evaluate", folder, "--model", "tree", "--cv", "split")


def test_a_card_from_the_first_release_shows_that_by_its_names():
    def scores(*names):
        return {"folds": [{"train_subjects": names[:-1], "test_subjects": names[-1:]}]}

    assert card.people_known(scores("1", "anna.b", "s3"))
    assert not card.people_known(scores("takes/a.csv", "takes/b.csv"))


def test_a_refit_learns_from_everybody_and_carries_the_cross_validated_score():
    data = synthetic.dataset()
    refitted = api.refit(data, TREE, ["2"])
    assert refitted.model.card["scores"] == api.evaluate(data, TREE).to_json()
    # The same five people, with a sixth to hold out, give the same model by the plain road.
    sixth = synthetic.dataset(subjects=6).recordings[-3:]
    plain = api.train(dataclasses.replace(data, recordings=data.recordings + sixth), TREE, ["6"])
    assert fingerprint(refitted.model.classifier) == fingerprint(plain.model.classifier)


@pytest.mark.parametrize("tuning", [(), ("--tune", 1, "--jobs", 1)])
@pytest.mark.sampled(1)
def test_a_refit_is_labelled_wherever_its_score_is_shown(tuning):
    table = synthetic.write_csv(Path("d.csv"))
    output = hartool("train", table, "--model", "tree", "--refit", *tuning, "-o", "m", "--html", "m.html")
    hartool("export", "m", "-o", "bundle")
    readme = Path("bundle/README.md").read_text(encoding="utf-8")
    for text in (" ".join(output.split()), Path("m.html").read_text(encoding="utf-8"), readme):
        assert "The scores are cross-validated" in text
        assert ("tuned on most of the same data" in text) == bool(tuning)
    assert "windows of 5 people from" in readme and "never saw" not in readme
    replayed = ("--data", table) if tuning else ()
    assert "trained on everybody" in hartool("hil", "bundle", "--windows", 2, "--no-html", *replayed)
