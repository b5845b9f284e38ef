"""A network between a window of counts and scores."""

import numpy as np

from hartool.compiler.constants import commented, initialiser, local_constants
from hartool.compiler.graph import Graph
from hartool.compiler.layer import C_TYPES
from hartool.compiler.passes.admit import admit
from hartool.compiler.passes.lower import lower
from hartool.compiler.program import arena_member, declare_state, define_layers, plan_program, write_functions
from hartool.compiler.streaming.push import write_stream
from hartool.compiler.tflm import backend as tflm_backend
from hartool.csource import ctext
from hartool.csource.code import Code, WindowCode
from hartool.data.signal import Signal

SCORE_PER_STEP = 128  # the softmax's output is in 256ths, and a score is in 32,768ths
# A channel with a boost has a copy of itself added, amplified by this much and clamped; see har_rescale.h.
BOOST_BITS = 4
BOOST_GAIN = 1 << BOOST_BITS
_OUTPUT = "har->output"


def _int8_sample(code: Code, scaling: np.ndarray) -> list[str]:
    """Add the table that scales each channel to int8, and return the statements that use it on one sample."""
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
    return [f"to[{index}] = har_rescale(sample[{index}], har_input_scale[{index}]);" for index in range(len(scaling))]


def _float_sample(code: Code, scaling: np.ndarray) -> list[str]:
    """The same for a float network."""
    code.use("har_core.h")
    offsets, gains = scaling.astype(np.float32).T
    comment = "A channel's input is (counts - offset) * gain. No compiler can fuse that, so every build gives the same."
    code.table("har_input_offset", offsets, comment)
    code.table("har_input_gain", gains, "Each channel's input for one count.")
    return [
        f"to[{index}] = ((float)sample[{index}] - har_input_offset[{index}]) * har_input_gain[{index}];"
        for index in range(len(scaling))
    ]


def _write_input(code: Code, scaling: np.ndarray, dtype: str, input_bytes: int) -> None:
    """Add har_quantize, which scales one sample to the network's input, and har_input, which scales a window."""
    channels, c_type = len(scaling), C_TYPES[dtype]
    lines = _int8_sample(code, scaling) if dtype == "int8" else _float_sample(code, scaling)
    comment = "One sample as a row of the network's input. It has no loop, so that each scale becomes constants."
    code.functions.append(
        ctext.function(f"HAR_INLINE void har_quantize(const int16_t *sample, {c_type} *to)", lines, comment)
    )
    loop = [
        local_constants(channels=channels),
        "",
        "HAR_UNROLL(1)",
        ctext.block("for (int32_t at = 0; at < HAR_WINDOW; at++)", ["har_quantize(window[at], to + at * channels);"]),
    ]
    parameters = f"const int16_t (*window)[{channels}], {c_type} *to"
    code.step("har_input", parameters, loop, f"counts to {dtype}", input_bytes)


def _write_output(code: Code, dtype: str) -> list[str]:
    """Add the network's output to har_t, and return the statements that turn it into scores."""
    if dtype == "int8":
        code.members.append("int8_t output[HAR_OUTPUTS]; /* of the softmax: 256 * probability - 128 */")
        comment = "A step of the softmax's output, 1/256, as a score."
        code.tables.append(commented(comment, f"#define HAR_SCORE_PER_STEP {SCORE_PER_STEP}"))
        body = [f"scores[index] = (uint16_t)(({_OUTPUT}[index] - INT8_MIN) * HAR_SCORE_PER_STEP);"]
    else:
        code.use("har_float.h")
        code.members.append("float output[HAR_OUTPUTS]; /* probabilities */")
        body = [
            f"const float probability = har_smaller(har_larger({_OUTPUT}[index], 0.0f), 1.0f); /* a NaN gives 0 */",
            "",
            "scores[index] = (uint16_t)(probability * (float)HAR_SCORE_ONE + 0.5f);",
        ]
    return ["HAR_UNROLL(1)", ctext.block("for (int32_t index = 0; index < HAR_OUTPUTS; index++)", body)]


def _input_bytes(graph: Graph) -> int:
    return graph.inputs[0].size * np.dtype(graph.inputs[0].dtype).itemsize


def _on_tflm(code: Code, tflite: bytes, graph: Graph, tflm_bytes: int | None, finish: list[str]) -> WindowCode:
    """Leave the network to TFLite Micro, which takes whole windows only."""
    source = graph.inputs[0]
    init, invoke = tflm_backend.write(code, tflite, graph, tflm_bytes, "har->input", _OUTPUT)
    code.members.append(f"{C_TYPES[source.dtype]} input[{source.size}]; /* a window, scaled for the network */")
    return WindowCode(
        code=code,
        extract=["har_input(window, har->input);"],
        score=[*invoke, *finish],
        stream=None,
        features_offset="offsetof(har_t, input)",
        features_bytes=_input_bytes(graph),
        init=init,
    )


def _compiled(code: Code, graph: Graph, signal: Signal, streams: bool, finish: list[str]) -> WindowCode:
    """Compile the network for whole windows and, if it `streams`, for hops too. The two share one arena."""
    network = lower(graph)
    calls = define_layers(code, network)
    outside, resting = declare_state(code, network, calls)
    outside[network.outputs[0]] = _OUTPUT

    def around(statements: list[str]) -> list[str]:
        return [*resting, *statements, *finish]

    whole = plan_program(code, calls, outside, "har_classify")
    write_functions(code, whole)
    stream, stream_arena_bytes = None, 0
    if streams:
        stream, stream_arena_bytes = write_stream(code, network, calls, signal, outside, around)
    code.members.insert(0, arena_member(max(whole.arena.size, stream_arena_bytes)))
    return WindowCode(
        code=code,
        extract=[f"har_input(window, {whole.pointers[network.input]});"],
        score=around(whole.statements),
        stream=stream,
        features_offset=f"offsetof(har_t, arena) + {whole.arena.offsets[network.input]} /* bytes into the arena */",
        features_bytes=network.input.bytes,
    )


def write(
    tflite: bytes, scaling: np.ndarray, signal: Signal, backend: str, streams: bool, tflm_bytes: int | None
) -> WindowCode:
    """The C that scales a window, runs a network on it from rest, and gives scores.

    The network takes [window][channels] and gives probabilities: as floats, or as an int8 softmax does. For an int8
    input `scaling` is [channels][gain, offset, shift, boost], and for a float one it is [channels][offset, gain].
    `tflm_bytes` is TFLite Micro's memory, if it has been measured.
    """
    tflite, graph = admit(tflite)
    graph.restarts = True
    code = Code()
    code.files["model.tflite"] = tflite
    _write_input(code, scaling, graph.inputs[0].dtype, _input_bytes(graph))
    finish = _write_output(code, graph.outputs[0].dtype)
    if backend == "tflm":
        return _on_tflm(code, tflite, graph, tflm_bytes, finish)
    return _compiled(code, graph, signal, streams, finish)
