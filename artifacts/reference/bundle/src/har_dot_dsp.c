/* SPDX-License-Identifier: MIT */
/* har_dot.h for cores with the DSP extension, for layers of any shape.
 *
 * Each loop is unrolled, and entered part-way through to suit the number of groups. The largest function is under
 * 1 KiB, half of an nRF52's instruction cache.
 *
 * r0 columns, r1 pairs, lr end of the columns. Labels: 1 starts a pair of filters, 2 starts the unrolled loop, and
 * 3 ends it. */
#include "har_assembly.h"

#if HAR_DSP

/* The stack frame, in bytes: the columns, the loop's entry, `out`, the bytes in an output row, and a word that keeps
 * the stack aligned to eight. STRD and LDRD reach the second and the fourth along with the first and the third. */
#define HAR_DOT_FRAME "20"
#define HAR_DOT_AT_COLUMNS "[sp]"
#define HAR_DOT_AT_ENTRY "[sp, #4]"
#define HAR_DOT_AT_OUT "[sp, #8]"

/* A loop is four copies of its body. To run only the last few, it is entered that many bodies before its end, so the
 * bytes of code in a body must be known. */
#define HAR_DOT_COPIES_BITS "2"
#define HAR_DOT_COPIES "(1 << " HAR_DOT_COPIES_BITS ")"
#define HAR_DOT3_BODY_BYTES "68" /* one group of three columns: 17 instructions of four bytes */
#define HAR_DOT1_BODY_BYTES "56" /* two groups of one column: 14 instructions of four bytes */

/* Stands at label 3, and stops the build unless the loop has the size that its entry is computed from. If the
 * assembler complains of an .org here, then a body has changed: correct its HAR_DOT*_BODY_BYTES.
 *
 * An .org to where the assembler already is adds nothing, and one that goes backwards is an error. The first goes
 * backwards if the loop is too long, and the second if it is too short. An .if would be plainer, but LLVM's
 * assembler cannot take the distance between labels that early. */
#define HAR_DOT_CHECK_LOOP(body_bytes)                \
    ".org 2b + " HAR_DOT_COPIES " * " body_bytes "\n" \
    ".org 3b + (3b - 2b) - " HAR_DOT_COPIES " * " body_bytes "\n"

/* A filter's scale is in r8, r9 and r10. */
#define HAR_DOT_OUTPUT(scale, sum, address) scale(sum, "r8", "r9", "r0") HAR_STORE(sum, "r10", address)

/* The scale of a. Its mark goes to the carry. */
#define HAR_DOT_SCALE_A HAR_LOAD_SCALE("r8", "r9", "r10", "lsrs r10, r9, #6\n")

/* The scale of b, whose outputs go to r2. `out`, in r11, moves on to the next pair. */
#define HAR_DOT_SCALE_B                 \
    "add r2, r11, #1\n"                 \
    "adc r11, r2, #0\n"                 \
    "str r11, " HAR_DOT_AT_OUT "\n"     \
    HAR_LOAD_SCALE("r8", "r9", "r10", HAR_TEST_MARK("r9"))

#define HAR_DOT_NEXT_PAIR              \
    "bne 1b\n"                         \
    "add sp, sp, #" HAR_DOT_FRAME "\n" \
    "pop {r4-r11, pc}\n"

/* Three columns. Sums of a: r2, r3, r4. Sums of a + 256 b: r5, r6, r7. Values: r8, r9, r10. Weights: r11, r12. */
#define HAR_WORD3(weights, a0, a1, a2, b0, b1, b2) \
    "ldm r0!, {r8, r9, r10}\n"                     \
    "smlad r5, r8, " weights ", " b0 "\n"          \
    "smlad r6, r9, " weights ", " b1 "\n"          \
    "smlad r7, r10, " weights ", " b2 "\n"         \
    "sxtb16 " weights ", " weights "\n"            \
    "smlad r2, r8, " weights ", " a0 "\n"          \
    "smlad r3, r9, " weights ", " a1 "\n"          \
    "smlad r4, r10, " weights ", " a2 "\n"
#define HAR_MORE3(weights) HAR_WORD3(weights, "r2", "r3", "r4", "r5", "r6", "r7")

#define HAR_DOT3(scale)                                                       \
    "push {r4-r11, lr}\n"                                                     \
    "uxth r4, r3\n" /* groups */                                              \
    "lsr r3, r3, #16\n" /* bytes in an output row */                          \
    "movs r5, #24\n" /* bytes in a widened group of three columns */          \
    "mla lr, r4, r5, r0\n"                                                    \
    "subs r4, #1\n" /* the first group is done before the loop */             \
    "and r4, r4, #(" HAR_DOT_COPIES " - 1)\n" /* bodies in the first round */ \
    "movs r5, #" HAR_DOT3_BODY_BYTES "\n"                                     \
    "adr.w r6, 3f\n"                                                          \
    "mls r4, r4, r5, r6\n"                                                    \
    "orr r4, r4, #1\n" /* a Thumb address is odd */                           \
    "sub sp, sp, #" HAR_DOT_FRAME "\n"                                        \
    "strd r0, r4, " HAR_DOT_AT_COLUMNS "\n"                                   \
    "strd r2, r3, " HAR_DOT_AT_OUT "\n"                                       \
    "1: ldr r0, " HAR_DOT_AT_COLUMNS "\n"                                     \
    "ldm r1!, {r4, r7, r11, r12}\n" /* two biases, and the first group */     \
    HAR_WORD3("r11", "r4", "r4", "r4", "r7", "r7", "r7")                      \
    HAR_MORE3("r12")                                                          \
    "ldr pc, " HAR_DOT_AT_ENTRY "\n"                                          \
    "2: .rept " HAR_DOT_COPIES "\n"                                           \
    "ldrd r11, r12, [r1], #8\n"                                               \
    HAR_MORE3("r11")                                                          \
    HAR_MORE3("r12")                                                          \
    ".endr\n"                                                                 \
    "3:\n"                                                                    \
    HAR_DOT_CHECK_LOOP(HAR_DOT3_BODY_BYTES)                                   \
    "cmp r0, lr\n"                                                            \
    "bne 2b\n"                                                                \
    "subs r5, r5, r2\n" /* 256 b */                                           \
    "subs r6, r6, r3\n"                                                       \
    "subs r7, r7, r4\n"                                                       \
    "lsls r2, r2, #8\n" /* 256 a */                                           \
    "lsls r3, r3, #8\n"                                                       \
    "lsls r4, r4, #8\n"                                                       \
    "ldrd r11, r12, " HAR_DOT_AT_OUT "\n"                                     \
    HAR_DOT_SCALE_A                                                           \
    HAR_DOT_OUTPUT(scale, "r2", "[r11]")                                      \
    HAR_DOT_OUTPUT(scale, "r3", "[r11, r12]")                                 \
    HAR_DOT_OUTPUT(scale, "r4", "[r11, r12, lsl #1]")                         \
    HAR_DOT_SCALE_B                                                           \
    HAR_DOT_OUTPUT(scale, "r5", "[r2]")                                       \
    HAR_DOT_OUTPUT(scale, "r6", "[r2, r12]")                                  \
    HAR_DOT_OUTPUT(scale, "r7", "[r2, r12, lsl #1]")                          \
    HAR_DOT_NEXT_PAIR

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Woverlength-strings"

HAR_ASSEMBLY void har_dot3(HAR_ARGUMENTS)
{
    __asm__ volatile(".syntax unified\n" HAR_DOT3(HAR_SCALE_SIGNED));
}

HAR_ASSEMBLY void har_dot3_relu(HAR_ARGUMENTS)
{
    __asm__ volatile(".syntax unified\n" HAR_DOT3(HAR_SCALE_RELU));
}

/* One column, two groups at a time. Sums: r2, r3. Values: r4 to r7. Weights: r8 to r11. r12 is 1 if there is an odd
 * group to do first. */
#define HAR_DOT1_WORD(values, weights) HAR_WORD1(values, weights, "r2", "r3")

HAR_ASSEMBLY void har_dot1(HAR_ARGUMENTS)
{
    __asm__ volatile(".syntax unified\n"
                     "push {r4-r11, lr}\n"
                     "uxth r4, r3\n" /* groups */
                     "add lr, r0, r4, lsl #3\n" /* a widened group has 2^3 bytes */
                     "and r12, r4, #1\n"
                     "ubfx r4, r4, #1, #" HAR_DOT_COPIES_BITS "\n" /* bodies in the first round */
                     "movs r5, #" HAR_DOT1_BODY_BYTES "\n"
                     "adr.w r6, 3f\n"
                     "mls r4, r4, r5, r6\n"
                     "orr r4, r4, #1\n" /* a Thumb address is odd */
                     "sub sp, sp, #" HAR_DOT_FRAME "\n"
                     "strd r0, r4, " HAR_DOT_AT_COLUMNS "\n"
                     "str r2, " HAR_DOT_AT_OUT "\n"
                     "1: ldrd r0, r6, " HAR_DOT_AT_COLUMNS "\n"
                     "ldm r1!, {r2, r3}\n"
                     "cmp r12, #0\n"
                     "it eq\n"
                     "bxeq r6\n"
                     "ldm r0!, {r4, r5}\n"
                     "ldm r1!, {r8, r9}\n"
                     HAR_DOT1_WORD("r4", "r8")
                     HAR_DOT1_WORD("r5", "r9")
                     "bx r6\n"
                     "2: .rept " HAR_DOT_COPIES "\n"
                     "ldm.w r0!, {r4-r7}\n"
                     "ldm r1!, {r8-r11}\n"
                     HAR_DOT1_WORD("r4", "r8")
                     HAR_DOT1_WORD("r5", "r9")
                     HAR_DOT1_WORD("r6", "r10")
                     HAR_DOT1_WORD("r7", "r11")
                     ".endr\n"
                     "3:\n"
                     HAR_DOT_CHECK_LOOP(HAR_DOT1_BODY_BYTES)
                     "cmp r0, lr\n"
                     "bne 2b\n"
                     "subs r3, r3, r2\n" /* 256 b */
                     "lsls r2, r2, #8\n" /* 256 a */
                     "ldr r11, " HAR_DOT_AT_OUT "\n"
                     HAR_DOT_SCALE_A
                     HAR_DOT_OUTPUT(HAR_SCALE_SIGNED, "r2", "[r11]")
                     HAR_DOT_SCALE_B
                     HAR_DOT_OUTPUT(HAR_SCALE_SIGNED, "r3", "[r2]")
                     HAR_DOT_NEXT_PAIR);
}

#pragma GCC diagnostic pop

#endif
