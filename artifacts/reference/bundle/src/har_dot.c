/* SPDX-License-Identifier: MIT */
/* The portable twin of har_dot_dsp.c. */
#include "har_dot.h"

#if !HAR_DSP

/* The words of a pair of filters that come before and after its weights; see har_dot.h. */
enum { HAR_DOT_BIAS_A, HAR_DOT_BIAS_BOTH, HAR_DOT_BIAS_WORDS };
enum { HAR_DOT_MANTISSA, HAR_DOT_OFFSET, HAR_DOT_SCALE_WORDS };

/* One filter's output, from 256 times its sum. */
HAR_INLINE int8_t har_dot_output(uint32_t times_256, const uint32_t *scale)
{
    const uint32_t bits = scale[HAR_DOT_OFFSET] & HAR_DOT_BITS_MASK;
    const uint32_t offset = scale[HAR_DOT_OFFSET] & ~(HAR_DOT_MARK | HAR_DOT_BITS_MASK);

    return har_saturate8(har_requantize_folded((int32_t)times_256, (int32_t)scale[HAR_DOT_MANTISSA], (int32_t)offset,
                                               (int32_t)bits, /* signed_result */ 1));
}

/* A har_dot_t for `count` columns. */
static void har_dot_columns(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t shape, uint32_t count)
{
    const uint32_t words = HAR_DOT_GROUP_WORDS * (shape & 0xFFFFu), row_bytes = shape >> 16; /* see HAR_DOT_SHAPE */
    uint32_t goes_on, column, word;

    do {
        const uint32_t *const scale_a = pairs + HAR_DOT_BIAS_WORDS + words;
        const uint32_t *const scale_b = scale_a + HAR_DOT_SCALE_WORDS;

        for (column = 0; column < count; column++) {
            /* The sums of a, and of a + 256 b. They are unsigned, because `both` may wrap. */
            uint32_t first = pairs[HAR_DOT_BIAS_A], both = pairs[HAR_DOT_BIAS_BOTH];

            for (word = 0; word < words; word++) {
                const uint32_t values = columns[word * count + column], weights = pairs[HAR_DOT_BIAS_WORDS + word];
                const int32_t low = (int16_t)values, high = (int16_t)(values >> 16);

                first += (uint32_t)(low * (int8_t)weights + high * (int8_t)(weights >> 16));
                both += (uint32_t)(low * (int16_t)weights + high * (int16_t)(weights >> 16));
            }
            out[column * row_bytes] = har_dot_output(first << HAR_FOLDED_BITS, scale_a);
            out[column * row_bytes + 1u] = har_dot_output(both - first, scale_b);
        }
        out += scale_a[HAR_DOT_OFFSET] & HAR_DOT_MARK ? 2 : 1;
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
