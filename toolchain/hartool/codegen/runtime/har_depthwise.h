/* Depthwise convolution along the rows of a [rows][channels] tensor. It goes a channel at a time, so that a filter's
 * weights and scale stay in registers. */
#ifndef HAR_DEPTHWISE_H
#define HAR_DEPTHWISE_H

#include "har_requantize.h"

#define HAR_DEPTHWISE_HELD_TAPS 9

typedef struct {
    int32_t in_rows, out_rows, channels, multiplier, taps, stride, dilation, pad_before;
    int32_t in_zero, out_zero, low, high;
    int32_t folded; /* whether the scales are those of har_requantize_folded(), or of har_requantize() */
} har_depthwise_t;

HAR_INLINE int8_t har_depthwise_scale(const har_depthwise_t layer, uint32_t sum, int32_t mantissa, int32_t offset,
                                      int32_t shift)
{
    const int32_t scaled = layer.folded
                               ? har_requantize_folded((int32_t)sum, mantissa, offset, shift, layer.low < layer.out_zero)
                               : har_clamp(har_requantize((int32_t)sum, mantissa, shift), -256, 256) + layer.out_zero;

    return har_clamp8(scaled, layer.low, layer.high);
}

/* `weights` is [filters][taps] and `scales` is [filters][bias, mantissa, offset, shift]. With a multiplier of 1, `out`
 * may trail `in` in the same memory by a whole number of rows, no fewer than `pad_before`. */
HAR_INLINE void har_depthwise(const har_depthwise_t layer, const int8_t *weights, const int32_t *scales,
                              const int8_t *in, int8_t *out)
{
    const int32_t filters = layer.channels * layer.multiplier, gain = layer.folded ? 256 : 1;
    /* Output rows from `first` to before `last` have all their taps inside the input. */
    const int32_t reach = layer.in_rows + layer.pad_before - (layer.taps - 1) * layer.dilation;
    const int32_t first = har_clamp((layer.pad_before + layer.stride - 1) / layer.stride, 0, layer.out_rows);
    const int32_t last = har_clamp((reach + layer.stride - 1) / layer.stride, first, layer.out_rows);
    int32_t filter, row, tap;

    for (filter = 0; filter < filters; filter++, weights += layer.taps, scales += 4) {
        const int32_t bias = scales[0], mantissa = scales[1], offset = scales[2], shift = scales[3];
        const int8_t *const channel = in + filter / layer.multiplier;
        int8_t *to = out + filter;

        for (row = 0; row < layer.out_rows;) {
            int32_t at = row * layer.stride - layer.pad_before;
            uint32_t sum = (uint32_t)bias;

            if (row == first && last > first && layer.taps <= HAR_DEPTHWISE_HELD_TAPS) {
                const int8_t *from = channel + at * layer.channels;
                int32_t held[HAR_DEPTHWISE_HELD_TAPS] = {0};

                HAR_UNROLL(9)
                for (tap = 0; tap < layer.taps; tap++) {
                    held[tap] = weights[tap] * gain;
                }
                for (row = last - first; row > 0; row--, from += layer.stride * layer.channels, to += filters) {
                    sum = (uint32_t)bias;
                    HAR_UNROLL(9)
                    for (tap = 0; tap < layer.taps; tap++) {
                        sum += (uint32_t)(held[tap] * from[tap * layer.dilation * layer.channels]);
                    }
                    *to = har_depthwise_scale(layer, sum, mantissa, offset, shift);
                }
                row = last;
                continue;
            }
            HAR_UNROLL(1)
            for (tap = 0; tap < layer.taps; tap++, at += layer.dilation) {
                const int32_t value = at >= 0 && at < layer.in_rows ? channel[at * layer.channels] : layer.in_zero;

                sum += (uint32_t)(weights[tap] * gain * value);
            }
            *to = har_depthwise_scale(layer, sum, mantissa, offset, shift);
            to += filters;
            row++;
        }
    }
}

#endif
