"""Export gives its times by the chip's cycles, as search does."""

import math
from pathlib import Path

import pytest

from hartool.models.store import save_model
from hartool_hil.bundle import load_bundle
from support.running import hartool

# The cache starts empty, so each line of a step's code waits once. In a short step with no loop, that is much.
CACHE_LINE_BYTES = 16
MISS_WAIT_STATES = 3


def test_export_shows_and_stores_the_chips_cycles(trained):
    save_model(trained("svm"), "model")
    output = hartool("export", "model", "-o", "out", "--profile")
    bundle = load_bundle(Path("out"))
    costs = bundle.costs
    assert costs.chip_cycles > costs.cycles and costs.worst_push_chip_cycles > costs.worst_push_cycles
    for cycles in (costs.chip_cycles, costs.stream_chip_cycles, costs.worst_push_chip_cycles):
        assert f"{cycles:,} cycles, {cycles / 64e3:.2f} ms" in output
    assert sum(row.chip_cycles for row in bundle.profile) == pytest.approx(costs.chip_cycles, rel=0.05)
    for row in bundle.profile[:-1]:  # each step is charged its own time, and not its neighbour's
        fetching = MISS_WAIT_STATES * math.ceil(row.flash_bytes / CACHE_LINE_BYTES)
        assert 0.9 * row.cycles < row.chip_cycles < 1.25 * row.cycles + fetching, row.title
