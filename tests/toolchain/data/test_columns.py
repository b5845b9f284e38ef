"""What columns are taken for, in the layouts of real loggers."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hartool.data.load import load
from hartool.data.recording import Channel
from hartool.data.signal import columns_for
from support.logs import ACC_MEANS, G, Seen, lines, readings, write
from support.running import hartool

ACC, GYRO = readings()
ROW = np.arange(120)
MS = ROW * 20
RAD = np.radians(1)
LABELS = np.repeat(["sit", "hop"], 60)
GRAVITY = ACC_MEANS + np.outer(np.sin(ROW / 9), [0.1, 0.06, 0])
GRAVITY /= np.linalg.norm(GRAVITY, axis=1, keepdims=True)
PLAIN = "time_ms,acc_x[g],acc_y[g],acc_z[g]"


def triple(stem, axes="xyz"):
    return ",".join(stem.format(axis) for axis in axes)


def test_gravity_that_was_logged_apart_is_added_again():
    header = f",attitude.roll,{triple('gravity.{}')},{triple('rotationRate.{}')},{triple('userAcceleration.{}')}"
    write("d/sub_3.csv", header, lines(ROW, ACC[:, 0], GRAVITY, GYRO * RAD, ACC - GRAVITY))
    for flags in ((), ("--sensor", "acc")):
        seen = Seen("d", "--rate", 50, *flags)
        seen.assert_has()
        assert seen.units["acc_x"] == "g" and ("gravity_x" in seen.units) != bool(flags)


def test_the_plain_name_goes_to_the_accelerometer_with_gravity():
    write("a.csv", "time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz", lines(ROW / 100, ACC, (ACC - ACC_MEANS) * G, GYRO * RAD))
    seen = Seen("a.csv")
    seen.assert_has(gyro="gyro", gyro_size=RAD)
    assert seen.units["acc_x"] == "g" and "acc_linear_x" in seen.units


def test_an_accelerometer_without_gravity_is_warned_of():
    assert "no gravity" not in Seen(write("a.csv", PLAIN, lines(MS, ACC))).warnings
    assert "no gravity" in Seen(write("a.csv", PLAIN, lines(MS, ACC - ACC_MEANS))).warnings


@pytest.mark.parametrize(
    ("flags", "sensor", "labels"), [((), "", []), (("--layout", "{part}_{label}_{sensor}.csv"), "head.", ["climbing"])]
)
def test_the_kind_comes_from_the_files_name(flags, sensor, labels):
    for kind, values in (("acc", ACC * G), ("Gyroscope", GYRO * RAD)):
        write(
            f"d/{kind}_climbing_head.csv",
            f"id,attr_time,{triple('attr_{}')}",
            lines(ROW + 1, 1600000000000 + MS, values),
        )
    seen = Seen("d", *flags)
    seen.assert_has(f"{sensor}acc", f"{sensor}gyro", G, RAD)
    assert (seen.shape(), seen.first["labels"]) == (([120], 50), labels) and "--units acc=m/s2" in seen.warnings


@pytest.mark.parametrize(
    "header",
    [
        f"{triple('accel_mg_{}')},{triple('gyro_dps_{}')}",
        f"{triple('ac_{} (mg)')},{triple('gy_{} (deg/s)')}",
        f"{triple('ADXL345_acc_{}_mg')},{triple('ITG3200_gyro_{}_dps')}",
        f"{triple('accelerometerAcceleration{}(mg)', 'XYZ')},{triple('rotationRate{}(dps)', 'XYZ')}",
        "acc 1 (mg),acc 2 (mg),acc 3 (mg),GyroR (dps),GyroP (dps),GyroY (dps)",
        "x,y,z(mg),gx,gy,gz[dps]",
    ],
)
def test_one_devices_two_parts_under_any_names(header):
    seen = Seen(write("a.csv", f"time_ms,{header}", lines(MS, ACC * 1000, GYRO)))
    seen.assert_has(gyro="gyro")
    assert set(seen.units.values()) == {"g", "deg/s"}


@pytest.mark.parametrize("names", ["x,y,z", "gx,gy,gz", "LIS3DH.x,LIS3DH.y,LIS3DH.z", None])
def test_gravity_shows_an_accelerometer_and_proposes_its_unit(names):
    seen = Seen(write("a.csv", [f"time_ms,{names}"] if names else [], lines(MS, ACC * 4096)))
    seen.assert_has(acc_size=4096)
    assert seen.units["acc_x"] is None and '--units "acc=1/4096 g"' in seen.warnings


def test_a_channel_still_answers_to_its_columns_name():
    (recording,) = load(write("a.csv", lines(MS, ACC)), ["column3"]).recordings
    assert [channel.name for channel in recording.channels] == ["acc_y"]
    assert columns_for([Channel("", "column4"), Channel("", "column2")], load("a.csv").recordings[0]) == [2, 0]


def test_names_are_proposed_for_a_file_with_no_header():
    seen = Seen(write("a.txt", [f"{line};" for line in lines(1700, LABELS, 10**13 + MS * 10**6, ACC * G, GYRO)]))
    assert "--columns column1,label,time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z" in seen.warnings
    seen = Seen("a.txt", "--columns", "subject,label,time,acc_x,acc_y,acc_z,-,-,-", "--units", "acc=m/s2")
    seen.assert_has()
    assert (seen.shape(), seen.first["subject"], seen.first["labels"]) == (([120], 50), "1700", ["sit", "hop"])


def test_of_many_clocks_the_sensors_own_is_used_and_the_choice_of_label_is_told():
    header = (
        "loggingSample(N),locationTimestamp_since1970(s),accelerometerTimestamp_sinceReboot(s),"
        f"{triple('accelerometerAcceleration{}(G)', 'XYZ')},gyroTimestamp_sinceReboot(s),"
        f"{triple('gyroRotation{}(rad/s)', 'XYZ')},activity(txt),label(N)"
    )
    rows = lines(ROW + 1, 1.6e9 + ROW // 37 * 1.3, 900 + ROW / 25, ACC, 899.9 + ROW / 25, GYRO * RAD, "cycling", 0)
    seen = Seen(write("a.csv", header, rows))
    seen.assert_has(gyro="gyro")
    assert seen.shape() == ([120], 25) and len(seen.units) == 6
    assert "activity(txt) is taken for the label, and not label(N)" in seen.warnings


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("accel_time_list", ROW / 50, 50),
        ("Header", 7 + ROW / 200, 200),
        ("SampleTimeFine", 81000 + ROW * 250, 40),
        ("SampleTimeFine", 81000 + ROW * 16667, 60),
        ("time (s)", 1600000000 * 10**9 + ROW * 40_000_000, 25),
        ("when", 20240131235958 + ROW // 30 * 1 + (ROW >= 60) * (20240201000000 - 20240131235960), 32),
    ],
)
def test_clocks(name, times, rate):
    seen = Seen(write("a.csv", f"{name},{triple('acc_{}')}", lines(times, ACC)))
    assert seen.first["rate_hz"] == pytest.approx(rate, rel=0.02) and len(seen.units) == 3


def test_an_absurd_rate_is_a_question():
    write("a.csv", f"time (s),{triple('acc_{}')}", lines(ROW * 40, ACC))
    assert "0.025 Hz" in (refusal := hartool("inspect", "a.csv", status=2)) and "--time-unit ms" in refusal
    assert Seen("a.csv", "--time-unit", "ms").shape() == ([120], 25)
    assert "no rate of a motion sensor" in Seen("a.csv", "--time-unit", "s", "--max-gap", 99).warnings


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("id,label", (ROW + 1, LABELS)),
        ("action", (LABELS,)),
        ("gt", (LABELS,)),
        ("label_sit,label_hop,label_run", (LABELS == "sit", LABELS == "hop", 0)),
        ("sit,hop", (1 * (LABELS == "sit"), 1 * (LABELS == "hop"))),
        ("activity,is_sit,is_hop", (LABELS, 1 * (LABELS == "sit"), 1 * (LABELS == "hop"))),
    ],
)
def test_labels_are_found_and_are_never_inputs(header, columns):
    (recording,) = load(write("a.csv", f"{header},{PLAIN}", lines(*columns, MS, ACC))).recordings
    assert [recording.label_names[label] for label in recording.labels] == LABELS.tolist()
    assert len(recording.channels) == 3


@pytest.mark.parametrize(
    "header",
    [
        ["#Force along each axis.", "#timestamp(ms),x,y,z(g)", "#Subject ID: 2", "########", "", "@DATA"],
        ['# Data format: "%int(TimeMs),%float(AccelX),%float(AccelY),%float(AccelZ)"'],
        [";Title, logger", ";Headers, time_ms,Ax,Ay,Az"],
        ["# A Text File Format", '# {"rate": 50, "column": ["time_ms", "xAcc", "yAcc", "zAcc"]}', "# End"],
        [
            "Device,GENEActiv\0\0\0\0\0\0",
            "Notes," + "\0" * 900,
            *(f"Sensor type,MEMS accelerometer {axis}-axis\nUnits,g" for axis in "xyz"),
        ],
    ],
    ids=["comment", "format string", "semicolons", "json", "padded list"],
)
def test_headers_that_hide(header):
    seen = Seen(write("a.csv", header, lines(MS, ACC)))
    seen.assert_has()
    assert seen.shape() == ([120], 50) and seen.report["columns"][0]["uses"][1]["name"] != "column2"


@pytest.mark.parametrize(
    "header",
    [
        [",Accelerometer,,,Gyroscope,,", "time_ms,X,Y,Z,X,Y,Z"],
        ["time_ms,Accelerometer,,,Gyroscope,,", ",X,Y,Z,X,Y,Z", "ms,g,g,g,deg/s,deg/s,deg/s"],
        ["sensor,acc,acc,acc,gyro,gyro,gyro", "time_ms,x,y,z,x,y,z"],
    ],
)
def test_a_header_of_sensor_over_axis(header):
    seen = Seen(write("a.csv", header, lines(MS, ACC, GYRO)))
    seen.assert_has(gyro="gyro")
    assert seen.shape() == ([120], 50)


def test_runs_of_spaces_that_are_empty_cells_and_indices_in_names():
    header = "PacketCounter Year Month Acc_X Acc_Y Acc_Z Mat[1][1] Mat[2][1]"
    seen = Seen(
        write("a.txt", "// Update Rate: 40.0Hz", header, lines(ROW, "", "", ACC * G, GYRO[:, :2], separator=" "))
    )
    seen.assert_has(acc_size=G)
    assert list(seen.units)[3:] == ["mat_1_1", "mat_2_1"] and seen.shape() == ([120], 40)


@pytest.mark.parametrize(
    "form", ["aX:{:.3f},aY:{:.3f},aZ:{:.3f}", "Accel X = {:.3f} Y = {:.3f} Z = {:.3f}", "[{:.3f}, {:.3f}, {:.3f}]"]
)
def test_lines_as_programs_print_them(form):
    Seen(write("a.txt", "Starting", [form.format(*row) for row in ACC])).assert_has()


def test_a_minus_written_as_brackets_is_not_lost():
    rows = [line.replace("-0.", "(0.").replace(",0.", "),0.", 1) for line in lines(MS, ACC)]
    assert "is not a number" in hartool("inspect", write("a.csv", PLAIN, rows), status=2)


def interleaved(*tables):
    return [line for rows in zip(*tables, strict=True) for line in rows]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (["time_ms,sensor,x,y,z"], interleaved(lines(MS, "ACC", ACC), lines(MS, "GYRO", GYRO))),
        (["time_ms,kind,v1,v2,v3"], interleaved(lines(MS, "A", ACC), lines(MS, "G", GYRO))),
        (["time_ms,sensorType,x,y,z"], interleaved(lines(MS, 1, ACC), lines(MS, 4, GYRO))),
        (
            [],
            interleaved(
                lines(MS, "TYPE_ACCELEROMETER", ACC, 3),
                lines(MS, "TYPE_LIGHT", ACC[:, 0]),
                lines(MS, "TYPE_GYROSCOPE", GYRO, 3),
            ),
        ),
        ([f"{PLAIN},{triple('gyro_{}')}"], interleaved(lines(MS, ACC, ",,"), lines(MS, ",,", GYRO))),
    ],
    ids=["words", "letters", "numbers", "ragged", "by turns"],
)
def test_long_tables(header, rows):
    seen = Seen(write("a.csv", header, rows))
    seen.assert_has(gyro="gyro")
    assert seen.shape() == ([120], 50) and len(seen.units) == 6


def test_a_long_table_with_a_legend():
    legend = ["% Trial: 1", "%aa:bb; 1; WRIST; Tag", "%aa:cc; 2; ANKLE; Tag", "% Accelerometer = 0", "% Gyroscope = 1"]
    blocks = [(ACC, 0, 2), (GYRO, 1, 2), (-ACC, 0, 1), (-GYRO, 1, 1)]
    rows = [line for block in blocks for line in lines(MS, ROW, *block, separator=";")]
    write("a.csv", legend, "% TimeStamp; Sample No; X-Axis; Y-Axis; Z-Axis; Sensor Type; Sensor ID;", rows)
    seen = Seen("a.csv")
    seen.assert_has("ankle.acc", "ankle.gyro")
    seen.assert_has("wrist.acc", "wrist.gyro", -1, -1)
    assert seen.uses["Sensor ID"] == "sensor" and len(Seen("a.csv", "--sensor-column", "none").recordings) == 4


def test_devices_that_take_turns_are_told_by_their_values():
    seen = Seen(write("a.csv", f"which,{PLAIN}", interleaved(lines("left", MS, ACC), lines("right", MS, -ACC))))
    seen.assert_has("left.acc")
    seen.assert_has("right.acc", acc_size=-1)


def test_every_column_is_accounted_for_and_its_flag_works():
    write("a.csv", f"n,{PLAIN},temp,note,label", lines(ROW, MS, ACC, 20 + ACC[:, 0], "ok", LABELS))
    uses = {use["name"]: use for use in Seen("a.csv").report["columns"][0]["uses"]}
    assert [use["use"] for use in uses.values()] == [
        "left out",
        "time",
        *(f"acc_{axis} (g)" for axis in "xyz"),
        "temp",
        "left out",
        "label",
    ]
    for name in ("time_ms", "temp", "note", "label"):
        seen = Seen("a.csv", *shlex.split(uses[name]["flag"].replace("NAME", "emg")))
        assert seen.uses[name] != uses[name]["use"] and seen.uses[name] in seen.printed


def test_flags_that_match_nothing_are_named():
    write("a.csv", f"time_ms,{triple('acc_{}')}", lines(MS, ACC * 1000))
    seen = Seen("a.csv", "--units", "accel=mg,wrist=g", "--channels", "ch1=acc_x", "--sync", "start", "--variable", "v")
    seen.assert_has()
    for words in ("--units names wrist,", "--channels names ch1", "--sync has no effect", "--variable has no effect"):
        assert words in seen.warnings
    assert "no effect" not in Seen("a.csv", "--time-unit", "ms", "--separator", ",").warnings


def test_the_next_step_repeats_the_flags():
    write("my data/eve/hop_1.csv", triple("acc_{}"), lines(ACC * 1000))
    flags = ["--rate", "50", "--layout", "{subject}/{label}_*.csv", "--units", "acc=mg"]
    hint = hartool("inspect", "my data", *flags).splitlines()[-1]
    assert shlex.split(hint) == ["Next:", "hartool", "train", "my data", *flags]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_terminal_that_lacks_a_labels_letters(encoding):
    write("a.csv", f"{PLAIN},label", lines(MS, ACC, "ходьба"))
    command = [sys.executable, "-m", "hartool", "inspect", "a.csv", "--json", "a.json"]
    subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": encoding}, check=True, capture_output=True)
    assert json.loads(Path("a.json").read_bytes())["recordings"][0]["labels"] == ["ходьба"]
