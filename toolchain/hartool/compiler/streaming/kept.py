"""The tensors that a stream keeps from one hop to the next."""

from dataclasses import dataclass

from hartool.compiler.layer import Layer, Value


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
