"""Writing the int8 twin of a float graph, by TFLite's quantisation specification."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from hartool.adoption.int8.folding import biases_of, has_stored_weights
from hartool.adoption.int8.ranges import Range
from hartool.adoption.outputs import PROBABILITY_STEP, in_softmax_steps
from hartool.compiler.fused_lstm import BIASES, INPUT_WEIGHTS, LSTM, RECURRENT_WEIGHTS, fused_lstm
from hartool.compiler.graph import INT8_MAX, INT8_MIN, RESHAPES, WEIGHTED, Graph, Operator, Tensor, activation, constant
from hartool.compiler.kernels.lstm import plain_steps
from hartool.compiler.layer import Unsupported

# What both back ends take in int8, by how the output's scale comes about. Anything else stays in float.
MOVING = (*RESHAPES, "TRANSPOSE", "PAD", "SLICE", "STRIDED_SLICE", "SPLIT", "SPLIT_V", "UNPACK", "GATHER", "REVERSE_V2")
_KEEPING_SCALE = (*MOVING, "BROADCAST_TO", "MAX_POOL_2D", "AVERAGE_POOL_2D", "REDUCE_MAX", "RELU", "RELU6")
_SHARING_SCALE = ("CONCATENATION", "PACK", "MAXIMUM", "MINIMUM", "PADV2")
_RESCALING = ("ADD", "SUB", "MUL", "MEAN", "LEAKY_RELU", "PRELU", "ELU", "HARD_SWISH")
_FIXED_SCALE = {"SOFTMAX": (PROBABILITY_STEP, INT8_MIN), "LOGISTIC": (PROBABILITY_STEP, INT8_MIN), "TANH": (1 / 128, 0)}

_LEAST_SPAN = 1e-6  # so that a tensor that is always zero still gets a scale
_BIAS_LIMIT = 2**30  # leaves room in an int32 for the weighted sum
_LEAST_MULTIPLIER = 2.0**-24  # from a sum to an output; a channel whose weights are all but zero gets this


def _covering(shape: tuple[int, ...], span: Range) -> Tensor:
    """An int8 tensor for the values in a range, and for zero, which it holds exactly."""
    low, high = min(span[0], 0), max(span[1], 0)
    scale = max(high - low, _LEAST_SPAN) / (INT8_MAX - INT8_MIN)
    return activation(shape, scale, round(INT8_MIN - low / scale))


def _stored_like(values: np.ndarray, model: Tensor) -> Tensor:
    steps = np.clip(np.rint(values / model.scale) + model.zero_point, INT8_MIN, INT8_MAX)
    return constant(np.asarray(steps, np.int8), model.scale, model.zero_point)


def _mean_error(operator: Operator, errors: np.ndarray, mean_input: np.ndarray) -> np.ndarray:
    """What these errors in a layer's weights add to each of its output channels, on average."""
    if operator.name == "DEPTHWISE_CONV_2D":
        means = mean_input.mean(axis=(0, 1, 2))
        return np.asarray(errors.sum(axis=(0, 1, 2)) * means.repeat(errors.shape[-1] // len(means)))
    means = mean_input.reshape(-1, errors.shape[-1]).mean(axis=0)
    return np.asarray((errors * means).reshape(len(errors), -1).sum(axis=1))


def has_int8_form(operator: Operator) -> bool:
    """Whether `Int8Writer` can write an operator in int8."""
    if not operator.outputs or operator.output.dtype != "float32":
        return False
    if operator.name == LSTM:
        try:
            return plain_steps(operator) > 0 and not operator.options["TimeMajor"]
        except Unsupported:
            return False
    return has_stored_weights(operator) or operator.name in (
        *_KEEPING_SCALE,
        *_SHARING_SCALE,
        *_RESCALING,
        *_FIXED_SCALE,
    )


class Int8Writer:
    """Writes one int8 graph. `ranges` has an entry for each tensor that is not a constant."""

    def __init__(self, ranges: Mapping[Tensor, Range], means: Mapping[Tensor, np.ndarray]) -> None:
        self._means = means
        self._ranges = ranges
        self._graph = Graph([], [], [])
        self._int8: dict[Tensor, Tensor] = {}  # the twin of each float tensor that has one
        self._missing: set[Tensor] = set()  # the float tensors that only their twins stand for so far
        self._weights: dict[Tensor, Tensor] = {}  # so that weights which operators share stay shared
        self.origins: list[int] = []  # for each operator that is written, the number of the float one that it serves

    def write(self, graph: Graph, in_float: Collection[int], has_int8_input: bool) -> Graph:
        """Quantise all that can be, but for the operators with the numbers `in_float`."""
        source = graph.inputs[0]
        if has_int8_input:
            self._computed(source, _covering(source.shape, self._ranges[source]))
        self._graph.inputs, self._graph.initialiser = [self._int8.get(source, source)], graph.initialiser
        for number, operator in enumerate(graph.operators):
            moves_floats = operator.name in MOVING and not self._missing.intersection(operator.inputs)
            if number in in_float or moves_floats or not has_int8_form(operator):
                self._keep_float(operator)
            else:
                self._quantise(operator)
            self.origins += [number] * (len(self._graph.operators) - len(self.origins))
        result = graph.outputs[0]
        self._graph.outputs = [in_softmax_steps(self._graph, self._int8[result] if result in self._missing else result)]
        return self._graph

    def _computed(self, tensor: Tensor, twin: Tensor) -> Tensor:
        self._int8[tensor] = twin
        self._missing.add(tensor)
        return twin

    def _keep_float(self, operator: Operator) -> None:
        for tensor in dict.fromkeys(operator.inputs):
            if tensor in self._missing:
                self._graph.operators.append(Operator("DEQUANTIZE", [self._int8[tensor]], [tensor], version=2))
                self._missing.remove(tensor)
        self._graph.operators.append(operator)

    def _read(self, tensor: Tensor) -> Tensor:
        """The int8 twin of an operator's input. One of integers, such as a shape, stays as it is."""
        if tensor.dtype != "float32":
            return tensor
        if tensor not in self._int8 and tensor.data is not None:
            self._int8[tensor] = _stored_like(tensor.data, _covering((), (tensor.data.min(), tensor.data.max())))
        elif tensor not in self._int8:
            self._int8[tensor] = _covering(tensor.shape, self._ranges[tensor])
            self._graph.operators.append(Operator("QUANTIZE", [tensor], [self._int8[tensor]]))
        return self._int8[tensor]

    def _read_like(self, tensor: Tensor, model: Tensor) -> Tensor:
        """The int8 twin of an operator's input, with the scale and zero point of `model`."""
        if tensor.dtype == "float32" and tensor.data is not None:
            return _stored_like(tensor.data, model)
        twin = self._read(tensor)
        if twin.dtype != "int8" or (twin.scale, twin.zero_point) == (model.scale, model.zero_point):
            return twin
        self._graph.operators.append(Operator("QUANTIZE", [twin], [model.like(twin.shape)]))
        return self._graph.operators[-1].output

    def _quantise(self, operator: Operator) -> None:
        name, sources = operator.name, [tensor for tensor in operator.inputs if tensor]
        result = _covering(operator.output.shape, self._ranges[operator.output])
        if name == LSTM:
            self._graph.operators.append(self._lstm(operator, result))
            return
        if name in WEIGHTED:
            source = self._read(sources[0])
            inputs = [source, *self._weights_and_biases(operator, source, result)]
        elif name in _SHARING_SCALE:
            inputs = [self._read_like(tensor, result) for tensor in sources]
        else:
            inputs = [self._read(tensor) for tensor in sources]
        if name in _KEEPING_SCALE:
            result = next(tensor for tensor in inputs if tensor.dtype == "int8")
        elif name in _FIXED_SCALE:
            result = activation(result.shape, *_FIXED_SCALE[name])
        outputs = [self._computed(tensor, result.like(tensor.shape)) for tensor in operator.outputs]
        self._graph.operators.append(dataclasses.replace(operator, inputs=list(inputs), outputs=outputs))

    def _weights_and_biases(self, operator: Operator, source: Tensor, result: Tensor) -> tuple[Tensor, Tensor]:
        """Symmetric int8 weights with a scale for each output channel, and int32 biases that offset their rounding."""
        floats, biases, axis = operator.input(1), biases_of(operator).astype(np.float64), WEIGHTED[operator.name]
        if floats not in self._weights:
            channels_last = np.moveaxis(operator.constant(1), axis, -1)
            peaks = np.abs(channels_last).reshape(-1, len(biases)).max(axis=0)
            least = np.maximum(np.abs(biases) / _BIAS_LIMIT, result.scale * _LEAST_MULTIPLIER) / source.scale
            scales = np.maximum(peaks / INT8_MAX, least).astype(np.float32)
            steps = np.moveaxis(np.rint(channels_last / scales), -1, axis)
            self._weights[floats] = constant(steps.astype(np.int8), scales, axis=axis)
        weights = self._weights[floats]
        assert weights.data is not None
        if (mean := self._means.get(operator.input(0))) is not None:
            biases -= _mean_error(operator, weights.real(weights.data) - operator.constant(1), mean)
        bias_scales = weights.scales.astype(np.float64) * source.scale
        bias_steps = np.clip(np.rint(biases / bias_scales), -_BIAS_LIMIT, _BIAS_LIMIT)
        return weights, constant(bias_steps.astype(np.int32), bias_scales)

    def _lstm(self, operator: Operator, result: Tensor) -> Operator:
        stacked = [
            np.concatenate([operator.constant(index) for index in indices])
            for indices in (INPUT_WEIGHTS, RECURRENT_WEIGHTS, BIASES)
        ]
        lstm, _ = fused_lstm(self._read(operator.input(0)), result.like((1, result.shape[-1])), *stacked)
        lstm.options["CellClip"] = operator.options["CellClip"]
        self._computed(operator.output, lstm.output)
        return lstm
