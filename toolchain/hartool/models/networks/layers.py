"""The layers that a network is described in.

An architecture is a function of a `Layers` and a tensor. PyTorch runs it to train, and TensorFlow runs the same
function with the trained weights to convert it.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol


class Layers(Protocol):
    """What an architecture can ask for. A tensor is a sequence of time steps, or a vector for the whole window."""

    def rows(self, x: Any) -> int:
        """Count the time steps of a sequence."""

    def conv(self, x: Any, filters: int, taps: int, stride: int = 1, same: bool = False, relu: bool = True) -> Any:
        """Convolve over time, with batch normalisation. `same` pads to keep the length, and goes with stride 1."""

    def pool(self, x: Any, size: int, largest: bool = False, stride: int | None = None) -> Any:
        """Take the average, or the largest, of each `size` steps. With a `stride` below that, they overlap."""

    def add(self, a: Any, b: Any) -> Any:
        """Add two sequences, and apply a ReLU."""

    def concatenate(self, parts: Sequence[Any]) -> Any:
        """Join sequences along their channels."""

    def dropout(self, x: Any, share: float) -> Any:
        """Zero this share of the values, in training only."""

    def mean(self, x: Any) -> Any:
        """Average a sequence over time, which gives a vector."""

    def flatten(self, x: Any) -> Any:
        """Lay a sequence out as a vector, one step after another."""

    def lstm(self, x: Any, units: int) -> Any:
        """Run an LSTM over a sequence, and give its last output as a vector. A network may have only one."""

    def dense(self, x: Any, units: int, relu: bool = False) -> Any:
        """Apply a fully connected layer to a vector."""


Architecture = Callable[[Layers, Any], Any]  # up to, but without, the layer that has a unit for each class
