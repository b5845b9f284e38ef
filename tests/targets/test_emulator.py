"""Instruction counts and cycle estimates, on code whose cost is known."""

import pytest
import unicorn

from hartool_targets.emulate.library import Library
from support.heads import link_sources


def assembled(text):
    return Library(
        link_sources([f'__attribute__((naked)) void f(void) {{ __asm__(".syntax unified; {text}; bx lr"); }}'], ["f"])
    )


@pytest.mark.parametrize(
    ("text", "instructions", "cycles"),
    [
        ("adds r0, #1; smlad r0, r0, r0, r0", 2, 2),
        ("ldr r0, [sp, #-4]; ldr r1, [sp, #-8]; adds r0, #1; ldrb r1, [sp, #-8]", 4, 6),
        ("push {r4-r7}; pop {r4-r7}; ldrd r0, r1, [sp, #-8]", 3, 13),
        ("movs r0, #10; 1: subs r0, #1; bne 1b", 21, 1 + 20 + 9 * 2),
        ("vmul.f32 s0, s0, s0; vdiv.f32 s0, s0, s1; vpush {d8}; vpop {d8}", 4, 21),
    ],
)
def test_costs(text, instructions, cycles):
    call = assembled(text).call("f")
    assert (call.instructions, call.cycles) == (instructions + 1, cycles + 3)  # the call and the return


def test_the_count_is_that_of_a_hook_on_every_instruction():
    source = "int f(int n) { int s = 0; while (n != 1) { n = n & 1 ? 3 * n + 1 : n / 2; s += n % 7; } return s; }"
    library, seen = Library(link_sources([source], ["f"], "cortex-m0")), []
    library.engine.hook_add(unicorn.UC_HOOK_CODE, lambda *_: seen.append(1))
    assert library.call("f", 27).instructions == len(seen) > 1000
