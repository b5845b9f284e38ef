"""Writing the C++ glue that runs a network on TFLite Micro, and sizing its memory."""

import functools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

from hartool.compiler.fused_lstm import LSTM
from hartool.compiler.graph import Graph, Tensor
from hartool.compiler.interpreter import MICRO, network_runner
from hartool.compiler.tflm.resolver import narrow_headers, registrations
from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.csource.templates import Templates
from hartool_targets.errors import InputError

_ALIGNMENT = 16  # bytes, of the arena and of each buffer in it
_SCRATCH_BYTES_PER_WEIGHT = 4  # of one filter: CMSIS-NN widens two columns to int16
_SUM_BYTES = 4  # an int32 for each filter
# The rest are generous, even for 64-bit pointers.
_INTERPRETER_BYTES = 512
_RESOLVER_ENTRY_BYTES = 80
_BYTES_PER_OPERATOR = 512
_BYTES_PER_CHANNEL = 16


@functools.lru_cache(8)
def host_arena_bytes(tflite: bytes) -> int:
    """The smallest arena that the host's interpreter runs in.

    It is found in another process, as a model may abort it.
    """
    search = subprocess.run(
        [sys.executable, "-P", "-m", "hartool.compiler.tflm.smallest_arena"], input=tflite, capture_output=True
    )
    if search.returncode:
        reason = " ".join(search.stderr.decode(errors="replace").split())[:300] or "it crashed"
        raise InputError(f"TFLite Micro cannot run this model: {reason}")
    return int(search.stdout.split()[-1])


def _bytes(tensor: Tensor) -> int:
    return tensor.size * np.dtype(tensor.dtype).itemsize if tensor.dtype != "resource" else 0


def _cmsis_nn_bytes(graph: Graph) -> int:
    """Room for what CMSIS-NN adds to the arena: the largest layer's scratch, and each dense layer's kernel sums."""
    scratch = sums = 0
    for operator in graph.operators:
        kernel = operator.optional_input(1)
        if kernel is None or kernel.data is None or kernel.dtype != "int8" or not kernel.shape:
            continue
        filters = kernel.shape[0]
        scratch = max(scratch, _SCRATCH_BYTES_PER_WEIGHT * kernel.size // filters + _ALIGNMENT)
        if len(kernel.shape) == 2:
            sums += _SUM_BYTES * filters + _ALIGNMENT
    return scratch + sums


def _unshared_arena_bytes(graph: Graph) -> int:
    """An upper bound on the arena: as if no tensor's memory were ever reused."""
    tensors = [*graph.inputs, *(tensor for operator in graph.operators for tensor in operator.outputs)]
    return sum(_bytes(each) + _BYTES_PER_CHANNEL * (each.shape or (1,))[-1] + _BYTES_PER_OPERATOR for each in tensors)


def estimate_bytes(tflite: bytes, graph: Graph) -> int:
    """Enough memory for any build of TFLite Micro. Its arena is measured on the host, where that can be done."""
    arena = host_arena_bytes(tflite) if network_runner() == MICRO else _unshared_arena_bytes(graph)
    resolver = _RESOLVER_ENTRY_BYTES * len({operator.name for operator in graph.operators})
    return arena + _cmsis_nn_bytes(graph) + _INTERPRETER_BYTES + resolver


def int8_lstm_steps(graph: Graph) -> list[int]:
    """The steps that each fused int8 LSTM takes in a call."""
    lstms = [operator for operator in graph.operators if operator.name == LSTM and operator.output.dtype == "int8"]
    return [operator.output.size // operator.output.shape[-1] for operator in lstms]


def write(
    code: Code, tflite: bytes, graph: Graph, measured_bytes: int | None, source: str, target: str
) -> tuple[list[str], list[str]]:
    """Add the model and its C++ glue to `code`.

    Returns the statements that set the interpreter up, and those that run it from `source` to `target`.
    """
    code.use("har_core.h", "har_tflm.h")
    needed_bytes = measured_bytes or estimate_bytes(tflite, graph)
    code.tflm_bytes = math.ceil(needed_bytes / _ALIGNMENT) * _ALIGNMENT
    code.members.append(
        f"uint8_t tflm[{code.tflm_bytes}]; /* the interpreter and its arena; har_t must not move after har_init() */"
    )
    code.files["model.tflite"] = tflite
    code.files["src/har_tflm.cc"] = Templates(Path(__file__).parent).render(
        "tflm.cc",
        model_array=ctext.table("har_tflite_model", np.frombuffer(tflite, np.uint8)),
        operators=registrations(graph),
        narrow_headers=narrow_headers(graph),
        input_bytes=[_bytes(tensor) for tensor in graph.inputs],
        output_bytes=[_bytes(tensor) for tensor in graph.outputs],
        needs_lstm_state=graph.remembers() and bool(int8_lstm_steps(graph)),
        variables=len(graph.first_values()),
        resets=graph.restarts and graph.has_state() and not graph.initialiser,
    )
    init = ["har_tflm_init(har->tflm, (int32_t)sizeof har->tflm);"]
    invoke = [ctext.call("har_tflm_invoke", "har->tflm", source, target)]
    # Only a new interpreter gives variables their first values again.
    return init, [*init, *invoke] if graph.restarts and graph.initialiser else invoke
