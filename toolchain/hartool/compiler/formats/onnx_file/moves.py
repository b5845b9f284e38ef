"""The ONNX operators that only move values: those that reshape, select, join, pad or repeat."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from hartool.compiler.formats.onnx_file.node import Node, Translation
from hartool.compiler.formats.onnx_file.signals import (
    Builder,
    Signal,
    Value,
    around,
    computed,
    floats,
    laid_out,
    largest_signal,
    nested_loops,
    permuted,
    resized,
)
from hartool.compiler.graph import Tensor, integers
from hartool.compiler.layer import Unsupported

_RESIZE_WITH_REGION = 11  # the opset from which Resize has its present inputs
# The ways of finding a Resize's nearest value that, for a whole factor, repeat each value equally often.
_REPEATING_RULES = (
    (b"asymmetric", b"floor"),
    (b"tf_half_pixel_for_nn", b"floor"),
    (b"half_pixel", b"round_prefer_floor"),
    (b"half_pixel", b"round_prefer_ceil"),
)


def take(value: Value, axis: int, indices: Sequence[int] | np.ndarray) -> Value:
    """The slices at these indices of one axis, none of which is negative."""
    indices = np.asarray(indices, int)
    if not isinstance(value, Signal):
        return value.take(indices, axis)
    shape = resized(value.shape, axis, len(indices))
    if not len(indices):
        return np.zeros(shape, np.float32)
    if np.array_equal(indices, np.arange(value.shape[axis])):
        return value
    if (unstacked := _unstacked(value, value.addresses.take(indices, axis))) is not None:
        return unstacked
    order = value.order()
    source = laid_out(value, order, around(value.shape, order, axis))
    return value.builder.signal(_take_middle(value.builder, source, indices), shape, order)


def _unstacked(signal: Signal, addresses: np.ndarray) -> Signal | None:
    """The elements at these addresses, if they are whole tensors of a stack. Then the stack may never be built."""
    parts = signal.builder.stacks.get(signal.tensor)
    if parts is None:
        return None
    size = parts[0].size
    numbers, within = np.divmod(addresses, size)
    chosen = np.unique(numbers)
    addresses = np.searchsorted(chosen, numbers) * size + within
    takes_each_once = len(chosen) * size == addresses.size == len(np.unique(addresses))
    if not takes_each_once or nested_loops(addresses) is None:
        return None
    return Signal(signal.builder, _stacked(signal.builder, [parts[number] for number in chosen]), addresses)


def _stacked(builder: Builder, parts: list[Tensor]) -> Tensor:
    if len(parts) == 1:
        return parts[0]
    stack = builder.emit("PACK", parts, (len(parts), *parts[0].shape), parts[0].dtype, ValuesCount=len(parts), Axis=0)
    builder.stacks[stack] = parts
    return stack


def _take_middle(builder: Builder, source: Tensor, indices: np.ndarray) -> Tensor:
    """Take slices along the second of three axes."""
    outer, size, inner = source.shape
    shape, every, times = (outer, len(indices), inner), np.arange(size), len(indices) // size
    if np.array_equal(indices, every[::-1]):
        return builder.emit("REVERSE_V2", [source, integers([1])], shape, source.dtype)
    for pattern, rows in ((np.tile(every, times), outer), (np.repeat(every, times), outer * size)):
        if times > 1 and np.array_equal(indices, pattern):
            width = source.size // rows
            single, repeated = builder.reshaped(source, (rows, 1, width)), (rows, times, width)
            return builder.emit("BROADCAST_TO", [single, integers(repeated)], repeated, source.dtype)
    pieces = []
    for run in _rising_runs(indices.tolist()):
        bounds = map(integers, ([0, run.start, 0], [outer, run.stop, inner], [1, run.step, 1]))
        pieces.append(builder.emit("STRIDED_SLICE", [source, *bounds], (outer, len(run), inner), source.dtype))
    return pieces[0] if len(pieces) == 1 else builder.emit("CONCATENATION", pieces, shape, source.dtype, Axis=1)


def _rising_runs(indices: list[int]) -> list[range]:
    """Cut indices into runs that rise evenly."""
    runs: list[range] = []
    for index in indices:
        step = index - runs[-1][-1] if runs else 0
        if step > 0 and (len(runs[-1]) == 1 or step == runs[-1].step):
            runs[-1] = range(runs[-1].start, index + 1, step)
        else:
            runs.append(range(index, index + 1))
    return runs


def split(value: Value, axis: int, sizes: Sequence[int]) -> list[Value]:
    """Cut one axis into pieces of these sizes."""
    edges = itertools.accumulate(sizes, initial=0)
    return [take(value, axis, range(start, stop)) for start, stop in itertools.pairwise(edges)]


def join(values: Sequence[Value], axis: int) -> Value:
    """Concatenate along one axis."""
    if not any(isinstance(value, Signal) for value in values):
        return np.concatenate([np.asarray(value) for value in values], axis)
    values = [value for value in values if value.size]
    if len(values) == 1:
        return values[0]
    leader = largest_signal(values)
    builder, order = leader.builder, leader.order()
    shape = resized(leader.shape, axis, sum(value.shape[axis] for value in values))
    parts = [laid_out(value, order, around(value.shape, order, axis)) for value in values]
    if all(part.shape == parts[0].shape and part.shape[0] == 1 and part.data is None for part in parts):
        return builder.signal(_stacked(builder, parts), shape, order)
    joined = builder.emit("CONCATENATION", parts, around(shape, order, axis), leader.tensor.dtype, Axis=1)
    return builder.signal(joined, shape, order)


def stack(values: Sequence[Value]) -> Value:
    """Join values along a new first axis."""
    return join([value.reshape((1, *value.shape)) for value in values], 0)


def padded(builder: Builder, source: Tensor, widths: Sequence[Sequence[int]], fill: float = 0) -> Tensor:
    """A tensor with so many more elements before and after each axis."""
    shape = tuple(size + sum(width) for size, width in zip(source.shape, widths, strict=True))
    if shape == source.shape:
        return source
    if fill == 0:
        return builder.emit("PAD", [source, integers(widths)], shape)
    return builder.emit("PADV2", [source, integers(widths), floats([fill])], shape)


def pad(signal: Signal, widths: np.ndarray, mode: str = "constant", fill: float = 0) -> Signal:
    """Add `widths`, [axes][before, after], to a signal. A negative width cuts it."""
    for axis, (before, after) in enumerate(widths.tolist()):
        indices = np.arange(max(0, -before), signal.shape[axis] - max(0, -after))
        if mode != "constant":
            indices = np.pad(indices, (max(0, before), max(0, after)), cast(Any, mode))
        signal = computed(take(signal, axis, indices))
    if mode != "constant" or widths.max() <= 0:
        return signal
    order = signal.order()
    result = padded(signal.builder, laid_out(signal, order), widths.clip(min=0)[list(order)].tolist(), fill)
    return signal.builder.signal(result, permuted(result.shape, np.argsort(order).tolist()), order)


def _pad(node: Node) -> Value:
    signal, mode = node.signal(), node.attributes.get("mode", b"constant").decode()
    widths = np.zeros((signal.ndim, 2), int)
    widths[node.constant(3, range(signal.ndim))] = np.reshape(node.setting("pads", 1), (2, -1)).T
    return pad(signal, widths, mode, np.asarray(node.setting("value", 2, 0)).item())


def _reshape(node: Node) -> Value:
    signal = node.signal()
    return signal.reshape([size or signal.shape[axis] for axis, size in enumerate(node.setting("shape", 1))])


def _flatten(node: Node) -> Value:
    signal = node.signal()
    return signal.reshape((math.prod(signal.shape[: node.attributes.get("axis", 1)]), -1))


def _squeeze(node: Node) -> Value:
    signal, axes = node.signal(), node.setting("axes", 1)
    return signal.reshape(signal.addresses.squeeze(tuple(np.ravel(axes)) if axes not in (None, []) else None).shape)


def _unsqueeze(node: Node) -> Value:
    signal = node.signal()
    return signal.reshape(np.expand_dims(signal.addresses, node.setting("axes", 1)).shape)


def _transpose(node: Node) -> Value:
    signal = node.signal()
    return signal.transpose(node.attributes.get("perm", range(signal.ndim)[::-1]))


def _slice(node: Node) -> Value:
    value: Value = node.signal()
    starts, ends = node.setting("starts", 1), node.setting("ends", 2)
    axes, steps = node.setting("axes", 3, range(len(starts))), node.setting("steps", 4, [1] * len(starts))
    for start, end, axis, step in zip(starts, ends, axes, steps, strict=True):
        size = value.shape[axis]
        value = take(value, axis % value.ndim, range(size)[max(start, -size) : end : step])
    return value


def _gather(node: Node) -> Value:
    indices, signal, axis = node.constant(1), node.signal(), node.axis(0)
    taken = take(signal, axis, np.arange(signal.shape[axis])[indices.ravel()])
    return taken.reshape((*signal.shape[:axis], *indices.shape, *signal.shape[axis + 1 :]))


def _split(node: Node) -> list[Value]:
    signal, axis, count = node.signal(), node.axis(0), len(node.is_read)
    most = math.ceil(signal.shape[axis] / count)
    even = [*[most] * (count - 1), signal.shape[axis] - most * (count - 1)]
    return split(signal, axis, node.setting("split", 1) or even)


def _repeated(value: Value, repeats: Sequence[int]) -> Value:
    for axis, times in enumerate(repeats):
        value = take(value, axis, np.tile(np.arange(value.shape[axis]), times))
    return value


def _expand(node: Node) -> Value:
    signal = node.signal()
    shape = np.broadcast_shapes(signal.shape, tuple(node.constant(1)))
    signal = signal.reshape((1,) * (len(shape) - signal.ndim) + signal.shape)
    return _repeated(signal, [wanted // size for wanted, size in zip(shape, signal.shape, strict=True)])


def _resize(node: Node) -> Value:
    """Repeat each value a whole number of times, as an upsampling layer does."""
    signal, attributes = node.signal(), node.attributes
    if node.opset < _RESIZE_WITH_REGION:
        scales, rule = node.setting("scales", 1), _REPEATING_RULES[0]
    else:
        sizes = node.setting("sizes", 3)
        scales = np.divide(sizes, signal.shape) if sizes else node.constant(2)
        coordinates = attributes.get("coordinate_transformation_mode", b"half_pixel")
        rule = (coordinates, attributes.get("nearest_mode", b"round_prefer_floor"))
    is_nearest = attributes.get("mode", b"nearest") == b"nearest" and rule in _REPEATING_RULES
    if not is_nearest or len(scales) != signal.ndim or np.any(np.mod(scales, 1)):
        raise Unsupported("it does not repeat each value a whole number of times")
    value: Value = signal
    for axis, times in enumerate(scales):
        value = take(value, axis, np.repeat(np.arange(signal.shape[axis]), int(times)))
    return value


def _dropout(node: Node) -> Value:
    if node.constant(2, False) or node.reads_output(1):
        raise Unsupported("it was exported in training mode")
    return node.signal()


MOVES: dict[str, Translation] = {
    "Concat": lambda node: join(node.values(), range(largest_signal(node.values()).ndim)[node.attributes["axis"]]),
    "Dropout": _dropout,
    "Expand": _expand,
    "Flatten": _flatten,
    "Gather": _gather,
    "Identity": Node.signal,
    "Pad": _pad,
    "Reshape": _reshape,
    "Resize": _resize,
    "Shape": lambda node: np.array(
        node.signal().shape[node.attributes.get("start") : node.attributes.get("end")], np.int64
    ),
    "Size": lambda node: np.array(node.signal().size, np.int64),
    "Slice": _slice,
    "Split": _split,
    "Squeeze": _squeeze,
    "Tile": lambda node: _repeated(node.signal(), node.constant(1).tolist()),
    "Transpose": _transpose,
    "Unsqueeze": _unsqueeze,
    "Upsample": _resize,
    "ai.onnx.ml.ZipMap": Node.signal,  # it gives each score its class's name
}
