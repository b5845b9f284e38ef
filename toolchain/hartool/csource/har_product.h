/* SPDX-License-Identifier: MIT */
/* The inner product of two runs of int16. */
#ifndef HAR_PRODUCT_H
#define HAR_PRODUCT_H

#include "har_core.h"

#define HAR_PRODUCTS_AT_ONCE 8 /* in a round of har_short_product() */

int64_t har_product(const int16_t *a, const int16_t *b, int32_t count);

/* The same in line, for a caller that takes many short ones. It is fastest if the count is a constant. */
HAR_INLINE int64_t har_short_product(const int16_t *a, const int16_t *b, int32_t count)
{
#if HAR_DSP
    if (count >= HAR_PRODUCTS_AT_ONCE && har_reaches_words(a, 4) && har_reaches_words(b, 4)) {
        const int16_t *const end = a + (count - count % HAR_PRODUCTS_AT_ONCE);
        uint32_t low = 0, high = 0, a0, a1, b0, b1;
        int64_t sum;

        /* The loads come together, because a load that follows another takes one cycle and not two. */
        __asm__("1: .rept 2\n"
                "ldr %[a1], [%[a], #4]\n"
                "ldr %[b1], [%[b], #4]\n"
                "ldr %[a0], [%[a]], #8\n"
                "ldr %[b0], [%[b]], #8\n"
                "smlald %[low], %[high], %[a0], %[b0]\n"
                "smlald %[low], %[high], %[a1], %[b1]\n"
                ".endr\n"
                "cmp %[a], %[end]\n"
                "bne 1b"
                : [a] "+&r"(a), [b] "+&r"(b), [low] "+&r"(low), [high] "+&r"(high), [a0] "=&r"(a0), [a1] "=&r"(a1),
                  [b0] "=&r"(b0), [b1] "=&r"(b1)
                : [end] "r"(end)
                : "cc", "memory");
        sum = (int64_t)((uint64_t)high << 32 | low);
        for (int32_t at = 0; at < count % HAR_PRODUCTS_AT_ONCE; at++) {
            sum += (int64_t)a[at] * b[at];
        }
        return sum;
    }
#endif
    return har_product(a, b, count);
}

#endif
