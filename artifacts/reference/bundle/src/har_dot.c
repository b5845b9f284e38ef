/* SPDX-License-Identifier: MIT */
/* The portable twin of har_dot_dsp.c. */
#include "har_dot.h"

#if !HAR_DSP

/* The words of a pair of filters that come before and after its weights; see har_dot.h. */
enum { HAR_DOT_BIAS_A, HAR_DOT_BIAS_BOTH, HAR_DOT_BIAS_WORDS };
enum { HAR_DOT_MANTISSA, HAR_DOT_OFFSET, HAR_DOT_SCALE_WORDS };

/* One filter's output, from 256 times its sum. */
HAR_INLINE int8_t har_dot_output(int32_t times_256, const uint32_t *scale)
{
    const uint32_t bits = scale[HAR_DOT_OFFSET] & HAR_DOT_BITS_MASK;
    const uint32_t offset = scale[HAR_DOT_OFFSET] & ~(HAR_DOT_MARK | HAR_DOT_BITS_MASK);

    return har_saturate8(har_requantize_folded(times_256, (int32_t)scale[HAR_DOT_MANTISSA], (int32_t)offset,
                                               (int32_t)bits, /* signed_result */ 1));
}

/* 256 times the sums of a pair of filters, over a column whose words lie `step` apart. */
HAR_INLINE void har_dot_sums(const uint32_t *column, uint32_t step, const uint32_t *pair, uint32_t words, int32_t *a,
                             int32_t *b)
{
    /* The sums of a, and of a + 256 b. They are unsigned, because `both` may wrap. */
    uint32_t first = pair[HAR_DOT_BIAS_A], both = pair[HAR_DOT_BIAS_BOTH];

    for (uint32_t word = 0; word < words; word++) {
        const uint32_t values = column[word * step], weights = pair[HAR_DOT_BIAS_WORDS + word];
        const int32_t low = (int16_t)values, high = (int16_t)(values >> 16);

        first += (uint32_t)(low * (int8_t)weights + high * (int8_t)(weights >> 16));
        both += (uint32_t)(low * (int16_t)weights + high * (int16_t)(weights >> 16));
    }
    *a = (int32_t)(first << HAR_FOLDED_BITS);
    *b = (int32_t)(both - first);
}

/* A har_dot_t for `count` columns. */
static void har_dot_columns(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t shape, uint32_t count)
{
    const uint32_t words = HAR_DOT_GROUP_WORDS * (shape & 0xFFFFu), row_bytes = shape >> 16; /* see HAR_DOT_SHAPE */
    uint32_t goes_on;

    do {
        const uint32_t *const scale_a = pairs + HAR_DOT_BIAS_WORDS + words;
        const uint32_t *const scale_b = scale_a + HAR_DOT_SCALE_WORDS;

        for (uint32_t column = 0; column < count; column++) {
            int32_t a, b;

            har_dot_sums(columns + column, count, pairs, words, &a, &b);
            out[column * row_bytes] = har_dot_output(a, scale_a);
            out[column * row_bytes + 1u] = har_dot_output(b, scale_b);
        }
        out += scale_a[HAR_DOT_OFFSET] & HAR_DOT_MARK ? 2 : 1;
        goes_on = scale_b[HAR_DOT_OFFSET] & HAR_DOT_MARK;
        pairs = scale_b + HAR_DOT_SCALE_WORDS;
    } while (goes_on);
}

void har_dot_pooled(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t shape)
{
    const uint32_t words = HAR_DOT_GROUP_WORDS * (shape & 0xFFFFu), words_apart = shape >> 16;
    uint32_t goes_on;

    do {
        const uint32_t *const scale_a = pairs + HAR_DOT_BIAS_WORDS + words;
        const uint32_t *const scale_b = scale_a + HAR_DOT_SCALE_WORDS;
        int32_t best_a = INT32_MIN, best_b = INT32_MIN;

        HAR_UNROLL(1)
        for (uint32_t column = 0; column < HAR_DOT_POOLED; column++) {
            int32_t a, b;

            har_dot_sums(columns + column * words_apart, 1, pairs, words, &a, &b);
            best_a = a > best_a ? a : best_a;
            best_b = b > best_b ? b : best_b;
        }
        *out++ = har_dot_output(best_a, scale_a);
        *out++ = har_dot_output(best_b, scale_b);
        goes_on = scale_b[HAR_DOT_OFFSET] & HAR_DOT_MARK;
        pairs = scale_b + HAR_DOT_SCALE_WORDS;
    } while (goes_on);
}

void har_dot1(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t shape)
{
    har_dot_columns(columns, pairs, out, shape, 1);
}

void har_dot3(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t shape)
{
    har_dot_columns(columns, pairs, out, shape, HAR_DOT_COLUMNS);
}

void har_dot3_relu(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t shape)
{
    har_dot_columns(columns, pairs, out, shape, HAR_DOT_COLUMNS);
}

#endif
