/* SPDX-License-Identifier: MIT */
/* The parts of a har_dot_t that is written for one shape of layer. Its twin is the one in har_dot.h that it replaces.
 *
 * With every size a constant, loads follow each other, which saves a cycle on each, and loops need no entry. It takes
 * the same table, but ignores its last argument. r0 columns, r1 pairs, r12 out, lr the rounds left of a loop. */
#ifndef HAR_TAILORED_H
#define HAR_TAILORED_H

#include "har_assembly.h"

#if !HAR_DSP
#define HAR_TAILORED(tailored, general) general
#else
#define HAR_TAILORED(tailored, general) tailored

#define HAR_ASM(text) __asm__ volatile(".syntax unified\n" text)
#define HAR_BEGIN "push {r4-r11, lr}\nmov r12, r2\n1:\n"

/* Runs a body `rounds` times `copies` times. */
#define HAR_LOOP(rounds, copies, body) \
    HAR_ASM(".if " #rounds " > 1\n"    \
            "movw lr, #" #rounds "\n"  \
            ".endif\n"                 \
            "2: .rept " #copies "\n"   \
            body                       \
            ".endr\n"                  \
            ".if " #rounds " > 1\n"    \
            "subs lr, #1\n"            \
            "bne 2b\n"                 \
            ".endif\n")

/* Three columns and one pair of filters. Sums of a: r6, r7, r8. Sums of a + 256 b: r9, r10, r11. Weights: r5.
 *
 * Neighbouring columns of a convolution overlap. If the layer `slides`, the input under all three is widened as one
 * run, in which they start `apart` bytes from each other. The words that a filter's taps meet then lie `apart` bytes
 * from each other too, so each tap after the first needs one new word, and not three. r2, r3 and r4 hold them by turns.
 * Otherwise the columns are interleaved, as har_dot.h says, and every run has one tap. */
#define HAR_THREE_BEGIN HAR_ASM(HAR_BEGIN "ldm r1!, {r6, r9}\nmov r7, r6\nmov r8, r6\nmov r10, r9\nmov r11, r9\n")

#define HAR_THREE_TAP(first, second, third) \
    "smlad r9, " first ", r5, r9\n"         \
    "smlad r10, " second ", r5, r10\n"      \
    "smlad r11, " third ", r5, r11\n"       \
    "sxtb16 r5, r5\n"                       \
    "smlad r6, " first ", r5, r6\n"         \
    "smlad r7, " second ", r5, r7\n"        \
    "smlad r8, " third ", r5, r8\n"

/* By now both pointers have moved on by a word. */
#define HAR_THREE_LATER_TAP(tap, taps, apart, first, second, third) \
    ".if " #taps " > " #tap "\n"                                    \
    "ldr r5, [r1, #" #tap " * " #apart " - 4]\n"                    \
    "ldr " third ", [r0, #(" #tap " + 2) * " #apart " - 4]\n"       \
    HAR_THREE_TAP(first, second, third)                             \
    ".endif\n"

/* One run of up to seven taps. The next starts `step` bytes on in the columns. */
#define HAR_THREE_RUN(taps, apart, step)                  \
    "ldr r3, [r0, #" #apart "]\n"                         \
    "ldr r4, [r0, #2 * " #apart "]\n"                     \
    "ldr r5, [r1], #4\n"                                  \
    "ldr r2, [r0], #" #step "\n"                          \
    HAR_THREE_TAP("r2", "r3", "r4")                       \
    HAR_THREE_LATER_TAP(1, taps, apart, "r3", "r4", "r2") \
    HAR_THREE_LATER_TAP(2, taps, apart, "r4", "r2", "r3") \
    HAR_THREE_LATER_TAP(3, taps, apart, "r2", "r3", "r4") \
    HAR_THREE_LATER_TAP(4, taps, apart, "r3", "r4", "r2") \
    HAR_THREE_LATER_TAP(5, taps, apart, "r4", "r2", "r3") \
    HAR_THREE_LATER_TAP(6, taps, apart, "r2", "r3", "r4")

#define HAR_OUTPUT(scale, sum, address) scale(sum, "r2", "r3", "r5") HAR_STORE(sum, "r4", address)

/* Stores the outputs, in rows of `row` bytes, and does the next pair. The runs have moved r0 on by `back` bytes, and
 * have left r1 `skip` bytes before the scales. */
#define HAR_THREE_END(scale, row, back, skip)                     \
    HAR_ASM("subw r0, r0, #" #back "\n"                           \
            ".if " #skip "\n"                                     \
            "addw r1, r1, #" #skip "\n"                           \
            ".endif\n"                                            \
            "sub r9, r6\nsub r10, r7\nsub r11, r8\n" /* 256 b */  \
            "lsls r6, #8\nlsls r7, #8\nlsl r8, #8\n" /* 256 a */  \
            HAR_LOAD_SCALE("r2", "r3", "r4", "")                  \
            HAR_OUTPUT(scale, "r7", "[r12, #" #row "]")           \
            HAR_OUTPUT(scale, "r8", "[r12, #2 * " #row "]")       \
            HAR_OUTPUT(scale, "r6", "[r12], #1")                  \
            HAR_LOAD_SCALE("r2", "r3", "r4", HAR_TEST_MARK("r3")) \
            HAR_OUTPUT(scale, "r10", "[r12, #" #row "]")          \
            HAR_OUTPUT(scale, "r11", "[r12, #2 * " #row "]")      \
            HAR_OUTPUT(scale, "r9", "[r12], #1")                  \
            "bne 1b\n"                                            \
            "pop {r4-r11, pc}\n")

/* One column and two pairs of filters, which lie `pair` bytes apart. Sums: r8 and r9 of the first, r10 and r11 of the
 * second. Values: r2, r3. Weights: r4 to r7. */
#define HAR_ONE_BEGIN(pair)                   \
    HAR_ASM(HAR_BEGIN                         \
            "ldr r10, [r1, #" #pair "]\n"     \
            "ldr r11, [r1, #" #pair " + 4]\n" \
            "ldr r9, [r1, #4]\n"              \
            "ldr r8, [r1], #8\n")

#define HAR_ONE_GROUP(pair)             \
    "ldr r3, [r0, #4]\n"                \
    "ldr r5, [r1, #4]\n"                \
    "ldr r6, [r1, #" #pair "]\n"        \
    "ldr r7, [r1, #" #pair " + 4]\n"    \
    "ldr r2, [r0], #8\n"                \
    "ldr r4, [r1], #8\n"                \
    HAR_WORD1("r2", "r4", "r8", "r9")   \
    HAR_WORD1("r3", "r5", "r8", "r9")   \
    HAR_WORD1("r2", "r6", "r10", "r11") \
    HAR_WORD1("r3", "r7", "r10", "r11")

#define HAR_ONE_PAIR(scale, a, both, test) \
    "sub " both ", " a "\nlsl " a ", #8\n" \
    HAR_LOAD_SCALE("r2", "r3", "r4", "")   \
    HAR_OUTPUT(scale, a, "[r12], #1")      \
    HAR_LOAD_SCALE("r2", "r3", "r4", test) \
    HAR_OUTPUT(scale, both, "[r12], #1")

/* Stores the outputs, and does the next two pairs. The column has `back` bytes, and so have a pair's weights. */
#define HAR_ONE_END(scale, back)                                   \
    HAR_ASM("subw r0, r0, #" #back "\n"                            \
            HAR_ONE_PAIR(scale, "r8", "r9", "")                    \
            "addw r1, r1, #" #back " + 8\n"                        \
            HAR_ONE_PAIR(scale, "r10", "r11", HAR_TEST_MARK("r3")) \
            "bne 1b\n"                                             \
            "pop {r4-r11, pc}\n")

#endif
#endif
