"""The ONNX operators that slide a window: convolutions and pools, in one dimension or two."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.compiler.formats.onnx_file.arithmetic import multiply
from hartool.compiler.formats.onnx_file.moves import join, pad, padded, split
from hartool.compiler.formats.onnx_file.node import Node, Translation
from hartool.compiler.formats.onnx_file.signals import Signal, Value, computed, floats, laid_out
from hartool.compiler.graph import SAME, VALID, Tensor
from hartool.compiler.layer import Unsupported

_CHANNELS_LAST = (0, 2, 3, 1)  # the order in memory of ONNX's [batch][channels][height][width]
_LOWEST_FLOAT = float(np.finfo(np.float32).min)


@dataclass(frozen=True)
class _Slide:
    """How a window moves along one axis."""

    size: int  # of the input
    taps: int = 1
    stride: int = 1
    dilation: int = 1
    before: int = 0  # padding
    after: int = 0
    rounds_up: bool = False  # whether a last window counts that reaches past the padding

    @property
    def span(self) -> int:
        return (self.taps - 1) * self.dilation + 1

    @property
    def outputs(self) -> int:
        strides = (self.before + self.size + self.after - self.span) / self.stride
        if not self.rounds_up:
            return math.floor(strides) + 1
        return min(math.ceil(strides) + 1, math.ceil((self.before + self.size) / self.stride))

    @property
    def widths(self) -> tuple[int, int]:
        """The padding that windows reach into, before the input and after it."""
        return self.before, max(0, (self.outputs - 1) * self.stride + self.span - self.before - self.size)

    @property
    def is_same(self) -> bool:
        """Whether TFLite's SAME padding gives these windows."""
        return self.outputs == math.ceil(self.size / self.stride) and self.before == sum(self.widths) // 2

    def counts(self, with_padding: bool) -> np.ndarray:
        """How many values each window holds."""
        starts = np.arange(self.outputs) * self.stride - self.before
        low, high = (-self.before, self.size + self.after) if with_padding else (0, self.size)
        return np.asarray(np.minimum(starts + self.taps, high) - np.maximum(starts, low))


def _slides(node: Node, kernel: Sequence[int]) -> list[_Slide]:
    sizes, attributes = node.signal().shape[2:], node.attributes
    if len(sizes) not in (1, 2):
        raise Unsupported(f"it has {len(sizes)} dimensions, and not one or two")
    ones, mode = [1] * len(sizes), attributes.get("auto_pad", b"NOTSET")
    pads = attributes.get("pads", [0] * 2 * len(sizes))
    slides = []
    for axis, (size, taps) in enumerate(zip(sizes, kernel, strict=True)):
        stride, dilation = attributes.get("strides", ones)[axis], attributes.get("dilations", ones)[axis]
        before, after = pads[axis :: len(sizes)]
        if mode.startswith(b"SAME"):
            total = max(0, (math.ceil(size / stride) - 1) * stride + (taps - 1) * dilation + 1 - size)
            before = total // 2 if mode == b"SAME_UPPER" else total - total // 2
            after = total - before
        slides.append(_Slide(size, taps, stride, dilation, before, after, bool(attributes.get("ceil_mode"))))
    if min(slide.outputs for slide in slides) < 1:
        raise ValueError("its window is longer than its input")
    return slides


def _on_images(node: Node, kernel: Sequence[int], apply: Callable[[Signal, _Slide, _Slide], Value]) -> Value:
    """Apply a function of one image to a node's input. A batch of sequences is an image with a row for each."""
    signal, slides = node.signal(), _slides(node, kernel)
    batch, channels = signal.shape[:2]
    if len(slides) == 2:
        images = split(signal, 0, [1] * batch)
        return join([apply(computed(image), *slides) for image in images], 0)
    result = apply(signal.transpose((1, 0, 2)).reshape((1, channels, batch, -1)), _Slide(batch), slides[0])
    return result.reshape(result.shape[1:]).transpose((1, 0, 2))


def _has_own_padding(down: _Slide, across: _Slide) -> bool:
    """Whether the operator can pad as it goes, and needs no PAD before it."""
    return down.is_same and across.is_same and any((*down.widths, *across.widths))


def _slid(
    name: str, image: Signal, down: _Slide, across: _Slide, constants: Sequence[Tensor] = (), **options: Any
) -> Signal:
    """Apply one of TFLite's 2D operators. A convolution's `constants` are its kernel and its biases."""
    builder, source, padding = image.builder, laid_out(image, _CHANNELS_LAST), SAME
    if not _has_own_padding(down, across):
        fill = _LOWEST_FLOAT if name == "MAX_POOL_2D" else 0
        source, padding = padded(builder, source, [(0, 0), down.widths, across.widths, (0, 0)], fill), VALID
    channels = constants[1].size if constants else image.shape[1]
    options.update(Padding=padding, StrideH=down.stride, StrideW=across.stride)
    result = builder.emit(name, [source, *constants], (1, down.outputs, across.outputs, channels), **options)
    return builder.signal(result, (1, channels, down.outputs, across.outputs), _CHANNELS_LAST)


def _conv(node: Node) -> Value:
    weights, groups = node.constant(1), node.attributes.get("group", 1)
    count, depth, *kernel = weights.shape
    biases = node.constant(2, np.zeros(count))
    if depth * groups != node.signal().shape[1]:
        raise ValueError(f"its weights are for {depth * groups} channels, and its input has {node.signal().shape[1]}")

    def convolve(image: Signal, down: _Slide, across: _Slide) -> Value:
        filters = weights.reshape(count, depth, down.taps, across.taps).transpose(_CHANNELS_LAST)
        options = {"DilationHFactor": down.dilation, "DilationWFactor": across.dilation}
        if depth == 1 and groups > 1:
            constants = [floats(filters.swapaxes(0, 3)), floats(biases)]
            return _slid(
                "DEPTHWISE_CONV_2D", image, down, across, constants, DepthMultiplier=count // groups, **options
            )
        image = image.builder.signal(laid_out(image, _CHANNELS_LAST), image.shape, _CHANNELS_LAST)
        results = []
        for part, *own in zip(
            split(image, 1, [depth] * groups), np.split(filters, groups), np.split(biases, groups), strict=True
        ):
            results.append(_slid("CONV_2D", computed(part), down, across, list(map(floats, own)), **options))
        return join(results, 1)

    return _on_images(node, kernel, convolve)


def _spread(signal: Signal, axis: int, stride: int) -> Signal:
    """Put zeros after each index of one axis, so that it becomes `stride` times as long."""
    before, after = signal.shape[: axis + 1], signal.shape[axis + 1 :]
    widths = np.zeros((signal.ndim + 1, 2), int)
    widths[axis + 1, 1] = stride - 1
    return pad(signal.reshape((*before, 1, *after)), widths).reshape((*before[:-1], -1, *after))


def _conv_transpose(node: Node) -> Value:
    """A convolution of the input with zeros between its values, by the kernel reversed."""
    signal, weights, attributes = node.signal(), node.constant(1), node.attributes
    if "output_shape" in attributes or attributes.get("auto_pad", b"NOTSET").startswith(b"SAME"):
        raise Unsupported("its padding is not stated in `pads`")
    (channels, per_group, *kernel), groups = weights.shape, attributes.get("group", 1)
    ones = np.ones(len(kernel), int)
    strides, dilations = attributes.get("strides", ones), attributes.get("dilations", ones)
    pads = np.reshape(attributes.get("pads", [0] * 2 * len(kernel)), (2, -1))  # [before, after][axes]
    widths = ((np.array(kernel) - 1) * dilations - pads).T
    widths[:, 1] += np.subtract(attributes.get("output_padding", 0), strides) + 1
    channels_last = [0, *range(2, signal.ndim), 1]
    signal = signal.transpose(channels_last)
    for axis, stride in enumerate(strides, start=1):
        signal = _spread(signal, axis, stride)
    signal = pad(signal, np.pad(widths, ((1, 1), (0, 0)))).transpose(np.argsort(channels_last).tolist())
    filters = weights.reshape(groups, channels // groups, per_group, -1).swapaxes(1, 2)[..., ::-1]
    inputs: list[Value | None] = [signal, filters.reshape(groups * per_group, -1, *kernel), node.optional(2)]
    return _conv(Node(inputs, {"group": groups, "dilations": list(map(int, dilations))}))


def _pooled(name: str, image: Signal, down: _Slide, across: _Slide) -> Signal:
    if max(down.dilation, across.dilation) > 1:
        raise Unsupported("it is dilated")
    return _slid(name, image, down, across, FilterHeight=down.taps, FilterWidth=across.taps)


def _max_pool(node: Node) -> Value:
    return _on_images(node, node.attributes["kernel_shape"], lambda *window: _pooled("MAX_POOL_2D", *window))


def _average_pool(node: Node) -> Value:
    counts_padding = bool(node.attributes.get("count_include_pad"))

    def average(image: Signal, down: _Slide, across: _Slide) -> Value:
        """Pool, and rescale the edges: TFLite counts the zeros of a PAD, and not those of its own padding."""
        wanted = np.outer(down.counts(counts_padding), across.counts(counts_padding))
        counted = np.full(wanted.shape, down.taps * across.taps)
        if _has_own_padding(down, across):
            counted = np.outer(down.counts(False), across.counts(False))
        return multiply(_pooled("AVERAGE_POOL_2D", image, down, across), counted / wanted)

    return _on_images(node, node.attributes["kernel_shape"], average)


WINDOWS: dict[str, Translation] = {
    "AveragePool": _average_pool,
    "Conv": _conv,
    "ConvTranspose": _conv_transpose,
    "MaxPool": _max_pool,
}
