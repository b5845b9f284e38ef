/* The replay agent answers the host's requests (docs/protocol.md) by running a bundle. */
#ifndef REPLAY_H
#define REPLAY_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Serves the host for ever. */
void replay_serve(void);

typedef struct {
    uint8_t *bytes;
    uint32_t count;
} replay_buffer_t;

/* The bundle as the agent sees it. The functions work on the buffers; the last three are NULL for a bare network. */
typedef struct {
    const char *hash; /* 16 hexadecimal digits */
    replay_buffer_t input, output, features;
    uint32_t sample_bytes;
    void (*init)(void);
    bool (*selftest)(void);
    void (*classify)(uint32_t unused);
    void (*extract)(uint32_t unused);
    void (*push)(uint32_t sample);
    bool *pushed_result; /* whether the last push gave a result */
} replay_bundle_t;

extern const replay_bundle_t replay_bundle;

#ifdef __cplusplus
}
#endif

#endif
