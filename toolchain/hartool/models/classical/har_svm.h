/* SPDX-License-Identifier: MIT */
/* A kernel support vector machine in integers.
 *
 * Its int8 vectors come four at a time, as two pairs (a, b), and the last four are filled up with zeros:
 *     for every two features, a word of each pair; each halfword is feature of a + 256 * feature of b
 *     for RBF, the four squared lengths
 *     against each other class in turn, as in libsvm, the four int16 coefficients
 * SMLAD on a word of a pair, as it is, gives a + 256 b, and after one SXTB16 it gives a. The difference is 256 b. */
#ifndef HAR_SVM_H
#define HAR_SVM_H

#include "har_product.h"
#include "har_vote.h"

#define HAR_SVM_GAIN_BITS 24       /* of fraction in `gain` */
#define HAR_SVM_POLYNOMIAL_BITS 12 /* of fraction in a polynomial kernel's base and value */
#define HAR_SVM_AT_ONCE 4          /* vectors */
#define HAR_SVM_PAIR_BITS 8        /* b is held times 2 to this power */
#define HAR_SVM_RUN 512            /* the most features whose products with b, times 256, add up within 32 bits */

typedef struct {
    int32_t classes;
    int32_t padded; /* the length of a vector, rounded up to an even number */
    int32_t degree; /* of a polynomial kernel; 0 for RBF */
    int32_t gain;   /* from a squared distance to 256ths of a halving, or from an inner product to the base */
    int32_t limit;  /* of the polynomial's base */
    int32_t shift;  /* from a sum of coefficients times kernel values to a margin */
    const uint16_t *counts;   /* of each class's vectors */
    const uint32_t *vectors;  /* by class */
    const int64_t *biases;    /* of each pair of classes */
    const uint16_t *halvings; /* the table that HAR_HALVED takes, for RBF; else NULL */
} har_svm_t;

/* Adds the inner products of four vectors with `count` values of the point. Returns the word after those it read. */
HAR_INLINE const uint32_t *har_svm_products(const uint32_t *words, const int16_t *point, int32_t count,
                                            int32_t products[HAR_SVM_AT_ONCE])
{
    uint32_t a0 = 0, both0 = 0, a1 = 0, both1 = 0;

    HAR_UNROLL(5)
    for (int32_t left = count / 2; left > 0; left--) {
#if HAR_DSP
        uint32_t values, first, second;

        __asm__("ldr %[second], [%[words], #4]\n"
                "ldr %[values], [%[point]], #4\n"
                "ldr %[first], [%[words]], #8\n"
                "smlad %[both0], %[values], %[first], %[both0]\n"
                "smlad %[both1], %[values], %[second], %[both1]\n"
                "sxtb16 %[first], %[first]\n"
                "sxtb16 %[second], %[second]\n"
                "smlad %[a0], %[values], %[first], %[a0]\n"
                "smlad %[a1], %[values], %[second], %[a1]"
                : [words] "+&r"(words), [point] "+&r"(point), [a0] "+&r"(a0), [both0] "+&r"(both0), [a1] "+&r"(a1),
                  [both1] "+&r"(both1), [values] "=&r"(values), [first] "=&r"(first), [second] "=&r"(second)
                :
                : "memory");
#else
        const int32_t low = *point++, high = *point++;
        const uint32_t first = *words++, second = *words++;

        a0 += (uint32_t)(low * (int8_t)first + high * (int8_t)(first >> 16));
        a1 += (uint32_t)(low * (int8_t)second + high * (int8_t)(second >> 16));
        both0 += (uint32_t)(low * (int16_t)first + high * (int16_t)(first >> 16));
        both1 += (uint32_t)(low * (int16_t)second + high * (int16_t)(second >> 16));
#endif
    }
    products[0] += (int32_t)a0;
    products[1] += (int32_t)(both0 - a0) >> HAR_SVM_PAIR_BITS;
    products[2] += (int32_t)a1;
    products[3] += (int32_t)(both1 - a1) >> HAR_SVM_PAIR_BITS;
    return words;
}

/* (gamma * product + 1) ^ degree */
HAR_INLINE int32_t har_svm_polynomial(const har_svm_t svm, int32_t product)
{
    const int32_t scaled = (int32_t)(((int64_t)product * svm.gain) >> HAR_SVM_GAIN_BITS);
    const int32_t base = har_clamp(scaled + (1 << HAR_SVM_POLYNOMIAL_BITS), -svm.limit, svm.limit);
    int32_t value = base;

    for (int32_t power = 1; power < svm.degree; power++) {
        value = (int32_t)(((int64_t)value * base) >> HAR_SVM_POLYNOMIAL_BITS);
    }
    return value;
}

/* Computes the kernel values of four vectors: out of 32768 for RBF, and out of 4096 for a polynomial. Returns their
 * coefficients. `square` is the point's squared length. */
HAR_INLINE const uint32_t *har_svm_kernels(const har_svm_t svm, const uint32_t *words, const int16_t *point,
                                           uint32_t square, int32_t kernels[HAR_SVM_AT_ONCE])
{
    int32_t products[HAR_SVM_AT_ONCE] = {0, 0, 0, 0};

    for (int32_t at = 0; at < svm.padded; at += HAR_SVM_RUN) {
        words = har_svm_products(words, point + at, har_clamp(svm.padded - at, 0, HAR_SVM_RUN), products);
    }
    HAR_UNROLL(4)
    for (int32_t index = 0; index < HAR_SVM_AT_ONCE; index++) {
        if (svm.degree == 0) {
            const uint32_t distance = *words++ + square - 2u * (uint32_t)products[index];
            const uint64_t steps = ((uint64_t)distance * (uint32_t)svm.gain) >> HAR_SVM_GAIN_BITS;

            kernels[index] = HAR_HALVED(svm.halvings, steps);
        } else {
            kernels[index] = har_svm_polynomial(svm, products[index]);
        }
    }
    return words;
}

/* Takes four kernel values, times their coefficients, from a class's sum against each other class. */
HAR_INLINE void har_svm_weigh(const har_svm_t svm, const uint32_t *coefficients, const int32_t kernels[HAR_SVM_AT_ONCE],
                              int64_t *own)
{
#if HAR_DSP
    /* A value of RBF fits a halfword once it is negated. */
    const uint32_t first = (uint16_t)-kernels[0] | (uint32_t)-kernels[1] << 16;
    const uint32_t second = (uint16_t)-kernels[2] | (uint32_t)-kernels[3] << 16;
#endif

    HAR_UNROLL(2)
    for (int32_t other = 0; other < svm.classes - 1; other++, coefficients += 2) {
        const uint32_t low = coefficients[0], high = coefficients[1];

#if HAR_DSP
        if (svm.degree == 0) {
            __asm__("smlald %Q0, %R0, %1, %2\n\tsmlald %Q0, %R0, %3, %4"
                    : "+&r"(own[other])
                    : "r"(low), "r"(first), "r"(high), "r"(second));
            continue;
        }
#endif
        own[other] -= (int64_t)(int16_t)low * kernels[0] + (int64_t)(int16_t)(low >> 16) * kernels[1] +
                      (int64_t)(int16_t)high * kernels[2] + (int64_t)(int16_t)(high >> 16) * kernels[3];
    }
}

/* Moves a class's sums to the pairs that have it, and gives the margins of those that are then complete. */
HAR_INLINE void har_svm_end_class(const har_svm_t svm, int32_t label, int64_t *own, int64_t *sums, int32_t *margins)
{
    int32_t other, pair = label - 1;

    /* Pairs are in the order (0, 1), (0, 2) ... (1, 2) ..., so those in which the class is second lie ever closer. */
    HAR_UNROLL(1)
    for (other = 0; other < label; other++, pair += svm.classes - 1 - other) {
        const int64_t margin = (sums[pair] - own[other]) >> svm.shift;
        const int32_t whole = margin == (int32_t)margin ? (int32_t)margin : margin < 0 ? INT32_MIN : INT32_MAX;

        margins[pair] = har_clamp(whole, -HAR_MARGIN_LIMIT, HAR_MARGIN_LIMIT);
        own[other] = 0;
    }
    HAR_UNROLL(1)
    for (; other < svm.classes - 1; other++) {
        pair++;
        sums[pair] = svm.biases[pair] - own[other];
        ((volatile int64_t *)own)[other] = 0; /* volatile, or this would become a call of memset */
    }
}

/* Computes the margins that har_vote() takes. The point must start on a word, and its values must fit an int8.
 * `own` is scratch for a class fewer than there are, and `sums` for each pair of classes. */
HAR_INLINE void har_svm(const har_svm_t svm, const int16_t *point, int64_t *own, int64_t *sums, int32_t *margins)
{
    const uint32_t square = svm.degree == 0 ? (uint32_t)har_product(point, point, svm.padded) : 0;
    const uint32_t *words = svm.vectors;
    int32_t label = 0, left = svm.counts[0]; /* of that class's vectors, from the first of the next four on */

    HAR_UNROLL(1)
    for (int32_t other = 0; other < svm.classes - 1; other++) {
        ((volatile int64_t *)own)[other] = 0;
    }
    for (;; left -= HAR_SVM_AT_ONCE, words += 2 * (svm.classes - 1)) {
        int32_t kernels[HAR_SVM_AT_ONCE];

        words = har_svm_kernels(svm, words, point, square, kernels);
        /* The four are weighed once for each class among them, with the others' values at zero. */
        for (;;) {
            int32_t of_class[HAR_SVM_AT_ONCE];

            HAR_UNROLL(4)
            for (int32_t index = 0; index < HAR_SVM_AT_ONCE; index++) {
                of_class[index] = index < left ? kernels[index] : 0;
                kernels[index] -= of_class[index];
            }
            har_svm_weigh(svm, words, of_class, own);
            if (left > HAR_SVM_AT_ONCE) {
                break;
            }
            har_svm_end_class(svm, label, own, sums, margins);
            if (++label == svm.classes) {
                return;
            }
            left += svm.counts[label];
        }
    }
}

#endif
