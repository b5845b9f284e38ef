/* SPDX-License-Identifier: MIT */
#include "har_conv.h"

/* Widens a group of four values into two words, `step` apart. */
HAR_INLINE void har_widen(const int8_t *in, uint32_t *to, int32_t step)
{
#if HAR_DSP
    if (har_reaches_words(in, HAR_DOT_GROUP)) {
        const uint32_t word = *(const har_word_t *)in;

        __asm__("sxtb16 %0, %1" : "=r"(to[0]) : "r"(word));
        __asm__("sxtb16 %0, %1, ror #8" : "=r"(to[step]) : "r"(word));
        return;
    }
#endif
    to[0] = (uint16_t)in[0] | (uint32_t)(uint16_t)in[2] << 16;
    to[step] = (uint16_t)in[1] | (uint32_t)(uint16_t)in[3] << 16;
}

HAR_NOT_INLINED void har_widen_run(const int8_t *in, int32_t groups, uint32_t *to)
{
    const int8_t *const end = in + HAR_DOT_GROUP * groups;

#if HAR_DSP
    /* Two groups at a time, after any odd one. The registers are named for the reasons below. */
    if (har_reaches_words(in, HAR_DOT_GROUP)) {
        __asm__ volatile("tst %[groups], #1\n"
                         "bne 2f\n"
                         "1: ldr r6, [%[in], #4]\n"
                         "ldr r4, [%[in]], #8\n"
                         "sxtb16 r12, r6, ror #8\n"
                         "sxtb16 r5, r4, ror #8\n"
                         "sxtb16 r6, r6\n"
                         "sxtb16 r4, r4\n"
                         "stm %[to]!, {r4, r5, r6, r12}\n"
                         "3: cmp %[in], %[end]\n"
                         "bne 1b\n"
                         "b 4f\n"
                         "2: ldr r4, [%[in]], #4\n"
                         "sxtb16 r5, r4, ror #8\n"
                         "sxtb16 r4, r4\n"
                         "stm %[to]!, {r4, r5}\n"
                         "b 3b\n"
                         "4:"
                         : [in] "+&r"(in), [to] "+&r"(to)
                         : [groups] "r"(groups), [end] "r"(end)
                         : "r4", "r5", "r6", "r12", "cc", "memory");
        return;
    }
#endif
    HAR_UNROLL(1)
    for (; in < end; in += HAR_DOT_GROUP, to += HAR_DOT_GROUP_WORDS) {
        har_widen(in, to, 1);
    }
}

/* Widens three columns that start `apart` bytes from each other, and lie wholly inside the input. */
HAR_STEP void har_widen_three(const int8_t *in, int32_t apart, int32_t groups, uint32_t *to)
{
    const int8_t *const end = in + HAR_DOT_GROUP * groups;

#if HAR_DSP
    /* STM needs registers in rising order, so they are named. A build may keep r7 or r11 for a frame pointer, and r9
     * or r10 for position-independent code, so those are left alone. */
    if (har_reaches_words(in, apart)) {
        __asm__ volatile("1: ldr r5, [%[in], %[apart]]\n"
                         "ldr r6, [%[in], %[apart], lsl #1]\n"
                         "ldr r4, [%[in]], #4\n"
                         "sxtb16 r8, r4, ror #8\n"
                         "sxtb16 r12, r5, ror #8\n"
                         "sxtb16 lr, r6, ror #8\n"
                         "sxtb16 r4, r4\n"
                         "sxtb16 r5, r5\n"
                         "sxtb16 r6, r6\n"
                         "stm %[to]!, {r4, r5, r6, r8, r12, lr}\n"
                         "cmp %[in], %[end]\n"
                         "bne 1b"
                         : [in] "+&r"(in), [to] "+&r"(to)
                         : [apart] "r"(apart), [end] "r"(end)
                         : "r4", "r5", "r6", "r8", "r12", "lr", "cc", "memory");
        return;
    }
#endif
    for (; in < end; in += HAR_DOT_GROUP, to += HAR_DOT_GROUP_WORDS * HAR_DOT_COLUMNS) {
        har_widen(in, to, HAR_DOT_COLUMNS);
        har_widen(in + apart, to + 1, HAR_DOT_COLUMNS);
        har_widen(in + 2 * apart, to + 2, HAR_DOT_COLUMNS);
    }
}

/* Widens a multiple of HAR_DOT_GROUP values from byte `at` on, into words that lie `step` apart. */
HAR_INLINE void har_widen_column(const har_conv_t *layer, const int8_t *in, int32_t in_bytes, int32_t at,
                                 int32_t values, uint32_t *to, int32_t step)
{
    /* A dilated layer reads a row at a time, with gaps between. Any other reads one run. */
    int32_t run = layer->dilation == 1 ? INT32_MAX : layer->channels;

    while (values > 0) {
        int32_t bytes = in_bytes - at < run ? in_bytes - at : run; /* that follow each other from here */

        if (at >= 0 && bytes >= HAR_DOT_GROUP) {
            const int8_t *from = in + at;

            bytes = (bytes < values ? bytes : values) & ~(HAR_DOT_GROUP - 1);
            at += bytes;
            run -= bytes;
            values -= bytes;
            HAR_UNROLL(1)
            do {
                har_widen(from, to, step);
                from += HAR_DOT_GROUP;
                to += HAR_DOT_GROUP_WORDS * step;
            } while (from != in + at);
            if (run == 0) {
                run = layer->channels;
                at += (layer->dilation - 1) * run;
            }
            continue;
        }
        if (run > HAR_DOT_GROUP && (at <= -HAR_DOT_GROUP || at >= in_bytes)) {
            to[0] = to[step] = (uint16_t)layer->in_zero * 0x00010001u; /* in each half */
            at += HAR_DOT_GROUP;
            run -= HAR_DOT_GROUP;
        } else {
            int8_t group[HAR_DOT_GROUP];

            HAR_UNROLL(1)
            for (int32_t index = 0; index < HAR_DOT_GROUP; index++) {
                group[index] = (uint32_t)at < (uint32_t)in_bytes ? in[at] : layer->in_zero;
                at++;
                if (--run == 0) {
                    run = layer->channels;
                    at += (layer->dilation - 1) * run;
                }
            }
            har_widen(group, to, step);
        }
        values -= HAR_DOT_GROUP;
        to += HAR_DOT_GROUP_WORDS * step;
    }
}

void har_widen_any(const har_conv_t *layer, const int8_t *in, int32_t in_bytes, int32_t at, int32_t count,
                   uint32_t *columns)
{
    const int32_t apart = layer->stride * layer->channels, runs = layer->slides ? 1 : count;
    const int32_t read = layer->taps * layer->channels + (count - runs) * apart;
    const int32_t values = (read + (HAR_DOT_GROUP - 1)) & ~(HAR_DOT_GROUP - 1);

    HAR_UNROLL(1)
    for (int32_t run = 0; run < runs; run++) {
        har_widen_column(layer, in, in_bytes, at + run * apart, values, columns + run, runs);
    }
}

void har_conv(const int8_t *in, int8_t *out, uint32_t *columns, const har_conv_t *layer, int32_t first_row,
              int32_t in_rows, int32_t out_rows)
{
    const int32_t in_bytes = in_rows * layer->channels;
    const int32_t groups = (layer->taps * layer->channels + (HAR_DOT_GROUP - 1)) >> HAR_DOT_GROUP_BITS;
    int32_t at = first_row * layer->channels;

    while (out_rows > 0) {
        const int32_t count = out_rows >= HAR_DOT_COLUMNS ? HAR_DOT_COLUMNS : 1;
        const int32_t apart = layer->stride * layer->channels, to_last = (count - 1) * apart;
        const int32_t here = at;

        at += count * apart;
        if (layer->widen_any != NULL &&
            (here < 0 || here + to_last + HAR_DOT_GROUP * groups > in_bytes || layer->dilation != 1)) {
            layer->widen_any(layer, in, in_bytes, here, count, columns);
        } else if (count == 1 || layer->slides) {
            har_widen_run(in + here, groups + (to_last >> HAR_DOT_GROUP_BITS), columns);
        } else {
            har_widen_three(in + here, apart, groups, columns);
        }
        if (layer->pairs != NULL) {
            (count == 1 ? layer->dot1 : layer->dot3)(columns, layer->pairs, out, HAR_DOT_SHAPE(groups, layer->filters));
        }
        if (layer->rest != NULL) {
            layer->rest->finish(layer, columns, out, count);
        }
        out += count * layer->filters;
        out_rows -= count;
    }
}

void har_conv_finish(const har_conv_t *layer, const uint32_t *columns, int8_t *out, int32_t count)
{
    const int32_t groups = (layer->taps * layer->channels + (HAR_DOT_GROUP - 1)) >> HAR_DOT_GROUP_BITS;
    const har_conv_rest_t *const rest = layer->rest;
    const int32_t low = rest->low, high = rest->high;
    /* In words: from one column to the next, and from one word of a column to the next. */
    const int32_t apart = layer->slides ? layer->stride * layer->channels / 2 : 1, step = layer->slides ? 1 : count;
    int32_t index, column, group;

    for (index = 0; index < rest->lone_count; index++) {
        const har_lone_filter_t *const filter = &rest->lone[index];

        for (column = 0; column < count; column++) {
            const int8_t *weights = rest->lone_weights + HAR_DOT_GROUP * groups * index;
            const uint32_t *values = columns + column * apart;
            uint32_t sum = (uint32_t)filter->bias;
            int32_t scaled;

            for (group = 0; group < groups; group++, weights += HAR_DOT_GROUP, values += HAR_DOT_GROUP_WORDS * step) {
                /* A widened group is the words (v0, v2) and (v1, v3). */
                sum += (uint32_t)(weights[0] * (int16_t)values[0] + weights[2] * (int16_t)(values[0] >> 16) +
                                  weights[1] * (int16_t)values[step] + weights[3] * (int16_t)(values[step] >> 16));
            }
            scaled = har_requantize((int32_t)sum, filter->mantissa, filter->shift);
            scaled = har_clamp(scaled, -HAR_BEYOND_INT8, HAR_BEYOND_INT8);
            out[column * layer->filters + filter->channel] = har_saturate8(scaled + rest->out_zero);
        }
    }
    if (low != INT8_MIN || high != INT8_MAX) {
        for (index = count * layer->filters; index > 0; index--, out++) {
            *out = (int8_t)har_clamp(*out, low, high);
        }
    }
}
