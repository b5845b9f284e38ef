/* Decision trees as one table of words.
 *
 * A split is, from the high bit down: the distance to its children, its threshold plus 32768 (16 bits), and its
 * feature's number counted from 1. The two children are neighbours: first the one for a feature above the threshold.
 * A leaf has 0 for the feature and, above that, the number of its row of votes. Equal leaves, and equal subtrees, are
 * stored once. Where distances are too long for the word, they have a table of their own. */
#ifndef HAR_FOREST_H
#define HAR_FOREST_H

#include "har_core.h"

typedef struct {
    int32_t trees, features, classes, feature_bits;
    int32_t leaf_total;        /* what a leaf's votes add up to */
    const uint32_t *roots;     /* where each tree starts */
    const uint32_t *nodes;
    const uint32_t *distances; /* or NULL */
    const uint32_t *votes;     /* a byte for each class, the first lowest; a row is padded to whole words */
} har_forest_t;

HAR_INLINE uint32_t har_forest_child(uint32_t at, uint32_t node, uint32_t key, int32_t distance_bits)
{
#if HAR_DSP
    /* The comparison's carry picks the child. The shifts must be literals, whatever the optimisation level. */
#define HAR_FOREST_CASE(bits)                                                        \
    case bits:                                                                       \
        __asm__("rsbs %1, %1, %2, lsl #" #bits "\n\tadc %0, %0, %2, lsr #32 - " #bits \
                : "+r"(at), "+&r"(key)                                               \
                : "r"(node)                                                          \
                : "cc");                                                             \
        return at;
    switch (distance_bits) {
        HAR_FOREST_CASE(8)
        HAR_FOREST_CASE(9)
        HAR_FOREST_CASE(10)
    default:
        break;
    }
#endif
    return at + (node >> (32 - distance_bits)) + (node << distance_bits >= key);
}

/* `keys` is scratch for features + 1 words, and `sums` for a word per four classes. A score is the class's share of all
 * votes, out of 32768. */
HAR_INLINE void har_forest(const har_forest_t forest, const int16_t *features, uint32_t *keys, uint32_t *sums,
                           uint16_t *scores)
{
    const int32_t words = (forest.classes + 3) / 4, distance_bits = 16 - forest.feature_bits;
    const int32_t batch = 255 / forest.leaf_total; /* trees whose votes cannot overflow a byte */
    const uint32_t feature_mask = (1u << forest.feature_bits) - 1u;
    const uint32_t *root = forest.roots;
    int32_t index = 0, left;

    /* A key lines up with a node's threshold, so that one comparison of whole words decides. */
#if HAR_DSP
    HAR_UNROLL(4)
    for (; index + 2 <= forest.features; index += 2) {
        const uint32_t pair = *(const har_word_t *)(features + index) ^ 0x80008000u;

        keys[index + 1] = pair << 16;
        keys[index + 2] = pair >> 16 << 16;
    }
#endif
    HAR_UNROLL(1)
    for (; index < forest.features; index++) {
        keys[index + 1] = (uint32_t)(features[index] + 32768) << 16;
    }
    for (left = forest.trees; left > 0; left -= batch) {
        const uint32_t *const end = root + (left < batch ? left : batch);

        HAR_UNROLL(4)
        for (index = 0; index < words; index++) {
            sums[index] = 0;
        }
        HAR_UNROLL(1)
        do {
            uint32_t at = *root++, node = forest.nodes[at], feature = node & feature_mask;

            do { /* every root is a split */
                at = forest.distances != NULL ? at + forest.distances[at] + (node << distance_bits >= keys[feature])
                                              : har_forest_child(at, node, keys[feature], distance_bits);
                node = forest.nodes[at];
                feature = node & feature_mask;
            } while (feature != 0);
            HAR_UNROLL(4)
            for (index = 0; index < words; index++) {
                sums[index] += forest.votes[(node >> forest.feature_bits) * (uint32_t)words + (uint32_t)index];
            }
        } while (root != end);
        HAR_UNROLL(8)
        for (index = 0; index < forest.classes; index++) {
            const uint32_t votes = sums[index / 4] >> 8 * (index % 4) & 0xFFu;

            scores[index] = (uint16_t)(left == forest.trees ? votes : scores[index] + votes);
        }
    }
    HAR_UNROLL(8)
    for (index = 0; index < forest.classes; index++) {
        scores[index] = (uint16_t)(scores[index] * 32768u / (uint32_t)(forest.trees * forest.leaf_total));
    }
}

#endif
