/* Presents a bundle to the replay agent. */
#include "har.h"
#include "replay.h"

#include <stddef.h>

static har_t state;

static void init(void)
{
    har_init(&state);
}

static bool selftest(void)
{
    return har_selftest(&state);
}

#ifdef HAR_WINDOW

static int16_t window[HAR_WINDOW][HAR_CHANNELS];
static har_result_t result;
static bool pushed_result;

static void classify(uint32_t unused)
{
    (void)unused;
    har_classify(&state, HAR_CONST_WINDOW(window), &result);
}

static void extract(uint32_t unused)
{
    (void)unused;
    har_extract(&state, HAR_CONST_WINDOW(window));
}

static void push(uint32_t sample)
{
    pushed_result = har_push(&state, window[sample], &result);
}

const replay_bundle_t replay_bundle = {
    HAR_MODEL_HASH,
    {(uint8_t *)window, sizeof window},
    {(uint8_t *)&result, sizeof result},
    {(uint8_t *)&state + HAR_FEATURES_OFFSET, HAR_FEATURES_BYTES},
    sizeof window[0],
    init, selftest, classify, extract, push, &pushed_result,
};

#else

static int8_t input[HAR_INPUT_SIZE], output[HAR_OUTPUT_SIZE];

static void invoke(uint32_t unused)
{
    (void)unused;
    har_invoke(&state, input, output);
}

const replay_bundle_t replay_bundle = {
    HAR_MODEL_HASH,
    {(uint8_t *)input, sizeof input},
    {(uint8_t *)output, sizeof output},
    {NULL, 0},
    0,
    init, selftest, invoke, NULL, NULL, NULL,
};

#endif
