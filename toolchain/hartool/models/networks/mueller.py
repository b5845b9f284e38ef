"""The four networks of Müller et al. (2024). The recipe gives the widths at which they have their published sizes."""

from typing import Any

from hartool.models.networks.family import Layers, NetworkOptions, network_family


def deep_cnn(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """Three blocks of three convolutions, pooling to about four steps, and a dense layer."""
    for filters in (8, 16, 32):
        for _ in range(3):
            x = layers.conv(x, options.scaled(filters), taps=3, same=True)
    x = layers.pool(x, max(1, layers.rows(x) // 4))
    return layers.dense(layers.flatten(x), options.scaled(32), relu=True)


def fcn(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """Three convolutions and a mean over time."""
    for filters, taps in ((16, 8), (32, 5), (16, 3)):
        x = layers.conv(x, options.scaled(filters), taps, same=True)
    return layers.mean(x)


def resnet(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """Three residual blocks of three convolutions each, and a mean over time."""
    for size in (8, 16, 16):
        filters = options.scaled(size)
        branch = layers.conv(x, filters, taps=8, same=True)
        branch = layers.conv(branch, filters, taps=5, same=True)
        branch = layers.conv(branch, filters, taps=3, same=True, relu=False)
        shortcut = layers.conv(x, filters, taps=1, relu=False)
        x = layers.add(branch, shortcut)
    return layers.mean(x)


def scaling_fcn(layers: Layers, x: Any, options: NetworkOptions) -> Any:
    """Three convolutions at each of the full, half and quarter rates, joined at the quarter rate by one more."""
    slowest = 4
    branches = []
    for factor in (1, 2, slowest):
        branch = layers.pool(x, factor) if factor > 1 else x
        for _ in range(3):
            branch = layers.conv(branch, options.scaled(16), taps=3, same=True)
        if factor < slowest:
            branch = layers.pool(branch, slowest // factor)
        branches.append(branch)
    x = layers.conv(layers.concatenate(branches), options.scaled(32), taps=3, same=True)
    return layers.mean(x)


DEEP_CNN = network_family("deep-cnn", "network with nine convolutions", deep_cnn)
FCN = network_family("fcn", "fully convolutional network", fcn)
RESNET = network_family("resnet", "network of three residual blocks", resnet)
SCALING_FCN = network_family("scaling-fcn", "convolutions at three time scales", scaling_fcn, hop_steps=(4, 4))
