"""The leading layers of a network that slide along time without padding, by strides that divide the hop.

Each keeps the few old input rows that its new output rows need. The last one's output is kept whole.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from hartool.compiler.layer import Layer, Sliding
from hartool.compiler.passes.lower import Network
from hartool.compiler.streaming.kept import Kept, computed_inputs
from hartool.data.signal import Signal


@dataclass(frozen=True)
class Chain:
    """Those layers, uncut, and what is kept before each of them and after the last."""

    layers: Sequence[Layer]
    kept: Sequence[Kept]


def _one_hop_of(layer: Layer, source: Kept) -> tuple[Kept, Kept] | None:
    """Find the rows that a layer reads for one hop, and its whole output. None if they depend on the window's start."""
    if layer.on_values(source.new_values):
        return dataclasses.replace(source, rows=source.new_rows), source
    if not isinstance(layer, Sliding):
        return None
    whole_input = source.in_rows_of(layer.in_width)
    if whole_input is None:
        return None
    sweep = layer.sweep
    new_rows, rest = divmod(whole_input.new_rows, sweep.stride)
    needed_rows = whole_input.rows - (sweep.out_rows - new_rows) * sweep.stride
    if sweep.padded or rest or new_rows >= sweep.out_rows or needed_rows < whole_input.new_rows:
        return None
    return dataclasses.replace(whole_input, rows=needed_rows), Kept(sweep.out_rows, new_rows, layer.out_width)


def _can_lag(layers: Sequence[Layer], values: int) -> bool:
    """Whether the last of these layers can leave so many of its output values to the next hop."""
    for layer in reversed(layers):
        if isinstance(layer, Sliding):
            return values % layer.out_width == 0
        if not layer.on_values(values):
            return False
    return False


def _lagging(layers: Sequence[Layer], kept: Sequence[Kept]) -> list[Kept]:
    """Leave the rows that no layer reads yet to the next hop. The others can then be done before the hop's end."""
    lagging = list(kept)
    lag = 0  # in values of the layer's output
    for index, layer in reversed(list(enumerate(layers))):
        if isinstance(layer, Sliding):
            part, sweep = kept[index], layer.sweep
            rows = part.rows + lag // layer.out_width * sweep.stride
            spare_rows = rows - part.new_rows - max(0, sweep.span - sweep.stride)
            fitting = (left for left in range(spare_rows, 0, -1) if _can_lag(layers[:index], left * part.width))
            left_rows = next(fitting, 0)
            lagging[index], lag = dataclasses.replace(part, rows=rows - left_rows), left_rows * part.width
    return lagging


def find_chain(network: Network, signal: Signal) -> Chain:
    """Find the longest chain that a network begins with. With no layers, what is kept is the input window."""
    reads = [value.owner for layer in network.layers for value in layer.inputs]
    layers: list[Layer] = []
    kept: list[Kept] = []
    source = network.input
    whole = Kept(rows=signal.window, new_rows=signal.hop, width=len(signal.channels))
    for layer in network.layers[:-1]:
        parts = _one_hop_of(layer, whole) if computed_inputs(layer) == [source] and reads.count(source) == 1 else None
        if parts is None:
            break
        layers.append(layer)
        kept.append(parts[0])
        source, whole = layer.output, parts[1]
    return Chain(layers, _lagging(layers, [*kept, whole]))
