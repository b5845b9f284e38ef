"""The default network: three convolutions and a mean. None is padded, so that a stream can reuse their columns."""

from typing import Any

from hartool.models.base import Fitted, Task
from hartool.models.networks.layers import Layers, scaled
from hartool.models.networks.training import fit_network


def fit(task: Task) -> Fitted:
    def architecture(layers: Layers, x: Any) -> Any:
        for filters, taps, stride in ((16, 5, 2), (32, 5, 2), (32, 3, 1)):
            x = layers.conv(x, scaled(filters, task.options["width"]), min(taps, layers.rows(x)), stride)
        return layers.mean(x)

    return fit_network(task, architecture)
