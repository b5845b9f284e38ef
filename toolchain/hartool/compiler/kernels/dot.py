"""The int8 convolution along rows, which is the dense layer too, and the tables that har_dot.h wants of it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from hartool.compiler.constants import commented, initialiser, local_constants
from hartool.compiler.kernels.filters import FOLDED_GAIN, Filters
from hartool.compiler.kernels.tailored import Tailored, for_one_column, for_three_columns, write_loops
from hartool.compiler.layer import (
    FULL_RANGE,
    NO_SWEEP,
    Overlap,
    Site,
    Sliding,
    Sweep,
)
from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.csource.vectors import as_words, interleaved

# As in har_dot.h.
GROUP = 4
WIDENED_GROUP_BYTES = 8
COLUMNS_AT_ONCE = 3
_MARK = 32


@dataclass(kw_only=True)
class Conv(Sliding):
    """A convolution along rows. A dense layer is one with a single tap.

    Filters run two at a time in har_dot. One that does not suit its arithmetic is "lone", and runs in plain C.
    """

    filters: Filters
    tailored: Tailored | None = None  # its own inner loops, in place of the general ones

    @property
    def _groups(self) -> int:
        """The groups of four that one filter's weights fill."""
        return math.ceil(self.filters.weights.shape[1] / GROUP)

    @property
    def _pixels_a_call(self) -> int:
        """The output pixels that one call of its kernel gives."""
        return self.sweep.out_rows * self.across.out_rows

    def _line(self) -> tuple[Sweep, int]:
        """The sweep and the channels that har_conv() is given."""
        return self.sweep, self.channels

    def title(self) -> str:
        if self.sweep.taps == self.sweep.stride == 1 and self.across == NO_SWEEP:
            return f"dense: {self.shapes()}"
        return f"convolution, {self.window()}: {self.shapes()}"

    def padding_value(self) -> int:
        return self.filters.in_zero

    def scratch_bytes(self) -> int:
        columns = COLUMNS_AT_ONCE if self._pixels_a_call >= COLUMNS_AT_ONCE else 1
        return WIDENED_GROUP_BYTES * self._groups * columns

    def overlap(self, index: int) -> Overlap:
        return Overlap(self.sweep.lead(self.in_width, self.out_width, self.rows_at_once(), buffered=True))

    def rows_at_once(self) -> int:
        """The output rows that are quickest to do together."""
        return COLUMNS_AT_ONCE

    def products(self) -> int:
        """The products that go into one output."""
        return self.filters.weights.shape[1]

    @property
    def _has_relu(self) -> bool:
        return self.clamp[0] >= self.filters.out_zero

    def tailor(self, cycles_a_byte: float) -> Self:
        """The same layer with inner loops of its own, if each of their bytes saves so many cycles."""
        sweep, channels = self._line()
        if self._pixels_a_call >= COLUMNS_AT_ONCE:
            apart = sweep.stride * channels if sweep.dilation == 1 else None
            tailored = for_three_columns(self._groups, len(self.filters), apart, self._has_relu)
        else:
            tailored = for_one_column(self._groups, len(self.filters), self._has_relu)
        calls = self.output.size // len(self.filters) // (tailored.columns if tailored else 1)
        pays = (
            tailored
            and self.filters.foldable().any()
            and calls * tailored.saved_cycles > cycles_a_byte * tailored.flash
        )
        return dataclasses.replace(self, tailored=tailored) if pays else self

    def _dots(self, code: Code, name: str) -> dict[int, str]:
        """The function for one column and for three, as fields of har_conv_t."""
        dots = {1: "har_dot1", COLUMNS_AT_ONCE: "har_dot3_relu" if self._has_relu else "har_dot3"}
        if self._pixels_a_call < COLUMNS_AT_ONCE:
            dots[COLUMNS_AT_ONCE] = "NULL"
        if self.tailored:
            columns = self.tailored.columns
            loops = write_loops(code, f"{name}_dot", self.tailored.statements)
            dots[columns] = f"HAR_TAILORED({loops}, {dots[columns]})"
        return dots

    def _slides_field(self) -> str | int:
        """The field `slides` of har_conv_t."""
        return "HAR_DSP" if self.tailored and self.tailored.slides else 0

    def _rest(self, code: Code, name: str, weights: np.ndarray, lone: np.ndarray) -> str:
        """Add what har_conv_finish needs, if the layer needs that. Returns a pointer to it."""
        if not len(lone) and self.clamp == FULL_RANGE:
            return "NULL"
        lone_table = lone_weights = "NULL"
        if len(lone):
            lone_table = f"{name}_lone"
            code.tables.append(_lone_table(lone_table, self.filters, lone))
            comment = f"Those filters' int8 weights, [{len(lone)}][{weights.shape[1]}], padded with zeros."
            lone_weights = code.table(f"{name}_lone_weights", weights[lone].astype(np.int8), comment)
        description = ctext.structure(
            "har_conv_rest_t",
            f"{name}_rest",
            finish="har_conv_finish",
            lone=lone_table,
            lone_weights=lone_weights,
            lone_count=len(lone),
            out_zero=self.filters.out_zero,
            low=self.clamp[0],
            high=self.clamp[1],
        )
        code.tables.append(commented(f"What {name} does after its pairs of filters.", description))
        return f"&{name}_rest"

    def define(self, code: Code, name: str) -> None:
        code.use("har_conv.h")
        filters = self.filters
        sweep, channels = self._line()
        padding = GROUP * self._groups - filters.weights.shape[1]
        weights = np.pad(filters.weights, ((0, 0), (0, padding)))
        paired = filters.foldable() if len(filters) > 1 else np.array([False])
        pairs, dots = "NULL", dict.fromkeys((1, COLUMNS_AT_ONCE), "NULL")
        if paired.any():
            comment = (
                f"{self.title()}. Its biases, weights and scales, two filters at a time, packed as har_dot.h says."
            )
            pairs = code.table(f"{name}_pairs", _pair_table(filters, weights, paired), comment)
            dots = self._dots(code, name)
        description = ctext.structure(
            "har_conv_t",
            f"{name}_conv",
            pairs=pairs,
            dot1=dots[1],
            dot3=dots[COLUMNS_AT_ONCE],
            widen_any="har_widen_any" if sweep.padded or sweep.dilation > 1 or padding else "NULL",
            rest=self._rest(code, name, weights, np.flatnonzero(~paired)),
            channels=channels,
            filters=len(filters),
            taps=sweep.taps,
            stride=sweep.stride,
            dilation=sweep.dilation,
            in_zero=filters.in_zero,
            slides=self._slides_field(),
        )
        code.tables.append(commented(f"The tables and sizes of {name}; har_conv.h explains each.", description))

    def emit(self, code: Code, site: Site) -> list[str]:
        return self._run("har_conv", site)

    def _run(self, function: str, site: Site) -> list[str]:
        """The statements that call har_conv(), or a function that takes the same arguments."""
        sweep, memory = self.sweep, (site.inputs[0], site.output, site.scratch)
        return [
            local_constants(first_row=-sweep.pad_before, in_rows=sweep.in_rows, out_rows=sweep.out_rows),
            "",
            ctext.call(function, *memory, f"&{site.name}_conv", "first_row", "in_rows", "out_rows"),
        ]


def _lone_table(name: str, filters: Filters, lone: np.ndarray) -> str:
    """The C table of the filters at these indices."""
    biases = filters.biases.astype(np.int32)
    entries = [
        initialiser(channel=index, bias=biases[index], mantissa=filters.mantissas[index], shift=filters.shifts[index])
        for index in lone
    ]
    comment = "The filters that run one at a time. Each gives (bias + weighted sum) * mantissa * 2^(shift - 31) steps."
    return ctext.rows("har_lone_filter_t", name, entries, comment)


def _pair_table(filters: Filters, weights: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """The filters' words in the layout of har_dot.h. A lone filter keeps its place, with nothing in it."""
    weights = interleaved(np.where(paired[:, None], weights, 0))
    biases = np.where(paired, filters.biases, 0)
    mantissas, offsets, bits = filters.folded().T
    last_pair = len(filters) - 2  # of an odd number of filters, it overlaps the pair before
    starts = [*range(0, last_pair, 2), last_pair]
    words: list[np.ndarray] = []
    for a, next_start in zip(starts, [*starts[1:], last_pair], strict=True):
        b = a + 1
        marks = _MARK * np.array([next_start == a + 2, next_start > a])
        words += [
            np.array([biases[a], biases[a] + FOLDED_GAIN * biases[b]]),
            as_words(weights[a] + FOLDED_GAIN * weights[b]),
            np.column_stack([mantissas[[a, b]], (offsets + bits)[[a, b]] + marks]).ravel(),
        ]
    return np.concatenate(words).astype(np.uint32)
