/* SPDX-License-Identifier: MIT */
/* Maximum, average and mean along the rows of a [rows][channels] tensor, four channels at a time. */
#ifndef HAR_POOL_H
#define HAR_POOL_H

#include "har_requantize.h"

#define HAR_POOL_LANES 4        /* channels done at once: the bytes of a word */
#define HAR_POOL_SHORT_ROWS 256 /* the most int8 values whose sum always fits 16 bits */
#define HAR_POOL_BITS 23        /* of fraction in the reciprocal of a number of taps */
#define HAR_POOL_FEW_TAPS 181   /* the most for which that is exact: 256 * taps^2 is below 2^23 */

typedef struct {
    int32_t in_rows, out_rows, channels;
    int32_t taps, stride, pad_before; /* in rows */
    int32_t low, high;                /* the output's clamp */
} har_pool_t;

/* What takes a sum to a mean. Unlike an average pool, a mean's output has a scale of its own. */
typedef struct {
    int32_t in_zero;         /* the input that stands for 0 */
    int32_t mantissa, shift; /* input scale / output scale / taps; see har_requantize() */
    int32_t out_zero;        /* the output that stands for 0 */
} har_mean_scale_t;

/* How many of an output row's taps lie inside the input, and the first of them. */
HAR_INLINE int32_t har_pool_taps(const har_pool_t layer, int32_t row, int32_t *first)
{
    const int32_t start = row * layer.stride - layer.pad_before;

    if (layer.pad_before == 0 && (layer.out_rows - 1) * layer.stride + layer.taps <= layer.in_rows) {
        *first = start;
        return layer.taps;
    }
    *first = start < 0 ? 0 : start;
    return (start + layer.taps < layer.in_rows ? start + layer.taps : layer.in_rows) - *first;
}

/* The sums over `rows` of `count` neighbouring channels; `count` is at most HAR_POOL_LANES. */
HAR_INLINE void har_pool_sums(const int8_t *in, int32_t channels, int32_t rows, int32_t count,
                              int32_t sums[HAR_POOL_LANES])
{
    int32_t channel, row;

#if HAR_DSP
    if (count == HAR_POOL_LANES && rows <= HAR_POOL_SHORT_ROWS && har_reaches_words(in, channels)) {
        int32_t even = 0, odd = 0; /* the sums of lanes 0 and 2, and of lanes 1 and 3, in halfwords */

        HAR_UNROLL(2)
        for (row = 0; row < rows; row++, in += channels) {
            const uint32_t word = *(const har_word_t *)in;

            __asm__("sxtab16 %0, %0, %1" : "+r"(even) : "r"(word));
            __asm__("sxtab16 %0, %0, %1, ror #8" : "+r"(odd) : "r"(word));
        }
        sums[0] = (int16_t)even;
        sums[1] = (int16_t)odd;
        sums[2] = even >> 16;
        sums[3] = odd >> 16;
        return;
    }
#endif
    for (channel = 0; channel < count; channel++) {
        int32_t sum = 0;

        HAR_UNROLL(1)
        for (row = 0; row < rows; row++) {
            sum += in[row * channels + channel];
        }
        sums[channel] = sum;
    }
}

/* How many channels to do at once, from `channel` on. */
HAR_INLINE int32_t har_pool_lanes(int32_t channels, int32_t channel)
{
    const int32_t rest = channels % HAR_POOL_LANES;

    return rest == 0 || channel + HAR_POOL_LANES <= channels ? HAR_POOL_LANES : rest;
}

/* The largest of each output row's taps. */
HAR_INLINE void har_max_pool(const har_pool_t layer, const int8_t *in, int8_t *out)
{
    int32_t row, channel, tap, first;

    HAR_UNROLL(1)
    for (row = 0; row < layer.out_rows; row++) {
        const int32_t taps = har_pool_taps(layer, row, &first);
        const int8_t *from = in + first * layer.channels;

        channel = 0;
#if HAR_DSP
        if (layer.low == INT8_MIN && layer.high == INT8_MAX && har_reaches_words(from, layer.channels) &&
            har_reaches_words(out, HAR_POOL_LANES)) {
            HAR_UNROLL(2)
            for (; channel + HAR_POOL_LANES <= layer.channels;
                 channel += HAR_POOL_LANES, from += HAR_POOL_LANES, out += HAR_POOL_LANES) {
                uint32_t best = *(const har_word_t *)from, unused;

                HAR_UNROLL(3)
                for (tap = 1; tap < taps; tap++) {
                    const uint32_t word = *(const har_word_t *)(from + tap * layer.channels);

                    /* SSUB8 flags the larger of each two bytes, and SEL picks it. */
                    __asm__("ssub8 %1, %0, %2\n\tsel %0, %0, %2" : "+r"(best), "=&r"(unused) : "r"(word) : "cc");
                }
                *(har_word_t *)out = best;
            }
        }
#endif
        HAR_UNROLL(1)
        for (; channel < layer.channels; channel++, from++) {
            int32_t best = from[0];

            for (tap = 1; tap < taps; tap++) {
                best = from[tap * layer.channels] > best ? from[tap * layer.channels] : best;
            }
            *out++ = (int8_t)har_clamp(best, layer.low, layer.high);
        }
    }
}

/* The average of so many int8 values, from their sum; halves round away from zero. */
HAR_INLINE int32_t har_average(int32_t sum, int32_t count)
{
    if (count > HAR_POOL_FEW_TAPS) {
        return (sum > 0 ? sum + count / 2 : sum - count / 2) / count;
    }
    /* The reciprocal is a little too large, which takes a half away from zero, and moves nothing else far enough. */
    return (sum * (((int32_t)1 << HAR_POOL_BITS) / count + 1) + ((int32_t)1 << (HAR_POOL_BITS - 1))) >> HAR_POOL_BITS;
}

/* The average of those taps that lie inside the input. */
HAR_INLINE void har_average_pool(const har_pool_t layer, const int8_t *in, int8_t *out)
{
    int32_t row, channel, lane, first, sums[HAR_POOL_LANES] = {0, 0, 0, 0};

    HAR_UNROLL(1)
    for (row = 0; row < layer.out_rows; row++) {
        const int32_t taps = har_pool_taps(layer, row, &first);

        HAR_UNROLL(1)
        for (channel = 0; channel < layer.channels; channel += HAR_POOL_LANES) {
            const int32_t lanes = har_pool_lanes(layer.channels, channel);

            har_pool_sums(in + first * layer.channels + channel, layer.channels, taps, lanes, sums);
            HAR_UNROLL(4)
            for (lane = 0; lane < lanes; lane++) {
                const int32_t average = har_average(sums[lane], taps);
                const int has_clamp = layer.low != INT8_MIN || layer.high != INT8_MAX;

                *out++ = (int8_t)(has_clamp ? har_clamp(average, layer.low, layer.high) : average);
            }
        }
    }
}

/* The mean of each output row's taps. There is no padding. */
HAR_INLINE void har_mean(const har_pool_t layer, const har_mean_scale_t scale, const int8_t *in, int8_t *out)
{
    int32_t row, channel, lane, sums[HAR_POOL_LANES] = {0, 0, 0, 0};

    HAR_UNROLL(1)
    for (row = 0; row < layer.out_rows; row++, in += layer.stride * layer.channels) {
        HAR_UNROLL(1)
        for (channel = 0; channel < layer.channels; channel += HAR_POOL_LANES) {
            const int32_t lanes = har_pool_lanes(layer.channels, channel);

            har_pool_sums(in + channel, layer.channels, layer.taps, lanes, sums);
            HAR_UNROLL(4)
            for (lane = 0; lane < lanes; lane++) {
                const int32_t centred = sums[lane] - scale.in_zero * layer.taps;
                const int32_t mean = har_requantize(centred, scale.mantissa, scale.shift);

                *out++ = har_clamp8(mean + scale.out_zero, layer.low, layer.high);
            }
        }
    }
}

#endif
