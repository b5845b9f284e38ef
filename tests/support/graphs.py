"""Random int8 graphs of every operator that the compiler takes."""

import math

import numpy as np

from hartool.bundling.exportable import BareNetwork
from hartool.compiler.graph import (
    NONE,
    RELU,
    RELU6,
    RELU_N1_TO_1,
    SAME,
    VALID,
    Graph,
    Operator,
    activation,
    constant,
    integers,
    reshape,
)
from hartool.compiler.passes.admit import admit
from hartool.compiler.readers.flatbuffer import write_tflite

# The scale and zero point that TFLite demands of these operators' outputs.
FIXED_OUTPUTS = {"LOGISTIC": (1 / 256, -128), "TANH": (1 / 128, 0), "SOFTMAX": (1 / 256, -128)}
_WEIGHT_SPREAD = 50  # the standard deviation of int8 weights


def unchanged(x):
    """The step that adds no operator."""
    return x


def _rows(x):
    return x.size // x.shape[-1]


class Builder:
    """Builds a graph from `source` on. Each operator's method takes a tensor `x`, and returns the operator's output.

    Whatever the caller leaves open is drawn at random. A `plain` graph has none of the unusual cases. Tensors are
    [1][1][rows][channels], or with the rows upright. Scales are set so that outputs stay lively.
    """

    def __init__(self, seed, rows=None, channels=None, plain=False):
        self.random = np.random.default_rng(seed)
        self.plain = plain
        self.upright = not plain and self.chance(0.3)
        self.row_axis = 1 if self.upright else 2
        self.operators = []
        self.source = self.fresh(rows or self.pick(5, 48), channels or self.pick(1, 9), 0.05)

    def pick(self, low, high):
        """A whole number from `low` to `high`, both included."""
        return int(self.random.integers(low, high + 1))

    def choose(self, *options):
        return options[self.pick(0, len(options) - 1)]

    def chance(self, probability):
        return self.random.random() < probability

    def image(self, rows, channels, lead=1):
        """The shape of a tensor, or of a kernel with `lead` filters."""
        return (lead, rows, 1, channels) if self.upright else (lead, 1, rows, channels)

    def fresh(self, rows, channels, scale, relu=False):
        """A new activation with about this scale. After a ReLU, its zero point is usually the lowest value."""
        zero_point = -128 if relu and (self.plain or self.chance(0.7)) else self.pick(-40, 40)
        return activation(self.image(rows, channels), scale * self.random.uniform(0.7, 1.4), zero_point)

    def add(self, name, inputs, output, options_type="NONE", **options):
        """Append an operator, and return its output."""
        self.operators.append(Operator(name, list(inputs), [output], options_type, options))
        return output

    def along(self, **sizes):
        """Options with these sizes along the rows, and 1 across them. The underscore in a name stands for H or W."""
        along_rows, across_rows = ("H", "W") if self.upright else ("W", "H")
        options = {}
        for name, size in sizes.items():
            options[name.replace("_", along_rows)] = size
            options[name.replace("_", across_rows)] = 1
        return options

    def sweep(self, x, taps=None, stride=None, dilation=None, padding=None):
        """A sliding window's taps, stride, dilation, padding and output rows."""
        taps = taps or self.pick(1, 11)
        stride = stride or self.choose(1, 1, 2, 3)
        dilation = dilation or self.choose(1, 1, 1, 2, 3)
        span = (taps - 1) * dilation + 1
        if span > _rows(x):
            padding = SAME
        elif padding is None:
            padding = self.choose(SAME, VALID)
        positions = _rows(x) if padding == SAME else _rows(x) - span + 1
        return taps, stride, dilation, padding, math.ceil(positions / stride)

    def filters(self, x, shape, count, terms, axis, per_channel=True):
        """The kernel and bias of `count` filters, each of which sums `terms` products.

        Some are hard cases: a weight of -128, a filter switched off, or nearly, or with a gain above one.
        """
        hard = not self.plain and self.chance(0.25)
        lowest = -128 if hard else -127
        weights = np.clip(self.random.normal(0, _WEIGHT_SPREAD, shape).round(), lowest, 127).astype(np.int8)
        scales = self.random.uniform(0.5, 1.5, count if per_channel else 1) / (_WEIGHT_SPREAD * np.sqrt(terms))
        biases = self.random.normal(0, 800 * np.sqrt(terms), count)
        if hard and per_channel:
            gains = self.random.choice([1, 1, 1e-6, 1e-3, 500], count)
            scales = scales * gains
            biases = np.clip(biases / gains, -(2**30), 2**30)
        kernel = constant(weights, scales, axis=axis)
        return kernel, constant(biases.astype(np.int32), x.scales * kernel.scales)

    def conv(self, x, count=None, fused=None, **sizes):
        taps, stride, dilation, padding, rows = self.sweep(x, **sizes)
        count = count or self.pick(1, 19)
        if fused is None:
            fused = self.choose(NONE, RELU, RELU, RELU_N1_TO_1, RELU6)
        channels = x.shape[-1]
        kernel, bias = self.filters(x, self.image(taps, channels, count), count, terms=taps * channels, axis=0)
        result = self.fresh(rows, count, x.scale, relu=fused in (RELU, RELU6))
        options = self.along(Stride_=stride, Dilation_Factor=dilation)
        return self.add(
            "CONV_2D",
            [x, kernel, bias],
            result,
            "Conv2DOptions",
            Padding=padding,
            FusedActivationFunction=fused,
            **options,
        )

    def depthwise(self, x, multiplier=None, fused=None, **sizes):
        taps, stride, dilation, padding, rows = self.sweep(x, **sizes)
        multiplier = multiplier or self.choose(1, 1, 2)
        if fused is None:
            fused = self.choose(NONE, RELU, RELU6)
        count = x.shape[-1] * multiplier
        kernel, bias = self.filters(x, self.image(taps, count), count, terms=taps, axis=3)
        return self.add(
            "DEPTHWISE_CONV_2D",
            [x, kernel, bias],
            self.fresh(rows, count, x.scale, relu=fused != NONE),
            "DepthwiseConv2DOptions",
            FusedActivationFunction=fused,
            **self.along(Stride_=stride, Dilation_Factor=dilation),
            DepthMultiplier=multiplier,
            Padding=padding,
        )

    def dense(self, x, count=None, flatten=None, fused=None):
        if flatten is None:
            flatten = self.chance(0.5)
        if flatten:
            flat = x.like(self.image(1, x.size))
            self.operators.append(reshape(x, flat))
            x = flat
        count = count or self.pick(1, 20)
        if fused is None:
            fused = self.choose(NONE, RELU)
        depth = x.shape[-1]
        kernel, bias = self.filters(x, (count, depth), count, terms=depth, axis=0, per_channel=self.choose(True, False))
        inputs = [x, kernel, self.choose(bias, bias, None)]
        result = self.fresh(_rows(x), count, x.scale, relu=fused != NONE)
        return self.add(
            "FULLY_CONNECTED", inputs, result, "FullyConnectedOptions", FusedActivationFunction=fused, KeepNumDims=True
        )

    def pool(self, x, name=None, taps=None, **sizes):
        taps, stride, _, padding, rows = self.sweep(x, taps or self.pick(1, 5), dilation=1, **sizes)
        fused = NONE if self.plain else self.choose(NONE, NONE, RELU)
        return self.add(
            name or self.choose("MAX_POOL_2D", "AVERAGE_POOL_2D"),
            [x],
            x.like(self.image(rows, x.shape[-1])),
            "Pool2DOptions",
            **self.along(Stride_=stride),
            FilterHeight=taps if self.upright else 1,
            FilterWidth=1 if self.upright else taps,
            Padding=padding,
            FusedActivationFunction=fused,
        )

    def reduce(self, x, name=None):
        """A MEAN or REDUCE_MAX. One that the caller names is over the rows."""
        over_rows, over_channels, over_all = [1, 2], [-1], [1, 2, 3]
        axes = over_rows
        if name is None:
            name = self.choose("MEAN", "MEAN", "REDUCE_MAX")
            axes = self.choose(over_rows, over_rows, over_channels, over_all)
        rows = _rows(x) if axes == over_channels else 1
        channels = x.shape[-1] if axes == over_rows else 1
        result = self.fresh(rows, channels, x.scale * 0.7) if name == "MEAN" else x.like(self.image(rows, channels))
        return self.add(name, [x, integers(axes)], result, "ReducerOptions", KeepDims=True)

    def arithmetic(self, x, other=None, name=None):
        """An ADD, SUB or MUL with a branch, a broadcast gate, a constant row, a single constant or `x` itself."""

        def fixed(size):
            return constant(self.random.integers(-128, 128, (size,)).astype(np.int8), x.scale / 2, self.pick(-9, 9))

        makers = (
            lambda: self.conv(x, x.shape[-1], stride=1, padding=SAME),
            lambda: self.unary(self.reduce(x)),
            lambda: fixed(x.shape[-1]),
            lambda: fixed(1),
            lambda: x,
        )
        other = other or self.choose(*makers)()
        name = name or self.choose("ADD", "ADD", "MUL", "SUB")
        scale = x.scale * other.scale * 70 if name == "MUL" else x.scale + other.scale
        fused = RELU if self.plain else self.choose(NONE, RELU)
        result = self.fresh(_rows(x), x.shape[-1], scale, relu=fused != NONE)
        inputs = self.choose((x, other), (other, x))
        return self.add(name, inputs, result, f"{name.title()}Options", FusedActivationFunction=fused)

    def unary(self, x):
        """One of the operators that become a table."""
        name = self.choose("LOGISTIC", "TANH", "RELU", "RELU", "LEAKY_RELU", "QUANTIZE", "RELU6")
        if name == "RELU6" and x.zero_point + 6 / x.scale > 126:  # 6 is beyond int8 at this scale
            name = "RELU"
        if name in FIXED_OUTPUTS:
            result = activation(x.shape, *FIXED_OUTPUTS[name])
        elif name == "RELU6" or (name == "RELU" and self.choose(True, False)):
            result = x.like(x.shape)
        else:
            result = self.fresh(_rows(x), x.shape[-1], x.scale)
        if name == "LEAKY_RELU":
            return self.add(name, [x], result, "LeakyReluOptions", Alpha=0.2)
        return self.add(name, [x], result)

    def concatenation(self, x):
        other = self.pool(x, stride=1, padding=SAME)
        axis = self.choose(-1, self.row_axis)
        shape = list(x.shape)
        shape[axis] *= 2
        return self.add("CONCATENATION", [x, other], x.like(tuple(shape)), "ConcatenationOptions", Axis=axis)

    def pad(self, x):
        """A PAD, often followed by a convolution that could take it in."""
        padding = np.zeros((4, 2), int)
        padding[self.row_axis] = self.pick(0, 5), self.pick(0, 5)
        padding[3] = self.choose((0, 0), (0, 0), (1, 2))
        shape = tuple((x.shape + padding.sum(axis=1)).tolist())
        padded = self.add("PAD", [x, integers(padding)], x.like(shape))
        return self.choose(self.conv, self.depthwise, unchanged)(padded)

    def select(self, x):
        """A TRANSPOSE of rows and channels, or a STRIDED_SLICE of the rows."""
        rows, axis = _rows(x), self.row_axis
        if self.choose(True, False):
            order = [0, 3, 2, 1] if self.upright else [0, 1, 3, 2]
            return self.add("TRANSPOSE", [x, integers(order)], x.like(self.image(x.shape[-1], rows)))
        begin, steps = np.zeros(4, int), np.ones(4, int)
        begin[axis] = self.pick(0, rows // 2)
        steps[axis] = self.pick(1, 2)
        result = x.like(self.image(len(range(begin[axis], rows, steps[axis])), x.shape[-1]))
        inputs = [x, integers(begin), integers(x.shape), integers(steps)]
        return self.add("STRIDED_SLICE", inputs, result, "StridedSliceOptions")

    def softmax(self, x):
        """A SOFTMAX, unless `x` is too wide or too finely scaled for one."""
        if x.shape[-1] > 200 or x.scale < 1e-6:
            return x
        return self.add("SOFTMAX", [x], activation(x.shape, *FIXED_OUTPUTS["SOFTMAX"]), "SoftmaxOptions", Beta=1.0)

    def tflite(self, result):
        """The file of the graph so far, with `result` as its output."""
        return write_tflite(Graph(self.operators, [self.source], [result]))

    def network(self, result):
        """The same, ready to export."""
        return BareNetwork(*admit(self.tflite(result)))


def random_network(seed):
    """A chain of a few random steps, which may end in a reduction or a softmax."""
    builder = Builder(seed)
    steps = (  # one that is listed again is drawn more often
        builder.conv,
        builder.conv,
        builder.conv,
        builder.depthwise,
        builder.depthwise,
        builder.dense,
        builder.pool,
        builder.arithmetic,
        builder.arithmetic,
        builder.unary,
        builder.concatenation,
        builder.pad,
        builder.select,
    )
    x = builder.source
    for _ in range(builder.pick(2, 5)):
        x = builder.choose(*steps)(x)
    x = builder.choose(builder.reduce, builder.softmax, unchanged)(x)
    return builder.network(x)


def small_cnn(rows=40, channels=6, classes=3, seed=0):
    """The .tflite file of a classifier: two convolutions, a mean, a dense layer and a softmax."""
    builder = Builder(seed, rows, channels, plain=True)
    x = builder.conv(builder.source, 8, RELU, taps=5, stride=2, dilation=1, padding=VALID)
    x = builder.conv(x, 12, RELU, taps=3, stride=1, dilation=1, padding=VALID)
    x = builder.dense(builder.reduce(x, "MEAN"), classes, flatten=False, fused=NONE)
    return builder.tflite(builder.softmax(x))
