/* SPDX-License-Identifier: MIT */
/* The inner product of filters with columns of activations: the work of every convolution and dense layer.
 *
 * A column is widened to 16 bits in groups of four values v0..v3, as the words (v0, v2) and (v1, v3) that SXTB16 gives.
 * With three columns, each word is followed by the same word of the other two.
 *
 * Filters come in pairs (a, b), one after the other in a table of words:
 *     bias of a, bias of a + 256 * bias of b
 *     for each group, two words in the columns' order; each halfword is weight of a + 256 * weight of b
 *     mantissa of a, offset + bits + mark of a, and the same two of b (see har_requantize_folded)
 * SMLAD on such a word, as it is, gives a + 256 b, and after one SXTB16 it gives a. The difference is 256 b, so each
 * loaded word needs one unpacking instruction and not two. The exporter proves that no sum can overflow.
 *
 * An offset is a multiple of 64, which leaves room for the bits and a mark. b is marked if another pair follows, and a
 * if that starts two channels on. It starts only one on where an odd number of filters makes two pairs overlap. */
#ifndef HAR_DOT_H
#define HAR_DOT_H

#include "har_requantize.h"

#define HAR_DOT_GROUP 4       /* values in a group */
#define HAR_DOT_GROUP_BITS 2  /* dividing by HAR_DOT_GROUP, as a shift */
#define HAR_DOT_GROUP_WORDS 2 /* words in a widened group */
#define HAR_DOT_COLUMNS 3     /* columns that har_dot3 does at once */
#define HAR_DOT_POOLED 4      /* columns that har_dot_pooled takes the largest of */
#define HAR_DOT_BITS_MASK 31u /* in the word of an offset */
#define HAR_DOT_MARK 32u

/* Runs every filter on the columns. Each column gives a row of `out`, with a byte for each filter. */
typedef void har_dot_t(const uint32_t *columns, const uint32_t *pairs, int8_t *out, uint32_t groups_and_row_bytes);

/* The last argument: two halfwords in one, so that all arguments travel in registers. */
#define HAR_DOT_SHAPE(groups, row_bytes) ((uint32_t)(groups) | (uint32_t)(row_bytes) << 16)

har_dot_t har_dot1; /* one column */
har_dot_t har_dot3; /* three columns */
/* A faster har_dot3. Results below the zero point may be a step out, so they must be clamped away. */
har_dot_t har_dot3_relu;

#if !HAR_DSP
/* Gives one row: each filter's largest result on HAR_DOT_POOLED columns. They are not interleaved, and the shape has
 * the words from one to the next in place of `row_bytes`. The filters are even in number. Its twin is in
 * har_pooled_conv.h. */
har_dot_t har_dot_pooled;
#endif

#endif
