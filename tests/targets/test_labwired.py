"""A second opinion on the nRF52: our start-up code, UART driver and agent, on peripherals that others simulated."""

import json
import shutil
from pathlib import Path

import pytest

from hartool_hil.bundle import load_bundle
from hartool_hil.link import Command, Link, Status
from hartool_hil.ports import open_port
from hartool_targets.target import ROOT
from support import needs
from support.running import hartool

pytest.importorskip("labwired")
from support.labwired_board import labwired_board

# LabWired 0.25 faults on SSAT and skips SXTB16, so the image is built for a core that has neither.
WITHOUT_DSP = 'extends = "nrf52"\ncpu = "cortex-m0"\nsources = ["board.c", "uart.c"]'


@pytest.fixture
def board():
    """A copy of the nrf52 target, for a Cortex-M0."""
    folder = shutil.copytree(ROOT / "nrf52", Path("board"))
    (folder / "target.toml").write_text(WITHOUT_DSP)
    return folder


def replayed(*options, status=0):
    """Replay the bundle `out` on a fresh chip. Returns hil's output, and the UART's settings that were wrong."""
    with labwired_board(load_bundle(Path("out")).firmware, Path.cwd()) as (port, wrong):
        return hartool("hil", "out", "--port", port, "--windows", 8, *options, status=status), wrong


@pytest.mark.parametrize("model", ["rf", "cnn"])
@pytest.mark.sampled(1)
def test_whole_windows_and_a_stream_pass(board, model):
    hartool("export", needs.SAVED_MODELS / model, "--target", board, "-o", "out")
    for mode in ([], ["--stream"]):
        replayed("--json", "r.json", "--timeout", 60, *mode)
        report = json.loads(Path("r.json").read_text())
        assert (report["passed"], report["windows"], report["mismatches"]) == (True, 8, 0)
        assert report["board"]["chip"].startswith("528") and report["board"]["cache_on"]
        assert report["cycles"]["median"] > 0 and report["stack_bytes"] > 0


def test_the_very_image_that_is_flashed_starts_and_answers(forest_bundle):
    """The Cortex-M4F's start-up code also enables the FPU and sets the vector table. The model cannot run here."""
    with labwired_board(load_bundle(forest_bundle).firmware, Path.cwd()) as (url, _), open_port(url, 115200) as port:
        status, _ = Link(port).request(Command.HELLO, b"", deadline_s=60)
    assert status == Status.OK


@pytest.mark.parametrize(
    ("file", "right", "wrong", "settings"),
    [
        ("nrf.h", "UART0_RXD REGISTER(0x40002518u)", "UART0_RXD REGISTER(0x40002520u)", {}),
        ("uart.c", "UART0_PSEL_TXD = BOARD_PIN_TX", "UART0_PSEL_TXD = BOARD_PIN_TX + 1u", {"PSELTXD": 7}),
    ],
    ids=["register", "pin"],
)
def test_a_wrong_driver_fails(board, file, right, wrong, settings):
    text = (board / file).read_text()
    assert right in text
    (board / file).write_text(text.replace(right, wrong))
    hartool("export", needs.SAVED_MODELS / "tree", "--target", board, "-o", "out")
    output, wrong_settings = replayed("--timeout", 1.5, status=3)
    assert "is silent" in output and wrong_settings == settings
