"""Linking objects into a program for a board, or into a bare library image for measuring."""

import re
from collections.abc import Sequence
from pathlib import Path

from hartool_targets.compiler import Compiler
from hartool_targets.target import ROOT, Target

CORTEX_M = ROOT / "cortex_m"
RAM_START = 0x2000_0000
# The linker is given more room than any chip has. The caller checks the real sizes, and can say by how much they miss.
ROOM_BYTES = 0x400_0000


def _libraries(objects: Sequence[Path]) -> list[str]:
    """An archive among the objects is TFLite Micro, which is C++."""
    return ["-lstdc++", "-lm"] if any(path.suffix == ".a" for path in objects) else ["-lm"]


def _link(compiler: Compiler, objects: Sequence[Path], output: Path, script: str, roots: Sequence[str]) -> None:
    path = output.with_suffix(".ld")
    path.write_text(f"ENTRY({roots[0]})\nEXTERN({' '.join(roots)})\n{script}", encoding="utf-8")
    if compiler.kind == "zig":
        objects = [*objects, *compiler.compile([CORTEX_M / "freestanding" / "libc.c"], output.parent, ["-fno-builtin"])]
        libraries = [f"-Wl,--entry={roots[0]}"]
    else:
        libraries = ["-nostartfiles", "--specs=nosys.specs", *_libraries(objects)]
    compiler.run("-O2", *objects, "-T", path, "-Wl,--gc-sections,-z,max-page-size=4096", *libraries, "-o", output)


def _memory(flash_start: int, ram_start: int) -> str:
    return (
        f"MEMORY {{\n  FLASH (rx) : ORIGIN = {flash_start:#x}, LENGTH = {ROOM_BYTES:#x}\n"
        f"  RAM (rw) : ORIGIN = {ram_start:#x}, LENGTH = {ROOM_BYTES:#x}\n}}\n"
    )


def _script(own: str, stack_bytes: int) -> str:
    """A script that has only a MEMORY block gets the shared sections."""
    sections = "" if re.search(r"\bSECTIONS\s*\{", own) else (CORTEX_M / "sections.ld").read_text(encoding="utf-8")
    return f"board_stack_bytes = {stack_bytes};\n{own}\n{sections}"


def link_library(compiler: Compiler, objects: Sequence[Path], roots: Sequence[str], output: Path) -> None:
    """Links `roots` and all that they need, library routines included, with no start-up code."""
    _link(compiler, objects, output, _script(_memory(0, RAM_START), 0), roots)


def link_program(compiler: Compiler, target: Target, objects: Sequence[Path], stack_bytes: int, output: Path) -> None:
    """Adds the board's start-up code and hooks to `objects`, which hold `main`."""
    flags = [f"-I{ROOT}", f"-I{CORTEX_M}", f"-DBOARD_BAUD={target.uart.baud}u"]
    settings = {
        "CLOCK_HZ": target.clock_hz,
        "PIN_TX": target.uart.tx,
        "PIN_RX": target.uart.rx,
        "PIN_RTS": target.uart.rts,
    }
    flags += [f"-DBOARD_{name}={value}u" for name, value in settings.items() if value is not None]
    objects = [*compiler.compile(target.sources, output.parent / "board", flags), *objects]
    if target.memory is None:
        compiler.run("-O2", *objects, *_libraries(objects), "-o", output)
        return
    objects = [*compiler.compile([CORTEX_M / "startup.c"], output.parent / "startup", flags), *objects]
    memory = _memory(target.memory.flash_start, target.memory.ram_start)
    own = target.linker_script.read_text(encoding="utf-8") if target.linker_script else memory
    _link(compiler, objects, output, _script(own, stack_bytes), ["board_start"])
