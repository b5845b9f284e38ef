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


# Thumb code to put at the start of a function, in hexadecimal.
LOOP_FOR_EVER = "fee7"  # b .
UNDEFINED = "00de"  # udf
LOAD_FROM_NOWHERE = "4ff040500068"  # mov.w r0, #0x30000000; ldr r0, [r0]
PUSH_FOR_EVER = "00b5fde7"  # push {lr}, and back
RETURN = "7047"  # bx lr


def through(folder, tamper, *arguments, status, board=None):
    """Replay a bundle through a faulty link. Returns the output, the JSON report and the link.

    The board runs the same bundle, unless `board` is another.
    """
    options = ["--windows", 30, "--json", "r.json", "--junit", "r.xml"]
    with FaultyLink(board or load_bundle(folder), tamper) as link:
        output = hartool("hil", folder, "--port", link.port, *options, *arguments, status=status)
    return output, json.loads(Path("r.json").read_text()), link


def at_write(number, action):
    """Make a tamper that calls `action(link)` at the host's write of this number."""

    def tamper(link, data, to_board):
        if to_board and len(link.writes) == number:
            action(link)
        return data

    return tamper


def test_a_clean_link_keeps_frames_under_64_bytes(forest_bundle):
    _, report, link = through(forest_bundle, untouched, status=0)
    assert report["virtual"] and report["link"]["resets"] == 0
    longest = max(len(frame) for frame in b"\0".join(link.writes).split(b"\0"))
    assert longest + 2 == 63  # with its delimiters


@pytest.mark.parametrize("stream", [[], ["--stream"]])
@pytest.mark.parametrize("fault", ["drop", "flip", "double", "delay"])
@pytest.mark.sampled(3)
def test_damaged_bytes_are_retried_and_counted(forest_bundle, fault, stream):
    rate = 0.0004 if fault == "delay" else 0.004
    _, report, _ = through(forest_bundle, damaging([fault], rate), *stream, status=0)
    assert (report["windows"], report["mismatches"]) == (30, 0)
    assert report["link"]["retries"] > 0 or fault == "delay"


def test_boot_noise(forest_bundle):
    unsent = [b"*** Booting ***\r\n\x00\xff\xfe" * 40]

    def banner_first(link, data, to_board):
        if unsent and not to_board:
            return unsent.pop() + data
        return data

    through(forest_bundle, banner_first, status=0)


@pytest.mark.parametrize("stream", [[], ["--stream"]])
def test_a_reset_in_mid_run(forest_bundle, stream):
    _, report, _ = through(forest_bundle, at_write(65, FaultyLink.reset), *stream, status=0)
    assert (report["windows"], report["mismatches"], report["link"]["resets"]) == (30, 0, 1)


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (at_write(90, FaultyLink.unplug), "went away in mid-run"),
        (lambda link, data, to_board: b"", "The board is silent"),
        (lambda link, data, to_board: data if len(link.writes) < 90 else b"", r"fell silent|hangs"),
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
        ("har_classify", LOOP_FOR_EVER, ["hangs in the model"]),
        ("har_classify", UNDEFINED, ["Hard fault", "in har_classify"]),
        ("har_classify", LOAD_FROM_NOWHERE, ["Hard fault", "in har_classify", "accessing 0x30000000"]),
        ("har_classify", PUSH_FOR_EVER, ["Stack overflow"]),
        ("board_timer_start", RETURN, ["zero cycles"]),
    ],
)
def test_firmware_that_goes_wrong(forest_bundle, function, thumb, words):
    patch(load_bundle(forest_bundle), function, 0, lambda old: bytes.fromhex(thumb))
    output = hartool("hil", forest_bundle, "--timeout", 4, status=3)
    assert all(word in output for word in words), output


def test_a_board_that_faulted_serves_the_next_job(forest_bundle):
    bundle = load_bundle(forest_bundle)
    patch(bundle, "har_classify", 0, lambda old: bytes.fromhex(UNDEFINED))
    with FaultyLink(bundle, untouched) as link:
        assert "Hard fault" in hartool("hil", forest_bundle, "--port", link.port, status=3)
        # A stream does not call har_classify, so this fails only because the image was edited.
        hartool("hil", forest_bundle, "--port", link.port, "--stream", "--windows", 5, "--json", "r.json", status=1)
    assert json.loads(Path("r.json").read_text())["windows"] == 5


def test_the_wrong_model(forest_bundle, trained):
    output, _, _ = through(forest_bundle, untouched, status=3, board=export(trained("svm"), "other"))
    assert "runs the wrong model" in output


def test_another_protocol(forest_bundle):
    def newer(link, data, to_board):
        if to_board:
            return data
        replies = filter(None, map(frames.decode, data.split(b"\0")))
        # The version is the byte after the sequence number and the status.
        return b"".join(frames.encode(reply[:2] + b"\x09" + reply[3:]) for reply in replies)

    assert "speaks protocol 9" in through(forest_bundle, newer, status=3)[0]


def test_two_jobs_cannot_share_a_port_or_a_url(forest_bundle):
    bundle = load_bundle(forest_bundle)
    with FaultyLink(bundle, untouched) as link, virtual_board(bundle.target, bundle.firmware) as url:
        for name in (link.port, url):
            with open_port(name, 115200):
                assert "is busy" in hartool("hil", forest_bundle, "--port", name, status=3)


@pytest.mark.parametrize("wiring", [{"tx": 7}, {"rx": 9}, {"baud": 1_000_000}])
def test_the_virtual_board_is_strict_about_its_wiring(forest_bundle, wiring):
    bundle = load_bundle(forest_bundle)
    target = dataclasses.replace(bundle.target, uart=dataclasses.replace(bundle.target.uart, **wiring))
    miswired = dataclasses.replace(bundle, target=target)
    output, _, _ = through(forest_bundle, untouched, "--timeout", 2, status=3, board=miswired)
    assert "is silent" in output
