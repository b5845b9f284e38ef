"""The tensors that a stream keeps from one hop to the next, and what it needs to know of any layer."""

from dataclasses import dataclass

from hartool.compiler.kernels.dot import Conv
from hartool.compiler.layer import Layer, Sliding, Value

_WORK_A_CALL = 300
_WORK_AN_OUTPUT = 8  # to scale and store it


@dataclass(frozen=True)
class Kept:
    """A tensor's latest rows. A hop moves them up by `new_rows`, and writes as many at the end."""

    rows: int
    new_rows: int
    width: int

    @property
    def new_values(self) -> int:
        return self.new_rows * self.width

    @property
    def old_values(self) -> int:
        return (self.rows - self.new_rows) * self.width

    def in_rows_of(self, width: int) -> "Kept | None":
        """The same values as rows of another width, if a hop adds a whole number of those."""
        if self.new_values % width or self.old_values % width:
            return None
        return Kept(rows=self.rows * self.width // width, new_rows=self.new_values // width, width=width)


def computed_inputs(layer: Layer) -> list[Value]:
    """A layer's inputs, less the constants."""
    return [value for value in layer.inputs if value.constant is None]


def work(layer: Layer) -> int:
    """Estimate a layer's time, in that of one product of an int8 convolution."""
    products = layer.sweep.taps if isinstance(layer, Sliding) else 1
    if isinstance(layer, Conv):
        is_batched = layer.output.size >= layer.rows_at_once() * len(layer.filters)
        products = layer.products() * (1 if is_batched else 2)
    return _WORK_A_CALL + layer.output.size * (products + _WORK_AN_OUTPUT)
