/* SPDX-License-Identifier: MIT */
/* A convolution and a max pool of four rows after it, as one layer.
 *
 * Scaling a sum to int8 keeps its order. So the largest of four sums is scaled, and the other three never are. */
#ifndef HAR_POOLED_CONV_H
#define HAR_POOLED_CONV_H

#include "har_conv.h"
#include "har_tailored.h"

/* Runs the layer, as har_conv() does. `layer` is the convolution's, and its dot1 gives one row of the pool's output
 * from four widened columns: see har_dot_pooled. `out_rows` are the pool's. */
HAR_INLINE void har_pooled_conv(const int8_t *in, int8_t *out, uint32_t *columns, const har_conv_t *layer,
                                int32_t first_row, int32_t in_rows, int32_t out_rows)
{
    const int32_t in_bytes = in_rows * layer->channels, apart = layer->stride * layer->channels;
    const int32_t groups = (layer->taps * layer->channels + (HAR_DOT_GROUP - 1)) >> HAR_DOT_GROUP_BITS;
    /* The input under all four columns is widened as one run if each starts on a group, and else as four. */
    const int32_t runs = layer->slides ? 1 : HAR_DOT_POOLED, run_columns = layer->slides ? HAR_DOT_POOLED : 1;
    const int32_t run_groups = groups + (((run_columns - 1) * apart) >> HAR_DOT_GROUP_BITS);
    const int32_t words_apart = HAR_DOT_GROUP_WORDS * (layer->slides ? apart >> HAR_DOT_GROUP_BITS : groups);
    int32_t at = first_row * layer->channels;

    HAR_UNROLL(1)
    for (; out_rows > 0; out_rows--, out += layer->filters) {
        HAR_UNROLL(1)
        for (int32_t run = 0; run < runs; run++, at += run_columns * apart) {
            if (layer->widen_any != NULL && (at < 0 || at + HAR_DOT_GROUP * run_groups > in_bytes)) {
                layer->widen_any(layer, in, in_bytes, at, run_columns, columns + run * words_apart);
            } else {
                har_widen_run(in + at, run_groups, columns + run * words_apart);
            }
        }
        layer->dot1(columns, layer->pairs, out, HAR_DOT_SHAPE(groups, words_apart));
    }
}

#if HAR_DSP

/* The parts of a har_dot_pooled for one shape. r0 columns, r1 pairs. Sums of a: r2 to r5. Sums of a + 256 b: r6 to r9.
 * Weights: r10, lr. Values: r11, r12. That is every register, so `out` and the first column's end are on the stack. */
#define HAR_FOUR_AT_OUT "[sp]"
#define HAR_FOUR_AT_END "[sp, #4]"

#define HAR_FOUR_BEGIN(column_bytes)                \
    HAR_ASM("addw r3, r0, #" #column_bytes "\n"     \
            "push {r2-r11, lr}\n"                   \
            "1: ldm r1!, {r2, r6}\n"                \
            "mov r3, r2\nmov r4, r2\nmov r5, r2\n"  \
            "mov r7, r6\nmov r8, r6\nmov r9, r6\n")

/* Goes through the columns, which start `apart` bytes from each other, `copies` words in a round. */
#define HAR_FOUR_LOOP(copies, apart)           \
    HAR_ASM("2: .rept " #copies "\n"           \
            "ldr r11, [r0, #3 * " #apart "]\n" \
            "ldr r12, [r0, #2 * " #apart "]\n" \
            "ldr r10, [r1], #4\n"              \
            "sxtb16 lr, r10\n"                 \
            "smlad r9, r11, r10, r9\n"         \
            "smlad r8, r12, r10, r8\n"         \
            "smlad r5, r11, lr, r5\n"          \
            "smlad r4, r12, lr, r4\n"          \
            "ldr r11, [r0, #" #apart "]\n"     \
            "ldr r12, [r0], #4\n"              \
            "smlad r7, r11, r10, r7\n"         \
            "smlad r6, r12, r10, r6\n"         \
            "smlad r3, r11, lr, r3\n"          \
            "smlad r2, r12, lr, r2\n"          \
            ".endr\n"                          \
            "ldr r11, " HAR_FOUR_AT_END "\n"   \
            "cmp r0, r11\n"                    \
            "bne 2b\n")

#define HAR_KEEP_LARGER(best, other) "cmp " best ", " other "\nit lt\nmovlt " best ", " other "\n"

/* Stores the largest of each filter's sums, and does the next pair. */
#define HAR_FOUR_END(scale, column_bytes)                                                       \
    HAR_ASM("subw r0, r0, #" #column_bytes "\n"                                                 \
            "subs r6, r2\nsubs r7, r3\nsub r8, r4\nsub r9, r5\n" /* 256 b */                    \
            HAR_KEEP_LARGER("r2", "r3") HAR_KEEP_LARGER("r2", "r4") HAR_KEEP_LARGER("r2", "r5") \
            HAR_KEEP_LARGER("r6", "r7") HAR_KEEP_LARGER("r6", "r8") HAR_KEEP_LARGER("r6", "r9") \
            "lsls r7, r2, #8\n" /* 256 a */                                                     \
            "ldr r12, " HAR_FOUR_AT_OUT "\n"                                                    \
            HAR_LOAD_SCALE("r2", "r3", "r4", "")                                                \
            HAR_OUTPUT(scale, "r7", "[r12], #1")                                                \
            HAR_LOAD_SCALE("r2", "r3", "r4", HAR_TEST_MARK("r3"))                               \
            HAR_OUTPUT(scale, "r6", "[r12], #1")                                                \
            "str r12, " HAR_FOUR_AT_OUT "\n"                                                    \
            "bne 1b\n"                                                                          \
            "pop {r2-r11, pc}\n")

#endif
#endif
