"""What files state beside their samples, and what their values give away."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from hartool.data.checks import samples_by_class
from hartool.data.load import load
from support.logs import Seen, lines, readings, write
from support.running import hartool

ACC, GYRO = readings()
ROWS = np.arange(len(ACC))
AXES = "acc_x,acc_y,acc_z"


@pytest.mark.parametrize(
    ("comments", "rate_hz"),
    [
        (["Sample rate: 1.6 kHz"], 1600),
        (["Sampling frequency [kHz] = 2"], 2000),
        (["rate 1,000 Hz"], 1000),
        (["rate 12,5 Hz"], 12.5),
        (["Low-pass cutoff frequency: 5 Hz"], None),
        (["sampled at 200 Hz, filtered at 20 Hz"], 200),
        (["Magnetometer sample rate: 10 Hz", "Accelerometer sample rate: 100 Hz"], 100),
    ],
)
def test_a_rate_above_the_header(comments, rate_hz):
    seen = Seen(write("a.csv", [f"# {line}" for line in comments], AXES, lines(ACC)))
    assert seen.first["rate_hz"] == rate_hz
    assert ("is taken to state its rate" in seen.printed) == bool(rate_hz)


@pytest.mark.parametrize(
    ("heading", "times", "flags"),
    [
        ("Time (min)", np.char.mod("%.9f", ROWS / 50 / 60), ()),
        ("timestamp", 133_600_000_000_000_000 + ROWS * 200_000, ()),
        ("rtc_time", np.rint(ROWS * 32768 / 50).astype(int), ("--source-rate", 50)),
        ("time", [f"10:00:{row // 50:02}:{row % 50 * 20}" for row in ROWS], ()),
    ],
    ids=["minutes", "Windows's ticks", "a crystal's ticks", "unpadded milliseconds"],
)
def test_clocks_of_other_kinds(heading, times, flags):
    assert Seen(write("a.csv", f"{heading},{AXES}", lines(times, ACC)), *flags).shape() == ([120], 50)


def test_a_counter_shows_lost_samples():
    write("a.csv", f"packet,{AXES}", lines(ROWS + 100 * (ROWS >= 70), ACC))
    assert "packet skips 100 numbers" in Seen("a.csv").warnings
    assert Seen("a.csv", "--time-column", "packet", "--source-rate", 50).shape() == ([70, 50], 50)


def test_a_file_in_another_unit_than_its_neighbours_is_named():
    for name, size in (("a", 1), ("b", 9.81), ("c", 1)):
        write(f"data/{name}.csv", AXES, lines(ACC * size))
    assert "b.csv: gravity reads about 10, and 0.99" in Seen("data").warnings


def test_a_long_file_may_state_each_rows_unit():
    rows = zip(lines(ROWS / 50, "ACC", ACC * 1000, "mg"), lines(ROWS / 50, "GYR", GYRO, "dps"), strict=True)
    Seen(write("a.csv", "time,sensor,x,y,z,unit", [row for pair in rows for row in pair])).assert_has(gyro="gyro")


def test_a_later_header_in_another_order_is_refused():
    write("a.csv", AXES, lines(ACC), "acc_z,acc_y,acc_x", lines(ACC[:, ::-1]))
    assert "line 122 is a header with the columns in another order" in hartool("inspect", "a.csv", status=2)


def test_intervals_in_another_unit_or_of_a_missing_file():
    write("data/a.csv", f"time,{AXES}", lines(ROWS / 50, ACC))
    write("when.csv", "file,start,end,label", "a,0,1000,sit", "a,1000,2400,run", "b,0,5,sit")
    warnings = Seen("data", "--intervals", "when.csv").warnings
    assert "run far past its end" in warnings and "not there: b." in warnings
    assert "far past" not in Seen("data", "--intervals", "when.csv", "--interval-unit", "ms").warnings


def test_a_rate_and_more_channels_in_json_and_arrays():
    emg = np.random.default_rng(0).integers(-9, 9, (len(ACC), 8))
    write("a.json", json.dumps({"emg": {"frequency": 200, "data": emg.tolist()}, "acc": ACC.tolist()}))
    seen = Seen("a.json")
    assert seen.shape() == ([120], 200) and len(seen.units) == 11
    savemat("a.mat", {"acc": ACC, "fs": 64})
    assert Seen("a.mat").shape() == ([120], 64)


def test_windows_and_their_labels_in_two_npy_files(tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data/X_train.npy", ACC.reshape(4, 30, 3))
    np.save(tmp_path / "data/y_train.npy", np.array(["sit", "sit", "run", "run"]))
    assert [list(each["labels"]) for each in Seen(tmp_path / "data").recordings] == [["sit"], ["sit"], ["run"], ["run"]]


@pytest.mark.parametrize(
    ("values", "labels", "warning"),
    [
        (np.where(ROWS[:, None] == 7, -9999, ACC), "sit", "-9999 seems to stand for a missing value"),
        (((ACC - ACC.mean(axis=0)) * 400).astype(np.int16).astype(np.uint16), "sit", "logged as unsigned"),
        (ACC, np.where(ROWS == 9, "si", "sit"), "only a few samples: si."),
    ],
    ids=["a mark", "no sign", "a label cut short"],
)
def test_values_that_mean_something_else(values, labels, warning):
    assert warning in Seen(write("a.csv", f"{AXES},label", lines(values, labels))).warnings


def test_seconds_are_not_added_to_samples():
    write("data/timed.csv", f"time,{AXES},label", lines(ROWS / 50, ACC, "sit"))
    assert samples_by_class(load("data")) == {None: {"sit": 2.4}}
    write("data/untimed.csv", f"{AXES},label", lines(ACC, "sit"))
    assert samples_by_class(load("data")) == {None: {"sit": 240}}


def test_a_file_of_labels_is_no_recording():
    assert "holds labels, and no samples" in hartool("inspect", write("a.dcli", "[]"), status=2)
