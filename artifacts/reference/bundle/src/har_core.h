/* SPDX-License-Identifier: MIT */
/* What all kernels share. Define HAR_PORTABLE to use plain C on a core that has the DSP extension.
 *
 * The code relies on two's complement and on >> of a negative number being arithmetic, as every embedded compiler has.
 * "Qn" in a comment means fixed point: the integer is the value times 2 to the power n. */
#ifndef HAR_CORE_H
#define HAR_CORE_H

#include <stddef.h>
#include <stdint.h>

/* HAR_DSP is 1 if the SIMD path is compiled in. */
#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__thumb2__) && !defined(__ARM_BIG_ENDIAN) && \
    !defined(HAR_PORTABLE)
#define HAR_DSP 1
#else
#define HAR_DSP 0
#endif

/* Whether a word may lie at any address. It may not under -mno-unaligned-access, which some versions of clang assume.
 * The SIMD path then makes no unaligned access: it checks its addresses, and does the few odd ones in plain C. */
#if HAR_DSP && !defined(__ARM_FEATURE_UNALIGNED)
#define HAR_WORD_ALIGNMENT 4
#define HAR_READ_AS_WORDS __attribute__((aligned(HAR_WORD_ALIGNMENT))) /* marks a table of bytes */
#else
#define HAR_WORD_ALIGNMENT 1
#define HAR_READ_AS_WORDS
#endif

/* A kernel marked HAR_INLINE is specialised for each layer's shapes. A HAR_STEP stays a function of its own, which
 * keeps its registers and its stack frame to itself, and lets a profiler name it. */
#ifdef __GNUC__
#define HAR_INLINE static inline __attribute__((always_inline, unused, no_instrument_function))
#define HAR_NOT_INLINED __attribute__((noinline))
#else
#define HAR_INLINE static inline
#define HAR_NOT_INLINED
#endif
#define HAR_STEP static HAR_NOT_INLINED

/* HAR_UNROLL(1) keeps a loop rolled, which saves flash. */
#define HAR_PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define HAR_UNROLL(times) HAR_PRAGMA(unroll times)
#elif defined(__GNUC__) && __GNUC__ >= 8
#define HAR_UNROLL(times) HAR_PRAGMA(GCC unroll times)
#else
#define HAR_UNROLL(times)
#endif

HAR_INLINE int32_t har_clamp(int32_t value, int32_t low, int32_t high)
{
    return value < low ? low : value > high ? high : value;
}

/* The nearest value that an int8_t can hold. */
HAR_INLINE int8_t har_saturate8(int32_t value)
{
#if HAR_DSP
    __asm__("ssat %0, #8, %0" : "+r"(value));
    return (int8_t)value;
#else
    return (int8_t)har_clamp(value, INT8_MIN, INT8_MAX);
#endif
}

/* The nearest value that an int16_t can hold. */
HAR_INLINE int16_t har_saturate16(int32_t value)
{
#if HAR_DSP
    __asm__("ssat %0, #16, %0" : "+r"(value));
    return (int16_t)value;
#else
    return (int16_t)har_clamp(value, INT16_MIN, INT16_MAX);
#endif
}

/* Clamps to limits within int8_t, in one instruction if they are constants that cover all of it. */
HAR_INLINE int8_t har_clamp8(int32_t value, int32_t low, int32_t high)
{
    return low == INT8_MIN && high == INT8_MAX ? har_saturate8(value) : (int8_t)har_clamp(value, low, high);
}

/* Counts the zero bits above the highest one. The value must not be zero. */
HAR_INLINE int32_t har_leading_zeros(uint32_t value)
{
#ifdef __GNUC__
    /* A long has at least 32 bits on every target. Any more of them are not counted. */
    return __builtin_clzl(value) - (int32_t)(8 * sizeof(long) - 32);
#else
    int32_t count = 0;

    for (; !(value >> 31); value <<= 1) {
        count++;
    }
    return count;
#endif
}

#if HAR_DSP
/* Four bytes of any type, at an address that har_reaches_words() allows. */
typedef uint32_t __attribute__((may_alias, aligned(HAR_WORD_ALIGNMENT))) har_word_t;
/* Two neighbours in any array of int16_t. */
typedef uint32_t __attribute__((may_alias, aligned(2))) har_halves_t;

/* Whether a har_word_t may lie at `first`, and every `step` bytes from there. Most builds know at once that it may. */
HAR_INLINE int har_reaches_words(const void *first, int32_t step)
{
    return ((uintptr_t)first | (uintptr_t)step) % HAR_WORD_ALIGNMENT == 0;
}
#endif

/* Copies forwards, so the areas may overlap if `to` is the lower. */
HAR_INLINE void har_copy(void *to, const void *from, int32_t bytes)
{
    /* volatile keeps the loops from being turned into calls of a larger and slower memmove. */
    volatile uint8_t *target = (volatile uint8_t *)to;
    const uint8_t *source = (const uint8_t *)from;

#if HAR_DSP
    /* The first test is implied by the others, but clang makes a faster loop when it knows the answer early. */
    if (HAR_WORD_ALIGNMENT == 1 || (har_reaches_words(to, 4) && har_reaches_words(from, 4))) {
        HAR_UNROLL(1)
        for (; bytes >= 4; bytes -= 4, target += 4, source += 4) {
            *(volatile har_word_t *)target = *(const har_word_t *)source;
        }
    }
#endif
    HAR_UNROLL(1)
    for (; bytes > 0; bytes--) {
        *target++ = *source++;
    }
}

/* Sets every byte to `value`, as memset does, without the C library. */
HAR_INLINE void har_fill(void *to, int32_t value, int32_t bytes)
{
    volatile uint8_t *target = (volatile uint8_t *)to;

    HAR_UNROLL(1)
    for (; bytes > 0; bytes--) {
        *target++ = (uint8_t)value;
    }
}

#endif
