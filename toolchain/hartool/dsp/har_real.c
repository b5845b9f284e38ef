/* SPDX-License-Identifier: MIT */
#include "har_parts.h"

#define HAR_COMPAND_BITS 11 /* the significant bits that companding keeps */
#define HAR_COMPAND_OCTAVE (1 << (HAR_COMPAND_BITS - 1)) /* the codes that each further doubling takes */

har_real_t har_real(int64_t value)
{
    return value != 0 ? har_packed(har_parts_of_whole(value)) : 0;
}

har_real_t har_times(har_real_t a, har_real_t b)
{
    return a != 0 && b != 0 ? har_packed(har_parts_times(har_parts_of(a), har_parts_of(b))) : 0;
}

har_real_t har_over(har_real_t a, har_real_t b)
{
    return a != 0 && b != 0 ? har_packed(har_parts_over(har_parts_of(a), har_parts_of(b))) : 0;
}

har_real_t har_root(har_real_t a)
{
    return a > 0 ? har_packed(har_parts_root(har_parts_of_positive(a))) : 0;
}

int32_t har_fixed(har_real_t a, int32_t bits)
{
    const int32_t mantissa = a >> HAR_POWER_BITS, power = (int8_t)a + bits;
    const uint32_t dropped = (uint32_t)(-power - 1); /* the bits below the one that decides the rounding */

    if (dropped <= HAR_MAGNITUDE_BITS) {
        return ((mantissa >> dropped) + 1) >> 1;
    }
    if (power < 0) {
        return 0;
    }
    /* Shifted any further, the mantissa would reach the sign bit, so it saturates. */
    return power < HAR_SPARE_BITS ? mantissa * (1 << power) : a > 0 ? INT32_MAX : a < 0 ? -INT32_MAX : 0;
}

int16_t har_compand(int32_t value)
{
    const uint32_t magnitude = value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
    const int32_t dropped = 32 - HAR_COMPAND_BITS - har_leading_zeros(magnitude | HAR_COMPAND_OCTAVE);
    const int32_t code = dropped * HAR_COMPAND_OCTAVE + (int32_t)(magnitude >> dropped);

    return (int16_t)(value < 0 ? -code : code);
}
