"""Moving constant gains and offsets, such as a batch normalisation's, into the weights of a float network.

In int8 each MUL and ADD would round once more, and all channels would share a scale. Weights have one for each.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hartool.adoption.editing import leading_moves, only_consumer, producer
from hartool.compiler.fused_lstm import BIASES, INPUT_WEIGHTS, LSTM
from hartool.compiler.graph import NONE, RELU, RESHAPES, VALID, WEIGHTED, Graph, Operator, Tensor, constant, reshape

_ACTIVATION = "FusedActivationFunction"
_Edit = tuple[Operator, int, np.ndarray]  # new values for one of an operator's inputs


@dataclass(frozen=True)
class Affine:
    """x * gains + offsets, with a gain and an offset for each value of a tensor."""

    gains: np.ndarray
    offsets: np.ndarray

    def reshaped(self, shape: tuple[int, ...]) -> "Affine":
        return Affine(self.gains.reshape(shape), self.offsets.reshape(shape))

    def spread(self, shape: tuple[int, ...]) -> "Affine":
        return Affine(np.broadcast_to(self.gains, shape), np.broadcast_to(self.offsets, shape))

    def without_axis(self, axis: int) -> "Affine | None":
        """Shrink an axis to one entry, if all along it are the same."""
        first = Affine(self.gains.take([0], axis), self.offsets.take([0], axis))
        return first if np.all(self.gains == first.gains) and np.all(self.offsets == first.offsets) else None

    def by_channel(self, channels: int) -> "Affine | None":
        """One entry for each channel, if the tensor is rows of so many that are all treated alike."""
        row = None if self.gains.size % channels else self.reshaped((-1, channels)).without_axis(0)
        return row and row.reshaped((channels,))


def biases_of(operator: Operator) -> np.ndarray:
    """The biases of a convolution or a dense layer, which are zero if it has none."""
    if operator.optional_input(2):
        return operator.constant(2)
    return np.zeros(operator.input(1).shape[WEIGHTED[operator.name]], np.float32)


def has_stored_weights(operator: Operator) -> bool:
    return operator.name in WEIGHTED and all(tensor.data is not None for tensor in operator.inputs[1:] if tensor)


def _owns_weights(graph: Graph, operator: Operator) -> bool:
    """Whether an operator's weights can be changed without making a second copy of them."""
    return has_stored_weights(operator) and len(graph.consumers(operator.input(1))) == 1


def _apply(edits: list[_Edit]) -> None:
    for operator, index, values in edits:
        operator.inputs += [None] * (index + 1 - len(operator.inputs))
        operator.inputs[index] = constant(values.astype(np.float32))


def _into_rows(operator: Operator, pairs: list[tuple[int, int]], affine: Affine) -> list[_Edit] | None:
    """Absorb into matrices that multiply each row of the input. `pairs` has the indices of each and of its biases."""
    row = affine.by_channel(operator.input(pairs[0][0]).shape[1])
    if row is None:
        return None
    edits = []
    for at_weights, at_biases in pairs:
        weights = operator.constant(at_weights)
        biases = operator.constant(at_biases) if operator.optional_input(at_biases) else 0
        edits += [(operator, at_weights, weights * row.gains), (operator, at_biases, biases + weights @ row.offsets)]
    return edits


def _into_convolution(operator: Operator, affine: Affine) -> list[_Edit] | None:
    weights, shape = operator.constant(1), operator.input(0).shape
    is_padded = operator.options["Padding"] != VALID and weights.shape[1:3] != (1, 1)
    if is_padded and affine.offsets.any():  # the padding would get the offsets too
        return None
    for axis in (1, 2):
        if is_padded or weights.shape[axis] != shape[axis]:  # the kernel slides along this axis
            if (shrunk := affine.without_axis(axis)) is None:
                return None
            affine = shrunk
    gains, offsets, summed = affine.gains, affine.offsets, (1, 2, 3)
    if operator.name == "DEPTHWISE_CONV_2D":
        copies, summed = weights.shape[3] // shape[3], (0, 1, 2)
        gains, offsets = gains.repeat(copies, axis=3), offsets.repeat(copies, axis=3)
    elif weights.shape[3] != shape[3]:  # a grouped convolution
        return None
    return [(operator, 1, weights * gains), (operator, 2, biases_of(operator) + (weights * offsets).sum(axis=summed))]


def _after(operator: Operator, affine: Affine) -> Affine | None:
    """The affine after an operator that does the same as this one before it, if there is one."""
    source, result = operator.input(0), operator.output
    if operator.name in RESHAPES:
        return affine.reshaped(result.shape)
    if operator.name == "TRANSPOSE":
        return Affine(affine.gains.transpose(operator.constant(1)), affine.offsets.transpose(operator.constant(1)))
    commutes = {
        "AVERAGE_POOL_2D": True,
        "MEAN": True,
        "MAX_POOL_2D": affine.gains.min() > 0,
        "REDUCE_MAX": affine.gains.min() > 0,
        "PAD": not affine.offsets.any(),
    }
    if not commutes.get(operator.name) or operator.options.get(_ACTIVATION) or source.shape[-1:] != result.shape[-1:]:
        return None
    if operator.name in ("MEAN", "REDUCE_MAX") and np.isin(operator.constant(1), (-1, len(source.shape) - 1)).any():
        return None
    row = affine.by_channel(source.shape[-1])
    return row and row.spread(result.shape)


def _edits_to_absorb(graph: Graph, tensor: Tensor, affine: Affine) -> list[_Edit] | None:
    if tensor in graph.outputs:
        return None
    edits = []
    for operator in graph.consumers(tensor):
        if tensor in operator.inputs[1:]:
            return None
        if operator.name == LSTM and all(operator.optional_input(index) for index in INPUT_WEIGHTS):
            more = _into_rows(operator, list(zip(INPUT_WEIGHTS, BIASES, strict=True)), affine)
        elif _owns_weights(graph, operator):
            is_dense = operator.name == "FULLY_CONNECTED"
            more = _into_rows(operator, [(1, 2)], affine) if is_dense else _into_convolution(operator, affine)
        else:
            later = _after(operator, affine)
            more = _edits_to_absorb(graph, operator.output, later) if later else None
        if more is None:
            return None
        edits += more
    return edits


def absorb(graph: Graph, tensor: Tensor, affine: Affine) -> bool:
    """Change the next layers' weights as if `affine` were applied to a tensor. Returns whether that was possible."""
    edits = _edits_to_absorb(graph, tensor, affine.reshaped(tensor.shape))
    _apply(edits or [])
    return edits is not None


def _as_affine(operator: Operator) -> tuple[Tensor, Affine] | None:
    """The tensor that an operator reads and what it does to it, if that is arithmetic with a constant."""
    if operator.name not in ("ADD", "SUB", "MUL", "DIV") or operator.output.dtype != "float32":
        return None
    first, second = operator.input(0), operator.input(1)
    is_swapped = first.data is not None  # the constant comes first
    source, values = (second, first.data) if is_swapped else (first, second.data)
    if values is None or source.data is not None or source.size != operator.output.size:
        return None
    values, ones, zeros = values.astype(np.float64), np.ones(1), np.zeros(1)
    if operator.name == "DIV":
        affine = Affine(1 / values, zeros) if values.all() and not is_swapped else None
    elif operator.name == "SUB":
        affine = Affine(-ones, values) if is_swapped else Affine(ones, -values)
    else:
        affine = Affine(ones, values) if operator.name == "ADD" else Affine(values, zeros)
    return (source, affine.spread(operator.output.shape or (1,)).reshaped((-1,))) if affine else None


def _run_from(graph: Graph, first: Operator | None) -> tuple[list[Operator], Affine] | None:
    """The longest run of arithmetic with constants that begins at an operator, and what it does in all."""
    run, whole, operator = [], Affine(np.ones(1), np.zeros(1)), first
    while operator and (found := _as_affine(operator)):
        step = found[1]
        whole = Affine(whole.gains * step.gains, whole.offsets * step.gains + step.offsets)
        run.append(operator)
        operator = None if operator.options.get(_ACTIVATION) else only_consumer(graph, operator.output)
    return (run, whole) if run else None


def _source_of(run: list[Operator]) -> Tensor:
    return next(tensor for tensor in run[0].inputs if tensor and tensor.data is None)


def take_input_scaling(graph: Graph, channels: int) -> Affine:
    """Take out any scaling of each channel that a network begins with, and return it."""
    moves = leading_moves(graph, RESHAPES)
    tensor = moves[-1].output if moves else graph.inputs[0]
    if found := _run_from(graph, only_consumer(graph, tensor)):
        run, row = found[0], found[1].by_channel(channels)
        if row and row.gains.all() and not run[-1].options.get(_ACTIVATION):
            graph.replace(run, [reshape(tensor, run[-1].output)])
            return row
    return Affine(np.ones(channels), np.zeros(channels))


def _layer_before(graph: Graph, tensor: Tensor) -> Operator | None:
    """The convolution or dense layer whose whole output becomes this tensor, and goes nowhere else."""
    while only_consumer(graph, tensor) and (operator := producer(graph, tensor)):
        if operator.name not in RESHAPES:
            return operator if _owns_weights(graph, operator) else None
        tensor = operator.input(0)
    return None


def _scale_outputs(layer: Operator, row: Affine) -> None:
    weights = np.moveaxis(layer.constant(1), WEIGHTED[layer.name], -1) * row.gains
    biases = biases_of(layer) * row.gains + row.offsets
    _apply([(layer, 1, np.moveaxis(weights, -1, WEIGHTED[layer.name])), (layer, 2, biases)])


def _as_depthwise(source: Tensor, result: Tensor, affine: Affine, activation: int) -> list[Operator]:
    """Apply an affine by a 1x1 depthwise convolution, which rounds once and has a scale for each channel."""
    row = affine.by_channel(result.shape[-1]) or affine
    channels = row.gains.size
    before, after = (source.like((1, 1, source.size // channels, channels)) for _ in range(2))
    weights, biases = (
        constant(row.gains.astype(np.float32).reshape(1, 1, 1, -1)),
        constant(row.offsets.astype(np.float32)),
    )
    ones = dict.fromkeys(("StrideW", "StrideH", "DilationWFactor", "DilationHFactor", "DepthMultiplier"), 1)
    options = {"Padding": VALID, _ACTIVATION: activation, **ones}
    layer = Operator("DEPTHWISE_CONV_2D", [before, weights, biases], [after], "DepthwiseConv2DOptions", options)
    return [reshape(source, before), layer, reshape(after, result)]


def _fold(graph: Graph, run: list[Operator], affine: Affine) -> None:
    """Fold a run into the layer before it or those after it, or else make it one operator."""
    source, result, activation = _source_of(run), run[-1].output, run[-1].options.get(_ACTIVATION, NONE)
    layer = _layer_before(graph, source)
    row = layer and affine.by_channel(layer.output.shape[-1])
    if layer and row and layer.options.get(_ACTIVATION, NONE) == NONE and layer.options_type != "NONE":
        _scale_outputs(layer, row)
        layer.options[_ACTIVATION] = activation
        graph.replace(run, [reshape(source, result)])
        return
    if len(run) == 1:
        return
    if layer and row and layer.options.get(_ACTIVATION) == RELU:
        # The gains' sizes can go before the ReLU, where they even out the channels' ranges.
        sizes = np.where(row.gains != 0, np.abs(row.gains), 1)
        _scale_outputs(layer, Affine(sizes, np.zeros_like(sizes)))
        affine = dataclasses.replace(affine, gains=np.sign(affine.gains))
    if activation == NONE and absorb(graph, result, affine):
        graph.replace(run, [reshape(source, result)])
    else:
        graph.replace(run, _as_depthwise(source, result, affine, activation))


def fold_arithmetic(graph: Graph) -> None:
    """Fold away what arithmetic with constants can be, in place. The answers stay the same, but for rounding."""
    done: set[Operator] = set()
    for operator in list(graph.operators):
        if operator not in done and (found := _run_from(graph, operator)):
            done.update(found[0])
            _fold(graph, *found)
