"""Seeing a 2D operator as a sweep along rows, and another across them where it needs one.

TFLite has no 1D convolution or pool. Converters write one as a 2D operator on an image that is one pixel high or wide.
"""

import math
from dataclasses import dataclass

import numpy as np

from hartool.compiler.graph import SAME, VALID, Operator
from hartool.compiler.layer import NO_SWEEP, Sweep, Unsupported
from hartool.csource import ctext

_HEIGHT, _WIDTH = 1, 2  # axes of an image, [1][height][width][channels], and of a kernel
ROWS_LIMIT = 2**16  # har_conv_t holds strides and padding as uint16


@dataclass(frozen=True)
class Window:
    """How an operator slides over its input, seen as [rows][pixels][channels]. `across` is NO_SWEEP if it is 1D."""

    sweep: Sweep
    across: Sweep
    channels: int

    @property
    def out_pixels(self) -> int:
        return self.sweep.out_rows * self.across.out_rows


def _sweep_along(operator: Operator, rows: int, taps: int, axis_letter: str) -> Sweep:
    """The sweep along the axis whose options have this letter, H or W."""
    options = operator.options
    stride = options[f"Stride{axis_letter}"]
    dilation = options.get(f"Dilation{axis_letter}Factor", 1)
    span = (taps - 1) * dilation + 1
    if min(taps, stride, dilation) < 1 or max(span, stride) >= ROWS_LIMIT or options["Padding"] not in (SAME, VALID):
        raise ValueError("its stride, dilation or padding is impossible")
    positions = rows if options["Padding"] == SAME else rows - span + 1
    out_rows = math.ceil(positions / stride)
    if out_rows < 1:
        raise ValueError("its kernel is longer than its input")
    padding = max(0, (out_rows - 1) * stride + span - rows)
    return Sweep(in_rows=rows, out_rows=out_rows, taps=taps, stride=stride, dilation=dilation, pad_before=padding // 2)


def image_sweeps(operator: Operator, height: int, width: int) -> tuple[Sweep, Sweep]:
    """The sweeps down and across an operator's image, with a kernel of this size."""
    shape = operator.input(0).shape
    if len(shape) != 4 or shape[0] != 1:
        raise Unsupported(f"its input {list(shape)} is not one image, as it would be with a batch size of 1")
    down = _sweep_along(operator, shape[_HEIGHT], height, "H")
    across = _sweep_along(operator, shape[_WIDTH], width, "W")
    if operator.output.shape[:3] != (1, down.out_rows, across.out_rows):
        raise ValueError(f"its output {list(operator.output.shape)} does not follow from its inputs")
    return down, across


def pool_window(operator: Operator) -> Window:
    """A pool's window. It is 1D wherever the same values can be reached so."""
    down, across = image_sweeps(operator, operator.options["FilterHeight"], operator.options["FilterWidth"])
    channels = operator.input(0).shape[3]
    if down.in_rows == 1:
        return Window(across, NO_SWEEP, channels)
    if across.in_rows == 1 or across.is_identity:
        return Window(down, NO_SWEEP, across.in_rows * channels)
    if across.takes_all and not down.padded:
        pixels = across.in_rows
        sweep = Sweep(down.in_rows * pixels, down.out_rows, taps=down.taps * pixels, stride=down.stride * pixels)
        return Window(sweep, NO_SWEEP, channels)
    return Window(down, across, channels)


def reduction_window(operator: Operator) -> Window:
    """Over neighbouring axes, a reduction is a pool whose windows do not overlap."""
    shape = operator.input(0).shape
    every_axis = range(len(shape))
    axes = {every_axis[axis] for axis in operator.constant(1).ravel().tolist()}  # a negative one counts from the end
    long_axes = [axis for axis in axes if shape[axis] > 1]
    first = min(long_axes, default=0)
    after_last = max(long_axes, default=-1) + 1
    out_rows = math.prod(shape[:first])
    taps = math.prod(shape[first:after_last])
    if taps != math.prod(shape[axis] for axis in axes):
        raise Unsupported("it reduces axes that are not neighbours, which must be reduced one at a time")
    sweep = Sweep(in_rows=out_rows * taps, out_rows=out_rows, taps=taps, stride=taps if out_rows > 1 else 1)
    return Window(sweep, NO_SWEEP, math.prod(shape[after_last:]))


def _line_inside(kernel: np.ndarray, sweep: Sweep) -> np.ndarray:
    """The one line of a kernel that meets an image which is one pixel wide. It is zeros if dilation steps over that."""
    tap, missed_by = divmod(sweep.pad_before, sweep.dilation)
    line = kernel[:, :, tap : tap + 1]
    return np.zeros_like(line) if missed_by else line


def kernel_window(operator: Operator, kernel: np.ndarray) -> tuple[Window, np.ndarray]:
    """A convolution's window, and the [filters][taps][taps across][channels] of its kernel that ever meet the input."""
    down, across = image_sweeps(operator, kernel.shape[_HEIGHT], kernel.shape[_WIDTH])
    channels = operator.input(0).shape[3]
    if down.in_rows == 1:
        down, across, kernel = across, down, kernel.swapaxes(_HEIGHT, _WIDTH)
    if across.in_rows == 1:
        return Window(down, NO_SWEEP, channels), _line_inside(kernel, across)
    return Window(down, across, channels), kernel


def conv_window(operator: Operator, kernel: np.ndarray) -> tuple[Window, np.ndarray]:
    """Find the window and the kernel of an operator whose filters read every channel, as `kernel_window` gives them.

    It is 1D wherever the same values can be reached so. A grouped convolution gets zeros for the other groups'
    channels. A depthwise one must have a single channel.
    """
    if operator.name == "FULLY_CONNECTED":
        count, depth = kernel.shape
        rows, rest = divmod(operator.input(0).size, depth)
        if rest or operator.options.get("WeightsFormat"):
            raise ValueError("its weights do not match its input")
        return Window(Sweep(rows, rows), NO_SWEEP, depth), kernel.reshape(count, 1, 1, depth)
    window, kernel = kernel_window(operator, kernel)
    if operator.name == "DEPTHWISE_CONV_2D":
        kernel = kernel.swapaxes(0, 3)
    kernel = _ungrouped(kernel, window.channels)
    sweep, across = window.sweep, window.across
    if sweep.is_identity and across.is_identity:
        return Window(Sweep(window.out_pixels, window.out_pixels), NO_SWEEP, window.channels), kernel
    if across.takes_all:
        width = across.in_rows * window.channels
        return Window(sweep, NO_SWEEP, width), kernel.reshape(len(kernel), sweep.taps, 1, width)
    return window, kernel


def _ungrouped(kernel: np.ndarray, channels: int) -> np.ndarray:
    """Widen a grouped convolution's filters to all the channels, with zeros for those of the other groups."""
    count, height, width, depth = kernel.shape
    groups = channels // depth
    if channels % depth or count % groups:
        raise ValueError("its kernel's channels do not match its input's")
    spread = np.zeros((count, height, width, groups, depth), kernel.dtype)
    spread[np.arange(count), :, :, np.arange(count) // (count // groups)] = kernel
    return spread.reshape(count, height, width, channels)


def depthwise_filters(operator: Operator) -> int:
    """How many filters a depthwise convolution has."""
    one, _, _, count = operator.input(1).shape
    if one != 1 or count % operator.input(0).shape[3]:
        raise ValueError("its kernel's channels do not match its input's")
    return count


def axis_structure(name: str, sweep: Sweep) -> str:
    """The C definition of a sweep's har_axis_t."""
    return ctext.structure(
        "har_axis_t",
        name,
        inputs=sweep.in_rows,
        outputs=sweep.out_rows,
        taps=sweep.taps,
        stride=sweep.stride,
        dilation=sweep.dilation,
        pad_before=sweep.pad_before,
    )
