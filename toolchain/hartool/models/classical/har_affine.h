/* SPDX-License-Identifier: MIT */
/* A matrix times a vector of int16, plus a bias: scaling, projection and linear models are all this. */
#ifndef HAR_AFFINE_H
#define HAR_AFFINE_H

#include "har_product.h"

typedef struct {
    int32_t outputs, inputs;
    int32_t diagonal;       /* if so, `inputs` is 1, and each output has one weight and its own input */
    int32_t limit;          /* of an output's size */
    const int16_t *weights; /* [outputs][inputs] */
    const int64_t *biases;  /* of each output, with the rounding of its shift in it */
    const uint8_t *shifts;  /* of each output, in bits */
} har_affine_t;

/* Computes one output: (bias + weights . x) >> shift, kept between -limit and limit.
 * It is in line, so that the fields of `affine` become constants in the caller's loop. */
HAR_INLINE int32_t har_affine_output(const har_affine_t *affine, const int16_t *x, int32_t output)
{
    const int64_t sum = affine->diagonal ? (int64_t)affine->weights[output] * x[output]
                                         : har_product(affine->weights + output * affine->inputs, x, affine->inputs);
    const int64_t value = (affine->biases[output] + sum) >> affine->shifts[output];

    if (value != (int32_t)value) {
        return value < 0 ? -affine->limit : affine->limit;
    }
    return har_clamp((int32_t)value, -affine->limit, affine->limit);
}

#endif
