"""A convolution that is merged with the max pool after it, against TFLite Micro's interpreter."""

import numpy as np
import pytest

from hartool.compiler.graph import NONE, RELU, RELU_N1_TO_1, SAME, VALID
from hartool.compiler.interpreter import Interpreter
from hartool.compiler.kernels.pooled_conv import PooledConv
from hartool.compiler.passes.lower import lower
from hartool.compiler.readers.flatbuffer import read_tflite
from support import needs
from support.graphs import Builder
from support.running import classified, on_emulator

pytestmark = needs.micro


def merged_layers(tflite):
    return sum(isinstance(layer, PooledConv) for layer in lower(read_tflite(tflite)).layers)


@pytest.mark.parametrize("seed", range(9))
def test_every_shape_is_exact(seed):
    builder = Builder(seed, 180 + seed, seed + 1, plain=True)
    x = builder.source
    for stride in (builder.pick(1, 3), builder.pick(1, 2)):
        sizes = {"taps": builder.pick(1, 36 // x.shape[-1]), "stride": stride, "padding": builder.choose(SAME, VALID)}
        x = builder.conv(x, builder.choose(2, 4, 6, 12), builder.choose(NONE, RELU), dilation=1, **sizes)
        x = builder.pool(x, "MAX_POOL_2D", taps=4, stride=4, padding=VALID)
    network = builder.network(x)
    assert merged_layers(network.tflite) == 2
    cases = network.cases("c")
    cases.samples[:2] = [[-128], [127]]
    compiler, cpu = [("auto", "cortex-m4f"), ("zig", "cortex-m4f"), ("auto", "cortex-m0")][seed % 3]
    bench = on_emulator(network, cases, compiler, cpu)
    np.testing.assert_array_equal(classified(bench, range(8)), Interpreter(network.tflite).run(cases.samples[:8]))


@pytest.mark.parametrize(
    ("conv", "pool"),
    [
        ({"count": 5}, {}),
        ({"dilation": 2}, {}),
        ({"fused": RELU_N1_TO_1}, {}),
        ({}, {"name": "AVERAGE_POOL_2D"}),
        ({}, {"stride": 3}),
        ({}, {"padding": SAME}),
    ],
)
def test_other_kinds_stay_apart(conv, pool):
    def merges(conv, pool):
        builder = Builder(0, 43, 6, plain=True)
        usual = {"count": 8, "fused": RELU, "taps": 3, "stride": 1, "dilation": 1, "padding": VALID}
        x = builder.conv(builder.source, **usual | conv)
        x = builder.pool(x, **{"name": "MAX_POOL_2D", "taps": 4, "stride": 4, "padding": VALID} | pool)
        return merged_layers(builder.tflite(x)) == 1

    assert merges({}, {}) and not merges(conv, pool)
