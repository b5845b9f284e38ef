/* SPDX-License-Identifier: MIT */
/* Convolution down and across a [rows][pixels][channels] image.
 *
 * A patch is the input that one output pixel needs: [taps down][taps across][channels], padded to whole words. A few
 * patches at a time are copied to the scratch, and go through har_conv() as the rows of a dense layer. */
#ifndef HAR_CONV2D_H
#define HAR_CONV2D_H

#include "har_axis.h"
#include "har_conv.h"

#define HAR_SMALL_PIXEL 32 /* the most bytes in a pixel for which the loop down a patch is unrolled */

typedef struct {
    int32_t channels;    /* of the input */
    int32_t bytes;       /* of a patch */
    int32_t batch;       /* patches at a time */
    const int8_t *zeros; /* a pixel that stands for 0 */
} har_patches_t;

/* har_copy(), for a number of bytes that is small and known when it is compiled. */
HAR_INLINE void har_copy_pixel(int8_t *to, const int8_t *from, int32_t bytes)
{
    volatile int8_t *const target = to; /* so that no memcpy() is called */
    int32_t at = 0;

#if HAR_DSP
    if (har_reaches_words(to, 4) && har_reaches_words(from, 4)) {
        HAR_UNROLL(4)
        for (; at + 8 <= bytes; at += 8) { /* a load that follows a load takes a cycle less */
            const uint32_t first = *(const har_word_t *)(from + at), second = *(const har_word_t *)(from + at + 4);

            *(volatile har_word_t *)(target + at) = first;
            *(volatile har_word_t *)(target + at + 4) = second;
        }
        if (at + 4 <= bytes) {
            *(volatile har_word_t *)(target + at) = *(const har_word_t *)(from + at);
            at += 4;
        }
    }
#endif
    HAR_UNROLL(3)
    for (; at < bytes; at++) {
        target[at] = from[at];
    }
}

/* Copies the patch whose first tap is at row `top` and pixel `left`. */
HAR_INLINE void har_copy_patch(const har_axis_t down, const har_axis_t across, const har_patches_t patches,
                               const int8_t *in, int32_t top, int32_t left, int8_t *to)
{
    const int32_t channels = patches.channels, to_step = across.taps * channels;
    const int32_t from_step = down.dilation * across.inputs * channels;
    const int rows_inside = har_taps_inside(down, top, top + (down.taps - 1) * down.dilation);
    int32_t column, tap;

    HAR_UNROLL(1)
    for (column = 0; column < across.taps; column++, left += across.dilation, to += channels) {
        const int column_inside = har_tap_inside(across, left);
        const int32_t first = (top * across.inputs + left) * channels;

        if (channels <= HAR_SMALL_PIXEL && rows_inside && column_inside) {
            HAR_UNROLL(9)
            for (tap = 0; tap < down.taps; tap++) {
                har_copy_pixel(to + tap * to_step, in + first + tap * from_step, channels);
            }
        } else if (channels <= HAR_SMALL_PIXEL && !column_inside) {
            HAR_UNROLL(9)
            for (tap = 0; tap < down.taps; tap++) {
                har_copy_pixel(to + tap * to_step, patches.zeros, channels);
            }
        } else {
            HAR_UNROLL(1)
            for (tap = 0; tap < down.taps; tap++) {
                const int inside = column_inside && har_tap_inside(down, top + tap * down.dilation);

                har_copy_pixel(to + tap * to_step, inside ? in + (first + tap * from_step) : patches.zeros, channels);
            }
        }
    }
}

/* Computes `rows` output rows, from `first_row` on. `dense` takes a patch for a row. `scratch` holds a batch of
 * patches, and then har_conv()'s columns. A batch is copied before any of it is written, so `out` may trail `in`. */
HAR_INLINE void har_conv2d(const har_conv_t *dense, const har_axis_t down, const har_axis_t across,
                           const har_patches_t patches, int32_t first_row, int32_t rows, const int8_t *in,
                           int8_t *out, uint32_t *scratch)
{
    int8_t *const copies = (int8_t *)scratch;
    uint32_t *const columns = scratch + patches.batch * patches.bytes / (int32_t)sizeof *scratch;
    const int32_t last_left = har_first_tap(across, across.outputs - 1);
    int32_t top = har_first_tap(down, first_row), left = har_first_tap(across, 0), to_go, patch;

    HAR_UNROLL(1)
    for (to_go = rows * across.outputs; to_go > 0; to_go -= patches.batch) {
        const int32_t count = to_go < patches.batch ? to_go : patches.batch;

        HAR_UNROLL(1)
        for (patch = 0; patch < count; patch++) {
            har_copy_patch(down, across, patches, in, top, left, copies + patch * patches.bytes);
            left += across.stride;
            if (left > last_left) {
                left = har_first_tap(across, 0);
                top += down.stride;
            }
        }
        har_conv(copies, out, columns, dense, 0, count, count);
        out += count * dense->filters;
    }
}

#endif
