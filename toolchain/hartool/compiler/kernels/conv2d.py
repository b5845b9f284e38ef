"""CONV_2D on int8, down and across an image."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from hartool.compiler.constants import local_constants
from hartool.compiler.kernels.dot import COLUMNS_AT_ONCE, GROUP, Conv
from hartool.compiler.kernels.images import axis_structure
from hartool.compiler.kernels.pool import Pool
from hartool.compiler.layer import NO_SWEEP, Overlap, Site, Sweep
from hartool.csource import ctext
from hartool.csource.code import Code

_BATCH_BYTES = 256  # small patches are gathered this many bytes at a time, which saves calls
_MOST_LEFT_OVER = 1 / 16  # of a band's pixels, that may take the slower way of one column at a time


@dataclass(kw_only=True)
class Conv2D(Conv):
    """A convolution in two dimensions. Each pixel's patch is copied out, and goes through a dense layer."""

    @property
    def _patch_bytes(self) -> int:
        return GROUP * self._groups

    @property
    def _batch(self) -> int:
        """The patches that are gathered at a time."""
        triples = max(1, _BATCH_BYTES // (COLUMNS_AT_ONCE * self._patch_bytes))
        return min(COLUMNS_AT_ONCE * triples, self._pixels_a_call)

    def _line(self) -> tuple[Sweep, int]:
        return NO_SWEEP, self._patch_bytes

    def scratch_bytes(self) -> int:
        return self._batch * self._patch_bytes + super().scratch_bytes()

    def overlap(self, index: int) -> Overlap:
        written = np.arange(self._batch, self._pixels_a_call, self._batch)  # pixels, before each batch but the first
        first_needed_row = np.maximum(0, written // self.across.out_rows * self.sweep.stride - self.sweep.pad_before)
        return Overlap(int(np.max(written * len(self.filters) - first_needed_row * self.in_width, initial=0)))

    def define(self, code: Code, name: str) -> None:
        super().define(code, name)
        code.use("har_conv2d.h")
        zeros = np.full(self.channels, self.filters.in_zero, np.int8)
        code.word_table(f"{name}_zeros", zeros, "A pixel that stands for 0, which is read outside the image.")

    def _structures(self, site: Site, down: Sweep) -> list[str]:
        patches = ctext.structure(
            "har_patches_t",
            "patches",
            channels=self.channels,
            bytes=self._patch_bytes,
            batch=self._batch,
            zeros=f"{site.name}_zeros",
        )
        return [axis_structure("rows", down), axis_structure("pixels", self.across), patches]

    def _call(self, site: Site, first_row: str, count: str, target: str) -> str:
        shapes = ("rows", "pixels", "patches", first_row, count)
        return ctext.call("har_conv2d", f"&{site.name}_conv", *shapes, site.inputs[0], target, site.scratch)

    def emit(self, code: Code, site: Site) -> list[str]:
        return [*self._structures(site, self.sweep), "", self._call(site, "0", "rows.outputs", site.output)]

    def pooled(self, pool: Pool) -> "PooledConv2D | None":
        """One layer that also does a pool of its output, if that takes bands of whole rows that do not overlap."""
        sweep = pool.sweep
        rows, stray_values = divmod(sweep.taps * pool.in_width, self.out_width)
        pixels = rows * self.across.out_rows
        in_bands = sweep.stride == sweep.taps and not sweep.padded and not stray_values and sweep.out_rows > 1
        if not in_bands or pixels % COLUMNS_AT_ONCE > _MOST_LEFT_OVER * pixels:
            return None
        merged = {"output": pool.output, "sweep": self.sweep.pooled(rows, sweep.out_rows)}
        return PooledConv2D(**vars(self) | merged, taps=self.sweep, band_rows=rows, pool=pool.on_rows(sweep.taps, 1))


@dataclass(kw_only=True)
class PooledConv2D(Conv2D):
    """A Conv2D and the pool after it, a band of rows at a time, so that the tensor between them is never whole."""

    taps: Sweep  # of the convolution itself. Its rows mean nothing, and `sweep` is that of the pool's outputs
    band_rows: int
    pool: Pool  # from a band to one row of the output

    @property
    def _pixels_a_call(self) -> int:
        return self.band_rows * self.across.out_rows

    def title(self) -> str:
        window = dataclasses.replace(self, sweep=self.taps).window()
        source = f"[{self.sweep.in_rows}][{self.across.in_rows}][{self.channels}]"
        result = f"[{self.sweep.out_rows}][{self.out_width // len(self.filters)}][{len(self.filters)}]"
        return f"convolution, {window}, and {self.pool.kernel.replace('_', ' ')}: {source} to {result}"

    def scratch_bytes(self) -> int:
        return super().scratch_bytes() + GROUP * math.ceil(self.pool.inputs[0].size / GROUP)

    def overlap(self, index: int) -> Overlap:
        return Overlap(self.sweep.lead(self.in_width, self.out_width, rows_at_once=1, buffered=True))

    def pooled(self, pool: Pool) -> None:
        """Give None, since it cannot take in a second pool."""

    def emit(self, code: Code, site: Site) -> list[str]:
        of_pool = Site(site.name, inputs=["band"], output=f"{site.output} + at * out_width", scratch="")
        body = [self._call(site, "at * band_rows", "band_rows", "band"), *self.pool.emit(code, of_pool)]
        return [
            *self._structures(site, self.sweep.unpooled(self.taps, self.band_rows * self.sweep.out_rows)),
            local_constants(bands=self.sweep.out_rows, band_rows=self.band_rows, out_width=self.out_width),
            f"int8_t *const band = (int8_t *){site.scratch} + {super().scratch_bytes()}; /* after the patches */",
            "",
            ctext.rolled_loop("at", "bands", body),
        ]
