/* SPDX-License-Identifier: MIT */
#include "har_condition.h"

#define HAR_FILTER_SECTIONS 2 /* of the second order each */
#define HAR_FILTER_BITS 12    /* the fraction bits of a sample while it is in the filter */

void har_filter_start(int32_t state[HAR_FILTER_STATE], int32_t sample)
{
    for (int32_t index = 0; index < HAR_FILTER_STATE; index++) {
        state[index] = sample * (1 << HAR_FILTER_BITS);
    }
}

HAR_NOT_INLINED int16_t har_filter(int32_t state[HAR_FILTER_STATE], int32_t sample, const int32_t feedback[4])
{
    int32_t value = sample * (1 << HAR_FILTER_BITS), *past = state;

    HAR_UNROLL(2)
    for (int32_t section = 0; section < HAR_FILTER_SECTIONS; section++, past += 2) {
        /* The zeros are at -1, so the forward weights are 1, 2, 1, which add up to the 4 that is shifted out.
         * Taking the gain from the poles makes a constant pass unchanged. No section more than triples a sample, and
         * a stable one's gain is below 4, so both factors fit 32 bits. */
        const int32_t a1 = feedback[2 * section], a2 = feedback[2 * section + 1];
        const int32_t forward = value + 2 * past[0] + past[1], gain = (1 << HAR_FEEDBACK_BITS) + a1 + a2;
        const int64_t sum = ((int64_t)gain * forward >> 2) - (int64_t)a1 * past[2] - (int64_t)a2 * past[3];

        past[1] = past[0];
        past[0] = value;
        value = (int32_t)((sum + (1 << (HAR_FEEDBACK_BITS - 1))) >> HAR_FEEDBACK_BITS);
    }
    past[1] = past[0];
    past[0] = value;
    return har_saturate16((value + (1 << (HAR_FILTER_BITS - 1))) >> HAR_FILTER_BITS);
}

void har_low_pass(int16_t *x, int32_t stride, int32_t count, const int32_t feedback[4])
{
    int32_t state[HAR_FILTER_STATE];

    har_filter_start(state, *x);
    for (; count > 0; count--) {
        *x = har_filter(state, *x, feedback);
        x += count > 1 ? stride : 0; /* C forbids a pointer far beyond the end */
    }
}

int16_t har_half_length(int32_t x, int32_t y, int32_t z)
{
    return (int16_t)har_fixed(har_root(har_real((int64_t)x * x + y * y + z * z)), /* bits */ -1);
}
