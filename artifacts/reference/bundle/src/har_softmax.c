/* SPDX-License-Identifier: MIT */
#include "har_softmax.h"

#define HAR_SOFTMAX_WHOLE_BITS 5    /* an exponent is Q5.26 */
#define HAR_SOFTMAX_QUARTER_BITS 24 /* so 1/4 is 2^24 */
#define HAR_SOFTMAX_SUM_BITS 12     /* the sum of the powers is Q12.19 */
#define HAR_SOFTMAX_OUTPUT_BITS 8   /* a probability is given in 256ths */
#define HAR_SOFTMAX_NEWTON_STEPS 3

/* exp(x) for x <= 0, from Q5.26 to Q0.31.
 *
 * It is a Taylor series about -1/8 for the last quarter, times a constant for each higher bit. */
static int32_t har_exp_of_negative(int32_t x)
{
    /* exp(-1/4), exp(-1/2) ... exp(-16), in Q0.31 */
    static const int32_t factors[] = {1672461947, 1302514674, 790015084, 290630308, 39332535, 720401, 242};
    const int32_t exp_of_minus_eighth = 1895147668, third = 715827883, eighth = 1 << 28; /* in Q0.31 */
    const int32_t quarter = 1 << HAR_SOFTMAX_QUARTER_BITS;
    const int32_t rest = (x & (quarter - 1)) - quarter; /* from -1/4 to just under 0 */
    const int32_t t = rest * (1 << HAR_SOFTMAX_WHOLE_BITS) + eighth, t2 = har_high_multiply(t, t);
    /* exp(t) - 1 is about t + ((t^4 / 4 + t^3) / 3 + t^2) / 2. */
    const int32_t higher = har_shift_right(har_high_multiply(t2, t2), 2) + har_high_multiply(t2, t);
    const int32_t series = t + har_shift_right(har_high_multiply(higher, third) + t2, 1);
    int32_t result = exp_of_minus_eighth + har_high_multiply(exp_of_minus_eighth, series);
    const int32_t *factor = factors;
    int32_t quarters;

    if (x == 0) {
        return INT32_MAX;
    }
    HAR_UNROLL(1)
    for (quarters = (rest - x) >> HAR_SOFTMAX_QUARTER_BITS; quarters != 0; quarters >>= 1, factor++) {
        if (quarters & 1) {
            result = har_high_multiply(result, *factor);
        }
    }
    return result;
}

/* 1 / x in Q0.31, for x in [1, 2) given as Q1.31, by Newton steps in Q2.29. */
static int32_t har_reciprocal(uint32_t x)
{
    const int32_t one = 1 << 29, intercept = 1515870810, slope = -1010580540; /* 1, 48/17 and -32/17, in Q2.29 */
    const int32_t half = (int32_t)(x >> 1);
    int32_t estimate = intercept + har_high_multiply(half, slope); /* the best straight line through 1 / half */
    int32_t step;

    HAR_UNROLL(1)
    for (step = 0; step < HAR_SOFTMAX_NEWTON_STEPS; step++) {
        /* A product of two Q2.29 numbers is Q4.27; times 4, it is Q2.29 again. */
        estimate += 4 * har_high_multiply(estimate, one - har_high_multiply(half, estimate));
    }
    /* Half the estimate is 1 / x, and Q0.31 has two more fractional bits. */
    return estimate >= 2 * one ? INT32_MAX : 2 * estimate;
}

void har_softmax(const har_softmax_t *layer, const int8_t *in, int8_t *out, int32_t rows, uint32_t *scratch)
{
    const int32_t classes = layer->classes;
    int32_t index;

    for (; rows > 0; rows--, in += classes, out += classes) {
        int32_t largest = INT8_MIN, sum = 0, zeros, scale, bits;

        HAR_UNROLL(1)
        for (index = 0; index < classes; index++) {
            largest = in[index] > largest ? in[index] : largest;
        }
        HAR_UNROLL(1)
        for (index = 0; index < classes; index++) {
            const int32_t below = in[index] - largest;
            const int32_t power =
                -below <= layer->radius ? har_exp_of_negative(har_requantize(below, layer->mantissa, layer->shift)) : 0;

            scratch[index] = (uint32_t)power;
            sum += har_shift_right(power, HAR_SOFTMAX_SUM_BITS);
        }
        zeros = har_leading_zeros((uint32_t)sum);
        scale = har_reciprocal((uint32_t)sum << zeros);
        /* The sum is 2^(12 - zeros) times the number that was inverted. The rest takes Q0.31 to 256ths. */
        bits = HAR_SOFTMAX_SUM_BITS + 31 - HAR_SOFTMAX_OUTPUT_BITS - zeros;
        HAR_UNROLL(1)
        for (index = 0; index < classes; index++) {
            const int32_t share = har_high_multiply(scale, (int32_t)scratch[index]);

            out[index] = har_saturate8(har_shift_right(share, bits) + INT8_MIN);
        }
    }
}
