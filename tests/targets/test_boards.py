"""The other targets, a user's own, and the strictness of the virtual nRF52."""

import json
import shutil
from pathlib import Path

import pytest

from hartool.models.store import save_model
from hartool_hil.bundle import load_bundle
from hartool_targets.target import ROOT, builtin_names, load_target
from support import needs
from support.graphs import random_network
from support.images import patch
from support.running import hartool

qemu = needs.tool("qemu-system-arm")
# Found and not listed, so that a new board is tested by being there.
QEMU_TARGETS = [name for name in builtin_names() if (load_target(name).emulator or "").startswith("qemu:")]

WHOLE_DESCRIPTION = """
cpu = "cortex-m4"
clock_hz = 32_000_000
sources = ["board.c", "uart.c"]
linker_script = "memory.ld"
emulator = "nrf52"
memory = {flash_start = 0x27000, flash_bytes = 204800, ram_start = 0x20004000, ram_bytes = 32768}
uart = {tx = 3, rx = 4}
"""
START_TIMER = "cortex_m_start_cycle_counter();"


@pytest.fixture
def model(trained):
    save_model(trained("rf"), "model")
    return "model"


def replayed(source, *export_options, hil=(), status=0):
    """Export a model and replay it, with `hil` as extra options. Returns the output and the JSON report."""
    hartool("export", source, "-o", "out", *export_options)
    output = hartool("hil", "out", "--windows", 12, "--json", "r.json", *hil, status=status)
    return output, json.loads(Path("r.json").read_text())


@pytest.mark.parametrize("target", builtin_names())
def test_every_built_in_board_builds(model, target):
    hartool("export", model, "-o", "out", "--target", target)
    assert load_bundle(Path("out")).firmware.is_file()


@qemu
@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.parametrize("target", QEMU_TARGETS)
@pytest.mark.sampled(3)
def test_qemu_agrees_and_no_latency_is_made_up(model, target, compiler):
    mode = ["--stream"] if compiler == "zig" else []  # both modes are covered, at half the cost
    output, report = replayed(model, "--target", target, "--compiler", compiler, hil=mode)
    assert report["virtual"] and report["cycles"]["median"] is None and report["latency_ms"]["median"] is None
    assert "no cycle counter" in output and report["stack_bytes"] > 0


@qemu
@needs.micro
@pytest.mark.parametrize(("target", "seed"), [("microbit", 1), ("mps2-an386", 1), ("mps2-an386", 4), ("mps2-an386", 7)])
@pytest.mark.sampled(2)
def test_networks_under_qemu(target, seed):
    Path("m.tflite").write_bytes(random_network(seed).tflite)
    output, report = replayed("m.tflite", "--target", target, hil=["--max-latency", "1s"], status=1)
    assert report["mismatches"] == 0 and "latency budget: not measured" in output


@qemu
@pytest.mark.parametrize("target", QEMU_TARGETS)
def test_the_fault_handler_under_qemu(model, target):
    hartool("export", model, "-o", "out", "--target", target)
    patch(load_bundle(Path("out")), "har_classify", 0, lambda old: bytes.fromhex("00de"))  # udf
    assert "in har_classify" in hartool("hil", "out", status=3)


def test_other_pins_a_megabaud_and_a_larger_chip(model):
    uart = ["--baud", 1_000_000, "--pins", "tx=P1.03,rx=P1.10,rts=none"]
    _, report = replayed(model, "--target", "nrf52840", *uart, hil=["--frame-bytes", 255])
    assert report["board"]["chip"] == "52840" and report["board"]["cache_on"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pins", "tx=P1.03"], "has no pin P1.03"),
        (["--pins", "tx=8"], "different pins"),
        (["--baud", 921600], "Its rates are"),
        (["--target", "z80"], "nrf52840"),
    ],
)
def test_impossible_settings(options, message):
    assert message in hartool("export", "model", *options, status=2)


def own_board(description):
    """Make a user's board folder from the nRF52's C, a linker script and this target.toml."""
    folder = Path("my board")
    folder.mkdir()
    for name in ("board.c", "uart.c", "nrf.h"):
        shutil.copy(ROOT / "nrf52" / name, folder)
    (folder / "memory.ld").write_text(
        "MEMORY { FLASH : ORIGIN = 0x27000, LENGTH = 200K\n RAM : ORIGIN = 0x20004000, LENGTH = 32K }"
    )
    (folder / "target.toml").write_text(description)
    return folder


def test_a_board_from_outside_the_tree(model):
    folder = own_board(WHOLE_DESCRIPTION)
    hartool("export", model, "--target", folder, "-o", "out")
    shutil.rmtree(folder)
    assert "PASS" in hartool("hil", "out", "--windows", 5)
    assert load_bundle(Path("out")).image().chunks[0][0] == 0x27000


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("cpu = ", "cannot be read"),
        ('cpu = "cortex-m4"', "does not give sources"),
        ('extends = "nrf52"\nsources = ["x.c"]', "does not exist"),
        ('extends = "nrf52"\ncpu = "z80"', 'no cpu "z80"'),
        ('extends = "nrf52"\nuart = {tz = 1}', "tz"),
        ("colour = 1", '"colour" is unknown'),
    ],
)
def test_a_wrong_description(description, message):
    assert message in hartool("export", "model", "--target", own_board(description), status=2)


def once_the_host_listens(statements):
    """Make C that runs `statements` as the timer is started, but not at boot, when a fault would go unheard."""
    return f"static int calls; if (++calls > 2) {{ {statements} }} {START_TIMER}"


@pytest.mark.parametrize(
    ("file", "right", "wrong", "message"),
    [
        ("nrf.h", "ENABLE_ENABLED 0x4u", "ENABLE_ENABLED 0x8u", "is silent"),
        ("nrf.h", "0x01D7E000u", "0x01B00000u", "is silent"),
        ("uart.c", "UART0_TASKS_STARTTX = TRIGGER;", "", "is silent"),
        ("board.c", START_TIMER, once_the_host_listens("REGISTER(0x20010000u) = 1;"), "accessing 0x20010000"),
        (
            "board.c",
            START_TIMER,
            once_the_host_listens('SCB_CPACR = 0; __asm__ volatile("isb\\n vadd.f32 s0, s0, s0");'),
            "CFSR 0x00080000",
        ),
    ],
    ids=["enable", "baud", "start", "memory", "fpu"],
)
@pytest.mark.sampled(2)
def test_a_wrong_driver_fails_as_on_silicon(model, file, right, wrong, message):
    folder = own_board('extends = "nrf52"\nsources = ["board.c", "uart.c"]')
    text = (folder / file).read_text()
    assert right in text
    (folder / file).write_text(text.replace(right, wrong))
    assert message in replayed(model, "--target", folder, hil=["--timeout", 2.5], status=3)[0]
