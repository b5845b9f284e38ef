"""Every fault ends in recovery, or in its own message with exit status 3."""

import dataclasses
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hartool.bundling.bundle import export
from hartool_hil import frames
from hartool_hil.bundle import load_bundle
from hartool_hil.ports import open_port
from hartool_targets.virtual import virtual_board
from support.faulty_link import FaultyLink, damaging, untouched
from support.images import patch
from support.running import hartool

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a pty")


def through(folder, tamper, *arguments, status, board=None):
    with FaultyLink(board or load_bundle(folder), tamper) as link:
        output = hartool(
            "hil",
            folder,
            "--port",
            link.port,
            "--windows",
            30,
            "--json",
            "r.json",
            "--junit",
            "r.xml",
            *arguments,
            status=status,
        )
    return output, json.loads(Path("r.json").read_text()), link


def at_write(number, action):
    def tamper(link, data, to_board):
        if to_board and len(link.writes) == number:
            action(link)
        return data

    return tamper


def test_a_clean_link_keeps_frames_under_64_bytes(forest_bundle):
    _, report, link = through(forest_bundle, untouched, status=0)
    assert report["virtual"] and report["link"]["resets"] == 0
    assert max(len(frame) + 2 for write in link.writes for frame in write.split(b"\0")) == 63


@pytest.mark.parametrize("stream", [[], ["--stream"]])
@pytest.mark.parametrize("kind", ["drop", "flip", "double", "delay"])
def test_damaged_bytes_are_retried_and_counted(forest_bundle, kind, stream):
    _, report, _ = through(forest_bundle, damaging([kind], 0.0004 if kind == "delay" else 0.004), *stream, status=0)
    assert (report["windows"], report["mismatches"]) == (30, 0)
    assert report["link"]["retries"] > 0 or kind == "delay"


def test_boot_noise(forest_bundle):
    banner = [b"*** Booting ***\r\n\x00\xff\xfe" * 40]
    through(
        forest_bundle, lambda link, data, to_board: data if to_board or not banner else banner.pop() + data, status=0
    )


@pytest.mark.parametrize("stream", [[], ["--stream"]])
def test_a_reset_in_mid_run(forest_bundle, stream):
    _, report, _ = through(forest_bundle, at_write(65, FaultyLink.reset), *stream, status=0)
    assert (report["windows"], report["mismatches"], report["link"]["resets"]) == (30, 0, 1)


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (at_write(90, FaultyLink.unplug), "went away in mid-run"),
        (lambda link, data, to_board: b"", "The board is silent"),
        (lambda link, data, to_board: data * (len(link.writes) < 90), r"fell silent|hangs"),
        (
            lambda link, data, to_board: data if to_board else bytes(byte | 0x11 for byte in data),
            "baud rate may be wrong",
        ),
    ],
    ids=["unplug", "silence", "silence later", "garble"],
)
def test_a_broken_link_is_an_error_and_never_a_verdict(forest_bundle, tamper, message):
    output, report, _ = through(forest_bundle, tamper, "--timeout", 3, status=3)
    assert any(words in output for words in message.split("|")), output
    assert (report["passed"], report["mismatches"]) == (False, 0) and report["error"]
    suite = ElementTree.parse("r.xml").find("testsuite")
    assert (suite.get("errors"), suite.get("failures")) == ("1", "0")


@pytest.mark.parametrize(
    ("function", "thumb", "words"),
    [
        ("har_classify", "fee7", ["hangs in the model"]),  # b .
        ("har_classify", "00de", ["Hard fault", "in har_classify"]),  # udf
        (
            "har_classify",
            "4ff040500068",
            ["Hard fault", "in har_classify", "accessing 0x30000000"],
        ),  # a load from there
        ("har_classify", "00b5fde7", ["Stack overflow"]),  # push {lr} for ever
        ("board_timer_start", "7047", ["zero cycles"]),  # bx lr
    ],
)
def test_firmware_that_goes_wrong(forest_bundle, function, thumb, words):
    patch(load_bundle(forest_bundle), function, 0, lambda old: bytes.fromhex(thumb))
    output = hartool("hil", forest_bundle, "--timeout", 4, status=3)
    assert all(word in output for word in words), output


def test_a_board_that_faulted_serves_the_next_job(forest_bundle):
    bundle = load_bundle(forest_bundle)
    patch(bundle, "har_classify", 0, lambda old: bytes.fromhex("00de"))
    with FaultyLink(bundle, untouched) as link:
        assert "Hard fault" in hartool("hil", forest_bundle, "--port", link.port, status=3)
        hartool(
            "hil", forest_bundle, "--port", link.port, "--stream", "--windows", 5, "--json", "r.json", status=1
        )  # fails only for the edited image
    assert json.loads(Path("r.json").read_text())["windows"] == 5


def test_the_wrong_model(forest_bundle, trained):
    output, _, _ = through(forest_bundle, untouched, status=3, board=export(trained("svm"), "other"))
    assert "runs the wrong model" in output


def test_another_protocol(forest_bundle):
    def newer(link, data, to_board):
        payloads = filter(None, map(frames.decode, data.split(b"\0")))
        return data if to_board else b"".join(frames.encode(each[:2] + b"\x09" + each[3:]) for each in payloads)

    assert "speaks protocol 9" in through(forest_bundle, newer, status=3)[0]


def test_two_jobs_cannot_share_a_port_or_a_url(forest_bundle):
    bundle = load_bundle(forest_bundle)
    with FaultyLink(bundle, untouched) as link, virtual_board(bundle.target, bundle.firmware) as url:
        for name in (link.port, url):
            with open_port(name, 115200):
                assert "is busy" in hartool("hil", forest_bundle, "--port", name, status=3)


@pytest.mark.parametrize(
    ("wiring", "message"), [({"tx": 7}, "is silent"), ({"rx": 9}, "is silent"), ({"baud": 1_000_000}, "is silent")]
)
def test_the_virtual_board_is_strict_about_its_wiring(forest_bundle, wiring, message):
    bundle = load_bundle(forest_bundle)
    target = dataclasses.replace(bundle.target, uart=dataclasses.replace(bundle.target.uart, **wiring))
    assert (
        message
        in through(
            forest_bundle, untouched, "--timeout", 2, status=3, board=dataclasses.replace(bundle, target=target)
        )[0]
    )
