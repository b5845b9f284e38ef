"""DEPTHWISE_CONV_2D."""

from dataclasses import dataclass

import numpy as np

from hartool.compiler.constants import initialiser
from hartool.compiler.graph import Operator
from hartool.compiler.kernels.conv import lower_conv
from hartool.compiler.kernels.filters import FOLDED_GAIN, Filters, read_filters
from hartool.compiler.kernels.fixed_point import fused_clamp
from hartool.compiler.kernels.images import axis_structure, depthwise_filters, kernel_window
from hartool.compiler.layer import NO_SWEEP, Layer, Lowering, Overlap, Site, Sliding, Sweep, Values
from hartool.csource import ctext
from hartool.csource.code import Code


@dataclass(kw_only=True)
class Depthwise(Sliding):
    """A convolution along rows in which each filter reads one channel."""

    filters: Filters

    @property
    def _folded(self) -> bool:
        """Whether the layer uses the faster har_requantize_folded, which all its filters must suit."""
        return bool(self.filters.foldable().all())

    def title(self) -> str:
        return f"depthwise, {self.window()}: {self.shapes()}"

    def padding_value(self) -> int:
        return self.filters.in_zero

    def overlap(self, index: int) -> Overlap | None:
        if self.out_width != self.channels:
            return None
        return Overlap(lead=self.sweep.pad_before * self.channels, step=self.channels)

    def define(self, code: Code, name: str) -> None:
        code.use("har_depthwise.h")
        comment = f"{self.title()}. Its int8 weights, [{len(self.filters)} filters][{self.sweep.taps} taps]."
        code.table(f"{name}_weights", self.filters.weights.astype(np.int8), comment)
        self._define_scales(code, name)

    def _define_scales(self, code: Code, name: str) -> None:
        filters = self.filters
        if self._folded:
            scales = np.column_stack([FOLDED_GAIN * filters.biases, filters.folded()])
            comment = "Each filter's bias, times 256, and what har_requantize_folded() scales its sum by."
        else:
            scales = np.column_stack([filters.biases, filters.mantissas, np.zeros_like(filters.shifts), filters.shifts])
            comment = "Each filter's bias, and what har_requantize() scales its sum by."
        entries = [
            initialiser(bias=bias, mantissa=mantissa, offset=offset, shift=shift)
            for bias, mantissa, offset, shift in scales.astype(np.int32).tolist()
        ]
        code.tables.append(ctext.rows("har_depthwise_filter_t", f"{name}_scales", entries, comment))

    def emit(self, code: Code, site: Site) -> list[str]:
        tables = f"{site.name}_weights", f"{site.name}_scales"
        call = ctext.call("har_depthwise", "layer", *tables, site.inputs[0], site.output)
        return [self._structure(self.sweep), "", call]

    def _structure(self, sweep: Sweep) -> str:
        """The C definition of the layer, along this sweep."""
        filters = self.filters
        return ctext.structure(
            "har_depthwise_t",
            "layer",
            in_rows=sweep.in_rows,
            out_rows=sweep.out_rows,
            channels=self.channels,
            multiplier=self.out_channels // self.channels,
            taps=sweep.taps,
            stride=sweep.stride,
            dilation=sweep.dilation,
            pad_before=sweep.pad_before,
            in_zero=filters.in_zero,
            out_zero=filters.out_zero,
            low=self.clamp[0],
            high=self.clamp[1],
            folded=int(self._folded),
        )


@dataclass(kw_only=True)
class Depthwise2D(Depthwise):
    """A depthwise convolution in two dimensions. Each channel goes to a plane of int16, as har_depthwise2d.h says."""

    transposed: bool  # whether the plane's lines run down the image, and not across it

    @property
    def _axes(self) -> tuple[Sweep, Sweep]:
        """The sweeps from line to line of the plane, and along a line."""
        return (self.across, self.sweep) if self.transposed else (self.sweep, self.across)

    @property
    def _pairs(self) -> int:
        """The words that hold one line of a filter, wherever an output begins in a word."""
        along = self._axes[1]
        return (along.span + along.stride % 2 + 1) // 2

    @property
    def _plane(self) -> tuple[int, int]:
        """The lines of the plane, and the values in a line, which is an even number."""
        outer, along = self._axes
        lines = max(outer.pad_before + outer.in_rows, (outer.out_rows - 1) * outer.stride + outer.span)
        length = max(along.pad_before + along.in_rows, (along.out_rows - 1) * along.stride + 2 * self._pairs)
        return lines, length + length % 2

    def scratch_bytes(self) -> int:
        lines, length = self._plane
        return 2 * lines * length + 4 * self._axes[0].taps * self._pairs

    def overlap(self, index: int) -> Overlap | None:
        return Overlap(step=self.channels) if self.out_channels == self.channels else None

    def define(self, code: Code, name: str) -> None:
        code.use("har_depthwise2d.h")
        outer, along = self._axes
        kernel = self.filters.weights.reshape(-1, self.sweep.taps, self.across.taps)
        lines = np.zeros((len(kernel), outer.taps, 2 * self._pairs + 1), np.int8)
        lines[:, :, 1 : 1 + along.span : along.dilation] = kernel.swapaxes(1, 2) if self.transposed else kernel
        shape = f"[{len(kernel)} filters][{outer.taps} lines][{lines.shape[2]}]"
        code.table(f"{name}_weights", lines, f"{self.title()}. Its int8 weights, {shape}, as har_depthwise2d.h says.")
        self._define_scales(code, name)

    def emit(self, code: Code, site: Site) -> list[str]:
        outer, along = self._axes
        in_steps, out_steps = [self.in_width, self.channels], [self.out_width, self.out_channels]
        if self.transposed:
            in_steps.reverse()
            out_steps.reverse()
        lines, length = self._plane
        plane = ctext.structure(
            "har_plane_t",
            "plane",
            lines=lines,
            length=length,
            pairs=self._pairs,
            in_line_step=in_steps[0],
            in_step=in_steps[1],
            out_line_step=out_steps[0],
            out_step=out_steps[1],
        )
        tables = f"{site.name}_weights", f"{site.name}_scales"
        memory = site.inputs[0], site.output, site.scratch
        call = ctext.call("har_depthwise2d", "layer", "outer", "plane", *tables, *memory)
        return [self._structure(along), axis_structure("outer", outer), plane, "", call]


def _lower(operator: Operator, values: Values) -> list[Layer]:
    count = depthwise_filters(operator)
    window, (kernel,) = kernel_window(operator, operator.constant(1))  # [taps][taps across][filters]
    if window.channels == 1 and window.across != NO_SWEEP:
        return lower_conv(operator, values)
    clamp = fused_clamp(operator)
    fields = {
        "filters": read_filters(operator, kernel.reshape(-1, count).T, clamp),
        "inputs": [values.read(operator.input(0), "int8")],
        "output": values.write(operator.output, window.out_pixels * count),
        "clamp": clamp,
        **vars(window),
    }
    if window.across == NO_SWEEP:
        return [Depthwise(**fields)]
    # Lines are best where the kernel is longest, and else where the image is.
    down, across = ((sweep.taps, -sweep.dilation, sweep.out_rows) for sweep in (window.sweep, window.across))
    return [Depthwise2D(**fields, transposed=down > across)]


DEPTHWISE_CONV_2D = Lowering(
    _lower,
    "Convolves each channel on its own, in one dimension or two. "
    "It takes any stride, dilation and depth multiplier, same or valid padding and a fused ReLU.",
)
