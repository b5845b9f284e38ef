"""The compiler on the kinds of network that people bring: int8 against TFLite Micro, and floats against LiteRT."""

import numpy as np
import pytest

from hartool.compiler.graph import SAME, VALID, Graph, Operator, Tensor, activation, constant, integers
from hartool.compiler.interpreter import LITERT, MICRO, Interpreter, alone
from hartool.compiler.kernels.catalogue import FLOAT_OPERATORS, INT8_OPERATORS, MOVES
from hartool.compiler.passes.lower import lower
from hartool.compiler.program import compile_bare
from support import needs
from support.builds import count_unaligned
from support.foreign_graphs import ImageBuilder, as_float, float_graph, gru_graph, image_graph, lstm_graph, network_of
from support.graphs import random_network
from support.running import classified, invoked_on_host, on_emulator

pytestmark = needs.micro
IMAGE_SEEDS = range(70)
FLOAT_SEEDS = range(50)
CALLS = 12


def assert_agrees(graph, runner, compiler="auto", flags=(), within=0):
    """Make a sequence of calls on the emulated Cortex-M4 and on the portable path, and return the reference's answers.

    Both must give those, `within` a share of the largest.
    """
    network = network_of(graph)
    cases = network.cases("c")
    inputs = cases.samples[:CALLS]
    expected = Interpreter(network.tflite, runner).run_sequence(inputs)
    emulated = classified(on_emulator(network, cases, compiler, flags=flags), range(CALLS))
    portable = invoked_on_host(network, inputs, expected.shape[1], expected.dtype)
    allowed = within * np.maximum(np.abs(expected).max(axis=1, keepdims=True), 0.1)
    for answers in (emulated, portable):
        assert answers.dtype == expected.dtype
        assert np.all(np.abs(answers.astype(float) - expected) <= allowed)
    return expected


def compiler_for(seed):
    return "zig" if seed % 3 == 0 else "auto"


@pytest.mark.parametrize("seed", IMAGE_SEEDS)
@pytest.mark.sampled(25)
def test_random_2d_graphs_are_exact_on_both_paths(seed):
    assert_agrees(image_graph(seed), MICRO, compiler_for(seed))


@pytest.mark.parametrize("seed", FLOAT_SEEDS)
@pytest.mark.sampled(15)
def test_random_float_graphs_agree_on_both_paths(seed):
    assert_agrees(float_graph(seed), LITERT, compiler_for(seed), within=1e-4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(3)
def test_winograd_with_any_rows_padding_and_pool(seed):
    builder = ImageBuilder(seed, (21 + seed, 1 + seed // 6, 16))
    builder.plain, builder.upright = True, True
    kernel, bias = builder.filters(builder.source, (21, (3, 5)[seed % 2], 1, 16), 21, terms=64, axis=0)
    same = seed % 4 < 2
    shape = (1, builder.source.shape[1] - (0 if same else kernel.shape[1] - 1), builder.source.shape[2], 21)
    options = {"Padding": SAME if same else VALID, "StrideH": 1, "StrideW": 1, "FusedActivationFunction": seed % 3 > 0}
    x = builder.add("CONV_2D", [builder.source, kernel, bias], builder.any_scale(shape, 1), "Conv2DOptions", **options)
    if seed % 3 == 1:
        pool = {"FilterHeight": 2, "StrideH": 2, "FilterWidth": 1, "StrideW": 1, "Padding": VALID}
        x = builder.add("MAX_POOL_2D", [x], x.like((1, shape[1] // 2, *shape[2:])), "Pool2DOptions", **pool)
    graph = as_float(builder.graph([builder.add("ABS", [x], x.like(x.shape)), x]))
    assert type(lower(graph).layers[0]).__name__ == "WinogradConv"
    assert_agrees(graph, LITERT, compiler_for(seed), within=1e-4)


@needs.gcc
@pytest.mark.parametrize("seed", IMAGE_SEEDS[1::8])
@pytest.mark.sampled(3)
def test_2d_graphs_make_no_unaligned_access_where_that_is_forbidden(seed):
    network = network_of(image_graph(seed))
    cases = network.cases("c")
    bench = on_emulator(network, cases, "gcc", flags=["-mno-unaligned-access"])
    unaligned = count_unaligned(bench.library)
    np.testing.assert_array_equal(classified(bench, range(3)), cases.answers[:3])
    assert unaligned.value == 0


@pytest.mark.parametrize("stateful", [False, True])
@pytest.mark.parametrize("dtype", ["int8", "float32"])
def test_an_unrolled_gru(dtype, stateful):
    graph = gru_graph(3, stateful)
    runner, within = (MICRO, 0) if dtype == "int8" else (LITERT, 1e-4)
    answers = assert_agrees(graph if dtype == "int8" else as_float(graph), runner, within=within)
    network = network_of(graph)
    from_rest = Interpreter(network.tflite).run(network.cases("c").samples[:CALLS])
    assert np.allclose(answers, from_rest, atol=1e-4) != stateful


def test_the_steps_of_an_unrolled_network_share_their_weights_and_their_memory():
    tables = compile_bare(network_of(gru_graph(0, stateful=False)).graph).code.tables
    assert sum("_weights[" in table for table in tables) == 2
    graph = network_of(as_float(gru_graph(0, stateful=False))).graph
    code = compile_bare(graph).code
    assert len(code.functions) <= 6 < len(lower(graph).layers)
    assert int(code.members[0].split("[")[1].split("]")[0]) < 9 * 12  # words: less than every step's sums at once


@pytest.mark.parametrize(("seed", "steps"), [(0, 1), (1, 5), (2, 1), (3, 7), (4, 4)])
@pytest.mark.parametrize("dtype", ["int8", "float32"])
@pytest.mark.sampled(4)
def test_the_fused_lstm_keeps_its_state_until_it_is_put_at_rest(dtype, seed, steps):
    graph = lstm_graph(seed, dtype, steps)
    runner, within = (MICRO, 0) if dtype == "int8" else (LITERT, 1e-4)
    remembered = assert_agrees(graph, runner, compiler_for(seed), within=within)
    if seed < 2:
        graph.restarts = True
        assert not np.allclose(assert_agrees(graph, runner, within=within), remembered, atol=1e-3)


def floats(*shape):
    return Tensor(shape, "float32")


def float_operator(name):
    """An operator of this name on [2][3][8] floats, with what leads up to it and away from it."""
    x, y, result = floats(2, 3, 8), floats(2, 3, 8), floats(2, 3, 8)
    slopes = constant(np.linspace(0.5, 2, 8, dtype=np.float32))
    positive = [Operator("SQUARE", [x], [y]), Operator("ADD", [y, slopes], [floats(2, 3, 8)], "AddOptions")]
    if name in ("LOG", "SQRT", "RSQRT"):
        return [*positive, Operator(name, positive[-1].outputs, [result])]
    if name in ("POW", "DIV"):
        second = constant(np.array(3, np.float32)) if name == "POW" else slopes
        return [Operator(name, [x, second], [result], "DivOptions" if name == "DIV" else "NONE")]
    if name.startswith(("GREATER", "LESS", "SELECT", "CAST")):
        mask = Tensor(x.shape, "bool")
        comparison = Operator(name if name.startswith(("GREATER", "LESS")) else "LESS", [x, slopes], [mask])
        if name == "CAST":
            return [comparison, Operator(name, [mask], [result])]
        choice = Operator(name if name.startswith("SELECT") else "SELECT", [mask, x, y], [result])
        return [comparison, Operator("NEG", [x], [y]), choice]
    if name in ("SUM", "REDUCE_MIN"):
        return [Operator(name, [x, integers([1])], [floats(2, 8)], "ReducerOptions")]
    if name == "BATCH_MATMUL":
        products = Operator(name, [x, x], [floats(2, 3, 3)], "BatchMatMulOptions", {"AdjY": True})
        return [products, Operator(name, [x, products.output], [floats(2, 8, 3)], "BatchMatMulOptions", {"AdjX": True})]
    if name == "EXP":
        return [Operator("MINIMUM", [x, slopes], [y]), Operator(name, [y], [result])]
    if name == "LEAKY_RELU":
        return [Operator(name, [x], [result], "LeakyReluOptions", {"Alpha": 0.3})]
    if name == "GELU":
        return [Operator(name, [x], [y], "GeluOptions", {"Approximate": True}), Operator(name, [y], [result])]
    return [Operator(name, [x], [result], "L2NormOptions" if name == "L2_NORMALIZATION" else "NONE")]


def drawn_operators(graphs):
    return {operator.name for graph in graphs for operator in graph.operators}


SINGLE_FLOATS = (
    *(
        "BATCH_MATMUL",
        "CAST",
        "DIV",
        "EXP",
        "GELU",
        "GREATER",
        "GREATER_EQUAL",
        "L2_NORMALIZATION",
        "LESS",
        "LESS_EQUAL",
    ),
    *("LOG", "LOG_SOFTMAX", "NEG", "POW", "REDUCE_MIN", "RELU_0_TO_1", "RELU_N1_TO_1", "RSQRT", "SELECT", "SELECT_V2"),
    *("SQRT", "SQUARE", "SUM", "LOGISTIC", "TANH", "ELU", "ABS", "HARD_SWISH", "LEAKY_RELU"),
)
SINGLE_INT8 = ("EXP", "GELU", "RELU_0_TO_1", "RELU_N1_TO_1", "RSQRT")


@pytest.mark.parametrize("names", [SINGLE_FLOATS[start::4] for start in range(4)])
def test_every_other_float_operator(names):
    chains = [float_operator(name) for name in names]
    operators = [operator for chain in chains for operator in chain]
    graph = Graph(operators, [chain[0].input(0) for chain in chains], [chain[-1].output for chain in chains])
    network = network_of(graph)
    cases = network.cases("c")
    emulated = classified(on_emulator(network, cases), range(CALLS))
    portable = invoked_on_host(network, cases.samples[:CALLS], cases.answers.shape[1], np.float32)
    assert network.runner("c").name == LITERT.name
    for answers in (emulated, portable):
        np.testing.assert_allclose(answers, cases.answers[:CALLS], rtol=3e-5, atol=1e-5)


@pytest.mark.parametrize("name", SINGLE_INT8)
def test_every_other_int8_function(name):
    functions = {
        "EXP": np.exp,
        "GELU": lambda x: x / (1 + np.exp(-1.702 * x)),
        "RELU_0_TO_1": lambda x: x.clip(0, 1),
        "RELU_N1_TO_1": lambda x: x.clip(-1, 1),
        "RSQRT": lambda x: x**-0.5,
    }
    source, result = activation((1, 4), 0.02, -100), activation((1, 4), 0.03, -60)
    operator = Operator(name, [source], [result], "GeluOptions" if name == "GELU" else "NONE")
    (layer,) = lower(network_of(Graph([operator], [source], [result])).graph).layers
    levels = np.arange(-99, 128)
    wanted = np.clip(functions[name]((levels + 100) * 0.02) / 0.03 - 60, -128, 127)
    assert np.abs(layer.answers[levels + 128] - wanted).max() < 1.5


@pytest.mark.parametrize("name", ["RELU", "LEAKY_RELU"])
def test_a_rescaling_that_lands_on_halves_rounds_as_the_interpreter_does(name):
    source, result = activation((1, 256), 0.7, 3), activation((1, 256), 0.2, -20)
    options = ("LeakyReluOptions", {"Alpha": 0.2}) if name == "LEAKY_RELU" else ()
    operator = Operator(name, [source], [result], *options)
    (layer,) = lower(Graph([operator], [source], [result])).layers
    np.testing.assert_array_equal(layer.answers, Interpreter(alone(operator)).run(np.arange(-128, 128)[None])[0])


def test_the_tests_cover_every_operator():
    recurrent = [gru_graph(0, stateful=True), lstm_graph(0, "int8", 2)]
    int8 = [network_of(image_graph(seed)).graph for seed in IMAGE_SEEDS]
    int8 += [random_network(seed).graph for seed in range(90)]
    assert {*MOVES, *INT8_OPERATORS} - drawn_operators([*int8, *recurrent]) == {"EXPAND_DIMS", "SQUEEZE", *SINGLE_INT8}
    on_floats = drawn_operators([*map(float_graph, FLOAT_SEEDS), *recurrent])
    assert set(FLOAT_OPERATORS) - on_floats <= set(SINGLE_FLOATS)


@pytest.mark.sampled(0)
def test_the_random_graphs_are_lively_and_reach_every_kind_of_layer():
    networks = [network_of(image_graph(seed)) for seed in IMAGE_SEEDS]
    assert np.median([len(np.unique(network.cases("c").answers[:CALLS])) for network in networks]) > 30
    assert {network.graph.inputs[0].dtype for network in networks} == {"int8", "uint8", "float32"}
    assert sum(len(network.graph.outputs) > 1 for network in networks) > 5
    networks += [network_of(float_graph(seed)) for seed in FLOAT_SEEDS]
    layers = [layer for network in networks for layer in lower(network.graph).layers]
    kinds = [type(layer).__name__ for layer in layers]
    assert min(kinds.count(kind) for kind in ("Conv2D", "Depthwise2D", "FloatConv", "FloatDepthwise")) >= 10
    assert kinds.count("PooledConv2D") >= 3
    tiles = [layer for layer in layers if hasattr(layer, "tile")]
    assert any(layer.pool > 1 for layer in tiles) and any(layer.scales is not None for layer in tiles)
    assert any(layer.tile.skips_zeros for layer in tiles) and any(layer.tile.taps > 1 for layer in tiles)


@pytest.mark.parametrize("graph_of", [image_graph, float_graph])
def test_generated_code_comments_every_table_and_keeps_to_the_width(graph_of):
    for seed in range(20):
        code = compile_bare(network_of(graph_of(seed)).graph).code
        assert all(table.startswith("/*") for table in code.tables)
        assert max("\n".join(code.tables + code.functions).splitlines(), key=len)[120:] == ""
