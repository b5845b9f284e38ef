"""Making a translated graph small: nothing unused, nothing twice, and all that can be merged into weights merged."""

from collections import Counter

import numpy as np

from hartool.compiler import graph as schema
from hartool.compiler.formats.onnx_file.signals import floats
from hartool.compiler.graph import WEIGHTED, Graph, Operator, Tensor, reshape

_ACTIVATIONS = {"RELU": schema.RELU, "RELU6": schema.RELU6, "RELU_N1_TO_1": schema.RELU_N1_TO_1}
_ACTIVATION = "FusedActivationFunction"


def tidy(graph: Graph) -> Graph:
    """Tidy a graph in place, and return it. Each of its outputs must come from a RESHAPE."""
    graph.prune()
    _merge_into_layers(graph)
    _shorten_reshapes(graph)
    graph.prune()
    _share_constants(graph)
    return graph


def _readers(graph: Graph) -> Counter[Tensor | None]:
    return Counter([*graph.outputs, *(tensor for operator in graph.operators for tensor in operator.inputs)])


def _merge_into_layers(graph: Graph) -> None:
    """Merge biases, batch normalisations and activations into the operator before them, if they alone read it."""
    readers = _readers(graph)
    origins: dict[Tensor, Operator] = {}  # what computed each tensor that has one reader, seen through reshapes
    for index, operator in enumerate(graph.operators):
        origin = origins.get(operator.input(0))
        if origin and operator.name != "RESHAPE" and _merge(origin, operator):
            operator = graph.operators[index] = reshape(operator.input(0), operator.output)
        if operator.name != "RESHAPE":
            origin = operator
        if origin and readers[operator.output] == 1:
            origins[operator.output] = origin


def _merge(layer: Operator, follower: Operator) -> bool:
    """Make `layer` do the work of `follower` too, if it can. Returns whether it could."""
    if layer.options.get(_ACTIVATION) or follower.output.size != layer.output.size:
        return False
    if follower.name in _ACTIVATIONS and layer.name in (*WEIGHTED, "ADD", "MUL", "SUB"):
        layer.options[_ACTIVATION] = _ACTIVATIONS[follower.name]
        return True
    if follower.name not in ("ADD", "MUL") or layer.name not in WEIGHTED or follower.input(1).data is None:
        return False
    weights, biases = layer.constant(1), layer.constant(2)
    rows = np.broadcast_to(follower.constant(1), follower.output.shape).reshape(-1, len(biases))
    if np.any(rows != rows[0]) or not np.isfinite(rows).all():
        return False
    if follower.name == "ADD":
        layer.inputs[2] = floats(biases + rows[0])
    else:
        others = [axis for axis in range(weights.ndim) if axis != WEIGHTED[layer.name]]
        layer.inputs[1:] = floats(weights * np.expand_dims(rows[0], others)), floats(biases * rows[0])
    return True


def _shorten_reshapes(graph: Graph) -> None:
    """Make each chain of reshapes one, or none if it ends in the shape that it began with."""
    roots: dict[Tensor | None, Tensor] = {}
    for operator in graph.operators:
        for index, tensor in enumerate(operator.inputs):
            if tensor in roots and (operator.name == "RESHAPE" or roots[tensor].shape == operator.input(index).shape):
                operator.inputs[index] = roots[tensor]
        if operator.name == "RESHAPE":
            roots[operator.output] = operator.input(0)
    for index, output in enumerate(graph.outputs):
        root = roots[output]
        if root.shape == output.shape and root not in (*graph.inputs, *graph.outputs):
            graph.outputs[index], root.name = root, output.name


def _share_constants(graph: Graph) -> None:
    """Store equal constants once, as the steps of an unrolled layer need."""
    first: dict[tuple[str, tuple[int, ...], bytes], Tensor] = {}
    for operator in graph.operators:
        for index, tensor in enumerate(operator.inputs):
            if tensor and tensor.data is not None:
                operator.inputs[index] = first.setdefault((tensor.dtype, tensor.shape, tensor.data.tobytes()), tensor)
