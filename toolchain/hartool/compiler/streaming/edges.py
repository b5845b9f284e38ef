"""Streaming int8 layers that are padded, or that branch and join.

Padding makes the rows near each end of a tensor depend on where the window lies, but those between are the rows of the
window before, moved up. So a stage of such layers keeps its output whole. Each hop it computes the first rows of that
again, and the last ones along with those that are new, from the whole tensor that is kept before it.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from hartool.compiler.layer import Layer, Sliding, Value
from hartool.compiler.streaming.kept import Kept, computed_inputs, work

_WORK_A_BYTE = 10  # that a stage must save each hop, for every byte of RAM that its output takes


@dataclass(frozen=True)
class _Whole(Kept):
    """A whole tensor, and how many rows at its start and at its end depend on where the window lies."""

    first_rows: int = 0
    last_rows: int = 0

    def stale(self) -> tuple[range, range]:
        """The rows at each end that the window before cannot supply."""
        return range(self.first_rows), range(self.rows - self.last_rows - self.new_rows, self.rows)


@dataclass(frozen=True)
class Edge:
    """A stage's layers, cut down to the rows at one end."""

    name: str
    layers: Sequence[Layer]
    output: Value
    start: int  # of that, in values from the start of the stage's output


@dataclass(frozen=True)
class Stage:
    """Layers from one kept tensor to the next."""

    layers: Sequence[Layer]
    kept: _Whole  # the output
    edges: Sequence[Edge]
    saved_work: int  # each hop


def _slid(layer: Sliding, source: _Whole) -> _Whole | None:
    sweep = layer.sweep
    new_rows, rest = divmod(source.new_rows, sweep.stride)
    last_start = (sweep.out_rows - 1) * sweep.stride - sweep.pad_before
    if rest or layer.in_width != source.width or sweep.pad_before >= sweep.span or last_start >= source.rows:
        return None
    first_rows = math.ceil((source.first_rows + sweep.pad_before) / sweep.stride)
    steady_end = (source.rows - source.last_rows + sweep.pad_before - sweep.span) // sweep.stride + 1
    return _Whole(sweep.out_rows, new_rows, layer.out_width, first_rows, max(0, sweep.out_rows - steady_end))


def _output_of(layer: Layer, wholes: Mapping[Value, _Whole]) -> _Whole | None:
    """Follow the rows through a layer. None if it does not work on a few rows at a time."""
    inputs = computed_inputs(layer)
    if not inputs or any(value not in wholes or value.dtype != "int8" for value in inputs):
        return None
    sources = [wholes[value] for value in inputs]
    if isinstance(layer, Sliding):
        return _slid(layer, sources[0])
    rows, new_rows = sources[0].rows, sources[0].new_rows
    width, rest = divmod(layer.output.size, rows)
    if rest or any((each.rows, each.new_rows) != (rows, new_rows) for each in sources) or not layer.on_values(width):
        return None
    first_rows, last_rows = max(each.first_rows for each in sources), max(each.last_rows for each in sources)
    return _Whole(rows, new_rows, width, first_rows, last_rows)


def _rows_read(layer: Layer, rows: range) -> range:
    """The rows of a layer's inputs that these rows of its output come from."""
    if not isinstance(layer, Sliding):
        return rows
    sweep = layer.sweep
    first, last = rows[0] * sweep.stride - sweep.pad_before, rows[-1] * sweep.stride - sweep.pad_before
    return range(max(0, first), min(sweep.in_rows, last + sweep.span))


def _on_rows(layer: Layer, rows: range, width: int) -> Layer:
    """Cut a layer down to these rows of its output. It reads its inputs from the first of `_rows_read`."""
    if not isinstance(layer, Sliding):
        by_values = layer.on_values(len(rows) * width)
        assert by_values is not None
        return by_values
    cut = layer.on_rows(len(_rows_read(layer, rows)), len(rows))
    cut.sweep = dataclasses.replace(cut.sweep, pad_before=max(0, cut.sweep.pad_before - rows[0] * cut.sweep.stride))
    return cut


def _edge(name: str, rows: range, layers: Sequence[Layer], source: Value, wholes: Mapping[Value, _Whole]) -> Edge:
    """Cut a stage down to what these rows of its output need."""
    result = layers[-1].output
    needed = {result: rows}
    for layer in reversed(layers):
        read = _rows_read(layer, needed[layer.output])
        for value in computed_inputs(layer):
            others = needed.get(value, read)
            needed[value] = range(min(read.start, others.start), max(read.stop, others.stop))
    needed[source] = range(wholes[source].rows)
    places = {source: source}

    def part(value: Value, read: range) -> Value:
        width = wholes[value].width
        return places[value].part((read.start - needed[value].start) * width, len(read) * width)

    cuts = []
    for layer in layers:
        cut = _on_rows(layer, needed[layer.output], wholes[layer.output].width)
        read = _rows_read(layer, needed[layer.output])
        cut.inputs = [part(value, read) if value.constant is None else value for value in layer.inputs]
        cuts.append(cut)
        places[layer.output] = cut.output
    return Edge(name, cuts, places[result], start=rows.start * wholes[result].width)


def _possible_stages(layers: Sequence[Layer], source: Value, whole: _Whole) -> Iterator[Stage]:
    """Go through the stages that could begin here. None goes beyond a join, since the stale rows grow with depth."""
    wholes = {source: whole}
    for count, layer in enumerate(layers[:-1], 1):
        output = _output_of(layer, wholes)
        if output is None or output.stale()[1].start <= output.first_rows:
            return
        wholes[layer.output] = output
        read_later = {value.owner for later in layers[count:] for value in later.inputs}
        if read_later & set(wholes) != {layer.output}:
            continue
        stage = layers[:count]
        ends = zip(("first", "last"), output.stale(), strict=True)
        edges = [_edge(name, rows, stage, source, wholes) for name, rows in ends if rows]
        saved = sum(map(work, stage)) - sum(work(cut) for edge in edges for cut in edge.layers)
        yield Stage(stage, output, edges, saved)
        if len(computed_inputs(layer)) > 1:
            return


def find_stages(layers: Sequence[Layer], source: Value, kept: Kept) -> list[Stage]:
    """Divide the first of these layers into stages, for as long as that pays. They begin at a tensor that is kept."""
    first = layers[0]
    seen_as = kept.in_rows_of(first.in_width) if isinstance(first, Sliding) else kept
    if seen_as is None:
        return []
    whole = _Whole(seen_as.rows, seen_as.new_rows, seen_as.width)
    stages: list[Stage] = []

    def gain(stage: Stage) -> int:
        return stage.saved_work - _WORK_A_BYTE * stage.layers[-1].output.bytes

    while (best := max(_possible_stages(layers, source, whole), key=gain, default=None)) and gain(best) > 0:
        stages.append(best)
        layers, source, whole = layers[len(best.layers) :], best.layers[-1].output, best.kept
    return stages
