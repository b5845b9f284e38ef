"""Cortex-M4 instruction timings, with no flash wait states."""

import re
from dataclasses import dataclass

import capstone

_CONDITION = "(eq|ne|cs|hs|cc|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
_LOAD = re.compile(rf"(ldr(b|h|sb|sh|ex)?|vldr){_CONDITION}$")
_FIXED_CYCLES = [
    (re.compile(rf"({names}){_CONDITION}$"), cycles)
    for names, cycles in [
        ("ldrd|strd", 3),
        ("sdiv|udiv", 7),  # 2 to 12, by the operands
        ("tbb|tbh|vstr", 2),
        ("vn?ml[as]|vfn?m[as]", 3),
        ("vdiv|vsqrt", 14),
    ]
]
_REGISTER_LIST = re.compile(r"\{(.*)\}")
_disassembler = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)


@dataclass(frozen=True)
class BlockCost:
    instructions: int
    cycles: int  # without the pipeline refill after a taken branch, which counter.c adds
    uses_fpu: bool


def block_cost(code: bytes) -> BlockCost:
    """The cost of straight-line Thumb code. An instruction that its IT condition skips still counts."""
    instructions = cycles = 0
    after_load = uses_fpu = False
    for _, _, mnemonic, operands in _disassembler.disasm_lite(code, 0):
        name = mnemonic.split(".")[0]
        is_load = _LOAD.match(name) is not None
        if is_load:
            cycles += 1 if after_load else 2
        elif listed := _REGISTER_LIST.search(operands):
            cycles += 1 + sum(2 if register.startswith("d") else 1 for register in listed[1].split(", "))
        else:
            cycles += next((fixed for pattern, fixed in _FIXED_CYCLES if pattern.match(name)), 1)
        instructions += 1
        after_load = is_load
        uses_fpu |= name.startswith("v")
    return BlockCost(instructions, cycles, uses_fpu)
