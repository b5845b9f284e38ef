/* SPDX-License-Identifier: MIT */
/* What the kernels in assembly share. They are assembly because their loops use all fourteen registers, which no
 * compiler allocates without spilling; so their speed is the same under any compiler and any flags.
 *
 * They borrow r9 too, and restore it. Define HAR_PORTABLE if an interrupt handler relies on what r9 holds. */
#ifndef HAR_ASSEMBLY_H
#define HAR_ASSEMBLY_H

#include "har_dot.h"

#if HAR_DSP

/* Even in a naked function, a compiler will add a stack canary, a profiler's hook or a coverage counter, and those
 * overwrite the arguments. Each is turned off here if this compiler has a way to do so. */
#ifdef __has_attribute
#define HAR_HAS_ATTRIBUTE(name) __has_attribute(name)
#else
#define HAR_HAS_ATTRIBUTE(name) 0
#endif
#if HAR_HAS_ATTRIBUTE(no_stack_protector)
#define HAR_NO_CANARY __attribute__((no_stack_protector))
#elif !defined(__clang__)
#define HAR_NO_CANARY __attribute__((optimize("no-stack-protector")))
#else
#define HAR_NO_CANARY
#endif
#if HAR_HAS_ATTRIBUTE(no_profile_instrument_function)
#define HAR_NO_COUNTERS __attribute__((no_profile_instrument_function))
#else
#define HAR_NO_COUNTERS
#endif

/* ADR rounds the PC down to a word, so a function must start on one. */
#define HAR_ASSEMBLY __attribute__((naked, noinline, aligned(4), no_instrument_function)) HAR_NO_CANARY HAR_NO_COUNTERS
#define HAR_ARGUMENTS                                                                               \
    const uint32_t *columns __attribute__((unused)), const uint32_t *pairs __attribute__((unused)), \
        int8_t *out __attribute__((unused)), uint32_t shape __attribute__((unused))

/* Takes a filter's scale from r1 into three registers; see har_dot.h. `test` sets the flags from its mark. */
#define HAR_LOAD_SCALE(mantissa, offset, bits, test) \
    "ldm r1!, {" mantissa ", " offset "}\n"          \
    test                                             \
    "and " bits ", " offset ", #31\n"                \
    "bic " offset ", " offset ", #63\n"
#define HAR_TEST_MARK(offset) "tst " offset ", #32\n"

/* The first half of har_requantize_folded(). The sign bit, shifted right by 24, is the 128 that a negative sum takes
 * less. Below a ReLU that does not matter. */
#define HAR_SCALE_RELU(sum, mantissa, offset, spare) "smmla " sum ", " sum ", " mantissa ", " offset "\n"
#define HAR_SCALE_SIGNED(sum, mantissa, offset, spare) \
    "and " spare ", " sum ", #0x80000000\n"            \
    HAR_SCALE_RELU(sum, mantissa, offset, spare)       \
    "sub " sum ", " sum ", " spare ", lsr #24\n"

/* The rest of it, saturation to 8 bits, and the store. None of these changes the flags. */
#define HAR_STORE(sum, bits, address)  \
    "asr " sum ", " sum ", " bits "\n" \
    "ssat " sum ", #8, " sum "\n"      \
    "strb " sum ", " address "\n"

/* Adds one word of a column, times one word of a pair of filters, to the sums of a and of a + 256 b. */
#define HAR_WORD1(values, weights, a, both)               \
    "smlad " both ", " values ", " weights ", " both "\n" \
    "sxtb16 " weights ", " weights "\n"                   \
    "smlad " a ", " values ", " weights ", " a "\n"

#endif
#endif
