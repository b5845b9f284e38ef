/* SPDX-License-Identifier: MIT */
/* Convolution along the rows of a [rows][channels] tensor. A dense layer is one with a single tap.
 *
 * A column is the input that one output row needs: [taps][channels]. */
#ifndef HAR_CONV_H
#define HAR_CONV_H

#include "har_dot.h"

/* A filter whose scale or bias is beyond the folded arithmetic, as when training has all but switched it off. */
typedef struct {
    int32_t channel;         /* of the output */
    int32_t bias;            /* with the input's zero point folded in */
    int32_t mantissa, shift; /* from the sum to the output; see har_requantize() */
} har_lone_filter_t;

typedef struct har_conv har_conv_t;
typedef struct har_conv_rest har_conv_rest_t;

/* Widens columns of any kind, of which the first starts at byte `at`. They may have gaps between their taps, or hang
 * over an end of the input, where they read as the zero point. */
typedef void har_widen_any_t(const har_conv_t *layer, const int8_t *in, int32_t in_bytes, int32_t at, int32_t count,
                             uint32_t *columns);

/* Completes `count` output rows: runs the lone filters, and applies a clamp that is narrower than int8. */
typedef void har_conv_finish_t(const har_conv_t *layer, const uint32_t *columns, int8_t *out, int32_t count);

/* What few layers need. */
struct har_conv_rest {
    har_conv_finish_t *finish; /* har_conv_finish */
    const har_lone_filter_t *lone;
    const int8_t *lone_weights; /* [lone_count][HAR_DOT_GROUP * groups] */
    uint16_t lone_count;
    int8_t out_zero;  /* the value that stands for 0 */
    int8_t low, high; /* the output's clamp */
};

/* A pointer is NULL if the layer has no use for it, so that the linker can leave that code out. Without `widen_any`,
 * every column must be a run of whole groups that lies inside the input. */
struct har_conv {
    const uint32_t *pairs; /* see har_dot.h */
    har_dot_t *dot1, *dot3;
    har_widen_any_t *widen_any;
    const har_conv_rest_t *rest;
    uint16_t channels, filters;      /* values in a row of the input, and of the output */
    uint16_t taps, stride, dilation; /* in rows */
    int8_t in_zero;                  /* the value that stands for 0 */
    uint8_t slides;                  /* whether the columns are widened as one run; see har_tailored.h */
};

/* Runs the layer. The first output row reads from `first_row` on, which is negative if there is padding before it.
 *
 * `columns` is scratch for three widened columns, or for one if there are fewer than three output rows. Each output row
 * is written only after all that it needs has been copied there, so `out` may trail `in` in the same memory. */
void har_conv(const int8_t *in, int8_t *out, uint32_t *columns, const har_conv_t *layer, int32_t first_row,
              int32_t in_rows, int32_t out_rows);

/* Widens neighbouring groups into neighbouring words. */
void har_widen_run(const int8_t *in, int32_t groups, uint32_t *to);

har_widen_any_t har_widen_any;
har_conv_finish_t har_conv_finish;

#endif
