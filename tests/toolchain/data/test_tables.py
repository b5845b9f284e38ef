"""One recording, written as people, loggers and spreadsheets write it."""

import gzip
import json
import re
from datetime import datetime, timedelta

import cbor2
import numpy as np
import polars as pl
import pytest

from hartool.data.formats import FORMATS
from hartool.data.ingest.names import parse_name
from hartool.data.load import load
from hartool_targets.errors import InputError

VALUES = np.random.default_rng(0).normal(size=(40, 3)).round(3)
HEADER = ["time (s)", "subject", "label", "acc_x (g)", "acc_y (g)", "acc_z (g)"]
ROWS = [[f"{index / 50:.2f}", "Jürgen", "Gehen", *map(str, row)] for index, row in enumerate(VALUES)]


def text(rows=ROWS, header=HEADER, separator=",", end="\n"):
    """The recording as delimited text. With `header=None` it has no header."""
    return "".join(separator.join(row) + end for row in [header, *rows] if row is not None)


def timed(spelling, name="time"):
    """The recording with its times written by `spelling`. They cross midnight at the end of a month."""
    start = datetime(2024, 1, 31, 23, 59, 59, 700_000)
    rows = [[spelling(start + timedelta(seconds=index / 50)), *row[1:]] for index, row in enumerate(ROWS)]
    return text(rows, [name, *HEADER[1:]])


def scaled(readings, factor):
    return [f"{float(cell) * factor:.6f}" for cell in readings]


def in_units(factor, names):
    """The recording with its readings multiplied by `factor`, under these column names."""
    return text([row[:3] + scaled(row[3:], factor) for row in ROWS], HEADER[:3] + names)


def quoted_with_commas(row):
    return [f'"{cell}"'.replace(".", ",") for cell in row]


SPELLINGS = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "code page": text(end="\r\n").encode("cp1252"),
    "old mac": text(end="\r"),
    "decimal commas": text(separator=";").replace(".", ","),
    "quoted decimal commas": text([quoted_with_commas(row) for row in ROWS]),
    "aligned": text(header=[name.replace(" ", "") for name in HEADER], separator="   "),
    "capitals": text(header=[name.upper() for name in HEADER]),
    "title": "Trial 3, morning,,,,\n\n# rate: 50 Hz\n" + text(),
    "empty rows": text([*ROWS[:7], [""], [""] * 6, *ROWS[7:], [""]]),
    "units row": text([["s", "", "", "g", "g", "g"], *ROWS], [name.split()[0] for name in HEADER]),
    "trailing separator": text(separator=", ", end=",\n"),
    "axes reversed": text([row[::-1] for row in ROWS], HEADER[::-1]),
    "newest first": text(ROWS[::-1]),
    "header repeated": text([*ROWS[:20], HEADER, *ROWS[20:]]),
    "milli-g": in_units(1000, ["aX[mg]", "aY[mg]", "aZ[mg]"]),
    "si": in_units(9.80665, [f"Accelerometer {axis} (m/s²)" for axis in "XYZ"]),
    "bare axes": in_units(1, [f"{axis}-axis (g)" for axis in "xyz"]),
    "iso": timed(lambda moment: moment.isoformat() + "+01:00"),
    "day first": timed(lambda moment: moment.strftime("%d.%m.%Y %H:%M:%S.%f")),
    "american": timed(lambda moment: moment.strftime("%m/%d/%Y %I:%M:%S.%f %p")),
    "month name": timed(lambda moment: moment.strftime("%d %b %Y %H:%M:%S.%f")),
    "time of day": timed(lambda moment: moment.strftime("%H:%M:%S.%f")),
    "epoch ns": timed(lambda moment: str(round(moment.timestamp() * 1e3) * 10**6), "timestamp"),
    "stray quote": text([*ROWS[:9], [*ROWS[9][:2], '"Gehen', *ROWS[9][3:]], *ROWS[10:]]),
    "gzip": gzip.compress(text().encode()),
}


def assert_is_the_recording(path, **options):
    (recording,) = load(path, **options).recordings
    assert [(c.name, c.unit) for c in recording.channels] == [(f"acc_{axis}", "g") for axis in "xyz"]
    assert (recording.subject, recording.label_names) == ("Jürgen", ("Gehen",))
    assert (recording.rate_hz, recording.samples_read) == (50, 40)
    np.testing.assert_allclose(recording.values, VALUES, atol=1e-5)


def written(tmp_path, content, name="a.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_text(spelling, tmp_path):
    assert_is_the_recording(written(tmp_path, SPELLINGS[spelling]))


@pytest.mark.parametrize("dated", [False, True])
def test_parquet_and_excel(dated, tmp_path):
    frame = pl.read_csv(timed(datetime.isoformat).encode() if dated else text().encode(), try_parse_dates=True)
    frame.write_parquet("a.parquet")
    frame.write_excel("a.xlsx", position="B3")
    assert_is_the_recording("a.parquet")
    assert_is_the_recording("a.xlsx")


def test_no_two_formats_claim_a_suffix():
    suffixes = [suffix for file_format in FORMATS for suffix in file_format.suffixes]
    assert len(suffixes) == len(set(suffixes))


def test_flags_settle_what_a_file_does_not_say(tmp_path):
    path = written(tmp_path, text([row[1:3] + scaled(row[3:], 64) for row in ROWS], header=None))
    assert "--columns" in load(path).warnings[0]
    assert "--units" in load(path, columns=("subject", "label", "ax", "ay", "az")).warnings[0]
    assert_is_the_recording(path, columns=("subject", "label", "ax", "ay", "az"), units={"acc": "1/64 g"}, rate_hz=50)


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("gZ", ("", "gyro", "z", None)),
        ("right_ankle_gyro_z", ("right_ankle", "gyro", "z", None)),
        ("acc_left_wrist_y", ("left_wrist", "acc", "y", None)),
        ("GYROX[mdps]", ("", "gyro", "x", "mdps")),
        ("gyr_x_rad_s", ("", "gyro", "x", "rad/s")),
        ("motionRotationRateY(rad/s)", ("", "gyro", "y", "rad/s")),
        ("x_accel", ("", "acc", "x", None)),
        ("imu2.acc.z", ("imu_2", "acc", "z", None)),
        ("EMG 3 (mV)", ("", "emg", "3", "mV")),
        ("chest_ECG", ("chest", "ecg", "", None)),
        ("quat_x", ("", "quat", "x", None)),
        ("max", ("", "max", "", None)),
    ],
)
def test_channel_names(name, meaning):
    parsed = parse_name(name)
    assert (parsed.role, parsed.sensor, parsed.kind, parsed.axis, parsed.unit) == ("channel", *meaning)


def with_cell(column, cell):
    """The recording with one cell of line 12 replaced."""
    return text([*ROWS[:10], [*ROWS[10][:column], cell, *ROWS[10][column + 1 :]], *ROWS[11:]])


@pytest.mark.parametrize(
    ("content", "message", "rows"),
    [
        (with_cell(4, '"1,2.5"'), r'line 12: "1,2.5" in column acc_y \(g\) is not a number.*--decimal', 40),
        (with_cell(3, "inf"), "line 12.*not a number", 40),
        (with_cell(3, "#DIV/0!"), "line 12.*#DIV/0!", 40),
        (with_cell(0, "soon"), "1 rows have no sound time", 40),
        (with_cell(0, "7777"), "1 rows have no sound time", 40),
        (with_cell(5, "1,2,3"), "line 12 has too many cells", 39),
        (text([*ROWS[:10], ROWS[10][3:], *ROWS[11:]]), "line 12 has too many cells or too few", 39),
    ],
    ids=["comma", "inf", "error", "word for a time", "wild time", "long", "short"],
)
def test_a_bad_line_costs_that_row_and_a_warning(content, message, rows, tmp_path):
    dataset = load(written(tmp_path, content))
    (recording,) = dataset.recordings
    assert re.search(message, " ".join(dataset.warnings)) and recording.samples_read == rows
    np.testing.assert_allclose(np.delete(recording.values, 10, axis=0), np.delete(VALUES, 10, axis=0), atol=1e-5)
    assert set(recording.labels) == {0}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.csv",
            text([[*row[:4], "1.2.5", row[5]] for row in ROWS]),
            r'line 2: "1.2.5" in column acc_y \(g\) is not a',
        ),
        ("a.csv", text([row + ["5"] * (index % 3 == 0) for index, row in enumerate(ROWS)]), "line 2 has more cells"),
        ("a.csv", "x;y\n1,234;2,345\n3,456;1,000\n", "could have a decimal comma or a thousands comma"),
        ("a.csv", text(header=[*HEADER[:5], "aX"]), "two columns that both mean acc_x"),
        ("a.csv", text([]), "no columns of numbers"),
        ("a.csv", b"", "is empty"),
        ("a.csv", b"\x89PNG\r\n\0\0\0\x01" * 9, "not text"),
        ("a.csv", "1," * 100_000, "line of over"),
        ("a.csv", ("1," * 5000 + "\n") * 3, "columns, and the limit"),
        ("a.csv.gz", gzip.compress(text().encode())[:-20], "cannot be read"),
        ("a.csv.gz", gzip.compress(b"0" * (80 << 20), 1), "unpacks to over"),
        ("a.json", "[" * 100_000, "nested beyond"),
        ("a.cbor", b"\x81" * 100_000, "damaged"),
        ("a.json", '{"payload": {"values": [[1]]}}', "needs interval_ms"),
        ("a.xlsx", b"PK", "not a sound workbook"),
        ("a.parquet", b"PAR1", "not sound Parquet"),
        ("a.mat", b"MATLAB 5", "not a sound MATLAB"),
        ("a.h5", b"HDF", "not sound HDF5"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(name, content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, content, name))


def test_edge_impulse_with_its_index(tmp_path):
    sensors = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "ZYX"]
    sample = {"payload": {"interval_ms": 20, "sensors": sensors, "values": (VALUES[:, ::-1] * 9.80665).tolist()}}
    written(tmp_path, json.dumps(sample), "wave.1.json")
    written(tmp_path, cbor2.dumps(sample), "x.2.cbor")
    spans = [{"startIndex": 0, "endIndex": 9, "label": "a"}, {"startIndex": 10, "endIndex": 39, "label": "b"}]
    entry = {"path": "x.2.cbor", "label": {"type": "multi-label", "labels": spans}, "metadata": {"Subject": "7"}}
    written(tmp_path, json.dumps({"version": 1, "files": [entry]}), "info.labels")
    wave, other = load(tmp_path).recordings
    np.testing.assert_allclose(other.values, VALUES, atol=1e-5)
    assert (wave.label_names, other.subject) == (("wave",), "7")
    assert [other.label_names[label] for label in other.labels] == ["a"] * 10 + ["b"] * 30
