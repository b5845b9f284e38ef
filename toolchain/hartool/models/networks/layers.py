"""The layers that a network is described in, and their PyTorch form.

An architecture is a function of a `Layers` and a tensor. PyTorch runs it to train, and TensorFlow runs the same
function with the trained weights to convert it.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn


class Layers(Protocol):
    def rows(self, x: Any) -> int:
        """How many time steps a tensor has."""

    def conv(self, x: Any, filters: int, taps: int, stride: int = 1, same: bool = False, relu: bool = True) -> Any:
        """With batch normalisation. `same` pads so as to keep the length, and goes with stride 1."""

    def mean(self, x: Any) -> Any:
        """Over time."""

    def dense(self, x: Any, units: int, relu: bool = False) -> Any: ...


Architecture = Callable[[Layers, Any], Any]  # up to, but without, the layer that has a unit for each class


class Convolution(nn.Module):
    def __init__(self, channels: int, filters: int, taps: int, stride: int) -> None:
        super().__init__()
        self.conv, self.norm = nn.Conv1d(channels, filters, taps, stride, bias=False), nn.BatchNorm1d(filters)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.as_tensor(self.norm(self.conv(x)))

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights and biases, with the normalisation folded in."""
        folded = nn.utils.fuse_conv_bn_eval(self.conv, self.norm)
        assert folded.bias is not None
        return folded.weight.detach().numpy(), folded.bias.detach().numpy()


class TorchNetwork(nn.Module):
    """Tensors are [batch][channels][time]. Each layer is made when the architecture first asks for it."""

    def __init__(self, architecture: Architecture, classes: int, example: torch.Tensor) -> None:
        super().__init__()
        self.architecture, self.classes, self.parts = architecture, classes, nn.ModuleList()
        self._position = 0
        self(example)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        self._position = 0
        return self.dense(self.architecture(self, x), self.classes)

    def _part(self, make: Callable[[], nn.Module]) -> Any:
        if self._position == len(self.parts):
            self.parts.append(make())
        self._position += 1
        return self.parts[self._position - 1]

    def rows(self, x: torch.Tensor) -> int:
        return x.shape[2]

    def conv(
        self, x: torch.Tensor, filters: int, taps: int, stride: int = 1, same: bool = False, relu: bool = True
    ) -> torch.Tensor:
        layer = self._part(lambda: Convolution(x.shape[1], filters, taps, stride))
        y: torch.Tensor = layer(nn.functional.pad(x, ((taps - 1) // 2, taps // 2)) if same else x)
        return y.relu() if relu else y

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        return x.mean(2)

    def dense(self, x: torch.Tensor, units: int, relu: bool = False) -> torch.Tensor:
        y: torch.Tensor = self._part(lambda: nn.Linear(x.shape[1], units))(x)
        return y.relu() if relu else y


def scaled(filters: int, width: float) -> int:
    """A multiple of four, which the kernels take fastest."""
    return max(4, round(filters * width / 4) * 4)
