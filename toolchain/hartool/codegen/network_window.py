"""A network between a window of counts and scores."""

import numpy as np

from hartool.codegen import ctext, tflm_backend
from hartool.codegen.code import Code, WindowCode
from hartool.codegen.network.lower import lower
from hartool.codegen.network.program import arena_member, define_layers, in_arena, write_program
from hartool.codegen.network.stream import write_stream
from hartool.data.signal import Signal
from hartool.quantize.int8 import admit

SCORE_PER_STEP = 128  # the softmax's output is in 256ths
_OUTPUT = "har->output"


def write(tflite: bytes, scaling: np.ndarray, signal: Signal, backend: str, tflm_bytes: int | None) -> WindowCode:
    code, (tflite, graph) = Code(), admit(tflite)
    size = graph.inputs[0].size
    code.files["model.tflite"] = tflite
    lines = [
        f"to[{channel}] = har_saturate8((sample[{channel}] * {gain} + {offset}) >> {shift});".replace("+ -", "- ")
        for channel, (gain, offset, shift) in enumerate(scaling.tolist())
    ]
    code.functions.append(ctext.function("HAR_INLINE void har_quantize(const int16_t *sample, int8_t *to)", lines))
    loop = ctext.block(
        "for (int32_t at = 0; at < HAR_WINDOW; at++)", ["har_quantize(window[at], to + at * HAR_CHANNELS);"]
    )
    code.step("har_input", f"{ctext.WINDOW}, int8_t *to", ["HAR_UNROLL(1)", loop], "counts to int8", size)
    code.members.append("int8_t output[HAR_CLASSES];")
    widen = f"scores[index] = (uint16_t)(({_OUTPUT}[index] + 128) * {SCORE_PER_STEP});"
    finish = ["HAR_UNROLL(1)", ctext.block("for (int32_t index = 0; index < HAR_CLASSES; index++)", [widen])]

    if backend == "tflm":
        init, invoke = tflm_backend.write(code, tflite, graph, tflm_bytes, "har->input", _OUTPUT)
        code.members.append(f"int8_t input[{size}];")
        extract = ["har_input(window, har->input);"]
        return WindowCode(code, extract, [*invoke, *finish], None, "offsetof(har_t, input)", size, init)

    network = lower(graph)
    names = define_layers(code, network)
    whole = write_program(code, network.layers, names, {network.output: _OUTPUT})
    stream, stream_arena_bytes = write_stream(code, network, names, signal, _OUTPUT, finish)
    code.members.insert(0, arena_member(max(whole.arena.size, stream_arena_bytes)))
    at = whole.arena.offsets[network.input]
    extract = [f"har_input(window, {in_arena(at)});"]
    return WindowCode(code, extract, [*whole.calls, *finish], stream, f"offsetof(har_t, arena) + {at}", size)
