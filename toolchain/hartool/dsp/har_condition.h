/* SPDX-License-Identifier: MIT */
/* What may be done to a signal before a model sees it. */
#ifndef HAR_CONDITION_H
#define HAR_CONDITION_H

#include "har_real.h"

#define HAR_FEEDBACK_BITS 29 /* the fraction bits of the filter's coefficients */
#define HAR_FILTER_STATE 6   /* the last two values into each of its two sections, and out of the last */

/* Starts a channel's filter as if this sample had always been there. */
void har_filter_start(int32_t state[HAR_FILTER_STATE], int32_t sample);

/* Takes the next sample through a causal fourth-order Butterworth low-pass. `feedback` is a1 and a2 of its two
 * sections, in Q29. */
int16_t har_filter(int32_t state[HAR_FILTER_STATE], int32_t sample, const int32_t feedback[4]);

/* Starts a filter and runs it, in place, on one channel of `count` samples that lie `stride` values apart. */
void har_low_pass(int16_t *x, int32_t stride, int32_t count, const int32_t feedback[4]);

/* Half the length of a vector, which always fits. */
int16_t har_half_length(int32_t x, int32_t y, int32_t z);

#endif
