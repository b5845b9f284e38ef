"""Operators that only move values: those that reshape, join, split, pad, select or repeat. They take any type."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from hartool.compiler.constants import body_comment, dimensions
from hartool.compiler.graph import Operator, Tensor, slices
from hartool.compiler.kernels.loops import Loop, element, merge_loops, nest
from hartool.compiler.layer import Layer, Lowering, Site, Unsupported, Value, Values
from hartool.csource import ctext
from hartool.csource.code import Code

_SOURCE, _TARGET = 0, 1  # the arrays of a part's loops
_CONTIGUOUS = (1, 1)  # strides


@dataclass(frozen=True)
class Part:
    """A strided copy from one input."""

    source_start: int
    target_start: int
    loops: list[Loop]

    def is_one_run(self, size: int) -> bool:
        """Whether it copies `size` neighbouring values to neighbouring places."""
        return self.loops == [Loop(size, _CONTIGUOUS)]

    def emit(self, source: str, target: str) -> list[str]:
        """The C that copies between these pointers, in runs that are as long as can be."""
        loops, run = self.loops, 1
        if loops[-1].strides == _CONTIGUOUS:
            loops, run = loops[:-1], loops[-1].count

        def index(start: int, array: int) -> str:
            return f"{start} + {element(loops, array)}".removeprefix("0 + ").removesuffix(" + 0")

        to, origin = f"{target}[{index(self.target_start, _TARGET)}]", f"{source}[{index(self.source_start, _SOURCE)}]"
        copy = f"{to} = {origin};"
        if run > 1:
            copy = ctext.call("har_copy", f"&{to}", f"&{origin}", f"{run} * (int32_t)sizeof *{target}")
        return nest(loops, [copy])


@dataclass(kw_only=True)
class Move(Layer):
    """A layer that copies its inputs, or parts of them, into its output."""

    operation: str  # in words, for the title
    shapes: str  # of the inputs and the output, for a comment
    parts: list[Part]  # one for each input
    fill: float | None = None  # of the output, before the copies

    def title(self) -> str:
        return f"{self.operation}: {self.output.size} values"

    def on_values(self, count: int) -> Self | None:
        """The same layer on `count` values of its output. None unless it joins tensors side by side, in whole rows."""
        rows = self.parts[0].loops[0].count
        width = self.output.size // rows
        if self.operation != "concatenation" or count % width:
            return None
        inputs, parts = [], []
        for value, part in zip(self.inputs, self.parts, strict=True):
            by_row, *within_row = part.loops
            if value.constant is not None or by_row != Loop(rows, (value.size // rows, width)):
                return None
            inputs.append(value.resized(value.size // rows * count // width))
            parts.append(dataclasses.replace(part, loops=[Loop(count // width, by_row.strides), *within_row]))
        shapes = f"{count // width} rows of {self.shapes}"
        return dataclasses.replace(self, inputs=inputs, output=self.output.resized(count), parts=parts, shapes=shapes)

    def emit(self, code: Code, site: Site) -> list[str]:
        lines = [
            body_comment(f"The counts and strides below follow from the shapes: {self.shapes}."),
            f"{self.output.c_type} *const out = {site.output};",
            "",
        ]
        if self.fill is not None and self.output.dtype == "float32":
            lines += nest([Loop(self.output.size, (1,))], [f"out[i] = {ctext.float_literal(self.fill)}; /* padding */"])
        elif self.fill is not None:
            lines.append(f"har_fill(out, {self.fill}, {self.output.size}); /* padding */")
        for source, part in zip(site.inputs, self.parts, strict=True):
            lines += part.emit(source, "out")
        return lines


def copy_of(source: Value, target: Value | None = None) -> Move:
    """A layer that copies a value whole, to new memory unless `target` is given."""
    return Move(
        inputs=[source],
        output=target or source.resized(source.size),
        operation="copy",
        shapes=f"[{source.size}] to [{source.size}]",
        parts=[Part(source_start=0, target_start=0, loops=[Loop(source.size, _CONTIGUOUS)])],
    )


def _addresses(tensor: Tensor) -> np.ndarray:
    """Each element's place in memory. NumPy works out the strides of any view of it."""
    return np.arange(tensor.size, dtype=np.int32).reshape(tensor.shape)


def _part(source: np.ndarray, target: np.ndarray) -> Part:
    """The copy from one view of addresses to another."""
    if source.shape != target.shape or not source.size:
        raise ValueError("its output does not follow from its inputs")
    source_strides = [stride // source.itemsize for stride in source.strides]
    target_strides = [stride // target.itemsize for stride in target.strides]
    return Part(
        source_start=int(source.flat[0]),
        target_start=int(target.flat[0]),
        loops=merge_loops(source.shape, source_strides, target_strides),
    )


def _move(operator: Operator, values: Values, parts: list[Part], operation: str, fill: float | None = None) -> Move:
    """The layer that copies a part from each of the operator's first inputs."""
    sources = [operator.input(index) for index in range(len(parts))]
    source_shapes = " and ".join(dict.fromkeys(dimensions(source.shape) for source in sources))
    return Move(
        inputs=[values.read(source, operator.output.dtype) for source in sources],
        output=values.write(operator.output, operator.output.size, operator.output.dtype),
        operation=operation,
        shapes=f"{source_shapes} to {dimensions(operator.output.shape)}",
        parts=parts,
        fill=fill,
    )


def _select(operator: Operator, values: Values, source: Tensor, view: np.ndarray, result: Tensor) -> list[Layer]:
    """The layers that make `result` of a view of the source's addresses. A single run needs none, and is not copied."""
    if view.size != result.size or not view.size:
        raise ValueError(f"its output {list(result.shape)} does not follow from its inputs")
    whole, first = values.read(source), int(view.flat[0])
    if np.array_equal(view.ravel(), np.arange(first, first + view.size)):
        values.alias(result, whole.part(first, view.size))
        return []
    layer = Move(
        inputs=[whole],
        output=values.write(result, view.size, whole.dtype),
        operation=operator.name.lower().replace("_", " "),
        shapes=f"{dimensions(source.shape)} to {dimensions(result.shape)}",
        parts=[_part(view, _addresses(result).reshape(view.shape))],
    )
    return [layer]


def _selection(view_of: Callable[[Operator, np.ndarray], np.ndarray], summary: str) -> Lowering:
    """The lowering of an operator whose output is a view of its first input. `view_of` takes that from an array."""

    def lower(operator: Operator, values: Values) -> list[Layer]:
        source = operator.input(0)
        return _select(operator, values, source, view_of(operator, _addresses(source)), operator.output)

    return Lowering(lower, summary)


def _gathered(operator: Operator, addresses: np.ndarray) -> np.ndarray:
    """Take the view that a GATHER selects."""
    indices = operator.input(1).data
    steps = set() if indices is None else set(np.diff(indices.ravel()).tolist())
    if indices is None or len(steps) > 1 or min(steps, default=1) < 1 or operator.options.get("BatchDims"):
        raise Unsupported("its indices are not constants that rise evenly")
    index = [slice(None)] * addresses.ndim
    index[operator.options.get("Axis", 0)] = slice(indices.min(), indices.max() + 1, min(steps, default=1))
    return addresses[tuple(index)]


def _enlarged(operator: Operator, addresses: np.ndarray) -> np.ndarray:
    """Take the view in which each pixel is repeated down and across."""
    images, height, width, channels = addresses.shape
    (down, rest_down), (across, rest_across) = map(divmod, operator.output.shape[1:3], (height, width))
    if rest_down or rest_across or operator.options.get("AlignCorners"):
        raise Unsupported("it does not repeat each pixel a whole number of times")
    return np.broadcast_to(addresses[:, :, None, :, None], (images, height, down, width, across, channels))


def _lower_split(operator: Operator, values: Values) -> list[Layer]:
    if operator.name == "SPLIT":
        source, axis = operator.input(1), operator.constant(0).item()
    else:
        source = operator.input(0)
        axis = operator.options["Axis"] if operator.name == "UNPACK" else operator.constant(2).item()
    sizes = [1 if operator.name == "UNPACK" else result.shape[axis] for result in operator.outputs]
    views = np.split(_addresses(source), np.cumsum(sizes)[:-1], axis)
    layers = []
    for view, result in zip(views, operator.outputs, strict=True):
        layers += _select(operator, values, source, view, result)
    return layers


def _lower_join(operator: Operator, values: Values) -> list[Layer]:
    sources = [operator.input(index) for index in range(len(operator.inputs))]
    result, axis = operator.output, operator.options["Axis"]
    if result.dtype == "int8" and any(
        (source.scale, source.zero_point) != (result.scale, result.zero_point) for source in sources
    ):
        raise ValueError("its inputs and output do not share one quantisation")
    views = [_addresses(source) for source in sources]
    if operator.name == "PACK":
        views = [np.expand_dims(view, axis) for view in views]
    targets = np.split(_addresses(result), np.cumsum([view.shape[axis] for view in views])[:-1], axis)
    parts = [_part(view, target) for view, target in zip(views, targets, strict=True)]
    return [_move(operator, values, parts, operator.name.lower())]


def _lower_pad(operator: Operator, values: Values) -> list[Layer]:
    source, result = operator.input(0), operator.output
    padding = operator.constant(1)  # [axes][before, after]
    if padding.min() < 0:
        raise ValueError("its padding is negative")
    inside = tuple(
        slice(before, size - after) for (before, after), size in zip(padding.tolist(), result.shape, strict=True)
    )
    zero = result.zero_point if result.dtype == "int8" else 0
    fill = operator.constant(2).item() if operator.optional_input(2) else zero
    return [_move(operator, values, [_part(_addresses(source), _addresses(result)[inside])], "pad", fill)]


RESHAPE = _selection(lambda _, addresses: addresses, "Gives a tensor another shape, which costs no code and no memory.")
SLICE = _selection(
    lambda operator, addresses: addresses[slices(operator)], "Takes a block out of a tensor, with constant bounds."
)
TRANSPOSE = _selection(
    lambda operator, addresses: addresses.transpose(operator.constant(1)), "Puts a tensor's axes in any constant order."
)
REVERSE = _selection(
    lambda operator, addresses: np.flip(addresses, tuple(operator.constant(1).ravel())), "Reverses any constant axes."
)
BROADCAST_TO = _selection(
    lambda operator, addresses: np.broadcast_to(addresses, operator.output.shape),
    "Repeats a tensor along its axes of one element. `TILE` is rewritten to this.",
)
RESIZE = _selection(_enlarged, "Repeats each pixel a whole number of times, as upsampling does.")
GATHER = _selection(_gathered, "Takes slices along one axis, at constant indices that rise evenly.")
SPLIT = Lowering(_lower_split, "Cuts a tensor into pieces along any constant axis.")
JOIN = Lowering(_lower_join, "Joins tensors along any axis. If they are int8, they must be quantised as the output is.")
PAD = Lowering(
    _lower_pad, "Pads any axes with a constant. Rows of zeros just before a convolution are merged into that layer."
)
