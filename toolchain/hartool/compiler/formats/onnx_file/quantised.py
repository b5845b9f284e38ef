"""Turning a quantised ONNX model into the float model of the same weights.

Each quantised tensor that the model computes becomes the real numbers that it stands for. Those are no longer rounded,
but they keep their range, because quantisers drop a ReLU that the range implies.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx

from hartool.compiler.formats.onnx_file.node import attributes_of, fold, is_foldable, names_read
from hartool.compiler.formats.onnx_file.source import Source, needed_nodes

FLOAT_FILE = "Give hartool the float model that this one was quantised from; `hartool adopt --int8` quantises that."

_MOST_INPUTS = 12  # of a quantised operator. Those that it leaves out count as ""
_FOLDING_OPSET = 21  # the reference operators lack the older forms of quantisation, which this one contains
# ONNX Runtime's operators whose inputs are (values, scale, zero point) for each operand, and then the output's two.
_LINEAR = ("Add", "AveragePool", "GlobalAveragePool", "LeakyRelu", "MatMul", "Mul", "Sigmoid", "Softmax")


def is_quantised(node: onnx.NodeProto) -> bool:
    name = node.op_type
    return name.startswith(("QLinear", "QGemm")) or name.endswith("Integer") or "quantize" in name.lower()


def float_twin(source: Source) -> onnx.ModelProto:
    """The float model of a quantised one. An operator that has no float form here stays, to be refused."""
    graph = source.model.graph
    twin = _Twin(graph, source.opset)
    for node in needed_nodes(graph, source.outputs):
        count = len(twin.nodes)
        try:
            twin.rewrite(node)
        except (KeyError, ValueError, IndexError):  # such as a scale that is computed
            twin.nodes[count:] = [node]
    read = set(source.outputs).union(*map(names_read, twin.nodes))
    ends = {*source.outputs, *(end.name for end in source.inputs)}
    weights = [onnx.numpy_helper.from_array(array, name) for name, array in twin.constants.items() if name in read]
    inputs, outputs = ([value for value in values if value.name in ends] for values in (graph.input, graph.output))
    return onnx.helper.make_model(
        onnx.helper.make_graph(twin.nodes, graph.name, inputs, outputs, weights),
        opset_imports=source.model.opset_import,
        ir_version=max(source.model.ir_version, onnx.IR_VERSION_2019_1_22),  # from which weights need not be inputs
    )


class _Twin:
    """The float model's nodes and constants, as they are written."""

    def __init__(self, graph: onnx.GraphProto, opset: int) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
        self._opset = opset
        self._levels: set[str] = set()  # the computed tensors that were quantised
        self._dynamic_zeros: set[str] = set()  # the zero points that were computed

    def rewrite(self, node: onnx.NodeProto) -> None:
        """Add the float form of a node."""
        name, inputs, attributes = node.op_type, [*node.input, *[""] * _MOST_INPUTS], attributes_of(node)
        if is_foldable(node) and all(each in self.constants for each in node.input if each):
            results = fold(
                node, self.constants, max(self._opset, _FOLDING_OPSET) if is_quantised(node) else self._opset
            )
            self.constants.update(zip(node.output, results, strict=False))
        elif name == "QuantizeLinear":
            self._limit(inputs[0], *inputs[1:3], output=node.output[0])
        elif name == "DequantizeLinear" or (name == "Cast" and inputs[0] in self._levels):
            self._add("Identity", inputs[:1], node.output[0])
        elif name == "DynamicQuantizeLinear":
            values, scale, zero_point = node.output
            self._add("Identity", inputs[:1], values)
            self.constants[scale] = np.array(1, np.float32)
            self._dynamic_zeros.add(zero_point)
        elif name in ("ConvInteger", "MatMulInteger") and inputs[2] in self._dynamic_zeros:
            weights = self._real(inputs[1], "", inputs[3], axis=0 if name == "ConvInteger" else -1)
            self._add(name.removesuffix("Integer"), [inputs[0], weights], node.output[0], attributes)
        elif name == "DynamicQuantizeLSTM":
            # An LSTM's eight inputs are followed by the scale and the zero point of each of its two sets of weights.
            inputs[1:3] = self._lstm_weights(inputs[1], *inputs[8:10]), self._lstm_weights(inputs[2], *inputs[10:12])
            self.nodes.append(onnx.helper.make_node("LSTM", inputs[:8], node.output, **attributes))
        elif name in ("QLinearConv", "QGemm"):
            self._weighted(node, inputs, attributes)
        elif name == "QLinearConcat":
            operands = self._operands(node.input[2:])
            self._limit(self._add("Concat", operands, attributes=attributes), *inputs[:2], output=node.output[0])
        elif (plain := name.removeprefix("QLinear")) in _LINEAR and plain != name:
            if attributes.pop("channels_last", 0):
                raise ValueError("its channels are last")
            attributes.pop("opset", None)
            end = 6 if plain in ("Add", "MatMul", "Mul") else 3
            result = self._add(plain, self._operands(inputs[:end]), attributes=attributes)
            self._limit(result, *inputs[end : end + 2], output=node.output[0])
        else:
            self.nodes.append(node)

    def _weighted(self, node: onnx.NodeProto, inputs: list[str], attributes: dict[str, Any]) -> None:
        """Add a QLinearConv or a QGemm, whose bias has the scale of the input times that of the weights."""
        if node.op_type == "QLinearConv":
            name, axis, (scale, zero_point, bias) = "Conv", 0, inputs[6:9]
        else:
            name, axis, (bias, scale, zero_point) = "Gemm", 0 if attributes.get("transB") else 1, inputs[6:9]
        operands = [inputs[0], self._real(inputs[3], inputs[4], inputs[5], axis)]
        if bias:
            bias_scale = self.constants[inputs[1]] * self.constants[inputs[4]] * attributes.get("alpha", 1)
            operands.append(self._constant(self.constants[bias] * bias_scale))
        if scale:
            self._limit(self._add(name, operands, attributes=attributes), scale, zero_point, output=node.output[0])
        else:
            self._add(name, operands, node.output[0], attributes)

    def _add(self, name: str, inputs: Sequence[str], output: str = "", attributes: dict[str, Any] | None = None) -> str:
        output = output or f"hartool/computed {len(self.nodes)}"
        self.nodes.append(onnx.helper.make_node(name, inputs, [output], **attributes or {}))
        return output

    def _constant(self, values: Any) -> str:
        name = f"hartool/constant {len(self.constants)}"
        self.constants[name] = np.asarray(values, np.float32)
        return name

    def _operands(self, inputs: Sequence[str]) -> list[str]:
        """The real tensors of inputs that come in threes: values, their scale and their zero point."""
        return [self._real(*operand) for operand in zip(inputs[::3], inputs[1::3], inputs[2::3], strict=True)]

    def _real(self, values: str, scale: str, zero_point: str, axis: int = -1) -> str:
        """The tensor of the real numbers that `values` stand for. Several scales lie along `axis`."""
        if values not in self.constants:
            return values
        levels = self.constants[values].astype(np.float32)
        along = [-1 if each == axis % levels.ndim else 1 for each in range(levels.ndim)]
        if zero_point:
            levels = levels - self.constants[zero_point].reshape(along)
        return self._constant(levels * self.constants[scale].reshape(along) if scale else levels)

    def _lstm_weights(self, values: str, scale: str, zero_point: str) -> str:
        """An LSTM's real weights. Quantised, they are transposed, with scales for each direction."""
        levels = self.constants[values].astype(np.float32).swapaxes(1, 2)
        scales, zeros = (self.constants[name].reshape(len(levels), -1, 1) for name in (scale, zero_point))
        return self._constant((levels - zeros) * scales)

    def _limit(self, values: str, scale: str, zero_point: str, *, output: str) -> None:
        """Keep values within the range of a quantisation that has one scale."""
        zero = self.constants[zero_point] if zero_point else np.array(0, np.uint8)
        levels = np.iinfo(zero.dtype)
        low, high = ((level - zero.item()) * self.constants[scale].item() for level in (levels.min, levels.max))
        self._add("Min", [self._add("Max", [values, self._constant(low)]), self._constant(high)], output)
        self._levels.add(output)
