"""The default network, and a larger one. No convolution is padded, so that a stream can reuse their columns."""

from dataclasses import dataclass
from typing import Any

from hartool.models.base import LONG_WINDOW
from hartool.models.networks.family import Layers, NetworkOptions, Steps, network_family

_SHORT_WINDOW = 64  # below this many samples, pooling by four would leave too few steps


@dataclass(frozen=True)
class CnnOptions(NetworkOptions):
    """The options of the default network. It is small, so it is trained for longer than any other."""

    steps: Steps = 8000


@dataclass(frozen=True)
class LargeCnnOptions(NetworkOptions):
    """The options of the larger network."""

    steps: Steps = 6000


def _convolve(layers: Layers, x: Any, options: NetworkOptions, filters: int, taps: int, stride: int = 1) -> Any:
    return layers.conv(x, options.scaled(filters), min(taps, layers.rows(x)), stride)


def _by_parts(layers: Layers, x: Any, parts: int) -> Any:
    """Take a mean over each of a few parts of a sequence. One mean could not tell the centre, which gives the label."""
    stride = layers.rows(x) // parts
    if stride:
        x = layers.pool(x, size=layers.rows(x) - (parts - 1) * stride, stride=stride)
    return layers.flatten(x)


def cnn(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """A narrow convolution at half the rate, max pooling, two convolutions, a mean over each third, and a dense layer.

    The pool keeps the peaks of a footfall, which averaging loses, and leaves the wide layers an eighth of the rate. A
    long window, which mostly means a high rate, is halved once more, so that the last layer sees as far.
    """
    samples = layers.rows(x)
    x = _convolve(layers, x, options, filters=16, taps=4, stride=2)
    size = min(4 if samples >= _SHORT_WINDOW else 2, layers.rows(x))
    x = layers.pool(x, size, largest=True)
    x = _convolve(layers, x, options, filters=24, taps=3, stride=2 if samples >= LONG_WINDOW else 1)
    x = _convolve(layers, x, options, filters=16, taps=3)
    return layers.dense(_by_parts(layers, x, 3), options.scaled(24), relu=True)


def large_cnn(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """Strided convolutions, a mean over each fifth of the window, and a dense layer."""
    is_long = layers.rows(x) >= LONG_WINDOW
    x = _convolve(layers, x, options, filters=16, taps=5, stride=2)
    x = _convolve(layers, x, options, filters=32, taps=5, stride=2)
    if is_long:
        x = _convolve(layers, x, options, filters=32, taps=5, stride=2)
    x = _convolve(layers, x, options, filters=24, taps=3)
    return layers.dense(_by_parts(layers, x, 5), options.scaled(32), relu=True)


CNN = network_family("cnn", "compact 1D convolutional network", cnn, CnnOptions, hop_steps=(8, 16), with_muon=True)
LARGE_CNN = network_family("large-cnn", "convolutional network of twice the cost", large_cnn, LargeCnnOptions, (4, 8))
