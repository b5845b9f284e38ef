"""`hartool inspect` and `hartool record`."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
import time
import tty
from pathlib import Path

import numpy as np
import pytest

from hartool.data.checks import check
from hartool.data.load import load
from support import synthetic
from support.running import hartool


def altered(change):
    """Pass each made-up recording, and all of them, to `change`. It returns a new recording, or False to drop it."""
    data = synthetic.dataset()
    changed = [change(recording, data.recordings) for recording in data.recordings]
    return dataclasses.replace(data, recordings=list(filter(None, changed)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda r, _: dataclasses.replace(r, values=r.values.clip(-25, 25)),
            "Clipping: these channels sit at their limit for this share of samples: gyro_x",
        ),
        (lambda r, _: dataclasses.replace(r, values=r.values * np.float32([1, 0, 1, 1, 1, 1])), "acc_y never changes"),
        (lambda r, _: dataclasses.replace(r, values=r.values * 9.81), "It looks like m/s2"),
        (lambda r, _: r.path != "2/1" and r, "walk is missing from subject 2"),
        (
            lambda r, every: dataclasses.replace(r, values=every[0].values[33:400]) if r.path == "4/0" else r,
            "Subject 4: 1 of 3 recordings are duplicates",
        ),
        (lambda r, _: dataclasses.replace(r, subject=None), "scores will flatter"),
    ],
    ids=["clipping", "dead", "gravity", "missing", "repeat", "anonymous"],
)
def test_each_warning(change, words):
    assert check(synthetic.dataset()) == []
    assert words in " ".join(check(altered(change)))


def test_json_plot_and_draft():
    Path("d/ann").mkdir(parents=True)
    np.savetxt(
        "d/ann/a$b$_1.csv", np.random.default_rng(0).normal(size=(30, 3)), delimiter=",", header="aX,aY,aZ", comments=""
    )
    hartool("inspect", "d", "--json", "i.json")
    report = json.loads(Path("i.json").read_text())
    (recording,) = report["recordings"]
    assert (recording["subject"], recording["samples"], recording["rate_hz"]) == (None, 30, None)
    assert recording["channels"][0] == {"name": "acc_x", "unit": None}
    assert all(any(flag in warning for warning in report["warnings"]) for flag in ("--rate", "--units", "--layout"))
    hartool(
        "inspect",
        "d",
        "--init",
        "--layout",
        "{subject}/{label}_*.csv",
        "--rate",
        25,
        "--units",
        "acc=g",
        "--plot",
        "p.png",
    )
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    (recording,) = load("d").recordings
    assert (recording.subject, recording.label_names, recording.rate_hz, recording.channels[0].unit) == (
        "ann",
        ("a$b$",),
        25,
        "g",
    )
    assert "already there" in hartool("inspect", "d", "--init", status=2)


@pytest.mark.parametrize(("ending", "status"), [("interrupt", 0), ("unplug", 3)])
def test_record_keeps_what_it_has(ending, status):
    master, slave = os.openpty()
    tty.setraw(slave)
    command = [
        sys.executable,
        "-m",
        "hartool",
        "record",
        "--port",
        os.ttyname(slave),
        "--label",
        "stairs up",
        "--subject",
        "ann",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert "Recording" in process.stdout.readline()
        lines = b"".join(b"%d,%d,2,3\r\n" % (20 * index, index) for index in range(50))
        os.write(master, b"3,4\r\nmillis,aX,aY,aZ\r\n" + lines + b"oops\r\n1000,50,2,3\r\n1020,51,2")
        deadline = time.monotonic() + 20
        while time.monotonic() < deadline and not any(
            "\n50," in p.read_text().replace(",50,", "\n50,") for p in Path().rglob("*.csv")
        ):
            time.sleep(0.05)
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
        else:
            os.close(master)
        assert "Saved 51 samples" in process.communicate(timeout=20)[0] and process.returncode == status
    recordings = load("recordings").recordings
    assert {(r.subject, r.label_names) for r in recordings} == {("ann", ("stairs up",))}
    assert np.unique(np.concatenate([r.values[:, 0] for r in recordings])).tolist() == list(range(51))
