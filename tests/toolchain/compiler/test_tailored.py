"""Inner loops that are written for one shape, against TFLite Micro's interpreter."""

import numpy as np
import pytest

from hartool.compiler import program
from hartool.compiler.graph import NONE, RELU, SAME, VALID
from hartool.compiler.interpreter import Interpreter
from hartool.models.base import Backend
from support import needs
from support.graphs import Builder
from support.running import classified, on_emulator

pytestmark = needs.micro


@pytest.mark.parametrize("seed", range(10))
def test_every_shape_is_exact(seed, monkeypatch):
    monkeypatch.setattr(program, "_CYCLES_A_BYTE", -1000)  # so that every layer which can have its own does
    builder = Builder(seed, 40, seed + 1)
    x = builder.source
    for stride in (1, 2, 1, 1):
        sizes = {"taps": builder.pick(1, 9), "stride": stride, "dilation": builder.choose(1, 1, 1, 2)}
        count, fused = builder.choose(2, 4, 6, 8, 12, 20), builder.choose(NONE, RELU)
        x = builder.conv(x, count, fused, padding=builder.choose(SAME, SAME, VALID), **sizes)
    network = builder.network(builder.dense(x, builder.choose(4, 12), flatten=True, fused=builder.choose(NONE, RELU)))
    assert len(network.generate(Backend()).code.kernels) >= 3
    cases = network.cases("c")
    cases.samples[:2] = [[-128], [127]]
    bench = on_emulator(network, cases, "zig" if seed % 3 == 0 else "auto")
    np.testing.assert_array_equal(classified(bench, range(8)), Interpreter(network.tflite).run(cases.samples[:8]))
