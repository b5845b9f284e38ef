"""Sweeps, and the study and the workers that they share with searches."""

import csv
import dataclasses
import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from hartool.data.sensors import keep_sensors
from hartool.training.fitting import evaluate
from hartool.training.settings import Settings
from hartool.tuning.axes import Axes, sensor_choices
from hartool.tuning.sweep import rank, sweep
from hartool.tuning.workers import Parallelism
from hartool_targets.errors import InputError
from support import synthetic
from support.running import hartool

TREE = Settings("tree", 40)
AXES = Axes(sensors=["modalities"], windows=[20, 40])


def scores(result):
    return [(row["sensor"], row["window"], row["macro_f1"]) for row in result.ranked]


def recorded(path):
    """The results in a study, by key; none if it is not there yet."""
    try:
        with sqlite3.connect(f"file:{path}?mode=ro", uri=True) as study:
            return dict(study.execute("SELECT key, result FROM trials"))
    except sqlite3.Error:
        return {}


def test_trials_score_as_evaluate_does_and_are_reused_only_while_nothing_changes():
    data = synthetic.dataset()
    parallelism = Parallelism(Path("study.sqlite"), jobs=1)
    first = sweep(data, [TREE], AXES, running=parallelism)
    for sensor, window, f1 in scores(first):
        assert f1 == evaluate(keep_sensors(data, [sensor]), Settings("tree", window)).macro_f1
    again = sweep(data, [TREE], AXES, running=parallelism)
    assert (first.ran, again.ran, scores(again)) == (4, 0, scores(first))
    assert sweep(data, [TREE, dataclasses.replace(TREE, options={"depth": 2})], AXES, running=parallelism).ran == 4
    data.recordings[3].values[7, 0] += 0.01
    assert sweep(data, [TREE], AXES, running=parallelism).ran == 4


def test_a_failed_trial_is_recorded_and_the_rest_go_on():
    command = ["sweep", synthetic.write_csv(Path("d.csv")), "--sensors", "=cmd()=acc+gyro", "--windows", "60s,1s"]
    command += ["--models", "tree,logistic", "--jobs", 1, "--json", "s.json", "--csv", "s.csv"]
    assert "4 run now" in hartool(*command)
    result = json.loads(Path("s.json").read_text())
    assert [row["window"] for row in result["ranked"] + result["failed"]] == ["1s", "1s", "60s", "60s"]
    assert {row["sensor"] for row in csv.DictReader(Path("s.csv").read_text().splitlines())} == {"'=cmd()"}
    assert "0 run now" in hartool(*command)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sensors", "nose"], 'no sensor "nose"'),
        (["--windows", "1s,long"], "long"),
        (["--models", "rf,oak"], 'no model "oak"'),
        (["--overlaps", "2"], "--overlaps"),
        (["--cv", "split"], "unseen people"),
        (["--study", "d.csv"], "would replace a file that this command reads"),
        (["--study", "notes.txt"], "cannot be used"),
    ],
)
def test_bad_input_names_its_cause(flags, cause):
    table = synthetic.write_csv(Path("d.csv"))
    Path("notes.txt").write_text("This is no database.\n" * 10)
    before = table.read_bytes()
    assert cause in hartool("sweep", table, "--model", "tree", *flags, status=2)
    assert table.read_bytes() == before


def test_a_study_from_a_newer_version_is_refused():
    with sqlite3.connect("s.sqlite") as study:
        study.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer hartool"):
        sweep(synthetic.dataset(), [TREE], running=Parallelism(Path("s.sqlite")))


def test_choices_that_come_to_the_same_channels_count_once():
    choices = sensor_choices(synthetic.dataset(), ["each", "modalities", "both=acc+gyro", "imu"])
    assert choices == {"acc": ("acc",), "gyro": ("gyro",), "both": ("acc", "gyro")}


def test_leaders_are_tied_unless_one_wins_on_nearly_every_subject():
    def row(errors):
        """A trial of two classes, in which each subject has this many errors in 100 windows of each."""
        confusions = {str(who): [[100 - wrong, wrong, 0], [wrong, 100 - wrong, 0]] for who, wrong in enumerate(errors)}
        return {"macro_f1": 1 - np.mean(errors) / 100, "confusions": confusions}

    leader = np.array([5, 30, 10, 25, 5, 20])
    ranked = rank([row(leader + 2), row(leader), row(leader + np.array([9, -8, 9, -8, 9, -8]))])
    assert [each["tied"] for each in ranked] == [True, True, False]
    assert ranked[2]["interval"][1] > ranked[0]["interval"][0]  # though their own intervals overlap


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGKILL"])
@pytest.mark.sampled(1)
def test_the_same_command_resumes_and_repeats_nothing(signal_name, tmp_path):
    windows = ",".join(map(str, range(20, 32)))
    command = ["sweep", synthetic.write_csv(Path("d.csv")), "--model", "tree", "--windows", windows]
    command += ["--jobs", "1", "--study", "s.sqlite", "--no-html"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-m", "hartool", *command], stderr=subprocess.PIPE, start_new_session=True, env=environment
    ) as run:
        while not recorded("s.sqlite") and run.poll() is None:
            time.sleep(0.01)
        os.killpg(run.pid, getattr(signal, signal_name))
        assert b"Traceback" not in run.stderr.read()
    kept = recorded("s.sqlite")
    assert 0 < len(kept) < 12
    assert f"{12 - len(kept)} run now" in hartool(*command)
    assert kept.items() < recorded("s.sqlite").items()


@pytest.mark.sampled(0)
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed():
    distributed = pytest.importorskip("distributed")
    data = synthetic.dataset()
    axes = Axes(windows=range(20, 28))
    killed = threading.Event()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_once(done, total):
            if done and not killed.is_set():
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.set()

        remote = sweep(data, [TREE], axes, running=Parallelism(scheduler=cluster.scheduler_address), progress=kill_once)
    assert killed.is_set()
    assert not remote.failed
    assert scores(remote) == scores(sweep(data, [TREE], axes))


def test_a_sweep_says_when_no_subjects_are_known():
    data = synthetic.dataset()
    warnings = []
    anonymous = [dataclasses.replace(recording, subject=None) for recording in data.recordings]
    data = dataclasses.replace(data, recordings=anonymous)
    sweep(data, [TREE], running=Parallelism(jobs=1), notify=warnings.append)
    assert "flatter" in "".join(warnings)


def test_choices_within_one_sensor_keep_its_name():
    data = synthetic.dataset()
    worn = tuple(dataclasses.replace(channel, sensor="hip") for channel in synthetic.CHANNELS)
    data = dataclasses.replace(
        data, recordings=[dataclasses.replace(data.recordings[0], channels=worn)], sensors=("hip",)
    )
    assert sensor_choices(data, ["all", "acc"]) == {"all": ("hip.acc", "hip.gyro"), "acc": ("hip.acc",)}
