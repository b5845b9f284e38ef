#include "har_product.h"

int64_t har_product(const int16_t *a, const int16_t *b, int32_t count)
{
    int64_t sum = 0;

#if HAR_DSP
    uint32_t low = 0, high = 0;
    int32_t pair;

    HAR_UNROLL(1)
    for (; count >= 8; count -= 8, a += 8, b += 8) {
        HAR_UNROLL(4)
        for (pair = 0; pair < 4; pair++) {
            __asm__("smlald %0, %1, %2, %3"
                    : "+r"(low), "+r"(high)
                    : "r"(((const har_word_t *)a)[pair]), "r"(((const har_word_t *)b)[pair]));
        }
    }
    sum = (int64_t)((uint64_t)high << 32 | low);
#endif
    HAR_UNROLL(1)
    for (; count > 0; count--) {
        sum += (int64_t)*a++ * *b++;
    }
    return sum;
}
