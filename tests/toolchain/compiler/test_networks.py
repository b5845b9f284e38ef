"""The compiler against TFLite Micro's interpreter."""

import numpy as np
import pytest

from hartool.bundling.exportable import open_exportable
from hartool.compiler.graph import NONE, RELU, VALID, activation, integers
from hartool.compiler.interpreter import Interpreter
from hartool.compiler.kernels.catalogue import FLOAT_OPERATORS, INT8_OPERATORS, MOVES
from hartool.compiler.passes.admit import admit
from hartool.compiler.passes.lower import lower
from hartool.compiler.program import compile_bare
from support import needs
from support.builds import count_unaligned
from support.graphs import FIXED_OUTPUTS, Builder, random_network
from support.running import classified, invoked_on_host, on_emulator

pytestmark = needs.micro
SEEDS = range(90)


def assert_exact(network, compiler="auto", count=18, flags=()):
    """Check the emulated Cortex-M4 and the portable C against the interpreter, and return its answers."""
    cases = network.cases("c")
    cases.samples[:2] = [[-128], [127]]
    inputs = cases.samples[:count]
    expected = Interpreter(network.tflite).run(inputs)
    np.testing.assert_array_equal(
        classified(on_emulator(network, cases, compiler, flags=flags), range(count)), expected
    )
    np.testing.assert_array_equal(invoked_on_host(network, inputs, expected.shape[1]), expected)
    return expected


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled(25)
def test_random_graphs_are_exact_on_both_paths(seed):
    assert_exact(random_network(seed), "zig" if seed % 3 == 0 else "auto")


@needs.gcc
@pytest.mark.parametrize("seed", SEEDS[::6])
@pytest.mark.sampled(4)
def test_random_graphs_make_no_unaligned_access_where_that_is_forbidden(seed):
    network = random_network(seed)
    cases = network.cases("c")
    bench = on_emulator(network, cases, "gcc", flags=["-mno-unaligned-access"])
    unaligned = count_unaligned(bench.library)
    np.testing.assert_array_equal(classified(bench, range(4)), cases.answers[:4])
    assert unaligned.value == 0


def test_the_random_graphs_are_lively():
    networks = [random_network(seed) for seed in SEEDS[::4]]
    outputs = [Interpreter(network.tflite).run(network.cases("c").samples[:18]) for network in networks]
    levels = [len(np.unique(output)) for output in outputs]
    assert np.median(levels) > 30


@pytest.mark.parametrize("name", ["cnn", "mlp", "resnet", "separable"])
@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.sampled(2)
def test_benchmark_networks_are_exact(name, compiler):
    assert_exact(open_exportable(needs.shared(f"bench/{name}.tflite")), compiler, count=60)


@pytest.mark.parametrize("scale", [0.002, 0.03, 0.11, 0.9])
@pytest.mark.parametrize("name", ["LOGISTIC", "TANH"])
def test_squashing_tables_hold_every_answer(name, scale):
    builder = Builder(0, 256, 1, plain=True)
    builder.source.scales[0] = scale
    tflite = builder.tflite(builder.add(name, [builder.source], activation(builder.source.shape, *FIXED_OUTPUTS[name])))
    (layer,) = lower(admit(tflite)[1]).layers
    np.testing.assert_array_equal(layer.answers, Interpreter(tflite).run(np.arange(-128, 128)[None])[0])


@pytest.mark.parametrize("scale", [0.004, 0.08, 0.7, 20.0])
def test_softmax_at_any_scale(scale):
    builder = Builder(1, 40, 7, plain=True)
    builder.source.scales[0] = scale
    assert_exact(builder.network(builder.softmax(builder.source)))


@pytest.mark.parametrize("depth", [*range(1, 72, 5), 700])
@pytest.mark.sampled(8)
def test_every_way_into_the_unrolled_loops(depth):
    builder = Builder(depth, 4, depth, plain=True)
    network = builder.network(builder.dense(builder.source, 5, flatten=False, fused=RELU if depth % 2 else NONE))
    assert len(np.unique(assert_exact(network, count=8))) > 10


@pytest.mark.parametrize(("depth", "count"), [(2501, 5), (2048, 8)])
def test_a_dense_layer_whose_sums_are_too_long_to_pair(depth, count):
    builder = Builder(depth, 1, depth, plain=True)
    network = builder.network(builder.dense(builder.source, count, flatten=False, fused=NONE))
    assert [type(layer).__name__ for layer in lower(network.graph).layers] == ["PlainDense"]
    assert len(np.unique(assert_exact(network, count=8))) > 10


def test_padding_and_relu_are_folded_into_the_convolution():
    builder = Builder(3, 20, 4, plain=True)
    padded = builder.add(
        "PAD", [builder.source, integers([[0, 0], [0, 0], [4, 0], [0, 0]])], builder.source.like((1, 1, 24, 4))
    )
    x = builder.conv(padded, 6, NONE, taps=5, stride=1, dilation=1, padding=VALID)
    network = builder.network(builder.add("RELU", [x], x.like(x.shape)))
    (layer,) = lower(network.graph).layers
    assert (layer.sweep.pad_before, layer.clamp[0]) == (4, x.zero_point)
    assert_exact(network)


def test_every_operator_has_a_summary_for_the_manual():
    for name, lowering in (FLOAT_OPERATORS | INT8_OPERATORS | MOVES).items():
        assert lowering.summary[0].isupper() and lowering.summary.endswith("."), name


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_generated_code_comments_every_table_and_keeps_to_the_width(seed):
    code = compile_bare(random_network(seed).graph).code
    assert all(table.startswith("/*") for table in code.tables)
    assert max(map(len, "\n".join(code.tables + code.functions).splitlines())) <= 120
