"""check-sensor, on real recordings of people whom the model never saw."""

import ctypes
import dataclasses
import json
import math
import os
import threading
import time
import tty
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hartool import Settings, check_sensor, load, load_model, save_model, train
from hartool.data.checks import check
from hartool.data.physics.rotation import ORIENTATIONS, drifts, moving_stretches
from hartool.data.sensors import keep_sensors
from hartool.data.windows import cut
from hartool.sensing import summary
from hartool.sensing.descriptors import describe, distances
from hartool_targets.compiler import find_compiler
from support import needs, synthetic
from support.faults import Fault, random_fault
from support.logs import lines, write
from support.running import hartool

SWAP = np.eye(3)[[0, 2, 1]]
NAMES = "acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
UNSEEN = ("3", "7")


@pytest.fixture(scope="module")
def watch():
    return load("watch", "right_wrist")


@pytest.fixture(scope="module")
def model(watch):
    return train(watch, Settings("tree"), UNSEEN).model


def minute(data, person="3"):
    """Nine seconds of each of a person's exercises."""
    return [
        dataclasses.replace(each, values=each.values[100:550]) for each in data.recordings if each.subject == person
    ]


def counts_of(values):
    return (values * np.repeat([2048, 16.4], 3)).astype(np.int32).astype(np.int16)


def logged(data, fault, header=f"time,{NAMES}"):
    values = np.concatenate([each.values for each in fault.applied(minute(data)).recordings])
    return write("minute.csv", header, lines(np.arange(len(values)) / 50, values))


def test_only_the_true_axes_keep_gravity_still():
    """SciPy turns a sensor on the spot, so that its accelerometer feels nothing else."""
    seconds = np.arange(0, 30, 1 / 25)
    turns = Rotation.from_rotvec(np.sin(seconds[:, None] * [0.9, 1.3, 0.6] + [0, 1, 2]))
    steps = (turns[:-2].inv() * turns[2:]).as_rotvec(degrees=True) * 25 / 2
    acc = turns[1:-1].inv().apply([0, 0, 1])
    for number in (0, 7, 29):
        moving = moving_stretches([np.hstack([acc, steps @ ORIENTATIONS[number]])], 25)
        assert drifts(moving, 25, ORIENTATIONS).argmin() == number


def test_turning_a_descriptor_is_describing_the_turned_samples():
    stretch = np.random.default_rng(0).gamma(2, size=(1, 75, 6)).cumsum(axis=1).astype(np.float32) % 9
    turned = np.concatenate([stretch[..., :3] @ ORIENTATIONS[21].T, stretch[..., 3:] @ ORIENTATIONS[34].T], axis=2)
    found = distances(describe(stretch), describe(turned))
    assert np.unravel_index(found.argmin(), found.shape) == (21, 34) and found.min() == pytest.approx(
        math.log(3), abs=0.01
    )


def test_a_summary_is_made_and_used_where_numpy_raises_for_every_fault(watch, model):
    """Importing some libraries sets NumPy so. A few of the descriptors' numbers are too small for a float16."""
    windows = cut(watch.recordings, model.signal, model.classes).all()
    with np.errstate(all="raise"):
        (stored,) = summary.from_json(summary.to_json(summary.summarise(windows)))
        assert check_sensor(model, Fault().applied(minute(watch))).agrees
    sizes = np.abs(stored.examples)
    assert sizes[sizes > 0].min() < np.finfo(np.float16).smallest_normal


@pytest.mark.parametrize("person", UNSEEN)
def test_an_untouched_recording_agrees(watch, model, person):
    result = check_sensor(model, Fault().applied(minute(watch, person)))
    assert result.agrees and Fault().is_mended_by(result, model)


@pytest.mark.parametrize("seed", range(4))
def test_random_faults_are_mended(watch, model, seed):
    fault = random_fault(np.random.default_rng(seed))
    result = check_sensor(model, fault.applied(minute(watch, UNSEEN[seed % 2])))
    assert not result.agrees and fault.is_mended_by(result, model)


def test_the_fix_is_told_and_its_c_gives_the_models_counts(watch, model):
    save_model(model, "model")
    fault = Fault(SWAP, SWAP, gyro_size=math.radians(1))
    printed = hartool("check-sensor", "model", logged(watch, fault), "-o", "fix.h", "--json", "out.json", status=1)
    assert "y and z are swapped, and the gyroscope is in rad/s." in printed and "sensor_fix" in printed
    assert not json.loads(Path("out.json").read_text())["agrees"]
    write("main.c", '#include "fix.h"', "void fix(const float *raw, int16_t *sample) { sensor_fix(raw, sample); }")
    find_compiler("host").run(
        "-Wall", "-Wextra", "-Wconversion", "-Werror", "-shared", "-fPIC", "main.c", "-o", "fix.so"
    )
    true = minute(watch)[0].values
    raw, samples = np.ascontiguousarray(true @ fault.matrix().T, np.float32), np.zeros(true.shape, np.int16)
    library = ctypes.CDLL(str(Path("fix.so").absolute()))
    for row, sample in zip(raw, samples, strict=True):
        library.fix(row.ctypes.data_as(ctypes.c_void_p), sample.ctypes.data_as(ctypes.c_void_p))
    np.testing.assert_allclose(samples, model.signal.counts(true), atol=1)


def test_the_models_counts_agree_with_no_header_and_a_stated_unit_is_applied(watch, model):
    save_model(model, "model")
    counts = model.signal.counts(np.concatenate([each.values for each in minute(watch)]))
    assert "in the model's counts" in hartool("check-sensor", write("counts.csv", lines(counts)), "model", "--rate", 50)
    header = "time," + ",".join(f"{name} ({'m/s2' if 'acc' in name else 'rad/s'})" for name in NAMES.split(","))
    assert "PASS" in hartool(
        "check-sensor", "model", logged(watch, Fault(acc_size=9.81, gyro_size=math.radians(1)), header)
    )
    assert "the gyroscope is in deg/s" in hartool(
        "check-sensor", "model", logged(watch, Fault(acc_size=9.81), header), status=1
    )


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda values: values * [1, 1, 1, -1, -1, -1], "the gyroscope's x, y and z are reversed"),
        (lambda values: values * [1, 1, 1, 4, 4, 4], "the gyroscope reads 4 times too much"),
        (lambda values: np.roll(values, 3, axis=1), "have changed places"),
        (lambda values: values - values.mean(axis=0) * [1, 1, 1, 0, 0, 0], "has no gravity in it"),
        (lambda values: np.clip(values, -60, 60), "the gyroscope clips at 60 deg/s"),
        (lambda values: values * [1, 1, 1, 1, 0, 1], "gyro_y never changes"),
        (lambda values: np.repeat(values[::4], 4, axis=0), "readings are repeated"),
        (lambda values: counts_of(values).astype(np.uint16), "signed counts are read as unsigned"),
        (lambda values: counts_of(values).byteswap(), "high and low bytes are swapped"),
        (lambda values: counts_of(values * 12), "counts overflow"),
    ],
    ids=["handedness", "range setting", "order", "no gravity", "clipping", "dead", "repeats", "sign", "bytes", "wrap"],
)
def test_other_faults(watch, model, change, finding):
    pieces = [dataclasses.replace(each, values=change(each.values)) for each in minute(watch)]
    assert finding in " ".join(check_sensor(model, Fault().applied(pieces)).findings)


def test_without_times_the_rate_is_judged_from_the_movement(watch, model):
    result = check_sensor(model, Fault(rate=(4, 1)).applied(minute(watch), timed=False))
    assert result.findings == ("the rate seems to be about 200 Hz, where the model's is 50 Hz",)
    assert "mean of every 4 readings" in result.c


def test_rest_settles_little_and_says_what_would(watch, model):
    first = minute(watch)[0]
    still = first.values[:25].mean(axis=0) * [1, 1, 1, 0, 0, 0] + np.random.default_rng(0).normal(0, 0.004, (3000, 6))
    result = check_sensor(model, Fault().applied([dataclasses.replace(first, values=still)]))
    assert result.unsettled and not any("gyroscope" in sentence for sentence in result.confirmed)


def test_a_sensor_on_a_desk_gets_no_fix(watch):
    def resting(recording, down, seed):
        noise = np.random.default_rng(seed).normal(0, 0.004, recording.values.shape)
        return dataclasses.replace(recording, values=np.float32(noise + np.eye(6)[down]))

    worn = [resting(each, 0, n) if n % 3 == 0 else each for n, each in enumerate(watch.recordings)]
    model = train(dataclasses.replace(watch, recordings=worn), Settings("tree"), UNSEEN).model
    assert check_sensor(model, Fault().applied([resting(worn[0], 0, 1)])).agrees
    on_desk = check_sensor(model, Fault().applied([resting(worn[0], 2, 1)]))
    assert "is not worn" in " ".join(on_desk.findings) and not on_desk.is_fix


def test_a_gyroscope_that_is_far_from_zero_at_rest(watch, model):
    pieces = minute(watch)
    rest = pieces[0].values[:25].mean(axis=0) * [1, 1, 1, 0, 0, 0] + np.random.default_rng(0).normal(0, 0.004, (300, 6))
    pieces.append(dataclasses.replace(pieces[0], values=rest))
    biased = [dataclasses.replace(each, values=each.values + np.eye(6)[4] * 25) for each in pieces]
    assert check_sensor(model, Fault().applied(biased)).findings == ("gyro_y reads 25 deg/s at rest",)


def test_an_accelerometer_alone(watch):
    model = train(keep_sensors(watch, ["acc"]), Settings("tree"), UNSEEN).model
    turn = np.eye(3)[[1, 0, 2]] * [[1], [-1], [1]]
    result = check_sensor(model, Fault(turn, turn, acc_size=1000).applied(minute(watch)))
    assert [(each.column, round(each.factor, 3)) for each in result.sources][:2] == [
        ("acc_y", -2.048),
        ("acc_x", 2.048),
    ]


def test_a_model_of_the_first_release_is_checked_against_its_held_out_recordings():
    model = load_model(needs.SAVED_MODELS / "rf")
    data = synthetic.dataset(subjects=1, seed=5)
    assert "summary" not in model.card and check_sensor(model, data).agrees
    assert (
        "the accelerometer reads 1000 times too much"
        in check_sensor(model, Fault(acc_size=1000).applied(data.recordings)).findings
    )


def test_from_a_port(watch, model):
    save_model(model, "model")
    values = np.concatenate([each.values for each in minute(watch)]) * np.repeat([9.80665, 1], 3)
    master, slave = os.openpty()
    tty.setraw(slave)

    def board():
        time.sleep(0.5)
        with os.fdopen(master, "w", closefd=False) as port:
            port.write("\n".join(lines(np.arange(len(values)) * 20, values)) + "\n")

    threading.Thread(target=board, daemon=True).start()
    arguments = ("--port", os.ttyname(slave), "--seconds", 3, "--columns", f"millis,{NAMES}")
    assert "model: the accelerometer is in m/s²." in hartool("check-sensor", "model", *arguments, status=1)


def test_refusals(watch, model):
    save_model(model, "model")
    assert "Give one recording" in hartool("check-sensor", "model", status=2)
    values = minute(watch)[0].values
    assert "The model takes" in hartool(
        "check-sensor", "model", write("a.csv", NAMES[:17], lines(values[:, :3])), status=2
    )
    assert "too short" in hartool("check-sensor", "model", write("a.csv", NAMES, lines(values[:99])), status=2)


def test_inspect_proposes_and_checks_units_by_the_same_physics(watch):
    def changed(factors):
        return dataclasses.replace(
            watch,
            recordings=[
                dataclasses.replace(each, values=each.values * np.float32(factors)) for each in watch.recordings
            ],
        )

    printed = " ".join(hartool("inspect", logged(watch, Fault(acc_size=9.81, gyro_size=math.radians(1)))).split())
    assert "--units acc=m/s2" in printed and "--units gyro=rad/s" in printed
    assert "gravity" not in " ".join(check(watch))
    assert "it looks like rad/s" in " ".join(check(changed(np.repeat([1, math.radians(1)], 3))))
    assert "x, y and z are x, -y, z of right_wrist.gyro" in " ".join(check(changed([1, 1, 1, 1, -1, 1])))
