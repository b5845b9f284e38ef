/* SPDX-License-Identifier: MIT */
/* The one pass over a channel that most features share, and the features that follow from its sums. */
#ifndef HAR_MOMENTS_H
#define HAR_MOMENTS_H

#include "har_product.h"
#include "har_real.h"
#include "har_sums.h"

/* What a pass gathers besides the count, the sum and the two ends. These are flags. */
#define HAR_SUM_ONLY 0
#define HAR_SQUARES 1
#define HAR_CUBES 2
#define HAR_EXTREMES 4
#define HAR_STEPS 8

#if HAR_DSP
/* Keeps the lower, or the higher, of each half of two words in `kept`. */
#define HAR_KEEP(kept, other, order) \
    __asm__("ssub16 %1, %0, %2\n\tsel %0, " order : "+r"(kept), "=&r"(spare) : "r"(other) : "cc")
#define HAR_KEEP_LOWER(kept, other) HAR_KEEP(kept, other, "%2, %0")
#define HAR_KEEP_HIGHER(kept, other) HAR_KEEP(kept, other, "%0, %2")
#endif

HAR_INLINE int64_t har_cube(int32_t value)
{
    return (int64_t)(value * value) * value;
}

/* Fills `sums` from at least one sample. What is not `wanted` is set to 0, and costs nothing if that is a constant. */
HAR_INLINE void har_gather(const int16_t *x, int32_t count, int wanted, har_sums_t *sums)
{
    const int16_t *const end = x + count, *at = x + 1;
    /* `upper` adds up the higher of each sample and the one before, from which the travel follows. */
    int32_t sum = *x, min = *x, max = *x, upper = 0, rises = 0;
    int64_t squares = (int32_t)*x * *x, cubes = 0;

#if HAR_DSP
    /* Two samples at a time, one in each half of a word. `falls` counts the steps that do not rise. */
    const uint32_t ones = 0x00010001u; /* 1 in each half */
    const int16_t *const pairs_end = x + ((count - 1) | 1); /* after the first sample and all whole pairs */
    uint32_t lows = (uint16_t)*x * ones, highs = lows, falls = 0, spare;
    uint32_t squares_low = (uint32_t)squares, squares_high = 0;

    HAR_UNROLL(1)
    for (; at != pairs_end; at += 2) {
        const uint32_t pair = *(const har_halves_t *)at;
        uint32_t higher = *(const har_halves_t *)(at - 1);

        __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(pair), "r"(ones));
        if (wanted & HAR_SQUARES) {
            __asm__("smlald %0, %1, %2, %2" : "+r"(squares_low), "+r"(squares_high) : "r"(pair));
        }
        if (wanted & HAR_EXTREMES) {
            HAR_KEEP_LOWER(lows, pair);
            HAR_KEEP_HIGHER(highs, pair);
        }
        if (wanted & HAR_STEPS) {
            /* In each half: keep the higher sample, and count a fall if that is the earlier one. */
            __asm__("ssub16 %1, %0, %3\n\tsel %0, %0, %3\n\tadd %1, %2, %4\n\tsel %2, %1, %2"
                    : "+&r"(higher), "=&r"(spare), "+&r"(falls)
                    : "r"(pair), "r"(ones)
                    : "cc");
            __asm__("smlad %0, %1, %2, %0" : "+r"(upper) : "r"(higher), "r"(ones));
        }
    }
    /* Fold the upper halves into the lower. */
    HAR_KEEP_LOWER(lows, lows >> 16);
    HAR_KEEP_HIGHER(highs, highs >> 16);
    squares = (int64_t)((uint64_t)squares_high << 32 | squares_low);
    min = (int16_t)lows;
    max = (int16_t)highs;
    rises = (int32_t)(at - x - 1) - (int32_t)((falls & 0xFFFFu) + (falls >> 16));
#endif
    HAR_UNROLL(1)
    for (; at < end; at++) {
        sum += *at;
        squares += (int32_t)*at * *at;
        min = *at < min ? *at : min;
        max = *at > max ? *at : max;
        upper += *at > at[-1] ? *at : at[-1];
        rises += *at > at[-1];
    }
    if (wanted & HAR_CUBES) {
        /* Many at a time, to spend less on the loop itself. */
        HAR_UNROLL(2)
        for (at = x; end - at >= 4; at += 4) {
            cubes += har_cube(at[0]);
            cubes += har_cube(at[1]);
            cubes += har_cube(at[2]);
            cubes += har_cube(at[3]);
        }
        HAR_UNROLL(1)
        for (; at < end; at++) {
            cubes += har_cube(*at);
        }
    }
    sums->squares = wanted & HAR_SQUARES ? squares : 0;
    sums->cubes = cubes;
    sums->sum = sum;
    sums->travel = wanted & HAR_STEPS ? 2 * (upper - sum) + x[0] + end[-1] : 0;
    sums->count = (int16_t)count;
    sums->rises = (int16_t)(wanted & HAR_STEPS ? rises : 0);
    sums->min = (int16_t)(wanted & HAR_EXTREMES ? min : 0);
    sums->max = (int16_t)(wanted & HAR_EXTREMES ? max : 0);
    sums->first = x[0];
    sums->last = end[-1];
}

/* count * standard deviation, which several features share. */
har_real_t har_spread(const har_sums_t *sums);

/* The mean, rounded to the nearest count. */
int32_t har_mean_of(const har_sums_t *sums);
/* The standard deviation of the samples themselves: it divides by count, not count - 1. */
har_real_t har_std(const har_sums_t *sums, har_real_t spread);
har_real_t har_mean_square(const har_sums_t *sums);
/* The mean size of the steps between samples. */
har_real_t har_mean_step(const har_sums_t *sums);
/* That mean relative to the standard deviation. */
har_real_t har_roughness(const har_sums_t *sums, har_real_t spread);
har_real_t har_skewness(const har_sums_t *sums, har_real_t spread);
/* Pearson's, from the inner product of two channels and the sums of each. */
har_real_t har_correlation(int64_t product, const har_sums_t *a, const har_sums_t *b, har_real_t spread_a,
                           har_real_t spread_b);

#endif
