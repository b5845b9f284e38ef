"""TFLite's fused LSTM operator: its inputs, and how to write it, since the converter no longer does."""

import numpy as np

from hartool.compiler.graph import INT8_MAX, TANH, Operator, Tensor, activation, constant, integers

LSTM = "UNIDIRECTIONAL_SEQUENCE_LSTM"
GATES = ("input", "forget", "cell", "output")  # TFLite's order, which is PyTorch's too
# The operator's inputs, by index. Each range has one for each gate.
SEQUENCE = 0
INPUT_WEIGHTS = range(1, 5)
RECURRENT_WEIGHTS = range(5, 9)
BIASES = range(12, 16)
HIDDEN = 18
CELL = 19
INPUT_COUNT = 24  # the rest are for peepholes, a projection and normalisation

SUM_BITS = 12  # a gate's weighted sum is Q3.12
_CELL_SCALE = 2.0**-10  # to 32, far into where tanh is flat
_LEAST_PEAK = 1e-6  # so that weights that are all zero still get a scale
_BIAS_LIMIT = 2**30  # leaves room in an int32 for the weighted sum
_TIME_AXIS = 1


def _quantized(weights: np.ndarray) -> Tensor:
    """Symmetric int8 weights with one scale."""
    scale = max(float(np.abs(weights).max()), _LEAST_PEAK) / INT8_MAX
    return constant(np.rint(weights / scale).astype(np.int8), scale)


def last_step(sequence: Tensor, last: Tensor) -> Operator:
    """The operator that takes the last step of `sequence`."""
    _, steps, units = sequence.shape
    begin, end, strides = integers([0, steps - 1, 0]), integers([1, steps, units]), integers([1, 1, 1])
    options = {"ShrinkAxisMask": 1 << _TIME_AXIS}
    return Operator("STRIDED_SLICE", [sequence, begin, end, strides], [last], "StridedSliceOptions", options)


def fused_lstm(
    source: Tensor, last: Tensor, input_weights: np.ndarray, recurrent_weights: np.ndarray, biases: np.ndarray
) -> list[Operator]:
    """The operators of an LSTM from `source`, [1][steps][inputs], to the `last` step's output.

    The weights and biases are real numbers, with the gates' rows stacked.
    """
    steps, units = source.shape[_TIME_AXIS], last.size
    inputs: list[Tensor | None] = [None] * INPUT_COUNT
    inputs[SEQUENCE] = source
    for gate in range(len(GATES)):
        rows = slice(gate * units, (gate + 1) * units)
        on_input = _quantized(input_weights[rows])
        bias_scale = source.scale * on_input.scale
        bias = np.rint(biases[rows] / bias_scale).clip(-_BIAS_LIMIT, _BIAS_LIMIT)
        inputs[INPUT_WEIGHTS[gate]] = on_input
        inputs[RECURRENT_WEIGHTS[gate]] = _quantized(recurrent_weights[rows])
        inputs[BIASES[gate]] = constant(bias.astype(np.int32), bias_scale)
    hidden = last.like((1, units))
    cell = activation((1, units), _CELL_SCALE, 0, "int16")
    hidden.is_variable = cell.is_variable = True
    inputs[HIDDEN], inputs[CELL] = hidden, cell

    # TFLite Micro ignores the intermediates. LiteRT wants five, and takes the output's scale from the last.
    gate_sums = [activation((0,), 2.0**-SUM_BITS, 0, "int16") for _ in GATES]
    lstm = _operator(inputs, last.like((1, steps, units)))
    lstm.intermediates = [*gate_sums, last.like((0,))]
    return [lstm, last_step(lstm.output, last)]


def float_lstm(
    source: Tensor, input_weights: np.ndarray, recurrent_weights: np.ndarray, biases: np.ndarray
) -> Operator:
    """The float operator from `source`, [1][steps][inputs], to every step's output. The gates' rows are stacked."""
    steps, units = source.shape[_TIME_AXIS], recurrent_weights.shape[1]
    inputs: list[Tensor | None] = [None] * INPUT_COUNT
    inputs[SEQUENCE] = source
    for indices, stacked in ((INPUT_WEIGHTS, input_weights), (RECURRENT_WEIGHTS, recurrent_weights), (BIASES, biases)):
        for index, of_gate in zip(indices, np.split(stacked.astype(np.float32), len(GATES)), strict=True):
            inputs[index] = constant(of_gate)
    for index in (HIDDEN, CELL):
        inputs[index] = Tensor((1, units), "float32", is_variable=True)
    return _operator(inputs, source.like((1, steps, units)))


def _operator(inputs: list[Tensor | None], sequence: Tensor) -> Operator:
    options = {"FusedActivationFunction": TANH, "CellClip": 0.0, "TimeMajor": False}
    return Operator(LSTM, inputs, [sequence], "UnidirectionalSequenceLSTMOptions", options)
