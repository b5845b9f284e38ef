/* SPDX-License-Identifier: MIT */
/* The arithmetic of har_real.h on numbers that are taken apart. A formula that is written with these gives the same
 * bits, in about half the cycles, because nothing is packed between its steps. No number here may be zero. */
#ifndef HAR_PARTS_H
#define HAR_PARTS_H

#include "har_real.h"

#define HAR_POWER_BITS 8      /* the low bits of a har_real_t, which hold its power of two */
#define HAR_MAGNITUDE_BITS 23 /* of its mantissa, without the sign. The highest is set unless the number is zero. */
#define HAR_SPARE_BITS (32 - HAR_MAGNITUDE_BITS) /* how far a magnitude can be shifted up in a word */

/* A straight line within 4% of the square root between 2^30 and 2^32: HAR_ROOT_OFFSET + square / HAR_ROOT_DIVISOR. */
#define HAR_ROOT_OFFSET 23200u
#define HAR_ROOT_DIVISOR 98304u

typedef struct {
    uint32_t magnitude;
    int32_t power;
    int32_t sign; /* any negative number for a negative one */
} har_parts_t;

/* magnitude * 2^power, for a magnitude of any size. */
HAR_INLINE har_parts_t har_parts(uint32_t magnitude, int32_t power, int32_t sign)
{
    const int32_t zeros = har_leading_zeros(magnitude);
    const har_parts_t parts = {magnitude << zeros >> HAR_SPARE_BITS, power + HAR_SPARE_BITS - zeros, sign};

    return parts;
}

HAR_INLINE har_parts_t har_parts_of_count(int32_t count)
{
    return har_parts((uint32_t)count, 0, 0);
}

HAR_INLINE har_parts_t har_parts_of_whole(int64_t value)
{
    const uint64_t magnitude = value < 0 ? 0u - (uint64_t)value : (uint64_t)value;
    const uint32_t high = (uint32_t)(magnitude >> 32), low = (uint32_t)magnitude;
    const int32_t sign = (int32_t)(value >> 32);

    if (high != 0) {
        const int32_t zeros = har_leading_zeros(high);
        /* The leading 32 bits. `low` is shifted in two steps, because a shift by 32 is undefined. */
        const uint32_t leading = high << zeros | low >> 1 >> (31 - zeros);
        const har_parts_t parts = {leading >> HAR_SPARE_BITS, 32 + HAR_SPARE_BITS - zeros, sign};

        return parts;
    }
    return har_parts(low, 0, sign);
}

/* For a number that is known to be above zero. */
HAR_INLINE har_parts_t har_parts_of_positive(har_real_t a)
{
    const har_parts_t parts = {(uint32_t)a >> HAR_POWER_BITS, (int8_t)a, 0};

    return parts;
}

HAR_INLINE har_parts_t har_parts_of(har_real_t a)
{
    const har_parts_t parts = {(uint32_t)(a < 0 ? -(a >> HAR_POWER_BITS) : a >> HAR_POWER_BITS), (int8_t)a, a};

    return parts;
}

HAR_INLINE har_real_t har_packed(har_parts_t a)
{
    return (a.sign < 0 ? -(int32_t)a.magnitude : (int32_t)a.magnitude) * (1 << HAR_POWER_BITS) + (uint8_t)a.power;
}

HAR_INLINE har_parts_t har_parts_times(har_parts_t a, har_parts_t b)
{
    /* Both go up by 8 bits and the high word of their product is kept, which divides it by 2^(32 - 8 - 8). */
    const uint32_t product = (uint32_t)((uint64_t)(a.magnitude << 8) * (b.magnitude << 8) >> 32);

    return har_parts(product, a.power + b.power + 16, a.sign ^ b.sign);
}

HAR_INLINE har_parts_t har_parts_over(har_parts_t a, har_parts_t b)
{
    /* Long division in two steps, each of which gains HAR_SPARE_BITS of the quotient. */
    const uint32_t dividend = a.magnitude << HAR_SPARE_BITS, first = dividend / b.magnitude;
    const uint32_t second = ((dividend - first * b.magnitude) << HAR_SPARE_BITS) / b.magnitude;

    return har_parts((first << HAR_SPARE_BITS) + second, a.power - b.power - 2 * HAR_SPARE_BITS, a.sign ^ b.sign);
}

/* The same in one step, since the low HAR_SPARE_BITS of the magnitude of a count below 2^14 are zero. */
HAR_INLINE har_parts_t har_parts_over_count(har_parts_t a, int32_t count)
{
    const har_parts_t b = har_parts_of_count(count);
    const uint32_t quotient = (a.magnitude << HAR_SPARE_BITS) / (b.magnitude >> HAR_SPARE_BITS);

    return har_parts(quotient, a.power - b.power - 2 * HAR_SPARE_BITS, a.sign);
}

HAR_INLINE har_parts_t har_parts_root(har_parts_t a)
{
    const int32_t lift = 8 + (a.power & 1); /* makes the power even, and the square at least 2^30 */
    const uint32_t square = a.magnitude << lift;
    uint32_t root = HAR_ROOT_OFFSET + square / HAR_ROOT_DIVISOR;

    /* Two steps of Newton's method, each of which squares the error. The second is halved by way of the power. */
    root = (root + square / root) >> 1;
    return har_parts(root + square / root, ((a.power - lift) >> 1) - 1, 0);
}

#endif
