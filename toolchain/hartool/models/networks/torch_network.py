"""An architecture in PyTorch. It can also run as if it were int8, for quantisation-aware fine-tuning."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hartool.models.networks.layers import Architecture


def _rounded(x: Tensor, step: Tensor | float) -> Tensor:
    """To whole steps, with the gradient passing straight through."""
    return x + ((x / step).round() * step - x).detach()


def _int8_weights(weights: Tensor) -> Tensor:
    """With a scale for each row."""
    return _rounded(
        weights, weights.detach().abs().amax(tuple(range(1, weights.ndim)), keepdim=True).clamp(min=1e-9) / 127
    )


class Convolution(nn.Module):
    def __init__(self, channels: int, filters: int, taps: int, stride: int) -> None:
        super().__init__()
        self.conv, self.norm = nn.Conv1d(channels, filters, taps, stride, bias=False), nn.BatchNorm1d(filters)

    def folded(self) -> tuple[Tensor, Tensor]:
        """Weights and biases, with the normalisation's settled statistics folded in."""
        norm: Any = self.norm
        gains = norm.weight / (norm.running_var + norm.eps).sqrt()
        return self.conv.weight * gains[:, None, None], norm.bias - norm.running_mean * gains

    def forward(self, x: Tensor, as_int8: bool) -> Any:
        if not as_int8:
            return self.norm(self.conv(x))
        weights, biases = self.folded()
        return functional.conv1d(x, _int8_weights(weights), biases, self.conv.stride)


class Recurrence(nn.Module):
    def __init__(self, channels: int, units: int) -> None:
        super().__init__()
        lstm: Any = nn.LSTM(channels, units)
        self.lstm: Any = lstm
        with torch.no_grad():
            lstm.bias_ih_l0[units : 2 * units] += 1  # so that it starts out remembering

    def folded(self) -> tuple[Tensor, Tensor, Tensor]:
        return self.lstm.weight_ih_l0, self.lstm.weight_hh_l0, self.lstm.bias_ih_l0 + self.lstm.bias_hh_l0

    def forward(self, x: Tensor, as_int8: bool) -> Any:
        if not as_int8:
            return self.lstm(x.permute(2, 0, 1))[0][-1]
        *weights, biases = self.folded()
        fresh, recurrent = (_int8_weights(part.reshape(4, -1)).reshape(part.shape) for part in weights)
        hidden = cell = x.new_zeros(len(x), self.lstm.hidden_size)
        for step in x.permute(2, 0, 1) @ fresh.T + biases:
            admit, keep, candidate, show = (step + hidden @ recurrent.T).chunk(4, 1)
            cell = keep.sigmoid() * cell + admit.sigmoid() * candidate.tanh()
            hidden = _rounded(show.sigmoid() * cell.tanh(), 2 / 255)
        return hidden


class TorchNetwork(nn.Module):
    """Tensors are [batch][channels][time]. Each layer is made when the architecture first asks for it."""

    def __init__(self, architecture: Architecture, classes: int, example: Tensor) -> None:
        super().__init__()
        self.architecture, self.classes, self.parts = architecture, classes, nn.ModuleList()
        self.steps: list[float] | None = None  # of each activation, when running as int8
        self.activations: list[Tensor] = []  # of the latest batch
        self.last_hidden: Tensor | None = None
        self._position = 0
        self(example)

    def forward(self, x: Tensor) -> Tensor:
        self._position, self.activations = 0, []
        return self.dense(self.architecture(self, x), self.classes)

    def calibrate(self, x: Tensor) -> None:
        """From now on, activations are rounded to the steps that the converter would choose for this input."""
        self.steps = None
        with torch.no_grad():
            self(x)
        self.steps = [max(float(y.max().clamp(min=0) - y.min().clamp(max=0)), 1e-6) / 255 for y in self.activations]

    def _part(self, make: Callable[[], nn.Module]) -> Any:
        if self._position == len(self.parts):
            self.parts.append(make())
        self._position += 1
        return self.parts[self._position - 1]

    def _output(self, y: Tensor, relu: bool = False) -> Tensor:
        y = y.relu() if relu else y
        self.activations.append(y.detach())
        return y if self.steps is None else _rounded(y, self.steps[len(self.activations) - 1])

    def rows(self, x: Tensor) -> int:
        return x.shape[2]

    def conv(
        self, x: Tensor, filters: int, taps: int, stride: int = 1, same: bool = False, relu: bool = True
    ) -> Tensor:
        layer = self._part(lambda: Convolution(x.shape[1], filters, taps, stride))
        return self._output(
            layer(functional.pad(x, ((taps - 1) // 2, taps // 2)) if same else x, self.steps is not None), relu
        )

    def pool(self, x: Tensor, size: int, largest: bool = False) -> Tensor:
        return functional.max_pool1d(x, size) if largest else functional.avg_pool1d(x, size)

    def add(self, a: Tensor, b: Tensor) -> Tensor:
        return self._output(a + b, relu=True)

    def concatenate(self, parts: Sequence[Tensor]) -> Tensor:
        return self._output(torch.cat(list(parts), 1))

    def dropout(self, x: Tensor, share: float) -> Tensor:
        return functional.dropout(x, share, self.training)

    def mean(self, x: Tensor) -> Tensor:
        return self._output(x.mean(2))

    def flatten(self, x: Tensor) -> Tensor:
        return x.transpose(1, 2).flatten(1)

    def lstm(self, x: Tensor, units: int) -> Tensor:
        hidden: Tensor = self._part(lambda: Recurrence(x.shape[1], units))(x, self.steps is not None)
        self.last_hidden = hidden.detach()
        return hidden

    def dense(self, x: Tensor, units: int, relu: bool = False) -> Tensor:
        layer = self._part(lambda: nn.Linear(x.shape[1], units))
        return self._output(
            functional.linear(x, layer.weight if self.steps is None else _int8_weights(layer.weight), layer.bias), relu
        )


def arrays_of(part: Any) -> list[np.ndarray]:
    tensors = (part.weight, part.bias) if isinstance(part, nn.Linear) else part.folded()
    return [tensor.detach().numpy() for tensor in tensors]
