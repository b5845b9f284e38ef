"""Spreading a chain's work over the hop: each layer is cut into equal pieces, which are dealt among the pushes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hartool.compiler.kernels.dot import Conv
from hartool.compiler.layer import Layer, Sliding
from hartool.compiler.streaming.chain import Chain
from hartool.compiler.streaming.kept import Kept, work
from hartool.data.signal import Signal

_MOST_PIECES = 16  # of a layer. Each takes four bytes of flash
_LIMIT_STEP = 1.1  # from one limit on the work of a push to the next that is tried
_NEARLY = 1.25  # times the least that the worst push could be
_SHORT_PUSH = 7000  # the work of about 10,000 cycles, below which spreading is not worth its own cycles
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


@dataclass(frozen=True)
class Schedule:
    """A chain's pieces, and when each of their parts is done."""

    pieces: Sequence[Piece]
    turns: Sequence[Turn]
    worst_push: int  # its work


def _counts(layer: Layer, source: Kept) -> list[int]:
    """List the numbers of parts that a layer's new rows can be done in, for hardly more cycles than all at once."""
    if not isinstance(layer, Sliding):
        return [1]
    rows = source.new_rows // layer.sweep.stride

    def suits(count: int) -> bool:
        each, rest = divmod(rows, count)
        if not isinstance(layer, Conv):
            return not rest and each >= _FEWEST_ROWS
        return not rest and count * (each // layer.rows_at_once()) == rows // layer.rows_at_once()

    return [1, *filter(suits, range(2, _MOST_PIECES + 1))]


def _piece(layer: Layer, source: Kept, count: int) -> Piece:
    if not isinstance(layer, Sliding):
        whole = layer.on_values(source.new_values)
        assert whole is not None
        return Piece(whole, count=1, in_step=source.new_values, needs=source.new_values)
    sweep = layer.sweep
    step_rows = source.new_rows // count
    # Each part is told of the rows that the last one has, so that a kernel which reads whole words may run into them.
    cut = layer.on_rows(source.rows - (count - 1) * step_rows, step_rows // sweep.stride)
    read_rows = step_rows - sweep.stride + sweep.span
    return Piece(cut, count, in_step=step_rows * source.width, needs=read_rows * source.width - source.old_values)


def _turns(pieces: Sequence[Piece], hop: int, channels: int, limit: float) -> list[Turn]:
    """Do each part as soon as its input is there and a push has room for it. The last push does any that are left."""
    done = [0] * len(pieces)
    works = [work(piece.layer) for piece in pieces]
    turns = []

    def is_ready(index: int, sample: int) -> bool:
        piece = pieces[index]
        written = done[index - 1] * pieces[index - 1].layer.output.size if index else (sample + 1) * channels
        return done[index] < piece.count and piece.needs + done[index] * piece.in_step <= written

    for sample in range(hop):
        room = limit if sample < hop - 1 else math.inf
        for index, needed in enumerate(works):
            while is_ready(index, sample) and needed <= room:
                turns.append(Turn(sample, index, done[index]))
                done[index] += 1
                room -= needed
    return turns


def _schedules(pieces: Sequence[Piece], signal: Signal, rest: Sequence[Layer]) -> Iterator[Schedule]:
    """Deal these pieces under each limit on an early push: none at all, and from the largest piece up to them all."""
    works = [work(piece.layer) for piece in pieces]
    total = sum(piece.count * each for piece, each in zip(pieces, works, strict=True))
    steps = math.ceil(math.log(total / max(works), _LIMIT_STEP))
    for limit in (0, *(max(works) * _LIMIT_STEP**step for step in range(steps + 1))):
        turns = _turns(pieces, signal.hop, len(signal.channels), limit)
        by_sample = Counter({signal.hop - 1: sum(map(work, rest))})
        for turn in turns:
            by_sample[turn.sample] += works[turn.layer]
        yield Schedule(pieces, turns, worst_push=max(by_sample.values()))


def schedule(chain: Chain, signal: Signal, rest: Sequence[Layer]) -> Schedule:
    """Cut a chain into pieces and deal them. The hop's last push also runs the `rest` of the layers.

    Each push may find the instruction cache empty, so this takes the fewest parts that keep the worst push near its
    least.
    """
    choices = [
        [_piece(layer, source, count) for count in _counts(layer, source)]
        for layer, source in zip(chain.layers, chain.kept, strict=False)
    ]
    schedules: list[Schedule] = []
    for largest in sorted({work(piece.layer) for pieces in choices for piece in pieces}):
        pieces = [next((each for each in cuts if work(each.layer) <= largest), cuts[-1]) for cuts in choices]
        schedules += _schedules(pieces, signal, rest)
    least = min((each.worst_push for each in schedules), default=0)
    good = [each for each in schedules if each.worst_push <= max(_NEARLY * least, _SHORT_PUSH)]

    def fuss(each: Schedule) -> tuple[int, bool, int]:
        return len(each.turns), each.turns[0].sample < signal.hop - 1, each.worst_push

    return min(good, key=fuss, default=Schedule([], [], 0))
