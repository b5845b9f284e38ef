/* Frames on the serial link: a zero, the COBS encoding of a payload and its CRC-32, and a zero. */
#ifndef REPLAY_FRAME_H
#define REPLAY_FRAME_H

#include <stdint.h>

#define FRAME_MAX_PAYLOAD 248u /* with its CRC it is one COBS block, so encoding adds exactly one byte */
#define FRAME_CRC_BYTES 4u
#define FRAME_MAX_BYTES (FRAME_MAX_PAYLOAD + FRAME_CRC_BYTES + 3u)

typedef struct {
    uint8_t bytes[FRAME_MAX_BYTES];
    uint32_t count;
} frame_reader_t;

#define FRAME_PENDING 0
#define FRAME_DAMAGED (-1)

/* Takes one byte from the line. At the end of a sound frame it returns the length of the payload, which is then at the
 * start of reader->bytes until the next call. A zeroed reader is ready. */
int frame_take(frame_reader_t *reader, uint8_t byte);

/* Writes the frame for a payload of at most FRAME_MAX_PAYLOAD bytes, and returns its length. */
uint32_t frame_encode(const uint8_t *payload, uint32_t count, uint8_t frame[FRAME_MAX_BYTES]);

/* The CRC-32 of zlib and Ethernet. */
uint32_t frame_crc(const uint8_t *bytes, uint32_t count);

uint32_t frame_get32(const uint8_t *bytes);
/* Returns the position after the four bytes. */
uint8_t *frame_put32(uint8_t *bytes, uint32_t value);

#endif
