/* SPDX-License-Identifier: MIT */
/* Following a run of stillness: hops over which no channel spans more than its band. */
#ifndef HAR_REST_H
#define HAR_REST_H

#include "har_core.h"

/* Finds the lowest and the highest value of each channel, over `count` samples of [count][channels]. */
HAR_INLINE void har_extremes(const int16_t *samples, int32_t count, int32_t channels, int16_t *lows, int16_t *highs)
{
    int32_t channel = 0;

#if HAR_DSP
    /* Two channels at a time. SSUB16 flags the higher of each two halves, and SEL picks one. */
    HAR_UNROLL(1)
    for (; channel < channels - 1; channel += 2) {
        uint32_t low = *(const har_halves_t *)(samples + channel), high = low, spare;

        HAR_UNROLL(4)
        for (int32_t at = 0; at < count; at++) {
            __asm__("ssub16 %2, %0, %3\n\tsel %0, %3, %0\n\tssub16 %2, %1, %3\n\tsel %1, %1, %3"
                    : "+&r"(low), "+&r"(high), "=&r"(spare)
                    : "r"(*(const har_halves_t *)(samples + at * channels + channel))
                    : "cc");
        }
        *(har_halves_t *)(lows + channel) = low;
        *(har_halves_t *)(highs + channel) = high;
    }
#endif
    HAR_UNROLL(1)
    for (; channel < channels; channel++) {
        int16_t low = samples[channel], high = low;

        HAR_UNROLL(1)
        for (int32_t at = 1; at < count; at++) {
            const int16_t value = samples[at * channels + channel];

            low = value < low ? value : low;
            high = value > high ? value : high;
        }
        lows[channel] = low;
        highs[channel] = high;
    }
}

/* Widens a run's extremes to those of one more hop. Returns whether every channel is then still within its band. */
HAR_INLINE int har_run_takes(int16_t *run_lows, int16_t *run_highs, const int16_t *lows, const int16_t *highs,
                             const uint16_t *bands, int32_t channels)
{
    HAR_UNROLL(1)
    for (int32_t channel = 0; channel < channels; channel++) {
        const int16_t low = lows[channel] < run_lows[channel] ? lows[channel] : run_lows[channel];
        const int16_t high = highs[channel] > run_highs[channel] ? highs[channel] : run_highs[channel];

        if ((int32_t)high - low > (int32_t)bands[channel]) {
            return 0;
        }
        run_lows[channel] = low;
        run_highs[channel] = high;
    }
    return 1;
}

#endif
