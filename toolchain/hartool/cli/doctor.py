"""`hartool doctor`."""

import importlib.util
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hartool.cli import options, ui
from hartool.models.catalogue import nn_installed
from hartool_targets.errors import HartoolError, SetupError

OK, ABSENT, PROBLEM = "ok", "absent", "PROBLEM"  # what is absent is optional


class Finding(NamedTuple):
    what: str
    state: str
    detail: str  # what was found, or what to do


def _compiler(what: str, cpu: str, choice: str, state_if_missing: str) -> Finding:
    """Find a compiler, and see that it compiles."""
    from hartool_targets.compiler import find_compiler

    try:
        compiler = find_compiler(cpu, choice)
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder) / "trial.c"
            source.write_text("#include <stdint.h>\nint32_t trial;\n")
            compiler.compile([source], source.parent)
    except HartoolError as error:
        return Finding(what, state_if_missing, str(error))
    return Finding(what, OK, compiler.version)


def _network_reference() -> Finding:
    from hartool.compiler.interpreter import network_runner

    what = "reference for networks"
    try:
        runner = network_runner()
    except HartoolError as error:
        return Finding(what, PROBLEM, str(error))
    return Finding(what, OK, f"{runner.name} (not exact)" if runner.tolerance else runner.name)


def _optional(what: str, found: str | None, remedy: str) -> Finding:
    return Finding(what, OK, found) if found else Finding(what, ABSENT, remedy)


def _software() -> Iterator[Finding]:
    from hartool_targets.flash import installed_flashers

    yield _compiler("host compiler", "host", "auto", PROBLEM)
    yield _compiler("Cortex-M compiler", "cortex-m4f", "auto", PROBLEM)
    yield _compiler("arm-none-eabi-gcc", "cortex-m4f", "gcc", ABSENT)
    yield _network_reference()
    trainers = "PyTorch and TensorFlow" if nn_installed() else None
    yield _optional("training networks", trainers, 'Install hartool with the extra "nn".')
    has_converters = all(importlib.util.find_spec(name) for name in ("tensorflow", "onnx", "onnxruntime", "skops"))
    converters = "TensorFlow, ONNX Runtime and skops" if has_converters else None
    yield _optional("Keras, ONNX and skops files", converters, 'Install hartool with the extra "convert".')
    readers = ", ".join(name for name in ("actfast", "pygt3x") if importlib.util.find_spec(name))
    yield _optional(".cwa, .gt3x and .bin files", readers, 'Install hartool with the extra "loggers".')
    qemu = shutil.which("qemu-system-arm")
    yield _optional("QEMU", qemu, "Install qemu-system-arm for the microbit and mps2-an386 targets.")
    flashers = ", ".join(installed_flashers())
    yield _optional("flashing", flashers, 'Install hartool with the extra "board", or Nordic\'s nrfutil.')


def _boards() -> Iterator[Finding]:
    from serial.tools import list_ports

    from hartool_targets.probes import attached_kits
    from hartool_targets.target import builtin_names, load_target

    vendors = {load_target(name).usb_vendor for name in builtin_names()}
    kits = {kit.port: kit for vendor in vendors for kit in attached_kits(vendor)}
    if not kits:
        remedy = "Plug one in by its debug USB socket and switch it on, or use the virtual board."
        yield Finding("development kit", ABSENT, remedy)
    usb_ports = [port for port in list_ports.comports() if port.vid is not None]
    for port in usb_ports:
        what = f"kit {kits[port.device].serial_number}" if port.device in kits else "serial port"
        if os.name != "posix" or os.access(port.device, os.R_OK | os.W_OK):
            yield Finding(what, OK, f"{port.device}: {port.description}")
        else:
            remedy = f"You may not open {port.device}. Join its group (often dialout), and log in again."
            yield Finding(what, PROBLEM, remedy)
    if kits:
        yield from _debug_probes()


def _debug_probes() -> Iterator[Finding]:
    """See that pyOCD, if it is installed, can reach a probe."""
    from hartool_targets.flash import pyocd_probes

    try:
        probes = pyocd_probes()
    except HartoolError as error:
        yield Finding("debug probe", PROBLEM, str(error))
        return
    if probes:
        yield Finding("debug probe", OK, ", ".join(probes))
    elif probes is not None:
        remedy = "pyOCD sees none. Install SEGGER's J-Link software for a Nordic kit, and its udev rules on Linux."
        yield Finding("debug probe", PROBLEM, remedy)


@options.command("hartool doctor")
def doctor() -> None:
    """Check compilers, packages and ports, and say how to mend each."""
    findings = [*_software(), *_boards()]
    ui.table(["", "", ""], findings, text_columns=3)
    if any(finding.state == PROBLEM for finding in findings):
        raise SystemExit(SetupError.exit_status)
    ui.next_step("demo")
