"""Cycles, flash and RAM by layer or feature."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import unicorn

from hartool.bundling.build import Bench, Built
from hartool.csource.code import Step
from hartool_hil.bundle import ProfileRow
from hartool_hil.cases import Cases
from hartool_hil.naming import rename
from hartool_targets.image import Image

_REST = "shared kernels, streaming, self-test and the rest"  # the title of the last row
_NO_STEP = ""  # stands for a step's name in that row
_CALLERS = ("har_classify", "har_invoke", "har_extract", "har_score", "har_decide")  # reaching one ends a step
_THUMB_ALIGNMENT = 2  # bytes between the addresses at which an instruction can begin


@dataclass(frozen=True)
class _Time:
    """What each step took, by its name."""

    instructions: Counter[str] = field(default_factory=Counter)
    cycles: Counter[str] = field(default_factory=Counter)
    chip_cycles: Counter[str] = field(default_factory=Counter)


def profile(built: Built, steps: Sequence[Step], cases: Cases, window: int, has_cycles: bool) -> list[ProfileRow]:
    """Run one window, and give a row for each step in the order in which they ran.

    A step is charged for all that it calls. The last row has what no step accounts for.
    """
    assert built.image is not None
    steps_by_name = {rename(step.function, built.name): step for step in steps}
    payers = {rename(caller, built.name): _NO_STEP for caller in _CALLERS} | {name: name for name in steps_by_name}
    time = _time_by_step(Bench(built, cases, window), cases, _payer_at(built.image, payers))
    ran = [name for name in time.instructions if name != _NO_STEP]
    flash = _flash_by_step(built.image, ran)
    flash[_NO_STEP] = built.flash_bytes - sum(flash.values())

    def row(name: str, title: str, ram_bytes: int | None) -> ProfileRow:
        return ProfileRow(
            title=title,
            instructions=time.instructions[name],
            cycles=time.cycles[name] if has_cycles else None,
            chip_cycles=time.chip_cycles[name] if has_cycles else None,
            flash_bytes=flash[name],
            ram_bytes=ram_bytes,
        )

    rows = [row(name, steps_by_name[name].title, steps_by_name[name].ram_bytes) for name in ran]
    return [*rows, row(_NO_STEP, _REST, None)]


def _payer_at(image: Image, payers: dict[str, str]) -> dict[int, str]:
    """Map each address within these functions to the step that is charged from there on."""
    payer_at = {}
    for name, symbol in image.symbols.items():
        function = name.split(".")[0]  # a compiler may add a suffix such as .constprop.0
        if symbol.is_function and function in payers:
            for address in range(symbol.address, symbol.address + symbol.size, _THUMB_ALIGNMENT):
                payer_at[address] = payers[function]
    return payer_at


def _time_by_step(bench: Bench, cases: Cases, payer_at: dict[int, str]) -> _Time:
    """Classify one window, and charge its time to the steps."""
    counter, pipeline = bench.library.counter, bench.library.pipeline
    time = _Time()
    payer = _NO_STEP
    charged_instructions = charged_cycles = 0
    charged_chip_cycles = pipeline.cycles

    def charge_block(engine: unicorn.Uc, address: int, *_: Any) -> None:
        """Charge what has run since the last block began.

        The counter includes the block that is about to run, but the pipeline only those before it.
        """
        nonlocal payer, charged_instructions, charged_cycles, charged_chip_cycles
        time.chip_cycles[payer] += pipeline.cycles - charged_chip_cycles
        payer = payer_at.get(address, payer)  # a shared kernel is charged to the step that called it
        time.instructions[payer] += counter.instructions - charged_instructions
        time.cycles[payer] += counter.cycles - charged_cycles
        charged_instructions, charged_cycles = counter.instructions, counter.cycles
        charged_chip_cycles = pipeline.cycles

    bench.library.engine.hook_add(unicorn.UC_HOOK_BLOCK, charge_block)
    # Blocks that the emulator has translated already would not call the new hook.
    bench.library.engine.ctl_flush_tb()  # type: ignore[attr-defined]
    bench.classify(int(cases.choose(1)[0]))
    time.chip_cycles[payer] += pipeline.cycles - charged_chip_cycles
    return time


def _flash_by_step(image: Image, steps: Collection[str]) -> dict[str, int]:
    """Add up each step's code and tables. A symbol belongs to the step with the longest name that begins its own."""
    flash = dict.fromkeys(steps, 0)
    for symbol in image.symbols.values():
        owners = [step for step in steps if re.match(rf"{step}($|[._])", symbol.name)]
        if owners:
            flash[max(owners, key=len)] += symbol.size
    return flash
