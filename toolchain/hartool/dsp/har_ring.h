/* SPDX-License-Identifier: MIT */
/* Merging the sums of successive runs of samples, which lie in a ring of [slots][rows].
 *
 * Both take `count` slots from `first` on, and give a total for each row. The totals may be one of those slots. */
#ifndef HAR_RING_H
#define HAR_RING_H

#include "har_core.h"
#include "har_sums.h"

/* One of those slots, where their order does not matter. A whole ring is taken as it lies. */
HAR_INLINE int32_t har_any_slot(int32_t slots, int32_t first, int32_t count, int32_t index)
{
    return count == slots ? index : first + index < slots ? first + index : first + index - slots;
}

HAR_INLINE void har_merge_sums(const har_sums_t *ring, int32_t rows, int32_t slots, int32_t first, int32_t count,
                               har_sums_t *totals)
{
    const har_sums_t *const last_slot = ring + (slots - 1) * rows;

    /* The fields are merged in two loops, so that those of each stay in registers. */
    HAR_UNROLL(1)
    for (int32_t row = 0; row < rows; row++) {
        int64_t squares = 0, cubes = 0;
        int32_t sum = 0, samples = 0;

        HAR_UNROLL(4)
        for (int32_t index = 0; index < count; index++) {
            const har_sums_t *const run = ring + har_any_slot(slots, first, count, index) * rows + row;

            squares += run->squares;
            cubes += run->cubes;
            sum += run->sum;
            samples += run->count;
        }
        totals[row].squares = squares;
        totals[row].cubes = cubes;
        totals[row].sum = sum;
        totals[row].count = (int16_t)samples;
    }
    HAR_UNROLL(1)
    for (int32_t row = 0; row < rows; row++) {
        const har_sums_t *run = ring + first * rows + row;
        int32_t travel = run->travel, rises = run->rises, min = run->min, max = run->max, last = run->last;

        totals[row].first = run->first;
        HAR_UNROLL(3)
        for (int32_t left = count - 1; left > 0; left--) {
            int32_t step;

            run += run >= last_slot ? (1 - slots) * rows : rows;
            step = run->first - last;
            travel += run->travel + (step < 0 ? -step : step);
            rises += run->rises + (step > 0);
            min = run->min < min ? run->min : min;
            max = run->max > max ? run->max : max;
            last = run->last;
        }
        totals[row].travel = travel;
        totals[row].rises = (int16_t)rises;
        totals[row].min = (int16_t)min;
        totals[row].max = (int16_t)max;
        totals[row].last = (int16_t)last;
    }
}

HAR_INLINE void har_merge_products(const int64_t *ring, int32_t rows, int32_t slots, int32_t first, int32_t count,
                                   int64_t *totals)
{
    HAR_UNROLL(1)
    for (int32_t row = 0; row < rows; row++) {
        int64_t total = 0;

        HAR_UNROLL(4)
        for (int32_t index = 0; index < count; index++) {
            total += ring[har_any_slot(slots, first, count, index) * rows + row];
        }
        totals[row] = total;
    }
}

#endif
