"""The Cortex-M33, the core of the nRF5340 and nRF54L15, under QEMU."""

import json
from pathlib import Path

import pytest

from hartool_hil.bundle import load_bundle
from support import needs
from support.images import instructions, patch
from support.running import hartool

qemu = needs.tool("qemu-system-arm")

# Thumb code, in hexadecimal.
UNDEFINED = "00de"  # udf
LOAD_FROM_NOWHERE = "4ff0f0400068"  # mov.w r0, #0x78000000; ldr r0, [r0]
BORROW_16_KIB_OF_STACK = "adf5804d00900df5804d7047"  # sub.w sp, #16384; str r0, [sp]; add.w sp, #16384; bx lr


def exported(model, *options, target="mps2-an505"):
    """Export a saved model to `out`. Returns the bundle and what export printed."""
    output = hartool("export", needs.SAVED_MODELS / model, "--target", target, "-o", "out", *options)
    return load_bundle(Path("out")), output


def replayed(*options, status=0):
    hartool("hil", "out", "--windows", 8, "--json", "r.json", *options, status=status)
    return json.loads(Path("r.json").read_text())


def own_board(description):
    Path("board").mkdir()
    Path("board/target.toml").write_text(description)
    return "board"


@qemu
@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.parametrize(("model", "kernel"), [("cnn", "har_dot"), ("rf", "har_"), ("svm", "har_model")])
@pytest.mark.sampled(2)
def test_the_simd_path_runs_and_agrees(model, kernel, compiler):
    """A forest compares one feature at a time, so its SIMD instructions are those that compute the features."""
    bundle, _ = exported(model, "--compiler", compiler)
    assert bundle.image().is_armv8
    for mode in ([], ["--stream"]):
        report = replayed(*mode)
        assert (report["passed"], report["windows"], report["mismatches"]) == (True, 8, 0)

    # With a trap in place of each dual multiply-add, the board must run into one.
    for function, offset, mnemonic in instructions(bundle.image()):
        if function.startswith(kernel) and mnemonic == "smlad":
            patch(bundle, function, offset, lambda old: bytes.fromhex(UNDEFINED))
    error = replayed(status=3)["error"]
    assert "Hard fault" in error and f" in {kernel}" in error


@qemu
def test_soft_float_keeps_the_simd_path():
    board = own_board('extends = "mps2-an505"\ncpu = "cortex-m33-soft"')
    bundle, _ = exported("tree", "--compiler", "zig", target=board)
    assert "smlad" in {mnemonic for _, _, mnemonic in instructions(bundle.image())}
    assert replayed()["passed"]


@qemu
def test_memory_and_instructions_are_measured_but_no_cycles_are_made_up():
    _, output = exported("tree")
    manifest = json.loads(Path("out/manifest.json").read_text())
    costs = manifest["costs"]
    assert costs["instructions"] > 0 and costs["stream_instructions"] > 0 and costs["stack_bytes"] > 0
    for row in (costs, *manifest["profile"]):
        assert {value for key, value in row.items() if "cycles" in key} == {None}
    assert "cycles" not in output.lower() and " ms" not in output

    report = replayed("--max-latency", "1s", status=1)
    assert report["cycles"]["median"] is None and report["latency_ms"]["median"] is None
    assert [check["name"] for check in report["checks"] if not check["passed"]] == ["latency budget"]


def test_the_virtual_nrf52_does_not_pass_for_a_cortex_m33():
    exported("tree", target=own_board('extends = "nrf52"\ncpu = "cortex-m33"'))
    assert "is a Cortex-M4" in replayed(status=3)["error"]


@qemu
def test_a_bus_fault_and_a_stack_overflow_are_reported():
    """The stack has RAM below it here, so that only the core's limit register can catch the overflow."""
    board = own_board('extends = "mps2-an505"\nmemory = {ram_start = 0x3801_0000, ram_bytes = 65536}')
    bundle, _ = exported("tree", target=board)
    patch(bundle, "har_classify", 0, lambda old: bytes.fromhex(LOAD_FROM_NOWHERE))
    assert "in har_classify, accessing 0x78000000" in replayed(status=3)["error"]
    patch(bundle, "har_classify", 0, lambda old: bytes.fromhex(BORROW_16_KIB_OF_STACK))
    assert "Stack overflow" in replayed(status=3)["error"]
