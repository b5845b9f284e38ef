"""An int8 convolution along rows and the max pool after it, as one layer."""

from dataclasses import dataclass
from typing import Self

from hartool.compiler.kernels.dot import COLUMNS_AT_ONCE, GROUP, WIDENED_GROUP_BYTES, Conv
from hartool.compiler.kernels.pool import Pool
from hartool.compiler.kernels.tailored import for_pooled_columns, write_loops
from hartool.compiler.layer import FULL_RANGE, NO_SWEEP, Site, Sweep
from hartool.csource.code import Code

_POOL_ROWS = 4  # HAR_DOT_POOLED. A pool of two gains too little to repay the code
_MOST_VALUES = 36  # in a filter, and between columns. Longer filters run as fast in har_dot3, which reuses more loads


@dataclass(kw_only=True)
class PooledConv(Conv):
    """A Conv that stores only the largest of each four output rows. Its `sweep` is that of those."""

    taps: Sweep  # of the convolution itself. Its rows mean nothing

    @property
    def _values_apart(self) -> int:
        """The values of the input from one column to the next."""
        return self.taps.stride * self.channels

    @property
    def _slides(self) -> bool:
        return self._values_apart % GROUP == 0

    @property
    def _groups_apart(self) -> int:
        """The groups from one widened column to the next."""
        return self._values_apart // GROUP if self._slides else self._groups

    def _line(self) -> tuple[Sweep, int]:
        return self.sweep.unpooled(self.taps, _POOL_ROWS * self.sweep.out_rows), self.channels

    def title(self) -> str:
        return f"convolution, {self.taps.describe()}, and max pool of {_POOL_ROWS}: {self.shapes()}"

    def scratch_bytes(self) -> int:
        return WIDENED_GROUP_BYTES * (self._groups + (_POOL_ROWS - 1) * self._groups_apart)

    def rows_at_once(self) -> int:
        return 1

    def products(self) -> int:
        return _POOL_ROWS * self.filters.weights.shape[1]

    def tailor(self, cycles_a_byte: float) -> Self:
        return self

    def _dots(self, code: Code, name: str) -> dict[int, str]:
        code.use("har_pooled_conv.h")
        loops = write_loops(code, f"{name}_dot", for_pooled_columns(self._groups, self._groups_apart, self._has_relu))
        return {1: f"HAR_TAILORED({loops}, har_dot_pooled)", COLUMNS_AT_ONCE: "NULL"}

    def _slides_field(self) -> str | int:
        return int(self._slides)

    def emit(self, code: Code, site: Site) -> list[str]:
        return self._run("har_pooled_conv", site)


def with_pool(conv: Conv, pool: Pool) -> PooledConv | None:
    """Make one layer of a convolution and the pool of its output, if har_pooled_conv can do both."""
    filters, taps, rows = conv.filters, conv.sweep, pool.sweep
    takes_its_rows = pool.across == NO_SWEEP and (rows.in_rows, pool.channels) == (taps.out_rows, len(filters))
    is_largest_of_four = pool.kernel == "max_pool" and rows.taps == rows.stride == _POOL_ROWS and not rows.padded
    all_paired = len(filters) % 2 == 0 and filters.foldable().all() and conv.clamp == pool.clamp == FULL_RANGE
    is_short = taps.dilation == 1 and max(taps.taps, taps.stride) * conv.channels <= _MOST_VALUES
    if not (takes_its_rows and is_largest_of_four and all_paired and is_short):
        return None
    merged = {"output": pool.output, "sweep": taps.pooled(_POOL_ROWS, rows.out_rows)}
    return PooledConv(**vars(conv) | merged, taps=taps)
