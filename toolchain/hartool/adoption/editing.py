"""Finding one's way about a graph, and writing it out after changes."""

import dataclasses

from hartool.compiler.graph import RESHAPES, Graph, Operator, Tensor
from hartool.compiler.readers.flatbuffer import write_tflite

CONVERSIONS = ("QUANTIZE", "DEQUANTIZE")
_DEQUANTIZE_BY_CHANNEL = 5  # the operator's first version that takes a scale for each channel


def producer(graph: Graph, tensor: Tensor) -> Operator | None:
    return next((operator for operator in graph.operators if tensor in operator.outputs), None)


def only_consumer(graph: Graph, tensor: Tensor) -> Operator | None:
    """The operator that reads a tensor, if nothing else needs it."""
    consumers = graph.consumers(tensor)
    return consumers[0] if len(consumers) == 1 and tensor not in graph.outputs else None


def leading_moves(graph: Graph, names: tuple[str, ...] = (*RESHAPES, "TRANSPOSE", *CONVERSIONS)) -> list[Operator]:
    """The operators of these names that the whole input goes through first, one after the other."""
    moves, tensor = [], graph.inputs[0]
    while (operator := only_consumer(graph, tensor)) and operator.name in names:
        moves.append(operator)
        tensor = operator.output
    return moves


def copy_of(graph: Graph) -> Graph:
    """A graph with the same tensors, whose operators can be changed."""
    operators = [
        dataclasses.replace(operator, inputs=list(operator.inputs), options=dict(operator.options))
        for operator in graph.operators
    ]
    return Graph(operators, list(graph.inputs), list(graph.outputs), graph.initialiser)


def stored_form(graph: Graph) -> bytes:
    """The .tflite of an admitted graph, in which the weights that `admit` unpacked are int8 again."""
    stored = copy_of(graph)
    unpacking: dict[Tensor, Operator] = {}
    for operator in stored.operators:
        for index, tensor in enumerate(operator.inputs):
            if tensor and tensor.packed:
                floats = Tensor(tensor.shape, "float32")
                step = Operator("DEQUANTIZE", [tensor.packed], [floats], version=_DEQUANTIZE_BY_CHANNEL)
                operator.inputs[index] = unpacking.setdefault(tensor, step).output
    stored.operators[:0] = unpacking.values()
    return write_tflite(stored)
