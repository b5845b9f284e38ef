/* SPDX-License-Identifier: MIT */
#include "har_moments.h"
#include "har_parts.h"

#define HAR_REST_BITS 15 /* the fraction bits of a mean's distance from the nearest whole number */
#define HAR_REST_ONE ((int32_t)1 << HAR_REST_BITS)
#define HAR_FAINT_SQUARES ((int64_t)1 << 30) /* a signal is faint if its squared deviations add up to less */

har_real_t har_spread(const har_sums_t *sums)
{
    const int64_t square = sums->count * sums->squares - (int64_t)sums->sum * sums->sum;

    return square > 0 ? har_packed(har_parts_root(har_parts_of_whole(square))) : 0;
}

int32_t har_mean_of(const har_sums_t *sums)
{
    return (sums->sum + (sums->sum < 0 ? -sums->count : sums->count) / 2) / sums->count;
}

har_real_t har_std(const har_sums_t *sums, har_real_t spread)
{
    return spread != 0 ? har_packed(har_parts_over_count(har_parts_of_positive(spread), sums->count)) : 0;
}

har_real_t har_mean_square(const har_sums_t *sums)
{
    return sums->squares > 0 ? har_packed(har_parts_over_count(har_parts_of_whole(sums->squares), sums->count)) : 0;
}

har_real_t har_mean_step(const har_sums_t *sums)
{
    return sums->travel != 0 ? har_packed(har_parts_over_count(har_parts_of_count(sums->travel), sums->count - 1)) : 0;
}

har_real_t har_roughness(const har_sums_t *sums, har_real_t spread)
{
    if (spread == 0 || sums->travel == 0) {
        return 0;
    }
    return har_packed(har_parts_over(har_parts_of_count(sums->travel), har_parts_of_positive(spread)));
}

har_real_t har_skewness(const har_sums_t *sums, har_real_t spread)
{
    /* The sums are first moved, exactly, to the whole number nearest the mean, so that little cancels later. */
    const int32_t count = sums->count, centre = har_mean_of(sums), first = sums->sum - count * centre;
    const int64_t second = sums->squares - (int64_t)centre * (sums->sum + first);
    const int64_t third = sums->cubes - centre * (3 * second + (int64_t)centre * (3 * first + count * centre));
    const int32_t rest = first * HAR_REST_ONE / count; /* the mean less the centre */
    /* About the true mean, the sum of cubes is third - 3 * second * rest + 2 * rest^2 * first. In a faint signal the
     * fractions matter, and there is room for them in 64 bits. In any other, they and the last term are left out. */
    const int is_faint = second < HAR_FAINT_SQUARES;
    const int64_t whole =
        is_faint ? third * HAR_REST_ONE +
                       (rest * ((int64_t)2 * rest * first - second * (3 * HAR_REST_ONE)) >> HAR_REST_BITS)
                 : third - (3 * second * rest >> HAR_REST_BITS);
    har_parts_t moment, spreads, std;

    if (whole == 0 || spread == 0) {
        return 0;
    }
    moment = har_parts_of_whole(whole);
    if (is_faint) {
        moment = har_parts_over(moment, har_parts_of_count(HAR_REST_ONE));
    }
    spreads = har_parts_of_positive(spread);
    std = har_parts_over_count(spreads, count);
    return har_packed(har_parts_over(moment, har_parts_times(spreads, har_parts_times(std, std))));
}

har_real_t har_correlation(int64_t product, const har_sums_t *a, const har_sums_t *b, har_real_t spread_a,
                           har_real_t spread_b)
{
    const int64_t shared = a->count * product - (int64_t)a->sum * b->sum;
    har_parts_t spreads;

    if (shared == 0 || spread_a == 0 || spread_b == 0) {
        return 0;
    }
    spreads = har_parts_times(har_parts_of_positive(spread_a), har_parts_of_positive(spread_b));
    return har_packed(har_parts_over(har_parts_of_whole(shared), spreads));
}
