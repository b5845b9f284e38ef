"""The default network. No convolution is padded, so that a stream can reuse their columns."""

from dataclasses import dataclass
from typing import Any

from hartool.models.base import LONG_WINDOW
from hartool.models.networks.family import Layers, NetworkOptions, Steps, network_family

_PARTS = 5


@dataclass(frozen=True)
class CnnOptions(NetworkOptions):
    """The options of the default network, which is trained for longer than the others."""

    steps: Steps = 6000


def cnn(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """Strided convolutions, a mean over each fifth of the window, and a dense layer.

    One mean over the whole window could not tell its centre, which gives the label, from its ends. A long window,
    which mostly means a high rate, is halved once more, so that the last layer sees as far.
    """

    def convolve(x: Any, filters: int, taps: int, stride: int) -> Any:
        return layers.conv(x, options.scaled(filters), min(taps, layers.rows(x)), stride)

    is_long = layers.rows(x) >= LONG_WINDOW
    x = convolve(x, filters=16, taps=5, stride=2)
    x = convolve(x, filters=32, taps=5, stride=2)
    if is_long:
        x = convolve(x, filters=32, taps=5, stride=2)
    x = convolve(x, filters=24, taps=3, stride=1)
    stride = layers.rows(x) // _PARTS
    if stride:
        x = layers.pool(x, size=layers.rows(x) - (_PARTS - 1) * stride, stride=stride)
    return layers.dense(layers.flatten(x), options.scaled(32), relu=True)


CNN = network_family("cnn", "compact 1D convolutional network", cnn, CnnOptions, hop_steps=(4, 8))
