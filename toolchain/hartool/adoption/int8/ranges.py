"""Measuring the values that a float network's tensors take, and choosing the range that int8 is to cover for each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hartool.adoption.editing import producer
from hartool.compiler.fused_lstm import LSTM
from hartool.compiler.graph import RESHAPES, WEIGHTED, Graph, Tensor
from hartool.compiler.interpreter import LITERT, Interpreter
from hartool.compiler.readers.flatbuffer import write_tflite
from hartool.compiler.silence import silenced
from hartool_targets.errors import InputError

Range = tuple[float, float]
_DECISIVE = 6.0  # a logit that leads or trails by this much has a probability within one step of 1 or 0
_FLAT_BEYOND = {"LOGISTIC": 8.0, "TANH": 4.0}  # an input beyond this gives the same in int8
# Clamping the input of one of these to the range of its output changes nothing.
_CLAMPING = (*RESHAPES, "TRANSPOSE", "CONCATENATION", "PACK", "MAX_POOL_2D", "REDUCE_MAX", "RELU", "RELU6")


@dataclass(frozen=True)
class Measurements:
    """What the tensors of a float network held on some windows."""

    extremes: Mapping[Tensor, np.ndarray]  # the least and the greatest value on each window, as [windows][2]
    means: Mapping[Tensor, np.ndarray]  # of each value over the windows, for the tensors that follow a layer of weights
    of_logits: Mapping[Tensor, Range]  # the part of a last softmax's input that decides its answers


def _read_by_later_weights(graph: Graph) -> set[Tensor]:
    """The inputs of the layers with weights that follow another. Rescaling the network's input leaves them alone."""
    later: set[Tensor | None] = set()
    for operator in graph.operators:
        if operator.name in (*WEIGHTED, LSTM) or later.intersection(operator.inputs):
            later.update(operator.outputs)
    return {each.input(0) for each in graph.operators if each.name in WEIGHTED and each.input(0) in later}


def measure_tensors(graph: Graph, inputs: np.ndarray) -> Measurements:
    """Run a float network on these flat inputs, and watch every tensor."""
    tensors = [tensor for operator in graph.operators for tensor in operator.outputs if tensor.dtype == "float32"]
    last = producer(graph, graph.outputs[0])
    logits = last.input(0) if last and last.name == "SOFTMAX" and last.input(0) in tensors else None
    extremes, best_two = np.empty((len(tensors), len(inputs), 2)), []
    sums = {tensor: np.zeros(tensor.shape) for tensor in _read_by_later_weights(graph)}
    with silenced():
        interpreter = Interpreter(
            write_tflite(Graph(graph.operators, graph.inputs, tensors, graph.initialiser)), LITERT
        )
    for number, row in enumerate(inputs):
        interpreter.rest()
        results = interpreter.call([row])
        extremes[:, number] = [(values.min(), values.max()) for values in results]
        by_tensor = dict(zip(tensors, results, strict=True))
        for tensor, total in sums.items():
            total += by_tensor[tensor].reshape(tensor.shape)
        if logits:
            best_two.append(np.sort(by_tensor[logits], axis=None)[-2:])
    if not np.isfinite(extremes).all():
        raise InputError("The model computes values that are not finite, so it cannot be quantised. Leave out --int8.")
    of_logits = {}
    if logits and last and last.options["Beta"] == 1:
        seconds, firsts = np.transpose(best_two)
        of_logits[logits] = (float(firsts.min()) - _DECISIVE, float(seconds.max()) + _DECISIVE)
    means = {tensor: total / len(inputs) for tensor, total in sums.items()}
    return Measurements(dict(zip(tensors, extremes, strict=True)), means, of_logits)


def choose_ranges(graph: Graph, measured: Measurements, clipped: float) -> dict[Tensor, Range]:
    """Give each tensor a range that all but the share `clipped` of the windows keep within."""
    ranges: dict[Tensor, Range] = {}
    needed: dict[Tensor, list[Range]] = {}  # by each reader: the range beyond which values make no difference to it
    for operator in reversed(graph.operators):
        for tensor in operator.outputs:
            if tensor not in measured.extremes:
                continue
            lows, highs = measured.extremes[tensor].T
            share = 0 if tensor in measured.of_logits else clipped
            low, high = float(np.quantile(lows, share)), float(np.quantile(highs, 1 - share))
            wanted = [measured.of_logits[tensor]] if tensor in measured.of_logits else needed.get(tensor, [])
            if wanted and tensor not in graph.outputs:
                low, high = max(low, min(each[0] for each in wanted)), min(high, max(each[1] for each in wanted))
            readers = graph.consumers(tensor)
            is_passed_on = len(readers) == 1 and readers[0].name in _CLAMPING and readers[0].output in ranges
            ranges[tensor] = ranges[readers[0].output] if is_passed_on else (low, high)
        limit = _FLAT_BEYOND.get(operator.name, np.inf)
        for source in filter(None, operator.inputs):
            needed.setdefault(source, []).append((-limit, limit))
    return ranges
