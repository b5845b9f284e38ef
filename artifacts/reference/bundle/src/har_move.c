/* SPDX-License-Identifier: MIT */
#include "har_move.h"

void har_move(void *to, const void *from, int32_t bytes)
{
    uint8_t *target = (uint8_t *)to;
    const uint8_t *source = (const uint8_t *)from;

#if HAR_DSP
    if (har_reaches_words(to, 4) && har_reaches_words(from, 4)) {
        /* Four words at a time, because a load that follows another takes one cycle and not two. */
        HAR_UNROLL(1)
        for (; bytes >= 16; bytes -= 16, target += 16, source += 16) {
            const har_word_t *const in = (const har_word_t *)source;
            volatile har_word_t *const out = (volatile har_word_t *)target;
            const uint32_t first = in[0], second = in[1], third = in[2], fourth = in[3];

            out[0] = first;
            out[1] = second;
            out[2] = third;
            out[3] = fourth;
        }
    }
#endif
    har_copy(target, source, bytes);
}
