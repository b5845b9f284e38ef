"""The four networks of Jaén-Vargas et al. (2022). Both LSTMs have their published size at width 4, the others at 1."""

from typing import Any

from hartool.models.networks.layers import Layers, scaled


def dnn(layers: Layers, x: Any, width: float) -> Any:
    """Its dense layers come before the flattening, so they work on each time step alone."""
    for _ in range(3):
        x = layers.conv(x, scaled(32, width), 1)
    return layers.flatten(x)


def shallow_cnn(layers: Layers, x: Any, width: float) -> Any:
    x = layers.pool(layers.dropout(layers.conv(x, scaled(32, width), 3), 0.5), 2, largest=True)
    return layers.dense(layers.flatten(x), scaled(8, max(width, 1)), relu=True)


def lstm(layers: Layers, x: Any, width: float) -> Any:
    return layers.dense(layers.dropout(layers.lstm(x, scaled(25, width)), 0.2), scaled(25, width), relu=True)


def cnn_lstm(layers: Layers, x: Any, width: float) -> Any:
    for _ in range(2):
        x = layers.conv(x, scaled(16, width), min(3, layers.rows(x) - 1))
    return lstm(layers, layers.pool(x, 2, largest=True), width)
