/* SPDX-License-Identifier: MIT */
#include "har_float_math.h"

#define HAR_MANTISSA_BITS 23 /* of a float, below its exponent */
#define HAR_EXPONENT_BIAS 127
#define HAR_LN2 0.693147181f
#define HAR_SQRT2 1.41421356f
#define HAR_LEAST_POWER (-87.0f) /* of e, that is a normal float */
#define HAR_MOST_POWER 88.0f
#define HAR_NEWTON_STEPS 3 /* each doubles the digits of a square root */

/* exp(x) is 2^n * exp(rest), where the rest is within ln(2) / 2 of zero and takes a Taylor series. */
float har_exp(float x)
{
    const float ln2_high = 0.693359375f, ln2_low = -2.12194440e-4f; /* n times the first is exact */
    const float bounded = har_smaller(har_larger(x, HAR_LEAST_POWER), HAR_MOST_POWER);
    const int32_t biased = (int32_t)(bounded * (1.0f / HAR_LN2) + (HAR_EXPONENT_BIAS + 0.5f));
    const float n = (float)(biased - HAR_EXPONENT_BIAS), rest = bounded - n * ln2_high - n * ln2_low;
    const float higher = 1.0f / 6 + rest * (1.0f / 24 + rest * (1.0f / 120 + rest * (1.0f / 720)));
    har_float_bits_t power;

    power.bits = biased << HAR_MANTISSA_BITS;
    return power.real * (1.0f + rest * (1.0f + rest * (0.5f + rest * higher)));
}

/* x is 2^n * m, with m within a factor of sqrt(2) of one. ln(m) is 2 * artanh((m - 1) / (m + 1)). */
float har_log(float x)
{
    har_float_bits_t m, lowest;
    int32_t n;
    float t, square;

    m.real = x;
    lowest.real = 1.0f / HAR_SQRT2;
    n = (int32_t)((uint32_t)m.bits - (uint32_t)lowest.bits) >> HAR_MANTISSA_BITS;
    m.bits = (int32_t)((uint32_t)m.bits - ((uint32_t)n << HAR_MANTISSA_BITS));
    t = (m.real - 1.0f) / (m.real + 1.0f);
    square = t * t;
    return (float)n * HAR_LN2 + 2.0f * t * (1.0f + square * (1.0f / 3 + square * (1.0f / 5 + square * (1.0f / 7))));
}

float har_sqrt(float x)
{
#if HAR_FPU
    __asm__("vsqrt.f32 %0, %0" : "+t"(x));
    return x;
#else
    har_float_bits_t root;
    int32_t step;

    if (!(x > 0.0f)) {
        return 0.0f;
    }
    root.real = x;
    root.bits = (root.bits >> 1) + (HAR_EXPONENT_BIAS << (HAR_MANTISSA_BITS - 1)); /* half the exponent: within 7% */
    for (step = 0; step < HAR_NEWTON_STEPS; step++) {
        root.real = 0.5f * (root.real + x / root.real);
    }
    return root.real;
#endif
}

float har_logistic(float x)
{
    return 1.0f / (1.0f + har_exp(-x));
}

float har_tanh(float x)
{
    const float square = x * x;

    if (square < 1.0f / 32) { /* a Taylor series, since the formula below loses digits near zero */
        return x * (1.0f - square * (1.0f / 3 - square * (2.0f / 15 - square * (17.0f / 315))));
    }
    return 1.0f - 2.0f / (1.0f + har_exp(2.0f * x));
}

/* The tail of the distribution is formula 7.1.26 of Abramowitz and Stegun. */
float har_gelu(float x)
{
    const float z = (x < 0.0f ? -x : x) / HAR_SQRT2, t = 1.0f / (1.0f + 0.3275911f * z);
    const float higher = 1.421413741f + t * (-1.453152027f + t * 1.061405429f);
    const float tail = 0.5f * t * (0.254829592f + t * (-0.284496736f + t * higher)) * har_exp(-z * z);

    return x * (x < 0.0f ? tail : 1.0f - tail);
}

HAR_INLINE float har_largest(const float *in, int32_t count)
{
    float largest = in[0];

    HAR_UNROLL(1)
    for (int32_t index = 1; index < count; index++) {
        largest = har_larger(largest, in[index]);
    }
    return largest;
}

void har_float_softmax(const float *in, float *out, int32_t count, float beta)
{
    const float largest = har_largest(in, count);
    float total = 0.0f, share;

    HAR_UNROLL(1)
    for (int32_t index = 0; index < count; index++) {
        out[index] = har_exp((in[index] - largest) * beta);
        total += out[index];
    }
    share = 1.0f / total;
    HAR_UNROLL(1)
    for (int32_t index = 0; index < count; index++) {
        out[index] *= share;
    }
}

void har_float_log_softmax(const float *in, float *out, int32_t count)
{
    const float largest = har_largest(in, count);
    float total = 0.0f;

    HAR_UNROLL(1)
    for (int32_t index = 0; index < count; index++) {
        total += har_exp(in[index] - largest);
    }
    total = har_log(total);
    HAR_UNROLL(1)
    for (int32_t index = 0; index < count; index++) {
        out[index] = in[index] - largest - total;
    }
}
