"""The four networks of Müller et al. (2024). The recipe gives the widths at which they have their published sizes."""

from typing import Any

from hartool.models.networks.layers import Layers, scaled


def deep_cnn(layers: Layers, x: Any, width: float) -> Any:
    for filters in (8, 16, 32):
        for _ in range(3):
            x = layers.conv(x, scaled(filters, width), 3, same=True)
    x = layers.pool(x, max(1, layers.rows(x) // 4))
    return layers.dense(layers.flatten(x), scaled(32, width), relu=True)


def fcn(layers: Layers, x: Any, width: float) -> Any:
    for filters, taps in ((16, 8), (32, 5), (16, 3)):
        x = layers.conv(x, scaled(filters, width), taps, same=True)
    return layers.mean(x)


def resnet(layers: Layers, x: Any, width: float) -> Any:
    for filters in (scaled(count, width) for count in (8, 16, 16)):
        y = x
        for taps in (8, 5, 3):
            y = layers.conv(y, filters, taps, same=True, relu=taps != 3)
        x = layers.add(y, layers.conv(x, filters, 1, relu=False))
    return layers.mean(x)


def scaling_fcn(layers: Layers, x: Any, width: float) -> Any:
    branches = []
    for factor in (1, 2, 4):
        y = layers.pool(x, factor) if factor > 1 else x
        for _ in range(3):
            y = layers.conv(y, scaled(16, width), 3, same=True)
        branches.append(layers.pool(y, 4 // factor) if factor < 4 else y)
    return layers.mean(layers.conv(layers.concatenate(branches), scaled(32, width), 3, same=True))
