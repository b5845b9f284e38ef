#include "replay.h"

#include "board.h"
#include "frame.h"

#include <stddef.h>

#define PROTOCOL_VERSION 1u
#define STACK_PAINT 0xA5C3A5C3u
#define HEAD_BYTES 2u /* a sequence number, then the command or the status */

enum { HELLO = 1, WRITE, READ, RUN, SELFTEST, RESTART, PUSH };
enum { OK = 0x80, DAMAGED, BAD_REQUEST, BAD_INPUT, NO_SESSION, FAULT };

typedef struct {
    uint32_t ticks, instructions, stack_bytes;
} cost_t;

static board_info_t info;
static frame_reader_t reader;
static cost_t overhead;
static bool in_session;
static const board_fault_t *fault;
/* The last reply, kept so that a repeated request is answered again without being carried out again. */
static uint8_t reply[FRAME_MAX_PAYLOAD];
static uint32_t reply_bytes, answered_crc;

static void send(const uint8_t *payload, uint32_t count)
{
    static uint8_t frame[FRAME_MAX_BYTES];

    board_write(frame, frame_encode(payload, count, frame));
}

static void nothing(uint32_t unused)
{
    (void)unused;
}

/* `work` is volatile so that the call is the same for every function, the empty one included. */
static cost_t measure(void (*volatile work)(uint32_t), uint32_t argument)
{
    volatile uint32_t *const limit = board_stack_limit();
    volatile uint32_t *const top = board_stack_pointer();
    volatile uint32_t *word;
    cost_t cost;

    for (word = limit; word != NULL && word < top; word++) {
        *word = STACK_PAINT;
    }
    board_timer_start();
    cost.instructions = board_instructions();
    cost.ticks = board_ticks();
    work(argument);
    cost.ticks = board_ticks() - cost.ticks;
    cost.instructions = board_instructions() - cost.instructions - overhead.instructions;
    cost.ticks = cost.ticks > overhead.ticks ? cost.ticks - overhead.ticks : cost.ticks;
    for (word = limit; word != NULL && word < top && *word == STACK_PAINT; word++) {
    }
    cost.stack_bytes = limit != NULL ? (uint32_t)(top - word) * 4u : 0u;
    return cost;
}

static uint8_t *put_cost(uint8_t *out, cost_t cost)
{
    return frame_put32(frame_put32(frame_put32(out, cost.ticks), cost.instructions), cost.stack_bytes);
}

static uint8_t *hello(uint8_t *out)
{
    uint32_t digit;

    *out++ = PROTOCOL_VERSION;
    *out++ = info.flags;
    out = frame_put32(frame_put32(out, info.chip), info.clock_hz);
    for (digit = 0; digit < 16u; digit++) {
        *out++ = (uint8_t)replay_bundle.hash[digit];
    }
    in_session = true;
    return out;
}

static uint8_t *run(uint8_t *out)
{
    cost_t features = {0, 0, 0};

    out = put_cost(out, measure(replay_bundle.classify, 0));
    if (replay_bundle.extract != NULL) {
        features = measure(replay_bundle.extract, 0);
    }
    out = frame_put32(out, features.ticks);
    return frame_put32(out, frame_crc(replay_bundle.features.bytes, replay_bundle.features.count));
}

static uint8_t *push(uint8_t *out, uint32_t samples)
{
    cost_t total = {0, 0, 0};
    uint32_t sample, worst_ticks = 0, results = 0, last_result_at = 0;

    for (sample = 0; sample < samples; sample++) {
        const cost_t cost = measure(replay_bundle.push, sample);

        total.ticks += cost.ticks;
        total.instructions += cost.instructions;
        total.stack_bytes = cost.stack_bytes > total.stack_bytes ? cost.stack_bytes : total.stack_bytes;
        worst_ticks = cost.ticks > worst_ticks ? cost.ticks : worst_ticks;
        if (*replay_bundle.pushed_result) {
            results++;
            last_result_at = sample;
        }
    }
    return frame_put32(frame_put32(frame_put32(put_cost(out, total), worst_ticks), results), last_result_at);
}

static bool within(const replay_buffer_t *buffer, uint32_t offset, uint32_t count)
{
    return offset <= buffer->count && count <= buffer->count - offset;
}

static uint8_t *refuse(uint8_t status)
{
    reply[1] = status;
    return reply + HEAD_BYTES;
}

/* Carries out a command, writes the body of its reply and returns the end of it. */
static uint8_t *obey(uint8_t command, const uint8_t *body, uint32_t count)
{
    const replay_buffer_t *const input = &replay_bundle.input;
    const uint32_t first = count >= 4u ? frame_get32(body) : 0u;
    uint8_t *out = reply + HEAD_BYTES;
    uint32_t at;

    if (command == HELLO) {
        return hello(out);
    }
    if (!in_session) {
        return refuse(NO_SESSION);
    }
    if (command == WRITE && count >= 4u && within(input, first, count - 4u)) {
        for (at = 4u; at < count; at++) {
            input->bytes[first + at - 4u] = body[at];
        }
        return out;
    }
    if (command == READ && count == 6u && body[4] <= FRAME_MAX_PAYLOAD - HEAD_BYTES) {
        const replay_buffer_t *const buffer = body[5] ? &replay_bundle.features : &replay_bundle.output;

        if (within(buffer, first, body[4])) {
            for (at = 0; at < body[4]; at++) {
                *out++ = buffer->bytes[first + at];
            }
            return out;
        }
    }
    if (command == RUN && count == 4u) {
        return frame_crc(input->bytes, input->count) == first ? run(out) : refuse(BAD_INPUT);
    }
    if (command == PUSH && count == 8u && replay_bundle.push != NULL) {
        const uint32_t samples = frame_get32(body + 4);

        if (samples <= input->count / replay_bundle.sample_bytes) {
            const bool intact = frame_crc(input->bytes, samples * replay_bundle.sample_bytes) == first;

            return intact ? push(out, samples) : refuse(BAD_INPUT);
        }
    }
    if (command == SELFTEST) {
        *out = replay_bundle.selftest();
        return out + 1;
    }
    if (command == RESTART) {
        replay_bundle.init();
        return out;
    }
    return refuse(BAD_REQUEST);
}

static void report_fault(void)
{
    uint8_t *out = frame_put32(frame_put32(refuse(FAULT), fault->pc), fault->lr);

    out = frame_put32(frame_put32(frame_put32(out, fault->status), fault->address), fault->stack_overflowed);
    send(reply, (uint32_t)(out - reply));
}

static void answer(const uint8_t *request, uint32_t count)
{
    const uint32_t crc = frame_get32(request + count);

    reply[0] = request[0];
    if (fault != NULL) {
        if (request[1] == HELLO) {
            board_reset();
        }
        report_fault();
        return;
    }
    if (reply_bytes == 0 || crc != answered_crc) {
        reply[1] = OK;
        reply_bytes = (uint32_t)(obey(request[1], request + HEAD_BYTES, count - HEAD_BYTES) - reply);
        answered_crc = crc;
    }
    send(reply, reply_bytes);
}

static void listen(void)
{
    static const uint8_t damaged[HEAD_BYTES] = {0, DAMAGED};

    for (;;) {
        const int count = frame_take(&reader, board_read());

        if (count >= (int)HEAD_BYTES) {
            answer(reader.bytes, (uint32_t)count);
        } else if (count != FRAME_PENDING) {
            send(damaged, sizeof damaged);
        }
    }
}

/* Every request gets the fault for an answer, until a new host says hello. */
void board_on_fault(const board_fault_t *record)
{
    fault = record;
    reader.count = 0;
    report_fault();
    listen();
}

void replay_serve(void)
{
    board_init(&info);
    if (info.flags & BOARD_CYCLES) {
        measure(nothing, 0); /* fills the instruction cache */
        overhead = measure(nothing, 0);
    }
    replay_bundle.init();
    listen();
}
