"""Rewriting what TFLite Micro cannot run, or runs wrongly, so that it stays a reference and a back end."""

import math

import numpy as np

from hartool.compiler.graph import Graph, Operator, Tensor, integers, reshape

_WITH_WEIGHTS = ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED", "BATCH_MATMUL", "UNIDIRECTIONAL_SEQUENCE_LSTM")
HYBRID = (
    "The model is hybrid: it has int8 weights and float activations. The code computes in floats with those weights, "
    "where LiteRT first rounds each such layer's input to int8. With --backend tflm, the weights are stored as floats."
)


def _unpacked(stored: Tensor) -> Tensor:
    """The float constant that a smaller one stands for."""
    assert stored.data is not None
    is_symmetric = stored.dtype == "int8" and not stored.zero_points.any()
    return Tensor(stored.shape, "float32", data=stored.real(stored.data), packed=stored if is_symmetric else None)


def _is_quantised_constant(tensor: Tensor | None) -> bool:
    return tensor is not None and tensor.data is not None and tensor.dtype == "int8" and len(tensor.scales) > 0


def unpack_weights(graph: Graph) -> None:
    """Give float operators float weights, where the file has float16 or int8 ones."""
    floats: dict[Tensor, Tensor] = {}  # so that weights which operators share stay shared
    widened = set()
    for operator in list(graph.operators):
        source = operator.optional_input(0)
        if operator.name == "DEQUANTIZE" and source and source.data is not None:
            weights = _unpacked(source)
            operator.output.data, operator.output.packed = weights.data, weights.packed
            graph.operators.remove(operator)
            widened.add(source.dtype)
        elif operator.name in _WITH_WEIGHTS and source and source.dtype == "float32":
            for index, tensor in enumerate(operator.inputs):
                if tensor and _is_quantised_constant(tensor):
                    if tensor not in floats:
                        floats[tensor] = _unpacked(tensor)
                    operator.inputs[index] = floats[tensor]
    if floats:
        graph.tell(HYBRID)
    if "float16" in widened:
        graph.tell("Its float16 weights are stored as float32, so they take twice the flash.")
    if widened - {"float16"}:
        graph.tell("Its weights are dequantised at export, and not by an operator.")


def mend_relu6(graph: Graph) -> None:
    """Split each int8 RELU6 that changes the scale into a QUANTIZE that does, and a RELU6 that does not."""
    faulty = [operator for operator in graph.operators if operator.name == "RELU6" and _rescales(operator)]
    for operator in faulty:
        rescaled = operator.output.like(operator.output.shape)
        steps = [Operator("QUANTIZE", operator.inputs, [rescaled]), Operator("RELU6", [rescaled], operator.outputs)]
        graph.replace([operator], steps)
    if faulty:
        graph.tell(
            "TFLite Micro and LiteRT disagree on this file: its RELU6 has another scale after it than before, and "
            "TFLite Micro does not rescale. The code follows LiteRT, and so does the bundle's model.tflite, which has "
            "a QUANTIZE before the RELU6."
        )


def _rescales(operator: Operator) -> bool:
    """Whether an operator on int8 has another scale or zero point after it than before."""
    source, result = operator.input(0), operator.output
    if source.dtype != "int8" or not all(len(each.scales) and len(each.zero_points) for each in (source, result)):
        return False
    return (source.scale, source.zero_point) != (result.scale, result.zero_point)


def expand_tiles(graph: Graph) -> None:
    """Turn each TILE into a BROADCAST_TO for each axis that it repeats."""
    tiles = [each for each in graph.operators if each.name == "TILE" and each.input(1).data is not None]
    for operator in tiles:
        latest, steps = operator.input(0), []
        shape = list(latest.shape)
        for axis, times in enumerate(operator.constant(1).tolist()):
            if times > 1:
                before, after = math.prod(shape[:axis]), math.prod(shape[axis:])
                single, repeated = latest.like((before, 1, after)), latest.like((before, times, after))
                broadcast = Operator("BROADCAST_TO", [single, integers(repeated.shape)], [repeated], version=2)
                steps += [reshape(latest, single), broadcast]
                latest = repeated
                shape[axis] *= times
        if np.prod(shape) != operator.output.size:
            raise ValueError("a TILE's output does not follow from its input")
        graph.replace([operator], [*steps, reshape(latest, operator.output)])
    if tiles:
        graph.tell("TILE, which TFLite Micro lacks, became BROADCAST_TO.")
