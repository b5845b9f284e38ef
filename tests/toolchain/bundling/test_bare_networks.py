"""The whole road for a network that was trained elsewhere, and what `hil` notices on it."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.bundling.exportable import open_exportable
from hartool.compiler.graph import Graph, Operator, Tensor
from hartool.compiler.interpreter import LITERT, Interpreter
from hartool.compiler.readers.flatbuffer import write_tflite
from hartool.models.base import Backend
from hartool_hil.cases import load_cases
from support import needs
from support.foreign_graphs import ImageBuilder, as_float, every_kernel, image_graph, lstm_graph, network_of
from support.running import classified, on_emulator
from support.running import hartool as command

pytestmark = needs.micro


def exported(graph, **options):
    Path("model.tflite").write_bytes(write_tflite(graph))
    return hartool.export("model.tflite", "bundle", hartool.ExportOptions(**options))


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("float_conv1d", 0.001),
        ("hybrid", 0.03),  # LiteRT rounds the activations to int8
        ("int8_float_io", 2 / 256),
        *((f"int8_{name}", 2) for name in ("conv2d", "kernel_k1", "relu6", "stateful_lstm")),
        *((f"int8_unrolled_{name}", 2) for name in ("lstm", "gru")),
    ],
)
@pytest.mark.sampled(3)
def test_the_shared_cases_give_literts_answers_on_a_sequence_of_calls(name, within):
    path = needs.shared(f"cases/models/{name}.tflite")
    network = open_exportable(path)
    cases = network.cases("c")
    wanted = Interpreter(path.read_bytes(), LITERT).run_sequence(cases.samples[:24])
    found = classified(on_emulator(network, cases), range(24))
    assert found.dtype == wanted.dtype and np.abs(found.astype(float) - wanted).max() <= within


@pytest.mark.parametrize("name", ["2d/conv", "2d/separable", "float/conv1d", "float/mlp"])
@pytest.mark.sampled(1)
def test_the_benchmark_networks_pass(name):
    bundle = hartool.export(needs.shared(f"bench/{name}.tflite"), "bundle")
    assert hartool.replay(bundle, hartool.ReplayOptions(windows=6)).passed


@pytest.mark.parametrize("target", ["nrf52", "host"])
def test_several_float_inputs_and_outputs_with_state(target):
    bundle = exported(every_kernel("float32"), target=target, name="gait")
    header = Path("bundle/include/gait.h").read_text()
    assert "void gait_invoke(gait_t *har, const float *input, float *output);" in header
    assert re.findall(r"GAIT_OUTPUT\d_OFFSET (\d+)", header) == ["0", "4", "13"]
    report = hartool.replay(bundle, hartool.ReplayOptions(windows=40))  # more than one sequence
    assert report.passed and len(report.outcomes) == 40
    assert report.to_json()["reference"]["share"] == 0.001


def test_uint8_ends_are_declared_with_their_scales():
    graph = image_graph(1, "uint8")
    assert hartool.replay(exported(graph), hartool.ReplayOptions(windows=6)).passed
    header = Path("bundle/include/har.h").read_text()
    assert "const uint8_t *input, uint8_t *output" in header and "#define HAR_INPUT_ZERO_POINT (120)" in header


def test_hil_and_the_self_test_allow_floats_the_same_and_no_more():
    bundle = exported(as_float(image_graph(1, "int8")))
    cases = bundle.cases()
    tables = Path("bundle/src/har_tables.h").read_text()

    def table(name):
        return np.array(
            re.search(rf"{name}\[\d+\] = {{(.*?)}}", tables, re.DOTALL)[1].replace("f", "").split(","), "f4"
        )

    (index,) = np.flatnonzero((cases.answers == table("har_test_output")).all(axis=1))
    np.testing.assert_array_equal(cases.allowances[index], table("har_test_allowance"))
    for factor, mismatches in ((0.8, 0), (1.2, 4)):
        moved = dataclasses.replace(cases, answers=cases.answers + np.float32(factor) * cases.allowances)
        assert len(hartool.replay(bundle, hartool.ReplayOptions(windows=4), moved).mismatches) == mismatches
    assert not cases.accepts(0, cases.answers[0] * np.nan, tolerance=0)


def test_a_self_test_that_borrows_its_input_still_sees_a_wrong_weight():
    builder = ImageBuilder(0, (40, 1, 6))
    builder.plain = True
    network = network_of(as_float(builder.graph([builder.row_of(builder.row_of(builder.source, 8), 3)])))
    assert "har_test_input = har_layer1_weights" in "".join(network.generate(Backend()).code.tables)
    bench = on_emulator(network, network.cases("c"))
    assert bench.call("selftest").result & 1
    bench.library.write(bench.library.address("har_layer1_weights") + 4 * 500, np.float32(3).tobytes())
    assert not bench.call("selftest").result & 1


def test_a_large_output_does_not_overflow_the_stack():
    source, result = Tensor((1, 900), "float32"), Tensor((1, 900), "float32")
    bundle = exported(Graph([Operator("RELU", [source], [result])], [source], [result]))
    assert hartool.replay(bundle, hartool.ReplayOptions(windows=2)).passed


def test_a_mismatch_in_a_sequence_is_saved_with_the_calls_that_lead_up_to_it():
    bundle = exported(lstm_graph(0, "int8", steps=1))
    cases = bundle.cases()
    cases.only([5, 34], window=1).save(Path("few.npz"))
    assert load_cases(Path("few.npz")).recordings.tolist() == [0, 6, 9]
    assert "PASS: 9 windows" in command("hil", "bundle", "--data", "few.npz", "--no-html")
    out_of_order = dataclasses.replace(cases, sequential=False)
    assert hartool.replay(bundle, hartool.ReplayOptions(windows=8), out_of_order).mismatches


def test_cases_that_earlier_releases_cannot_replay_have_a_newer_version():
    for graph, version in ((image_graph(1, "int8"), 1), (image_graph(1, "float32"), 2), (lstm_graph(0, "int8", 1), 2)):
        network_of(graph).cases("c").save(Path("cases.npz"))
        assert np.load("cases.npz")["version"] == version


@pytest.mark.parametrize(("steps", "resets"), [(1, False), (4, True)])
def test_on_tflite_micro_an_int8_lstm_says_what_becomes_of_its_state(steps, resets):
    bundle = exported(lstm_graph(0, "int8", steps), backend="tflm")
    glue = Path("bundle/src/har_tflm.cc").read_text()
    assert ("interpreter.Reset()" in glue, "#error" in glue) == (resets, not resets)
    assert ("starts each call from rest" in bundle.notes[-1]) == resets != bundle.cases().sequential
    assert json.loads(Path("bundle/manifest.json").read_text())["notes"] == list(bundle.notes)
