"""A network between a window of counts and scores."""

import numpy as np

from hartool.compiler.constants import commented, initialiser, local_constants
from hartool.compiler.graph import Graph
from hartool.compiler.passes.admit import admit
from hartool.compiler.passes.lower import lower
from hartool.compiler.program import arena_member, define_layers, plan_program, write_functions
from hartool.compiler.stream import write_stream
from hartool.compiler.tflm import backend as tflm_backend
from hartool.csource import ctext
from hartool.csource.code import Code, WindowCode
from hartool.data.signal import Signal

SCORE_PER_STEP = 128  # the softmax's output is in 256ths, and a score is in 32,768ths
# A channel with a boost has a copy of itself added, amplified by this much and clamped; see har_rescale.h.
BOOST_BITS = 4
BOOST_GAIN = 1 << BOOST_BITS
_OUTPUT = "har->output"


def _write_input(code: Code, scaling: np.ndarray, input_bytes: int) -> None:
    """Add har_quantize, which scales one sample to the network's input, and har_input, which scales a window."""
    code.use("har_rescale.h")
    entries = [
        initialiser(gain=gain, offset=offset, shift=shift, boost=boost, boost_shift=shift - BOOST_BITS)
        for gain, offset, shift, boost in scaling.tolist()
    ]
    comment = (
        "From each channel's counts to steps of the network's int8 input: (counts * gain + offset) >> shift. "
        "This takes off the training data's centre and divides by its spread. har_rescale.h explains the boost."
    )
    code.tables.append(ctext.rows("har_input_scale_t", "har_input_scale", entries, comment))

    channels = len(scaling)
    lines = [f"to[{index}] = har_rescale(sample[{index}], har_input_scale[{index}]);" for index in range(channels)]
    comment = "One sample as a row of the network's input. It has no loop, so that each scale becomes constants."
    code.functions.append(
        ctext.function("HAR_INLINE void har_quantize(const int16_t *sample, int8_t *to)", lines, comment)
    )
    loop = [
        local_constants(channels=channels),
        "",
        "HAR_UNROLL(1)",
        ctext.block("for (int32_t at = 0; at < HAR_WINDOW; at++)", ["har_quantize(window[at], to + at * channels);"]),
    ]
    code.step("har_input", f"const int16_t (*window)[{channels}], int8_t *to", loop, "counts to int8", input_bytes)


def _write_output(code: Code) -> list[str]:
    """Add the network's output to har_t, and return the statements that turn it into scores."""
    code.members.append("int8_t output[HAR_OUTPUTS]; /* of the softmax: 256 * probability - 128 */")
    code.tables.append(
        commented("A step of the softmax's output, 1/256, as a score.", f"#define HAR_SCORE_PER_STEP {SCORE_PER_STEP}")
    )
    widen = f"scores[index] = (uint16_t)(({_OUTPUT}[index] - INT8_MIN) * HAR_SCORE_PER_STEP);"
    return ["HAR_UNROLL(1)", ctext.block("for (int32_t index = 0; index < HAR_OUTPUTS; index++)", [widen])]


def _on_tflm(code: Code, tflite: bytes, graph: Graph, tflm_bytes: int | None, finish: list[str]) -> WindowCode:
    """Leave the network to TFLite Micro, which takes whole windows only."""
    input_bytes = graph.inputs[0].size
    init, invoke = tflm_backend.write(code, tflite, graph, tflm_bytes, "har->input", _OUTPUT)
    code.members.append(f"int8_t input[{input_bytes}]; /* a window, scaled for the network */")
    return WindowCode(
        code=code,
        extract=["har_input(window, har->input);"],
        score=[*invoke, *finish],
        stream=None,
        features_offset="offsetof(har_t, input)",
        features_bytes=input_bytes,
        init=init,
    )


def _compiled(code: Code, graph: Graph, signal: Signal, streams: bool, finish: list[str]) -> WindowCode:
    """Compile the network for whole windows and, if it `streams`, for hops too. The two share one arena."""
    network = lower(graph)
    names = define_layers(code, network)
    whole = plan_program(code, network.layers, names, {network.output: _OUTPUT}, "har_classify")
    write_functions(code, whole, names)
    stream, stream_arena_bytes = None, 0
    if streams:
        stream, stream_arena_bytes = write_stream(code, network, names, signal, _OUTPUT, finish)
    code.members.insert(0, arena_member(max(whole.arena.size, stream_arena_bytes)))
    return WindowCode(
        code=code,
        extract=[f"har_input(window, {whole.pointers[network.input]});"],
        score=[*whole.calls, *finish],
        stream=stream,
        features_offset=f"offsetof(har_t, arena) + {whole.arena.offsets[network.input]} /* bytes into the arena */",
        features_bytes=network.input.size,
    )


def write(
    tflite: bytes, scaling: np.ndarray, signal: Signal, backend: str, streams: bool, tflm_bytes: int | None
) -> WindowCode:
    """The C that scales a window, runs a network that ends in a softmax on it, and gives scores.

    `scaling` is [channels][gain, offset, shift, boost]. `tflm_bytes` is TFLite Micro's memory, if it has been measured.
    """
    tflite, graph = admit(tflite)
    code = Code()
    code.files["model.tflite"] = tflite
    _write_input(code, scaling, graph.inputs[0].size)
    finish = _write_output(code)
    if backend == "tflm":
        return _on_tflm(code, tflite, graph, tflm_bytes, finish)
    return _compiled(code, graph, signal, streams, finish)
