"""Real files where they are at hand, and else files made up from the publishers' descriptions."""

import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

from hartool.data import datasets
from hartool.data.checks import check
from hartool.data.load import load
from hartool.training.prepare import prepare
from hartool.training.settings import Settings
from hartool_targets.errors import InputError, SetupError
from support import needs

RANDOM = np.random.default_rng(0)


def summary(recording):
    """A recording's subject, its rate, and the labels that occur in it."""
    labels = {recording.label_names[label] for label in recording.labels if label >= 0}
    return recording.subject, recording.rate_hz, labels


def values_of(recording, name):
    return recording.values[:, [channel.name for channel in recording.channels].index(name)]


def test_every_description_is_in_the_table_under_its_own_name():
    described = [public for public in datasets.PUBLIC_DATASETS if isinstance(public, datasets.Described)]
    files = Path(datasets.__file__).parent.glob("*.toml")
    assert {public.toml for public in described} == {file.name for file in files}
    assert all(public.name == public.description().name for public in described)


@pytest.mark.parametrize(
    ("name", "samples", "rate", "channel", "first"),
    [
        ("actigraph/exampleRAW.csv", 389, 90, "acc_z", 0.961),
        ("actigraph/raw_100hz.csv", 389, 100, "acc_z", 0.996),
        ("arduino_serial/flex.csv", 119, None, "gyro_x", -48.828),
        ("axivity/ax3_testfile_unix_timestamps.csv", 210, 100, "acc_x", 0.328125),
        ("edge_impulse/good.01.csv", 6, 62.5, "acc_x", 4.2208),
        ("edge_impulse/wave.01.cbor", 4, 100, "acc_x", -1.0003),
        ("empatica_e4/ACC.csv", 398, 32, "acc_x", -61),
        ("empatica_e4/BVP.csv", 398, 64, "ppg", 0),
        ("movella_dot", 388, 60, "acc_x", 0.62525),
        ("phyphox/jumping.csv", 399, 99.5, "acc_y", 2.445657588 / 9.80665),
        ("sensor_logger", 399, 100, "gyro_x", -0.07223),
        ("shimmer", 397, 73.1, "shimmer_0000.acc_wr_x", -1.863784 / 9.80665),
        ("st/sensortile_box/Plank.csv", 399, 104, "gyro_x", 1.54),
        ("st/ble_sensor_app/20221217_131307_Accelerometer.csv", 396, 50, "acc_x", 0.983),
    ],
)
def test_loggers(name, samples, rate, channel, first):
    recording = load(needs.shared(f"data/loggers/{name}")).recordings[0]
    assert recording.samples_read == samples
    assert recording.rate_hz == (rate and pytest.approx(rate, rel=0.01))
    assert values_of(recording, channel)[0] == pytest.approx(first, abs=1e-3)


def test_activity_counts_are_refused():
    with pytest.raises(InputError, match="activity counts"):
        load(needs.shared("data/loggers/actigraph/ActiGraph13_timestamps_headers.csv"))


def test_usc_had():
    recordings = load(needs.unpacked("usc_had")).recordings
    assert len(recordings) == 350 and summary(recordings[0]) == ("1", 100, {"walking"})


def test_csl_share():
    recording = load(needs.unpacked("csl_share"), ["shank", "knee", "emg", "mic"]).recordings[0]
    assert len(recording.channels) == 13 and recording.values.min(axis=0).max() > -1
    assert recording.rate_hz == 1000 and 0.1 < np.mean(recording.labels >= 0) < 0.9


def test_the_barbell_sets_participant_e_is_caught_and_left_out():
    dataset = load(needs.unpacked("barbell"), layout="{subject}-{label}-*.csv")
    (warning,) = [warning for warning in check(dataset) if "duplicates" in warning]
    assert warning.startswith("Subject E: 32 of 32 recordings are duplicates of recordings of subject A or D")
    said = []
    assert set(prepare(dataset, Settings("rf"), said.append).subjects) == set("ABCD")
    assert "Subject E" in said[0]


def test_mhealth():
    table = np.c_[RANDOM.normal(size=(60, 23)), [0] * 30 + [4] * 30]
    np.savetxt("mHealth_subject10.log", table, delimiter="\t", fmt="%.4g")
    (recording,) = load(".", ["left_ankle.imu", "ecg"]).recordings
    assert summary(recording) == ("10", 50, {"walking"}) and len(recording.channels) == 8
    np.testing.assert_allclose(values_of(recording, "left_ankle.gyro_x"), table[:, 11], rtol=1e-3)  # not as its readme


def test_pamap2():
    times = 8 + np.arange(200) / 100
    activity = [12] * 200
    heart_rate = [np.nan] * 200
    table = np.c_[times, activity, heart_rate, RANDOM.normal(size=(200, 51))]
    table[70, 37:] = np.nan  # the ankle's sensor drops a sample
    lines = [" ".join(map("{:g}".format, row)).replace("nan", "NaN") for row in table]
    Path("subject103.dat").write_text("\n".join(lines) + "\n")
    (recording,) = load(".", ["ankle.gyro"]).recordings
    assert summary(recording) == ("3", 100, {"stairs_up"})
    np.testing.assert_allclose(recording.values[69:71], np.degrees(table[[69, 69], 44:47]), rtol=1e-4)


def test_jaen_vargas():
    trials = [1] * 20 + [2] * 20
    table = np.c_[trials, RANDOM.normal(size=(40, 6)), [2] * 40]
    np.savetxt("IMU_trainingset.csv", table, delimiter=",", header="t,a,b,c,d,e,f,g", comments="")
    assert [summary(recording) for recording in load(".", ["left_wrist"]).recordings] == [(None, 100, {"squat"})] * 2


def test_camargo():
    import pandas as pd
    from matio import save_to_mat

    slow = 10 + np.arange(400) / 200
    fast = 10 + np.arange(2000) / 1000
    foot = {f"foot_{kind}_{axis}": RANDOM.normal(size=400) for kind in ("Accel", "Gyro") for axis in "XYZ"}
    tables = {
        "imu": ("data", {"Header": slow, **foot}),
        "emg": ("data", {"Header": fast, "soleus": RANDOM.normal(size=2000)}),
        "gon": ("data", {"Header": fast, "knee_sagittal": fast}),
        "conditions": ("labels", {"Header": fast, "Label": np.where(fast < 11, "idle", "stairascent")}),
    }
    for part, (variable, columns) in tables.items():
        folder = Path("c/AB06/10_09_18/stair", part)
        folder.mkdir(parents=True)
        save_to_mat(str(folder / "stair_1_r_01_01.mat"), {variable: pd.DataFrame(columns)}, version="v7")
    (recording,) = load("c", ["foot", "gon", "emg"], 200).recordings
    assert summary(recording) == ("06", 200, {"idle", "stairs_up"}) and len(recording.channels) == 8
    knee = values_of(recording, "knee_sagittal.gon")
    assert knee[np.flatnonzero(np.diff(recording.labels))[0] + 1] == pytest.approx(11, abs=0.006)


def test_dalia_lets_only_arrays_out_of_its_pickles():
    signals = {
        "wrist": {"ACC": RANDOM.normal(size=(320, 3)), "BVP": RANDOM.normal(size=(640, 1))},
        "chest": {"ACC": np.zeros((7000, 3)), "ECG": RANDOM.normal(size=(7000, 1))},
    }
    Path("d/S2").mkdir(parents=True)
    Path("d/S2/S2.pkl").write_bytes(
        pickle.dumps({"signal": signals, "activity": np.repeat([0.0, 7.0], 20)[:, None]}, protocol=2)
    )
    (recording,) = load("d", ["wrist", "ecg"], 64).recordings
    assert summary(recording) == ("2", 64, {"walking"})
    names = sorted(channel.name for channel in recording.channels)
    assert names == ["chest.ecg", "wrist.acc_x", "wrist.acc_y", "wrist.acc_z", "wrist.ppg"]
    Path("d/S2/S2.pkl").write_bytes(pickle.dumps(os.getcwd))
    with pytest.raises(InputError, match="only arrays are allowed"):
        load("d")


def test_without_mat_io_a_file_that_needs_it_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    Path("new.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    with pytest.raises(SetupError, match="pip install mat-io"):
        load("new.mat")
