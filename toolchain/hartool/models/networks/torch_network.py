"""An architecture in PyTorch. It can also run as if it were int8, for quantisation-aware fine-tuning."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hartool.models.networks.layers import Architecture

_INT8_MAX = 127
_INT8_STEPS = 255  # from the least int8 to the greatest
_GATES = 4  # of an LSTM. PyTorch's order is input, forget, candidate, output
_HIDDEN_STEP = 2 / _INT8_STEPS  # an LSTM's output spans -1 to 1


def _rounded(x: Tensor, step: Tensor | float) -> Tensor:
    """Round to whole steps, with the gradient passing straight through."""
    return x + ((x / step).round() * step - x).detach()


def _int8_weights(weights: Tensor) -> Tensor:
    """Round weights as int8 would, with a scale for each row."""
    within_row = tuple(range(1, weights.ndim))
    largest = weights.detach().abs().amax(within_row, keepdim=True)
    return _rounded(weights, largest.clamp(min=1e-9) / _INT8_MAX)


def _int8_gate_weights(weights: Tensor) -> Tensor:
    """Round an LSTM's weights as int8 would, with a scale for each gate."""
    return _int8_weights(weights.reshape(_GATES, -1)).reshape(weights.shape)


def _int8_step(activation: Tensor) -> float:
    """Find the step of an int8 tensor that spans these values, and zero."""
    span = float(activation.max().clamp(min=0) - activation.min().clamp(max=0))
    return max(span, 1e-6) / _INT8_STEPS


class Convolution(nn.Module):
    """A convolution over time, and its batch normalisation."""

    def __init__(self, channels: int, filters: int, taps: int, stride: int) -> None:
        super().__init__()
        self.conv = nn.Conv1d(channels, filters, taps, stride, bias=False)
        self.norm = nn.BatchNorm2d(filters)

    def folded(self) -> tuple[Tensor, Tensor]:
        """Give the weights and biases, with the normalisation's settled statistics folded in."""
        norm: Any = self.norm
        gains = norm.weight / (norm.running_var + norm.eps).sqrt()
        return self.conv.weight * gains[:, None, None], norm.bias - norm.running_mean * gains

    def forward(self, x: Tensor, as_int8: bool) -> Any:
        if not as_int8:
            # As an image one row high, with its channels last, which PyTorch trains a quarter faster.
            image = x.unsqueeze(2).contiguous(memory_format=torch.channels_last)
            convolved = functional.conv2d(image, self.conv.weight.unsqueeze(2), stride=(1, self.conv.stride[0]))
            return self.norm(convolved).squeeze(2)
        weights, biases = self.folded()
        return functional.conv1d(x, _int8_weights(weights), biases, self.conv.stride)


class Recurrence(nn.Module):
    """An LSTM layer that gives only its last output."""

    def __init__(self, channels: int, units: int) -> None:
        super().__init__()
        lstm: Any = nn.LSTM(channels, units)  # whose weights are attributes that its type does not declare
        with torch.no_grad():
            lstm.bias_ih_l0[units : 2 * units] += 1  # the forget gate's, so that it starts out remembering
        self.lstm: Any = lstm

    def folded(self) -> tuple[Tensor, Tensor, Tensor]:
        """Give the input weights, the recurrent weights, and PyTorch's two biases as one."""
        return self.lstm.weight_ih_l0, self.lstm.weight_hh_l0, self.lstm.bias_ih_l0 + self.lstm.bias_hh_l0

    def forward(self, x: Tensor, as_int8: bool) -> Any:
        by_time = x.permute(2, 0, 1)
        if not as_int8:
            outputs, _ = self.lstm(by_time)
            return outputs[-1]
        input_weights, recurrent_weights, biases = self.folded()
        input_weights = _int8_gate_weights(input_weights)
        recurrent_weights = _int8_gate_weights(recurrent_weights)
        hidden = cell = x.new_zeros(len(x), self.lstm.hidden_size)
        for from_input in by_time @ input_weights.T + biases:
            admit, keep, candidate, show = (from_input + hidden @ recurrent_weights.T).chunk(_GATES, 1)
            cell = keep.sigmoid() * cell + admit.sigmoid() * candidate.tanh()
            hidden = _rounded(show.sigmoid() * cell.tanh(), _HIDDEN_STEP)
        return hidden


class TorchNetwork(nn.Module):
    """A trainable network, which is also the `Layers` that its architecture is run on.

    Tensors are [batch][channels][time]. Each layer is made when the architecture first asks for it.
    """

    def __init__(self, architecture: Architecture, classes: int, example: Tensor) -> None:
        super().__init__()
        self.architecture = architecture
        self.classes = classes
        self.parts = nn.ModuleList()  # the layers that have weights, in the order in which they are asked for
        self._activation_steps: list[float] | None = None  # of each activation, when running as int8
        self.activations: list[Tensor] = []  # of the latest batch
        self.last_hidden: Tensor | None = None  # the LSTM's output for the latest batch, if there is an LSTM
        self._position = 0  # in `parts`, during a pass
        self(example)

    @property
    def as_int8(self) -> bool:
        """Whether weights and activations are rounded as they will be on the device."""
        return self._activation_steps is not None

    def forward(self, x: Tensor) -> Tensor:
        self._position = 0
        self.activations = []
        return self.dense(self.architecture(self, x), self.classes)

    def calibrate(self, x: Tensor) -> None:
        """Run as int8 from now on, with the steps that the converter would choose for this input."""
        self._activation_steps = None
        with torch.no_grad():
            self(x)
        self._activation_steps = [_int8_step(activation) for activation in self.activations]

    def _part(self, make: Callable[[], nn.Module]) -> Any:
        """Take the next layer with weights. The first pass makes it."""
        if self._position == len(self.parts):
            self.parts.append(make())
        self._position += 1
        return self.parts[self._position - 1]

    def _output(self, y: Tensor, relu: bool = False) -> Tensor:
        """Finish a layer: apply its ReLU, note the result for calibration, and round it when running as int8."""
        if relu:
            y = y.relu()
        self.activations.append(y.detach())
        if self._activation_steps is None:
            return y
        return _rounded(y, self._activation_steps[len(self.activations) - 1])

    def rows(self, x: Tensor) -> int:
        return x.shape[2]

    def conv(
        self, x: Tensor, filters: int, taps: int, stride: int = 1, same: bool = False, relu: bool = True
    ) -> Tensor:
        layer = self._part(lambda: Convolution(x.shape[1], filters, taps, stride))
        if same:
            x = functional.pad(x, ((taps - 1) // 2, taps // 2))  # the odd step goes last, as in TensorFlow
        return self._output(layer(x, self.as_int8), relu)

    def pool(self, x: Tensor, size: int, largest: bool = False, stride: int | None = None) -> Tensor:
        pool = functional.max_pool1d if largest else functional.avg_pool1d
        return pool(x, size, stride or size)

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
        layer = self._part(lambda: Recurrence(x.shape[1], units))
        hidden: Tensor = layer(x, self.as_int8)
        self.last_hidden = hidden.detach()
        return hidden

    def dense(self, x: Tensor, units: int, relu: bool = False) -> Tensor:
        layer = self._part(lambda: nn.Linear(x.shape[1], units))
        weights = _int8_weights(layer.weight) if self.as_int8 else layer.weight
        return self._output(functional.linear(x, weights, layer.bias), relu)


def arrays_of(part: Any) -> list[np.ndarray]:
    """Take the weights and biases of one of a network's parts, as they are deployed."""
    tensors = (part.weight, part.bias) if isinstance(part, nn.Linear) else part.folded()
    return [tensor.detach().numpy() for tensor in tensors]
