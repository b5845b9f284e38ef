"""Gaps, clocks, rates and labels in time."""

from pathlib import Path

import numpy as np
import pytest

from hartool.data.load import load
from hartool_targets.errors import InputError


def write(name, times, values, column="acc_x (g)"):
    """Write a CSV file of times and one channel, and return its name."""
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    np.savetxt(name, np.c_[times, values], delimiter=",", header=f"time (s),{column}", comments="", fmt="%.6f")
    return name


def without(count, lost):
    """The numbers of `count` rows, less those that were lost."""
    return np.delete(np.arange(count), lost)


def test_short_gaps_hold_the_last_value_and_long_ones_split():
    rows = without(600, [50, 51, 52, 200, *range(300, 400)])
    dataset = load(write("a.csv", rows / 50, rows))
    first, second = dataset.recordings
    assert (first.rate_hz, first.samples_read, len(first.values), len(second.values)) == (50, 296, 300, 200)
    assert first.values[48:55, 0].tolist() == [48, 49, 49, 49, 49, 53, 54]
    assert "holding the last value" in dataset.warnings[0] and "split" in dataset.warnings[1]


def test_a_recording_that_lost_more_than_the_limit_is_dropped_and_named():
    for name, every in (("kept", 11), ("lossy", 10)):
        rows = without(1000, range(5, 1000, every))
        write(f"d/{name}.csv", rows / 50, rows)
    assert len(load("d").recordings) == 2
    dataset = load("d", max_loss=0.1)
    assert [Path(r.path).stem for r in dataset.recordings] == ["kept"]
    assert any(warning.startswith("lossy.csv: a recording lost 10%") for warning in dataset.warnings)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda times, random: times + random.uniform(0, 0.015, len(times)),
        lambda times, random: np.ceil(times * 5) / 5 + random.uniform(0, 1e-3, len(times)).cumsum() / 1e3,
        lambda times, random: np.floor(times),
    ],
    ids=["jitter", "bursts", "whole seconds"],
)
def test_late_stamps_are_no_loss(stamp):
    rows = np.arange(1500)
    (recording,) = load(write("a.csv", stamp(rows / 50, np.random.default_rng(0)), rows)).recordings
    assert recording.rate_hz == pytest.approx(50, rel=0.01)
    assert recording.values[:, 0].tolist() == rows.tolist()


def test_resampling_keeps_what_fits_and_removes_what_would_alias():
    time = np.arange(4000) / 200
    slow = np.sin(2 * np.pi * 3 * time)
    too_fast = np.sin(2 * np.pi * 47 * time)  # at 50 Hz it would pass for 3 Hz
    (recording,) = load(write("a.csv", time, slow + too_fast), rate_hz=50).recordings
    assert (recording.rate_hz, recording.samples_read, len(recording.values)) == (50, 4000, 1000)
    np.testing.assert_allclose(recording.values[20:-20, 0], slow[::4][20:-20], atol=0.01)


@pytest.mark.parametrize(
    ("clock", "options"),
    [
        (lambda t: t, {}),
        (lambda t: t + 0.3, {"offsets": {"gyro": -0.3}}),
        (lambda t: t + 7, {"sync": "start"}),
        (lambda t: t * 1.02 + 7, {"sync": "ends"}),
    ],
    ids=["shared", "stated offset", "offset", "offset and drift"],
)
def test_separate_sensors_are_joined(clock, options):
    slow = np.linspace(0, 20, 501)
    fast = np.linspace(0, 20, 2001)
    write("d/walk_accelerometer.csv", slow, np.sin(6 * slow))
    write("d/walk_gyroscope.csv", clock(fast), np.sin(6 * fast), "x (deg/s)")
    (recording,) = load("d", **options).recordings
    assert [channel.name for channel in recording.channels] == ["acc_x", "gyro_x"]
    assert len(recording.values) >= 1999
    np.testing.assert_allclose(*recording.values[20:-20].T, atol=0.01)


@pytest.mark.parametrize(
    ("path", "layout", "fields"),
    [
        ("ann/stairs_up_03.csv", "{subject}/{label}_*.csv", ("ann", "stairs_up")),
        ("ann/walk_2024_01.csv", "{subject}/{label}_*.csv", ("ann", "walk")),
        ("A-bench-heavy2_x-1.csv", "{subject}-{label}-*.csv", ("A", "bench")),
        ("run/deep/er/S7.CSV", "d/{label}/**/s{subject}.csv", ("7", "run")),
    ],
)
def test_layouts(path, layout, fields):
    write(f"d/{path}", np.arange(9) / 50, np.arange(9))
    (recording,) = load("d", layout=layout).recordings
    assert (recording.subject, *recording.label_names) == fields
    with pytest.raises(InputError, match="matches the layout"):
        load("d", layout="{subject}/x/{label}.csv")


@pytest.mark.parametrize(
    "intervals",
    [
        "start,end,label\n1,2,walk\n3,3.5,Run\n",
        "file;activity;start (ms);end (ms)\na;walk;1000;2000\nb;sit;0;900\na.csv;Run;3000;3500\n",
        "label,start_sample,end_sample\nwalk,50,100\nRun,150,175",
    ],
)
def test_a_dataset_toml_with_intervals_and_merges(intervals):
    write("d/a.csv", 100 + np.arange(250) / 50, np.arange(250), "x")
    Path("d/marks.csv").write_text(intervals)
    Path("d/dataset.toml").write_text(
        'intervals = "marks.csv"\n'
        'position = "hip"\n'
        'channels = {x = "acc_x"}\n'
        'units = {acc = "mg"}\n'
        'labels = {run = "walk"}\n'
    )
    (recording,) = load("d").recordings
    assert np.flatnonzero(recording.labels == 0).tolist() == [*range(50, 100), *range(150, 175)]
    assert recording.label_names == ("walk",)
    assert (recording.channels[0].name, recording.values[100, 0]) == ("hip.acc_x", np.float32(0.1))


@pytest.mark.parametrize(("first_s", "start_s"), [(1_700_000_000, 1), (0, 61)])
def test_intervals_reach_the_later_recordings_of_a_file(first_s, start_s):
    rows = [f"{first_s + 60 * who + row / 50:.2f},p{who},{np.sin(row):.3f}\n" for who in (0, 1) for row in range(200)]
    Path("all.csv").write_text("time (s),subject,acc_x\n" + "".join(rows))
    Path("marks.csv").write_text(f"subject,start,end,label\np0,2,3,sit\np1,{start_s},{start_s + 1},walk\n")
    first, second = load("all.csv", intervals="marks.csv").recordings
    assert np.flatnonzero(first.labels >= 0).tolist() == list(range(100, 150))
    assert np.flatnonzero(second.labels >= 0).tolist() == list(range(50, 100))


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("rat = 5", 'no key "rat"'),
        ('rate = "fast"', "wrong type"),
        ("rate = -1", "positive"),
        ("version = 2", "Upgrade"),
        ('layout = "{who}.csv"', "may have"),
    ],
)
def test_a_wrong_dataset_toml(toml, message):
    write("d/a.csv", np.arange(9) / 50, np.arange(9))
    Path("d/dataset.toml").write_text(toml)
    with pytest.raises(InputError, match=message):
        load("d")
