"""CONV_2D and FULLY_CONNECTED on floats."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from hartool.compiler.constants import body_comment, local_constants
from hartool.compiler.graph import WEIGHTED, Operator
from hartool.compiler.kernels.floats.elementwise import has_relu, with_activation
from hartool.compiler.kernels.floats.tiles import Tile, outer_loop, sum_name, tiles_up_to
from hartool.compiler.kernels.images import axis_structure, conv_window
from hartool.compiler.layer import NO_SWEEP, Layer, Lowering, Overlap, Site, Sliding, Sweep, Values
from hartool.csource import ctext
from hartool.csource.code import Code

FLOAT_BYTES = 4
_SPARE_SCRATCH_BYTES = 768  # less than an interpreter takes for its own books
# What the code around a tile's loop costs, roughly, in cycles on a Cortex-M4 and in bytes.
_COPY_CYCLES, _LINE_ROW_CYCLES = 3, 8  # of each value that is copied to a line, and of each row of those
_SUM_CYCLES, _SUM_BYTES = 4, 16  # to start a sum and to store it
_BLOCK_CYCLES = 16
_DENSE_BYTES, _CONVOLUTION_BYTES = 60, 260


@dataclass(frozen=True)
class Cost:
    """An estimate of a layer's cycles, and of the bytes of flash that it takes beyond its weights."""

    cycles: float
    flash: int


@dataclass(kw_only=True)
class FloatConv(Sliding):
    """A convolution, which may have a max pool of its rows merged in. A dense layer is one with a single tap.

    Filters are done a tile's worth at a time. The last of those overlaps the one before if need be, as does the last
    tile of rows.
    """

    kernel: np.ndarray  # [filters][taps][taps across][channels]: float32, or int8 if there are `scales`
    biases: np.ndarray
    scales: np.ndarray | None  # of each filter's int8 weights
    relu: bool
    taps: Sweep  # of the convolution itself. Its rows mean nothing, and `sweep` is that of the pool's outputs
    pool: int = 1  # the rows of the convolution that an output row is the largest of
    tile: Tile = Tile(1, 1)  # noqa: RUF009 (it is frozen)

    @property
    def is_dense(self) -> bool:
        """Whether there is one output pixel, which reads the whole input in order."""
        return self.pool == 1 and self.sweep.takes_all and self.across.takes_all

    def title(self) -> str:
        if self.is_dense or (self.sweep.is_identity and self.across == NO_SWEEP):
            return f"dense: {self.shapes()}"
        window = dataclasses.replace(self, sweep=self.taps).window()
        pool = f", and max pool of {self.pool}" if self.pool > 1 else ""
        return f"convolution, {window}{pool}: {self.shapes()}"

    def padding_value(self) -> float:
        return 0

    def _lines(self, tile: Tile) -> int:
        return self.kernel[0].size // tile.taps

    def _blocks_with(self, tile: Tile) -> int:
        return math.ceil(len(self.kernel) / tile.filters)

    def _scratch_bytes(self, tile: Tile) -> int:
        return 0 if self.is_dense else FLOAT_BYTES * self._lines(tile) * tile.length

    def scratch_bytes(self) -> int:
        return self._scratch_bytes(self.tile)

    def _tile_rows(self) -> int:
        """The output rows of a tile."""
        return self.tile.rows // self.pool

    def _tile_starts(self) -> np.ndarray:
        """Each tile's first output row."""
        rows = self._tile_rows()
        return np.asarray(np.minimum(np.arange(0, self.sweep.out_rows, rows), self.sweep.out_rows - rows))

    def overlap(self, index: int) -> Overlap | None:
        if self.is_dense:
            return None
        sweep, rows, firsts = self.sweep, self._tile_rows(), self._tile_starts()
        # With one pixel in a row, all that a tile needs has been copied before any of it is written.
        written, reading = (firsts[:-1], firsts[1:]) if self.across.out_rows == 1 else (firsts, firsts)
        first_needed_rows = np.maximum(0, reading * sweep.stride - sweep.pad_before)
        lead = np.max(
            np.minimum(written + rows, sweep.out_rows) * self.out_width - first_needed_rows * self.in_width, initial=0
        )
        return Overlap(FLOAT_BYTES * int(lead))

    def pooled(self, pool: Sliding) -> Self:
        """The same layer with the output of a max pool of its rows."""
        rows = pool.sweep.taps
        sweep = self.sweep.pooled(rows, pool.sweep.out_rows)
        return dataclasses.replace(self, output=pool.output, sweep=sweep, pool=rows, tile=Tile(rows, 1))

    def on_rows(self, in_rows: int, out_rows: int) -> Self:
        """The layer on fewer rows. Its tile keeps its filters and taps, because the tables are laid out for those."""
        cut = super().on_rows(in_rows, out_rows)
        whole = self.tile
        alike = [tile for tile in cut._tiles(after_relu=False) if tile == dataclasses.replace(whole, rows=tile.rows)]
        cut.tile = min((tile for tile in alike if tile.rows <= whole.rows), key=lambda tile: cut._cost(tile).cycles)
        return cut

    def forms(self, after_relu: bool) -> list[tuple[Cost, "FloatConv"]]:
        """The layer with each tile that is worth a look: none of the others is both faster and smaller.

        With its scratch it takes less RAM than an interpreter, which has its input and its unpooled output apart.
        """
        in_bytes, out_bytes = self.inputs[0].bytes, self.output.bytes
        most_scratch = in_bytes + out_bytes * self.pool - max(in_bytes, out_bytes) + _SPARE_SCRATCH_BYTES
        tiles = list(self._tiles(after_relu))
        least_scratch = min(map(self._scratch_bytes, tiles))
        small = [tile for tile in tiles if self._scratch_bytes(tile) <= max(most_scratch, least_scratch)]
        forms: list[tuple[Cost, FloatConv]] = []
        for cost, tile in sorted(((self._cost(tile), tile) for tile in small), key=lambda form: form[0].flash):
            if not forms or cost.cycles < forms[-1][0].cycles:
                forms.append((cost, dataclasses.replace(self, tile=tile)))
        return forms

    def _tiles(self, after_relu: bool) -> Iterator[Tile]:
        """The tiles that suit the layer."""
        taps = self.taps
        forms = [Tile(1, 1)]
        if self.is_dense and after_relu:
            forms.append(Tile(1, 1, skips_zeros=True))
        if not self.is_dense and taps.dilation == 1 and taps.stride < taps.taps:
            forms.append(Tile(1, 1, taps=taps.taps, stride=taps.stride))
        rows = range(self.pool, self.sweep.out_rows * self.pool + 1, self.pool)
        for form in forms:
            yield from tiles_up_to(form, rows, len(self.kernel), self._lines(form))

    def _cost(self, tile: Tile) -> Cost:
        lines, sums = self._lines(tile), tile.rows * tile.filters
        blocks = self._blocks_with(tile)
        loop_cycles, loop_bytes = tile.cost(lines, packed=self.scales is not None)
        cycles = blocks * (loop_cycles + _SUM_CYCLES * sums + _BLOCK_CYCLES)
        if not self.is_dense:
            cycles += lines * tile.length * (_COPY_CYCLES + _LINE_ROW_CYCLES / self.channels)
        tiles = math.ceil(self.sweep.out_rows * self.pool / tile.rows) * self.across.out_rows
        repeated_bytes = (blocks * tile.filters - len(self.kernel)) * self.kernel[0].nbytes
        around_bytes = _SUM_BYTES * sums + (_DENSE_BYTES if self.is_dense else _CONVOLUTION_BYTES)
        return Cost(tiles * cycles, loop_bytes + repeated_bytes + around_bytes)

    def _blocks_of_kernel(self) -> np.ndarray:
        """The kernel as [blocks][a tile's filters][taps][taps across][channels]."""
        count, width = len(self.kernel), self.tile.filters
        firsts = np.minimum(np.arange(0, count, width), count - width)
        return np.asarray(self.kernel[firsts[:, None] + np.arange(width)])

    def define(self, code: Code, name: str) -> None:
        code.use("har_float_windows.h")
        tile, blocks = self.tile, self._blocks_of_kernel()
        if self.is_dense or (self.across == NO_SWEEP and tile.taps == 1):
            order, names = (0, 2, 3, 4, 1), "[inputs]"
        elif tile.taps == 1:
            order, names = (0, 3, 2, 4, 1), "[taps across][taps down][channels]"
        else:
            order, names = (0, 3, 4, 2, 1), "[taps across][channels][taps down]"
        layout = f"[{len(blocks)} blocks]{names}[{tile.filters} filters]"
        code.table(f"{name}_weights", blocks.transpose(order), f"{self.title()}. Its weights, {layout}.")
        code.table(f"{name}_biases", self.biases, "Each filter's bias.")
        if self.scales is not None:
            code.table(f"{name}_scales", self.scales, "What a step of each filter's int8 weights stands for.")

    def emit(self, code: Code, site: Site) -> list[str]:
        tile, source = self.tile, site.inputs[0]
        sizes = local_constants(filters=len(self.kernel), tile_filters=tile.filters)
        if self.is_dense:
            return [sizes, *self._blocks(site, source, site.output)]
        slides = tile.taps > 1
        down = self.sweep.unpooled(self.taps, self.sweep.out_rows * self.pool)
        lines = ctext.structure(
            "har_lines_t",
            "lines",
            channels=self.channels,
            starts=1 if slides else down.taps,
            length=tile.length,
            step=1 if slides else down.stride,
        )
        corner = "har_first_tap(down, first_row * pool), har_first_tap(across, pixel)"
        of_a_tile = [
            "const int32_t first_row = row < rows - tile_rows ? row : rows - tile_rows;",
            "",
            f"har_copy_lines(down, across, lines, {source},\n{' ' * 15}{corner}, copies);",
            *self._blocks(site, "copies", f"{site.output} + (first_row * across.outputs + pixel) * filters"),
        ]
        pixels = outer_loop("pixel", "across.outputs", "1", self.across.out_rows, of_a_tile)
        return [
            axis_structure("down", down),
            axis_structure("across", self.across),
            lines,
            sizes,
            local_constants(rows=self.sweep.out_rows, tile_rows=self._tile_rows(), pool=self.pool),
            f"float *const copies = (float *)(void *){site.scratch};",
            "",
            outer_loop("row", "rows", "tile_rows", len(self._tile_starts()), [pixels]),
        ]

    def _blocks(self, site: Site, values: str, target: str) -> list[str]:
        """The C that runs every filter on one tile's lines, which are at `values`. Its first pixel goes to `target`."""
        tile, packed = self.tile, self.scales is not None
        filters = range(tile.filters)
        biases = [f"bias{index} = {site.name}_biases[first + {index}]" for index in filters]
        sums = [
            f"{sum_name(row, index)} = {'0.0f' if packed else f'bias{index}'}"
            for row in range(tile.rows)
            for index in filters
        ]
        stores = [
            ctext.assignment(f"out[{row * self.out_width + index}]", self._result(site, row, index))
            for row in range(self._tile_rows())
            for index in filters
        ]
        body = [
            "const int32_t first = filter < filters - tile_filters ? filter : filters - tile_filters;",
            f"const HAR_IN_ORDER float *x = {values};",
            f"float *const out = {target} + first;",
            *([] if packed else ctext.declarations("const float", biases)),
            *ctext.declarations("float", sums),
            *tile.loop(self._lines(tile), packed),
            *stores,
        ]
        return [
            f"const {'int8_t' if packed else 'HAR_IN_ORDER float'} *w = {site.name}_weights;",
            "",
            body_comment("sumR_F is row R of filter F in the tile. xN is a value, and wN is a weight."),
            outer_loop("filter", "filters", "tile_filters", self._blocks_with(tile), body),
        ]

    def _result(self, site: Site, row: int, index: int) -> str:
        """The C expression for one output of a tile."""
        sums = [sum_name(row * self.pool + part, index) for part in range(self.pool)]
        result = functools.reduce(lambda a, b: f"har_larger({a}, {b})", sums)
        if self.scales is not None:
            result += f" * {site.name}_scales[first + {index}] + {site.name}_biases[first + {index}]"
        return f"har_relu({result})" if self.relu else result


def float_biases(operator: Operator, count: int) -> np.ndarray:
    """The bias of each of an operator's filters."""
    bias = operator.optional_input(2)
    if operator.input(1).dtype != "float32" or (bias and (bias.dtype != "float32" or bias.size != count)):
        raise ValueError("its weights and its bias are not floats for each filter")
    return operator.constant(2).ravel() if bias else np.zeros(count, np.float32)


def lower_conv(operator: Operator, values: Values) -> list[Layer]:
    """A convolution, or a dense layer as one of a single tap. Weights that the file has as int8 stay so."""
    stored = operator.input(1).packed
    if stored and len(stored.scales) > 1 and stored.quantized_dimension != WEIGHTED[operator.name]:
        stored = None
    window, kernel = conv_window(operator, stored.data if stored else operator.constant(1))  # type: ignore[arg-type]
    count = len(kernel)
    layer = FloatConv(
        inputs=[values.read(operator.input(0), "float32")],
        output=values.write(operator.output, window.out_pixels * count, "float32"),
        kernel=kernel,
        biases=float_biases(operator, count),
        scales=np.broadcast_to(stored.scales, count) if stored else None,
        relu=has_relu(operator),
        taps=window.sweep,
        **vars(window),
    )
    return with_activation(layer, operator)


CONV = Lowering(lower_conv, "Convolves, or applies a dense layer.")
