"""Dropping layers that nothing needs, and merging neighbours where every result stays the same."""

import dataclasses
from collections import Counter
from collections.abc import Collection

import numpy as np

from hartool.compiler.graph import INT8_MIN
from hartool.compiler.kernels.conv2d import Conv2D, PooledConv2D
from hartool.compiler.kernels.dot import Conv
from hartool.compiler.kernels.floats.conv import FloatConv
from hartool.compiler.kernels.floats.elementwise import Elementwise
from hartool.compiler.kernels.floats.lstm import FloatLstm
from hartool.compiler.kernels.floats.windows import FloatPool
from hartool.compiler.kernels.images import ROWS_LIMIT
from hartool.compiler.kernels.lookup import Lookup
from hartool.compiler.kernels.movement import Move
from hartool.compiler.kernels.pool import Pool
from hartool.compiler.kernels.pooled_conv import PooledConv, with_pool
from hartool.compiler.layer import LEVELS, NO_SWEEP, Clamped, Layer, Sliding, Value

_LONGEST_MERGED_POOL = 6  # rows, whose sums must all be in registers at once


def fuse(layers: list[Layer], results: Collection[Value]) -> list[Layer]:
    """The fewest layers that give the same `results`."""
    live = _needed_for(results, layers)
    readers = Counter(owner for layer in live for owner in {value.owner for value in layer.inputs})
    readers.update(results)
    fused: dict[int, Layer] = {}  # by the turn at which each runs
    turns: dict[Value, int] = {}  # of the layer that writes each value
    for turn, layer in enumerate(live):
        for source in dict.fromkeys(layer.inputs):
            reads_it_whole = all(value is source for value in layer.inputs if value.owner is source)
            if source in turns and readers[source] == 1 and reads_it_whole and source in layer.inputs:
                merged = _merge(fused[turns[source]], layer)
                if merged is not None:
                    del fused[turns[source]]
                    layer = merged
        fused[turn], turns[layer.output] = layer, turn
    for layer in fused.values():
        if isinstance(layer, FloatLstm) and layer.output not in results:
            _drop_unread_steps(layer, fused.values())
    return list(fused.values())


def _needed_for(results: Collection[Value], layers: list[Layer]) -> list[Layer]:
    """The layers that `results` depend on."""
    needed = set(results)
    live: list[Layer] = []
    for layer in reversed(layers):
        if layer.output in needed:
            needed.update(value.owner for value in layer.inputs)
            live.append(layer)
    return live[::-1]


def _drop_unread_steps(lstm: FloatLstm, layers: Collection[Layer]) -> None:
    """Shrink an LSTM's output, in place, to its last step if no layer reads any other."""
    reads = {value for layer in layers for value in layer.inputs if value.owner is lstm.output}
    last_step = lstm.output.size - lstm.units
    if all(value.start >= last_step for value in reads):
        lstm.output.size = lstm.units
        for value in reads:
            value.start -= last_step


def _merge(first: Layer, second: Layer) -> Layer | None:
    """One layer that does the work of both, if there is one. Only `second` reads the output of `first`."""
    if isinstance(first, Lookup) and isinstance(second, Lookup):
        return _chain_tables(first, second)
    if isinstance(first, Clamped) and not isinstance(first, PooledConv | PooledConv2D) and isinstance(second, Lookup):
        return _narrow_clamp(first, second)
    if isinstance(first, Move) and isinstance(second, Sliding):
        return _absorb_padding(first, second)
    if isinstance(first, Elementwise) and isinstance(second, Elementwise):
        return second.after(first)
    if isinstance(first, Conv2D) and isinstance(second, Pool):
        return first.pooled(second)
    if type(first) is Conv and isinstance(second, Pool):
        return with_pool(first, second)
    if isinstance(first, FloatConv) and isinstance(second, FloatPool):
        return _absorb_pool(first, second)
    return None


def _chain_tables(first: Lookup, second: Lookup) -> Lookup:
    """Two tables in a row are one table."""
    return dataclasses.replace(
        first,
        output=second.output,
        answers=second.answers[first.answers - INT8_MIN],
        operation=f"{first.operation}, {second.operation}",
    )


def _narrow_clamp(layer: Clamped, table: Lookup) -> Clamped | None:
    """A table that only clamps, as a ReLU's often does, goes into the clamp of the layer before it."""
    low, high = int(table.answers.min()), int(table.answers.max())
    if table.output.dtype != "int8" or not np.array_equal(table.answers, np.clip(LEVELS, low, high)):
        return None
    new_low, new_high = np.clip(layer.clamp, low, high).tolist()
    return dataclasses.replace(layer, output=table.output, clamp=(new_low, new_high))


def _absorb_padding(pad: Move, convolution: Sliding) -> Layer | None:
    """Whole rows of zeros before and after a tensor become the padding of the convolution that reads it."""
    if pad.fill is None or pad.fill != convolution.padding_value():
        return None
    (part,) = pad.parts
    size = pad.inputs[0].size
    in_rows, stray_values = divmod(size, convolution.in_width)
    added_rows, stray_padding = divmod(part.target_start, convolution.in_width)
    pad_before = convolution.sweep.pad_before + added_rows
    if not part.is_one_run(size) or stray_values or stray_padding or pad_before >= ROWS_LIMIT:
        return None
    sweep = dataclasses.replace(convolution.sweep, in_rows=in_rows, pad_before=pad_before)
    return dataclasses.replace(convolution, inputs=pad.inputs, sweep=sweep)


def _absorb_pool(convolution: FloatConv, pool: FloatPool) -> FloatConv | None:
    """A max pool of whole rows that do not overlap is done on the convolution's sums, before they are stored."""
    sweep = pool.sweep
    same_rows = (sweep.in_rows, pool.in_width) == (convolution.sweep.out_rows, convolution.out_width)
    is_plain = pool.across == NO_SWEEP and sweep.stride == sweep.taps and not sweep.padded
    if pool.kind == "largest" and same_rows and is_plain and convolution.pool == 1 < sweep.taps <= _LONGEST_MERGED_POOL:
        return convolution.pooled(pool)
    return None
