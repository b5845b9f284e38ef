/* Feeds the firmware's parser and agent whatever is on standard input, over a bundle that has small buffers. */
#include "board.h"
#include "replay.h"

#include <stddef.h>

static uint8_t input[60], output[10], features[7];
static bool pushed;

static void nothing(void)
{
}

static bool passes(void)
{
    return true;
}

static void touch(uint32_t sample)
{
    output[0] = input[6 * sample + 5];
}

const replay_bundle_t replay_bundle = {
    "0123456789abcdef", {input, sizeof input}, {output, sizeof output}, {features, sizeof features}, 6,
    nothing, passes, touch, touch, touch, &pushed,
};
