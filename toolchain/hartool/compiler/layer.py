"""What the compiler works on: layers, and the memory between them."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hartool.compiler.graph import INT8_MAX, INT8_MIN, Operator, Tensor
from hartool.csource.code import Code

FULL_RANGE = (INT8_MIN, INT8_MAX)
LEVELS = np.arange(INT8_MIN, INT8_MAX + 1)  # every int8 value
C_TYPES = {"int8": "int8_t", "uint8": "uint8_t", "float32": "float", "bool": "uint8_t"}  # of the values of layers


class Unsupported(Exception):
    """A sound operator in a form that the compiler does not handle. The message says which form."""


@dataclass(eq=False)
class Value:
    """The memory of a tensor, whatever shapes it is seen in."""

    size: int  # in elements
    constant: np.ndarray | None = None
    dtype: str = "int8"
    within: "Value | None" = None  # if it is a run of another value's elements, with no memory of its own
    start: int = 0  # of that run

    @property
    def element_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def bytes(self) -> int:
        return self.size * self.element_bytes

    @property
    def c_type(self) -> str:
        return C_TYPES[self.dtype]

    @property
    def owner(self) -> "Value":
        """The value whose memory it lies in, which is mostly itself."""
        return self.within or self

    def part(self, start: int, size: int) -> "Value":
        """A run of its elements."""
        if size == self.size:
            return self
        if self.constant is not None:
            return Value(size, self.constant.ravel()[start : start + size], self.dtype)
        return Value(size, dtype=self.dtype, within=self.owner, start=self.start + start)

    def resized(self, size: int) -> "Value":
        """New memory for this many elements of the same type."""
        return Value(size, dtype=self.dtype)


@dataclass(frozen=True)
class Overlap:
    """An output may start `lead` or more bytes before its input, in multiples of `step`."""

    lead: int = 0
    step: int = 1


@dataclass(frozen=True)
class Sweep:
    """A window that slides along the rows of a [rows][channels] tensor. Every size is in rows."""

    in_rows: int
    out_rows: int
    taps: int = 1
    stride: int = 1
    dilation: int = 1
    pad_before: int = 0

    @property
    def span(self) -> int:
        """The rows from the first tap to the last."""
        return (self.taps - 1) * self.dilation + 1

    @property
    def padded(self) -> bool:
        """Whether the window ever hangs over an end of the input."""
        return self.pad_before > 0 or (self.out_rows - 1) * self.stride + self.span > self.in_rows

    @property
    def is_identity(self) -> bool:
        """Whether each output row comes from the input row in the same place, and from no other."""
        return self.taps == 1 and self.in_rows == self.out_rows and self.pad_before == 0

    @property
    def takes_all(self) -> bool:
        """Whether there is one output row, whose taps are all the rows of the input."""
        return self.out_rows == 1 and self.taps == self.span == self.in_rows and self.pad_before == 0

    def pooled(self, rows: int, out_rows: int) -> "Sweep":
        """The sweep from the same input to the output of a pool that takes this many of its rows at a time."""
        taps = self.span + (rows - 1) * self.stride
        return Sweep(self.in_rows, out_rows, taps=taps, stride=rows * self.stride, pad_before=self.pad_before)

    def unpooled(self, taps: "Sweep", out_rows: int) -> "Sweep":
        """Undo `pooled`: the taps, stride and dilation of the first sweep, on this one's input."""
        return dataclasses.replace(taps, in_rows=self.in_rows, out_rows=out_rows, pad_before=self.pad_before)

    def lead(self, in_width: int, out_width: int, rows_at_once: int, buffered: bool) -> int:
        """How far ahead the input must start so that no output lands on bytes still to be read.

        The widths are in bytes. A buffered kernel reads all that a batch of rows needs before it writes any of them.
        """
        rows_written = np.arange(1, self.out_rows + 1)
        if buffered:
            # The rows that do not fill a batch go one at a time. After the last write, nothing is left to read.
            batched_rows = self.out_rows - self.out_rows % rows_at_once
            ends_a_batch = (rows_written % rows_at_once == 0) | (rows_written > batched_rows)
            rows_written = rows_written[ends_a_batch][:-1]
            still_reading = rows_written
        else:
            still_reading = rows_written - 1
        first_needed_row = np.maximum(0, still_reading * self.stride - self.pad_before)
        return int(np.max(rows_written * out_width - first_needed_row * in_width, initial=0))

    def describe(self) -> str:
        """The window in words, such as "5 taps, stride 2"."""
        parts = [f"{self.taps} taps" if self.taps > 1 else f"{self.taps} tap"]
        if self.stride > 1:
            parts.append(f"stride {self.stride}")
        if self.dilation > 1:
            parts.append(f"dilation {self.dilation}")
        return ", ".join(parts)


NO_SWEEP = Sweep(in_rows=1, out_rows=1)


@dataclass(frozen=True)
class Site:
    """Where a layer is being written: its name, and C expressions for its memory."""

    name: str  # the name that Layer.define was given
    inputs: list[str]
    output: str
    scratch: str


@dataclass(kw_only=True)
class Layer:
    """A step that becomes one C function. A subclass gives `title` and `emit`, and the rest where it needs them."""

    inputs: list[Value]
    output: Value

    def title(self) -> str:
        """A few words for the function's comment and for its row of the profile."""
        raise NotImplementedError

    def emit(self, code: Code, site: Site) -> list[str]:
        """The statements that run the layer."""
        raise NotImplementedError

    def define(self, code: Code, name: str) -> None:
        """Adds the layer's tables, once however many sites use them. Their names must begin with `name`."""

    def scratch_bytes(self) -> int:
        """The working memory that the layer needs while it runs."""
        return 0

    def keeps_scratch(self) -> bool:
        """Whether that memory must last from one call to the next. If so, har_init fills it with zeros."""
        return False

    def overlap(self, index: int) -> Overlap | None:
        """How the output may share memory with an input that nothing reads afterwards; None if it may not."""
        return None

    def on_values(self, count: int) -> Self | None:
        """The same layer on any run of `count` outputs that starts at a multiple of that, with memory of its own.

        It is None unless such a run comes from the run in the same place of each computed input.
        """
        return None


@dataclass(kw_only=True)
class Clamped(Layer):
    """A layer that ends in a clamp, which can take in a following ReLU."""

    clamp: tuple[int, int] = FULL_RANGE


@dataclass(kw_only=True)
class Sliding(Clamped):
    """A layer whose output rows each depend on a few neighbouring input rows."""

    sweep: Sweep
    channels: int  # of the input
    across: Sweep = NO_SWEEP  # along the pixels of each row, if the input is [rows][pixels][channels]

    @property
    def in_width(self) -> int:
        """The values in a row of the input."""
        return self.across.in_rows * self.channels

    @property
    def out_channels(self) -> int:
        return self.out_width // self.across.out_rows

    @property
    def out_width(self) -> int:
        """The values in a row of the output."""
        return self.output.size // self.sweep.out_rows

    def padding_value(self) -> float | None:
        """What the layer reads beyond the ends of its input, or None if it leaves those taps out."""
        return None

    def on_rows(self, in_rows: int, out_rows: int) -> Self:
        """The same layer on fewer rows, with memory of its own."""
        sweep = dataclasses.replace(self.sweep, in_rows=in_rows, out_rows=out_rows)
        source, result = self.inputs[0].resized(in_rows * self.in_width), self.output.resized(out_rows * self.out_width)
        return dataclasses.replace(self, inputs=[source], output=result, sweep=sweep)

    def window(self) -> str:
        """The window in words, for a title."""
        sweep, across = self.sweep, self.across
        if across == NO_SWEEP:
            return sweep.describe()
        parts = [f"{sweep.taps} by {across.taps} taps"]
        if sweep.stride * across.stride > 1:
            parts.append(f"stride {sweep.stride} by {across.stride}")
        if sweep.dilation * across.dilation > 1:
            parts.append(f"dilation {sweep.dilation} by {across.dilation}")
        return ", ".join(parts)

    def shapes(self) -> str:
        """The input's and the output's shape, for a title."""
        sweep, across = self.sweep, self.across
        in_pixels, out_pixels = ("", "") if across == NO_SWEEP else (f"[{across.in_rows}]", f"[{across.out_rows}]")
        return f"[{sweep.in_rows}]{in_pixels}[{self.channels}] to [{sweep.out_rows}]{out_pixels}[{self.out_channels}]"


@dataclass
class Values:
    """The memory behind each tensor of a graph."""

    known: dict[Tensor, Value] = field(default_factory=dict)
    variables: dict[bytes, Value] = field(default_factory=dict)  # by name
    remembers: bool = False  # whether recurrent layers keep their state from one call to the next

    def read(self, tensor: Tensor, dtype: str | None = None) -> Value:
        """The memory of an operator's input: a constant, or what an earlier operator wrote. It must be of `dtype`."""
        if tensor.dtype not in C_TYPES or dtype not in (None, tensor.dtype) or not tensor.size:
            raise ValueError(f"it reads a tensor of {tensor.size} {tensor.dtype} values")
        if tensor.data is not None:
            return Value(tensor.size, tensor.data, tensor.dtype)
        if tensor not in self.known:
            raise ValueError("it reads a tensor that nothing has written")
        return self.known[tensor]

    def write(self, tensor: Tensor, size: int, dtype: str = "int8", alias: Value | None = None) -> Value:
        """The memory of an operator's output, which must have `size` values. It is new unless `alias` is given."""
        if tensor.dtype != dtype or tensor.size != size or tensor in self.known or tensor.data is not None:
            raise ValueError(f"its output, {tensor.dtype} of {list(tensor.shape)}, does not follow from its inputs")
        self.known[tensor] = alias or Value(size, dtype=dtype)
        return self.known[tensor]

    def alias(self, tensor: Tensor, value: Value) -> None:
        """Let an operator's output be memory that has been written already."""
        self.write(tensor, value.size, value.dtype, alias=value)


@dataclass(frozen=True)
class Lowering:
    """How the compiler takes one TFLite operator.

    `lower` gives the layers that do the operator's work. It raises Unsupported for a sound form that it cannot handle,
    and ValueError for a damaged one; either message follows the operator's name, so it begins with "it" or "its".
    """

    lower: Callable[[Operator, Values], list[Layer]]
    summary: str  # for the manual: what the operator does, and which of its forms are supported
