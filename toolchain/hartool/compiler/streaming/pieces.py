"""Spreading a chain's work over the hop: each layer is cut into equal pieces, and a push does at most one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from hartool.compiler.kernels.dot import COLUMNS_AT_ONCE, Conv
from hartool.compiler.layer import Layer, Sliding
from hartool.compiler.streaming.chain import Chain
from hartool.compiler.streaming.kept import Kept

_MOST_PIECES = 16  # of a layer. Each takes four bytes of flash
_FEWEST_ROWS = 6  # in a piece of any layer but an int8 convolution, because those prepare for each channel or filter


@dataclass(frozen=True)
class Piece:
    """A layer that is cut down to one of `count` equal parts of a hop's new rows."""

    layer: Layer
    count: int
    in_step: int  # the values from what one part reads to what the next does
    needs: int  # how many of its input's new values the first part reads. It is negative if that ends before them


@dataclass(frozen=True)
class Turn:
    """When one part of one layer is done."""

    sample: int  # of the hop
    layer: int  # its index in the chain
    part: int


def _count(layer: Sliding, rows: int) -> int:
    """Choose the most parts that these rows can be done in, for hardly more cycles than all at once take."""

    def suits(count: int) -> bool:
        each, rest = divmod(rows, count)
        if not isinstance(layer, Conv):
            return not rest and each >= _FEWEST_ROWS
        return not rest and count * (each // COLUMNS_AT_ONCE) == rows // COLUMNS_AT_ONCE

    return max(filter(suits, range(1, _MOST_PIECES + 1)), default=1)


def _piece(layer: Layer, source: Kept) -> Piece:
    if not isinstance(layer, Sliding):
        whole = layer.on_values(source.new_values)
        assert whole is not None
        return Piece(whole, count=1, in_step=source.new_values, needs=source.new_values)
    sweep = layer.sweep
    count = _count(layer, source.new_rows // sweep.stride)
    step_rows = source.new_rows // count
    # Each part is told of the rows that the last one has, so that a kernel which reads whole words may run into them.
    cut = layer.on_rows(source.rows - (count - 1) * step_rows, step_rows // sweep.stride)
    read_rows = step_rows - sweep.stride + sweep.span
    return Piece(cut, count, in_step=step_rows * source.width, needs=read_rows * source.width - source.old_values)


def cut_into_pieces(chain: Chain) -> list[Piece]:
    """Cut each layer of a chain down to its piece."""
    return [_piece(layer, source) for layer, source in zip(chain.layers, chain.kept, strict=False)]


def schedule(pieces: Sequence[Piece], hop: int, channels: int) -> list[Turn]:
    """Give each part the first free push at which its input is there. The hop's last push does any that are left."""
    done = [0] * len(pieces)
    turns = []

    def is_ready(index: int, sample: int) -> bool:
        piece = pieces[index]
        written = done[index - 1] * pieces[index - 1].layer.output.size if index else (sample + 1) * channels
        return done[index] < piece.count and piece.needs + done[index] * piece.in_step <= written

    for sample in range(hop - 1):
        index = next((index for index in range(len(pieces)) if is_ready(index, sample)), None)
        if index is not None:
            turns.append(Turn(sample, index, done[index]))
            done[index] += 1
    for index, piece in enumerate(pieces):
        turns += [Turn(hop - 1, index, part) for part in range(done[index], piece.count)]
    return turns
