"""A .tflite model as plain Python objects."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# The schema's numbers for an operator's options.
SAME, VALID = 0, 1  # padding
NONE, RELU, RELU_N1_TO_1, RELU6, TANH = range(5)  # fused activations

INT8_MIN, INT8_MAX = -128, 127
RESHAPES = ("RESHAPE", "EXPAND_DIMS", "SQUEEZE")  # the operators that change a shape and move no value
WEIGHTED = {"CONV_2D": 0, "FULLY_CONNECTED": 0, "DEPTHWISE_CONV_2D": 3}  # with the weights' axis of output channels
VARIABLE_OPERATORS = ("CALL_ONCE", "VAR_HANDLE", "READ_VARIABLE", "ASSIGN_VARIABLE")


@dataclass(eq=False)
class Tensor:
    """An array of a network. A quantised element q stands for (q - zero point) * scale.

    Two tensors are equal only if they are the same object.
    """

    shape: tuple[int, ...]
    dtype: str = "int8"
    scales: np.ndarray = field(default_factory=lambda: np.zeros(0, np.float32))
    zero_points: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    data: np.ndarray | None = None  # of a constant
    name: str = ""
    quantized_dimension: int = 0  # the axis that has a scale for each index, where there are several
    is_variable: bool = False  # the state of a recurrent operator
    packed: "Tensor | None" = None  # of float weights that the file stored as int8: that constant
    open_axes: tuple[int, ...] = ()  # those whose size the file leaves to the caller. `shape` has a stand-in for each

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def scale(self) -> float:
        return float(self.scales[0])

    @property
    def zero_point(self) -> int:
        return int(self.zero_points[0])

    def like(self, shape: tuple[int, ...]) -> "Tensor":
        """A new activation with the same quantisation."""
        return Tensor(shape, self.dtype, self.scales, self.zero_points)

    def real(self, values: np.ndarray) -> np.ndarray:
        """The real numbers that these values of the tensor stand for."""
        if self.dtype.startswith("float"):
            return values.astype(np.float32)
        along_axis = [1] * values.ndim
        if len(self.scales) > 1:
            along_axis[self.quantized_dimension] = -1
        centred = values.astype(np.int32) - self.zero_points.reshape(along_axis)
        return np.asarray(centred.astype(np.float32) * self.scales.reshape(along_axis))


def activation(shape: tuple[int, ...], scale: float, zero_point: int, dtype: str = "int8") -> Tensor:
    """A tensor that the network computes, with one scale."""
    return Tensor(shape, dtype, scales=np.array([scale], np.float32), zero_points=np.array([zero_point], np.int64))


def constant(data: np.ndarray, scales: Any = (), zero_point: int = 0, axis: int = 0) -> Tensor:
    """A tensor that the file stores. It has no scale, one, or one for each index of `axis`."""
    scales = np.atleast_1d(np.asarray(scales, np.float32))
    zero_points = np.full(len(scales), zero_point, np.int64)
    return Tensor(
        data.shape, data.dtype.name, scales=scales, zero_points=zero_points, data=data, quantized_dimension=axis
    )


def integers(values: Any) -> Tensor:
    """An int32 constant, such as a shape or a list of axes."""
    return constant(np.asarray(values, np.int32))


@dataclass(eq=False)
class Operator:
    """One step of a network.

    Names are the schema's: CONV_2D, with `options_type` Conv2DOptions and `options` such as StrideW.
    """

    name: str
    inputs: list[Tensor | None]
    outputs: list[Tensor]
    options_type: str = "NONE"
    options: dict[str, Any] = field(default_factory=dict)
    intermediates: list[Tensor] = field(default_factory=list)
    version: int = 1

    def input(self, index: int) -> Tensor:
        """An input that must be there."""
        tensor = self.optional_input(index)
        if tensor is None:
            raise ValueError(f"its input {index} is missing")
        return tensor

    def optional_input(self, index: int) -> Tensor | None:
        return self.inputs[index] if index < len(self.inputs) else None

    def constant(self, index: int) -> np.ndarray:
        """The values of an input that must be stored in the file."""
        data = self.input(index).data
        if data is None:
            raise ValueError(f"its input {index} must be a constant")
        return data

    @property
    def output(self) -> Tensor:
        return self.outputs[0]


@dataclass
class Graph:
    """A network: its operators in the order that they run, and the tensors at its two ends."""

    operators: list[Operator]
    inputs: list[Tensor]
    outputs: list[Tensor]
    initialiser: "Graph | None" = None  # what CALL_ONCE runs, to give the variables their first values
    restarts: bool = False  # whether every call starts from rest. TFLite's own rule is that the state lasts
    rewrites: list[str] = field(default_factory=list)  # for the user, in sentences: how it differs from their file

    def consumers(self, tensor: Tensor) -> list[Operator]:
        """The operators that read this tensor."""
        return [operator for operator in self.operators if tensor in operator.inputs]

    def has_state(self) -> bool:
        """Whether an operator keeps values from one run to the next."""
        return self.uses("ASSIGN_VARIABLE") or any(
            tensor and tensor.is_variable for operator in self.operators for tensor in operator.inputs
        )

    def remembers(self) -> bool:
        """Whether an answer depends on earlier calls."""
        return self.has_state() and not self.restarts

    def uses(self, name: str) -> bool:
        """Whether it has an operator of this name."""
        return any(operator.name == name for operator in self.operators)

    def first_values(self) -> dict[bytes, Tensor]:
        """The constant that each variable starts as, by the variable's name."""
        operators = self.initialiser.operators if self.initialiser else []
        names = {operator.output: variable_name(operator) for operator in operators if operator.name == "VAR_HANDLE"}
        assignments = [operator for operator in operators if operator.name == "ASSIGN_VARIABLE"]
        return {
            names[operator.input(0)]: operator.input(1)
            for operator in assignments
            if operator.input(0) in names and operator.input(1).data is not None
        }

    def tell(self, rewrite: str) -> None:
        """Note a rewrite for the user, once."""
        if rewrite not in self.rewrites:
            self.rewrites.append(rewrite)

    def replace(self, old: list[Operator], new: list[Operator]) -> None:
        """Take operators out, and put others where the last of them was."""
        at = self.operators.index(old[-1])
        before = [operator for operator in self.operators[:at] if operator not in old]
        self.operators = [*before, *new, *self.operators[at + 1 :]]

    def prune(self) -> None:
        """Take out the operators that no output depends on."""
        needed, kept = set(self.outputs), []
        for operator in reversed(self.operators):
            if operator.name in VARIABLE_OPERATORS or needed.intersection(operator.outputs):
                needed.update(tensor for tensor in operator.inputs if tensor)
                kept.append(operator)
        self.operators = kept[::-1]


def variable_name(handle: Operator) -> bytes:
    """The name of the variable that a VAR_HANDLE stands for."""
    return bytes((handle.options.get("Container") or b"") + b"/" + (handle.options.get("SharedName") or b""))


def reshape(source: Tensor, result: Tensor) -> Operator:
    """The operator that gives `source` the shape of `result`."""
    return Operator("RESHAPE", [source, integers(result.shape)], [result])


def slices(operator: Operator) -> tuple[Any, ...]:
    """A STRIDED_SLICE's or SLICE's selection, as a NumPy index."""
    begins = operator.constant(1).tolist()
    if operator.name == "SLICE":
        sizes = operator.constant(2).tolist()
        pairs = zip(begins, sizes, strict=True)
        return (*(slice(begin, None if size < 0 else begin + size) for begin, size in pairs), ...)

    ends, options = operator.constant(2).tolist(), operator.options

    def marked(mask: str, axis: int) -> bool:
        return bool((options.get(mask, 0) >> axis) & 1)

    index: list[Any] = []
    for axis, (begin, end, step) in enumerate(zip(begins, ends, operator.constant(3).tolist(), strict=True)):
        if marked("EllipsisMask", axis):
            index.append(...)
        elif marked("NewAxisMask", axis):
            index.append(np.newaxis)
        elif marked("ShrinkAxisMask", axis):
            index.append(begin)
        else:
            start = None if marked("BeginMask", axis) else begin
            stop = begin + end if options.get("Offset") else end
            index.append(slice(start, None if marked("EndMask", axis) else stop, step))
    return tuple(index) if ... in index else (*index, ...)  # an ellipsis keeps a single element an array
