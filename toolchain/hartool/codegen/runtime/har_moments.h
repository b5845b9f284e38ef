/* The one pass over a channel that most features share, and the features that follow from its sums. */
#ifndef HAR_MOMENTS_H
#define HAR_MOMENTS_H

#include "har_product.h"
#include "har_real.h"
#include "har_sums.h"

/* What a pass gathers besides the count, the sum and the two ends. */
#define HAR_SQUARES 1
#define HAR_CUBES 2
#define HAR_EXTREMES 4
#define HAR_STEPS 8

HAR_INLINE void har_gather(const int16_t *x, int32_t count, int wanted, har_sums_t *sums)
{
    const int16_t *const end = x + count;
    int32_t previous = *x, min = previous, max = previous, sum = 0, climb = 0, rises = 0;
    int64_t cubes = 0;

    sums->squares = wanted & HAR_SQUARES ? har_product(x, x, count) : 0;
    sums->count = (int16_t)count;
    sums->first = x[0];
    sums->last = end[-1];
    HAR_UNROLL(2)
    do {
        const int32_t value = *x++;

        sum += value;
        if (wanted & HAR_CUBES) {
            cubes += (int64_t)(value * value) * value;
        }
        if (value > previous) { /* only then can it be a new maximum */
            climb += wanted & HAR_STEPS ? value - previous : 0;
            rises += wanted & HAR_STEPS ? 1 : 0;
            max = wanted & HAR_EXTREMES && value > max ? value : max;
        } else {
            min = wanted & HAR_EXTREMES && value < min ? value : min;
        }
        previous = value;
    } while (x != end);
    sums->cubes = cubes;
    sums->sum = sum;
    sums->travel = wanted & HAR_STEPS ? 2 * climb - (sums->last - sums->first) : 0;
    sums->rises = (int16_t)rises;
    sums->min = (int16_t)min;
    sums->max = (int16_t)max;
}

/* Adds a later run to `sums`, which is empty if its count is 0. */
void har_merge(har_sums_t *sums, const har_sums_t *later);

/* count * standard deviation, which several features share. */
har_real_t har_spread(const har_sums_t *sums);

int32_t har_mean_of(const har_sums_t *sums);
har_real_t har_std(const har_sums_t *sums, har_real_t spread);
har_real_t har_mean_square(const har_sums_t *sums);
har_real_t har_mean_step(const har_sums_t *sums);
har_real_t har_skewness(const har_sums_t *sums, har_real_t spread);
har_real_t har_correlation(int64_t product, const har_sums_t *a, const har_sums_t *b, har_real_t spread_a,
                           har_real_t spread_b);

#endif
