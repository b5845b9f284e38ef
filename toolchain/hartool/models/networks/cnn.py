"""The default network. No convolution is padded, so that a stream can reuse their columns."""

from typing import Any

from hartool.models.catalogue import LONG_WINDOW
from hartool.models.networks.layers import Layers, scaled


def cnn(layers: Layers, x: Any, width: float) -> Any:
    """A long window, which mostly means a high rate, is halved once more, so that the last layer sees as far."""
    halvings = [(32, 5, 2)] * (2 if layers.rows(x) >= LONG_WINDOW else 1)
    for filters, taps, stride in ((16, 5, 2), *halvings, (32, 3, 1)):
        x = layers.conv(x, scaled(filters, width), min(taps, layers.rows(x)), stride)
    return layers.dense(layers.mean(x), scaled(32, width), relu=True)
