"""Choosing the interpreter whose answers a network's code is held to, and how closely."""

import dataclasses

import numpy as np

from hartool.compiler.graph import Graph, Operator
from hartool.compiler.interpreter import LITERT, MICRO, Runner, has_litert, micro_runs, network_runner, split_flat
from hartool.compiler.kernels.catalogue import MOVES

FLOAT_SHARE = 0.001  # sums of floats differ in their last digits when they are added in another order
_LOOSE_SHARE = LITERT.tolerance / 256  # as many steps as an int8 output may then be out


def _computes_on(operator: Operator, dtype: str) -> bool:
    """Whether an operator does more than move or convert values of this type."""
    is_plain = operator.name in MOVES or operator.name in ("QUANTIZE", "DEQUANTIZE")
    return not is_plain and any(tensor.dtype == dtype for tensor in operator.outputs)


def choose_reference(tflite: bytes, graph: Graph) -> Runner:
    """Find the reference for an admitted network.

    That is TFLite Micro for one with int8 inside, if it can run it, and else LiteRT. The code gives TFLite Micro's very
    bits unless floats are computed. If those are then quantised, a last digit can tip a step.
    """
    on_floats = [_computes_on(operator, "float32") for operator in graph.operators]
    quantises = [operator.name == "QUANTIZE" for operator in graph.operators]
    on_int8 = any(quantises) or any(_computes_on(operator, "int8") for operator in graph.operators)
    runner = LITERT if has_litert() and not (on_int8 and micro_runs(tflite)) else network_runner()
    first_float = on_floats.index(True) if any(on_floats) else len(on_floats)
    tips_steps = any(quantises[first_float:]) or (any(quantises) and any(on_floats) and graph.has_state())
    is_loose = on_int8 and (runner != MICRO or tips_steps)
    if graph.outputs[0].dtype != "float32":
        return dataclasses.replace(runner, tolerance=LITERT.tolerance if is_loose else 0)
    if is_loose:
        return Runner(runner.name, tolerance=0, share=_LOOSE_SHARE)
    return Runner(runner.name, tolerance=0, share=FLOAT_SHARE if any(on_floats) else 0)


def tensor_sizes(values: np.ndarray) -> np.ndarray:
    """The size that each float of one tensor, [calls][values], is judged against.

    It is the largest magnitude on that call. Where that is tiny, as a lone probability may be, it is the largest on any
    of these calls instead, up to 1.
    """
    largest = np.abs(values).max(axis=1, keepdims=True)
    return np.broadcast_to(np.maximum(largest, min(1, largest.max())), values.shape)


def output_sizes(answers: np.ndarray, graph: Graph) -> np.ndarray:
    """The size that each float in these flat outputs is judged against, within its own tensor."""
    return np.concatenate([tensor_sizes(values) for values in split_flat(answers, graph.outputs)], axis=1)
