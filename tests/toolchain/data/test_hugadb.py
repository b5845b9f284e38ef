"""HuGaDB, and the repair of its gyroscope fault."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

from hartool.data.datasets.hugadb import gyro_is_faulty
from hartool.data.load import load
from hartool.data.signal import common_channels
from hartool_targets.errors import InputError
from support import needs

RATE_HZ = 58.8
COUNTS_PER_G = 16384
COUNTS_PER_DPS = 16.384
RIGHT_SHIN_GYRO = slice(9, 12)  # among a file's columns
WALKING = 0


def test_the_fault_is_found_on_a_simulated_leg():
    angle = 0.5 * np.sin(2 * np.pi * 0.5 * np.arange(900) / RATE_HZ)
    acc = COUNTS_PER_G * np.c_[np.cos(angle), 0 * angle, np.sin(angle)]
    gyro = np.c_[0 * angle, np.degrees(np.gradient(angle)) * RATE_HZ * COUNTS_PER_DPS, 0 * angle]
    assert not gyro_is_faulty(acc, gyro)
    assert gyro_is_faulty(acc, 8 * gyro)


@pytest.mark.sampled(0)
def test_the_repair_agrees_with_the_publishers_list():
    folder = needs.unpacked("hugadb")
    dataset = load(folder, ["right_ankle"])
    assert (len(dataset.recordings), sum(len(r.values) for r in dataset.recordings)) == (364, 1_137_986)
    assert "right_ankle means the right shin" in dataset.notes[0]
    assert "right_shin in 230 of 364" in dataset.notes[1]
    with needs.shared("data/hugadb_gyro_flags.csv").open() as file:
        flagged = {row["file"] for row in csv.DictReader(file) if row["rs"] == "1"}
    repaired = set()
    for recording in dataset.recordings:
        raw = np.loadtxt(recording.path, skiprows=4, max_rows=50)[:, RIGHT_SHIN_GYRO]
        gain = np.abs(raw).sum() / np.abs(recording.values[:50, 3:] * COUNTS_PER_DPS).sum()
        if round(gain) == 8:
            repaired.add(Path(recording.path).name)
        walking = recording.values[recording.labels == WALKING, 3:]
        assert len(walking) < 300 or 80 < np.sqrt((walking**2).sum(axis=1).mean()) < 280
    # In these two, every sensor's noise at rest contradicts the list.
    assert repaired ^ flagged == {"HuGaDB_v2_various_12_00.txt", "HuGaDB_v2_various_15_10.txt"}


def test_both_spellings_of_version_1():
    dataset = load(needs.unpacked("hugadb_v1"))
    assert [(r.subject, len(r.channels), r.label_names[r.labels[0]]) for r in dataset.recordings] == [
        ("1", 38, "walking"),
        ("3", 38, "walking"),
    ]
    assert "right_shin in 1 of 2" in dataset.notes[0] and "left" not in dataset.notes[0]
    with pytest.raises(InputError, match=r"Choose a sensor.*right_shin \(\.acc, \.gyro\).*left_emg"):
        common_channels(dataset)


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:-40], lambda text: text[:30], lambda text: text.replace(b"\t1\r", b"\tx\r", 1)],
    ids=["last row cut short", "no header", "a letter for an activity"],
)
def test_a_damaged_file_is_named(damage, tmp_path):
    source = next(needs.unpacked("hugadb_v1").rglob("*.txt"))
    (tmp_path / source.name).write_bytes(damage(source.read_bytes()))
    with pytest.raises(InputError, match=source.name):
        load(tmp_path, ["right_shin"])


SENSORS = ("rf", "rs", "rt", "lf", "ls", "lt")
COLUMNS = [f"{kind}_{sensor}_{axis}" for sensor, kind, axis in itertools.product(SENSORS, ("acc", "gyro"), "xyz")]
HEAD = ["#Activity\twalking", "#ActivityID\t1", "\t".join([*COLUMNS, "EMG_r", "EMG_l", "act"])]
ROWS = ["\t".join([str(row)] * 38 + ["1"]) for row in range(20)]
MADE_UP = Path("HuGaDB_v2_various_01_00.txt")


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_file_that_an_editor_saved_again(encoding, end):
    MADE_UP.write_bytes(end.join([*HEAD, *ROWS, "# the end"]).encode(encoding))
    (recording,) = load(MADE_UP, ["right_foot"]).recordings
    assert (recording.values[:, 0] * COUNTS_PER_G).tolist() == list(range(20))


@pytest.mark.parametrize(
    ("rows", "message"), [([], "no samples"), ([*ROWS[:5], "#DIV/0!" + ROWS[5][1:], *ROWS[6:]], "#DIV/0!")]
)
def test_lost_samples_are_not_passed_over_in_silence(rows, message):
    MADE_UP.write_text("\n".join([*HEAD, *rows]))
    with pytest.raises(InputError, match=message):
        load(MADE_UP)
