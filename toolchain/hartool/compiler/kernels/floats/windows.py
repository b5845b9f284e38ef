"""Pools, reductions and DEPTHWISE_CONV_2D on floats."""

from dataclasses import dataclass

import numpy as np

from hartool.compiler.graph import Operator
from hartool.compiler.kernels.floats.conv import FLOAT_BYTES, float_biases, lower_conv
from hartool.compiler.kernels.floats.elementwise import has_relu, with_activation
from hartool.compiler.kernels.images import (
    Window,
    axis_structure,
    depthwise_filters,
    image_sweeps,
    kernel_window,
    pool_window,
    reduction_window,
)
from hartool.compiler.layer import NO_SWEEP, Layer, Lowering, Overlap, Site, Sliding, Sweep, Value, Values
from hartool.csource import ctext
from hartool.csource.code import Code

# The har_pool_kind_t of each operator.
_KINDS = {
    "MAX_POOL_2D": "largest",
    "REDUCE_MAX": "largest",
    "REDUCE_MIN": "smallest",
    "SUM": "sum",
    "AVERAGE_POOL_2D": "average",
    "MEAN": "average",
}


@dataclass(kw_only=True)
class _Windowed(Sliding):
    """A layer of har_float_windows.h that works from pixel to pixel, with no scratch."""

    def overlap(self, index: int) -> Overlap:
        return Overlap(FLOAT_BYTES * self.sweep.lead(self.in_width, self.out_width, rows_at_once=1, buffered=False))

    def _axes(self, code: Code) -> list[str]:
        code.use("har_float_windows.h")
        return [axis_structure("down", self.sweep), axis_structure("across", self.across)]


@dataclass(kw_only=True)
class FloatPool(_Windowed):
    """The largest, the smallest, the sum or the average of neighbouring pixels, for each channel."""

    kind: str

    def title(self) -> str:
        return f"{self.kind} of {self.window()}: {self.shapes()}"

    def emit(self, code: Code, site: Site) -> list[str]:
        kind = f"HAR_POOL_{self.kind.upper()}"
        call = ctext.call("har_float_pool", "down", "across", "channels", kind, site.inputs[0], site.output)
        return [*self._axes(code), f"const int32_t channels = {self.channels};", "", call]


@dataclass(kw_only=True)
class FloatDepthwise(_Windowed):
    """A convolution in which each filter reads one channel."""

    kernel: np.ndarray  # [taps][taps across][filters]
    biases: np.ndarray
    relu: bool

    def title(self) -> str:
        return f"depthwise, {self.window()}: {self.shapes()}"

    def padding_value(self) -> float:
        return 0

    def define(self, code: Code, name: str) -> None:
        code.table(f"{name}_weights", self.kernel, f"{self.title()}. Its weights, [taps down][taps across][filters].")
        code.table(f"{name}_biases", self.biases, "Each filter's bias.")

    def emit(self, code: Code, site: Site) -> list[str]:
        layer = ctext.structure(
            "har_float_depthwise_t",
            "layer",
            channels=self.channels,
            multiplier=self.out_channels // self.channels,
            relu=int(self.relu),
            weights=f"{site.name}_weights",
            biases=f"{site.name}_biases",
        )
        call = ctext.call("har_float_depthwise", "down", "across", "layer", site.inputs[0], site.output)
        return [*self._axes(code), layer, "", call]


def _pool(source: Value, window: Window, kind: str) -> FloatPool:
    return FloatPool(
        inputs=[source], output=source.resized(window.out_pixels * window.channels), kind=kind, **vars(window)
    )


def _lower_pool(operator: Operator, values: Values) -> list[Layer]:
    """Make the layers of a pool or a reduction.

    A max pool in two dimensions is one down and one across, so that the first can merge with a convolution.
    """
    source, kind = values.read(operator.input(0), "float32"), _KINDS[operator.name]
    layers: list[Layer] = []
    window = pool_window(operator) if operator.name.endswith("POOL_2D") else reduction_window(operator)
    if operator.name == "MAX_POOL_2D":
        down, across = image_sweeps(operator, operator.options["FilterHeight"], operator.options["FilterWidth"])
        channels = operator.input(0).shape[3]
        if min(down.taps, across.taps, down.in_rows, across.in_rows) > 1 and down.stride == down.taps:
            layers.append(_pool(source, Window(down, NO_SWEEP, across.in_rows * channels), kind))
            source, window = layers[0].output, Window(Sweep(down.out_rows, down.out_rows), across, channels)
    last = _pool(source, window, kind)
    values.alias(operator.output, last.output)
    return [*layers, *with_activation(last, operator, does_relu=False)]


def _lower_depthwise(operator: Operator, values: Values) -> list[Layer]:
    count = depthwise_filters(operator)
    window, (kernel,) = kernel_window(operator, operator.constant(1))
    if window.channels == 1:
        return lower_conv(operator, values)
    layer = FloatDepthwise(
        inputs=[values.read(operator.input(0), "float32")],
        output=values.write(operator.output, window.out_pixels * count, "float32"),
        kernel=kernel,
        biases=float_biases(operator, count),
        relu=has_relu(operator),
        **vars(window),
    )
    return with_activation(layer, operator)


POOL = Lowering(_lower_pool, "Takes the smallest value or the sum, over one axis or several neighbouring ones.")
DEPTHWISE_CONV_2D = Lowering(_lower_depthwise, "Convolves each channel on its own.")
