"""ONNX files as people have them: their ends, their quantisation, and what is refused."""

import importlib.util
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

from hartool.compiler.formats.catalogue import read_network  # noqa: E402
from hartool.compiler.formats.onnx_file.translate import TRANSLATIONS  # noqa: E402
from hartool.compiler.readers.flatbuffer import read_tflite  # noqa: E402
from hartool_targets.errors import InputError, SetupError  # noqa: E402
from support import needs  # noqa: E402
from support.onnx_models import both_answers, onnx_model  # noqa: E402


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my model.onnx"


def read(path, *arguments, **keywords):
    onnx.save(onnx_model(*arguments, **keywords), path)
    return read_network(path)


def refusal(path, *arguments, **keywords):
    with pytest.raises(InputError) as error:
        read(path, *arguments, **keywords)
    return str(error.value)


def test_the_shared_pytorch_model_keeps_its_layout_and_its_answers():
    path = needs.shared("cases/models/torch_conv1d.onnx")
    network = read_network(path)
    (expected,), (actual,) = both_answers(path, network.tflite)
    np.testing.assert_allclose(actual, expected, atol=1e-5)
    assert "of ONNX Runtime" in network.check
    assert [operator.name for operator in read_tflite(network.tflite).operators].count("TRANSPOSE") == 1


def test_a_wrong_translation_is_caught(path, monkeypatch):
    monkeypatch.setitem(TRANSLATIONS, "Tanh", TRANSLATIONS["Sigmoid"])
    assert "differs from ONNX Runtime" in refusal(path, (1, 4), "y = Tanh(x)")


def test_an_lstm_starts_every_call_from_rest(path):
    network = read(path, (3, "batch", 2), "y = LSTM<hidden_size=2>(x, w, r)", w=(1, 8, 2), r=(1, 8, 2))
    graph = read_tflite(network.tflite)
    assert graph.has_state() and graph.restarts and graph.inputs[0].shape == (3, 1, 2)


def test_a_classifier_from_scikit_learn_gives_its_scores_in_the_order_of_its_classes(path):
    body = """
        scaled = ai.onnx.ml.Scaler<offset=[1.0, 2.0], scale=[0.5, 3.0]>(x)
        logits = MatMul(scaled, w)
        scores = Softmax(logits)
        label = ArgMax<axis=1>(scores)
        named = ai.onnx.ml.ZipMap<classlabels_strings=["walk", "run", "sit"]>(scores)"""
    network = read(path, ("N", 2), body, "int64[] label, seq(map(string, float)) named", w=(2, 3))
    (_, (expected,)), (actual,) = both_answers(path, network.tflite)
    np.testing.assert_allclose(actual[0], [expected[name] for name in ("walk", "run", "sit")], atol=1e-6)
    assert network.notes == ("Its output label is int64, and was left out.",)


def test_doubles_become_floats_and_a_fixed_batch_is_told(path):
    notes = read(path, "double[8,3] x", "y = Abs(x)", "double[] y").notes
    assert "is double, and became float32" in notes[0]
    assert "fixed first axis of 8" in notes[1]


def test_a_model_is_known_by_its_content(tmp_path):
    assert "ONNX Runtime" in read(tmp_path / "model.bin", (1, 4), "y = Relu(x)").check


def test_nodes_may_be_out_of_order(path):
    (expected,), (actual,) = both_answers(path, read(path, (1, 4), "y = Exp(a) a = Neg(x)").tflite)
    np.testing.assert_allclose(actual, expected, rtol=1e-5)


def test_a_refusal_names_every_obstacle_and_no_arithmetic_of_shapes(path):
    body = """
        a = MaxPool<kernel_shape=[2], dilations=[2]>(x)
        b = Sin(a)
        shape = Shape(b)
        zeros = ConstantOfShape(shape)
        noise = RandomNormalLike(zeros)
        c = com.microsoft.FastGelu(b)
        d = Sum(c, zeros, noise)
        y = ArgMax(d)"""
    message = refusal(path, "float[1,2,8] x, int64[1] length", body, "int64[] y")
    subjects = re.findall(r"^- (Its \w+ \w+|\w+)", message, re.MULTILINE)
    assert subjects == ["Its output y", "Its input length", "MaxPool", "Sin", "RandomNormalLike", "FastGelu", "ArgMax"]


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("y = ai.onnx.ml.TreeEnsembleRegressor(x)", "skops"),
        ("y = Dropout(x, half, yes)", "training mode"),
        ("y = Conv(x, x)", "its input 1 is computed"),
        ("y = Conv(x, w)", "weights are for 3 channels, and its input has 2"),
        ("y = Neg(w)", "does not depend on its input"),
        ("p, i = MaxPool<kernel_shape=[2]>(x) y = Cast<to=1>(i)", "its output 1 is used"),
        ("y = Neg(nothing)", "nothing computes its tensor nothing"),
        ("y = Neg(a) a = Neg(y)", "cycle"),
        ("y = Relu<colour=1>(x)", "ONNX Runtime cannot load"),
        ("s = ReduceMax(x) q = QuantizeLinear(x, s) y = DequantizeLinear(q, s)", "float model that this one was"),
        (
            "y = Loop(, yes, x) <body = b (int64 i, bool c, float[] h) => (bool c, float[] h) {}>",
            "more than 2048 turns",
        ),
    ],
)
def test_a_refusal_names_its_cause(path, body, said):
    assert said in refusal(path, (1, 2, 8), body, w=(1, 3, 2), half=0.5, yes=True)


@pytest.mark.parametrize("shape", [("batch", "time", 3), ("sequence", 1, 3)])
@pytest.mark.sampled(1)
def test_an_open_time_axis_is_refused_with_a_command_that_fixes_it(path, shape):
    command = shlex.split(refusal(path, shape, "y = Relu(x)").splitlines()[-1])
    sizes = command.index("--input_shape") + 1
    command[sizes] = command[sizes].replace("N", "20")
    subprocess.run([sys.executable, *command[1:]], cwd=path.parent, check=True)
    (fixed,) = read_tflite(read_network(path.with_name("fixed.onnx")).tflite).inputs
    assert fixed.shape == ((1, 20, 3) if shape[0] == "batch" else (20, 1, 3))


def test_a_damaged_file_is_an_input_error(path):
    whole = onnx_model((1, 2, 8), "a = Conv(x, w) b = Flatten(a) y = Softmax(b)", w=(2, 2, 3)).SerializeToString()
    for content, said in [(b"\x08\x09", "no graph"), (whole[:90], "cut short")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=said):
            read_network(path)


def test_weights_are_read_from_beside_the_model_and_from_nowhere_else(tmp_path):
    path = tmp_path / "folder" / "model.onnx"
    path.parent.mkdir()
    model = onnx_model((1, 4), "y = MatMul(x, w)", w=(4, 3))
    onnx.save(model, path, save_as_external_data=True, location="weights", size_threshold=0)
    (expected,), (actual,) = both_answers(path, read_network(path).tflite)
    np.testing.assert_allclose(actual, expected, atol=1e-6)

    path.with_name("weights").rename(tmp_path / "weights")
    (location,) = (entry for entry in model.graph.initializer[0].external_data if entry.key == "location")
    for elsewhere in ("weights", "../weights", str(tmp_path / "weights")):
        location.value = elsewhere
        path.write_bytes(model.SerializeToString())
        with pytest.raises(InputError, match="model's own folder"):
            read_network(path)


def test_a_missing_extra_is_named(path, monkeypatch):
    onnx.save(onnx_model((1, 4), "y = Relu(x)"), path)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "onnxruntime" else name)
    with pytest.raises(SetupError, match=r"needs onnxruntime.*hartool\[convert\]"):
        read_network(path)


class _Calibration:
    def __init__(self, shape):
        self._feeds = iter(np.random.default_rng(2).normal(0, 1.5, (16, *shape)).astype(np.float32))

    def get_next(self):
        return next(({"x": array} for array in self._feeds), None)


@pytest.mark.parametrize("per_channel", [False, True])
@pytest.mark.parametrize("form", ["QDQ", "QOperator", "dynamic"])
def test_a_quantised_model_becomes_the_float_one_and_says_how_far_that_is(path, form, per_channel):
    from onnxruntime import quantization

    body = """
        a = Conv(x, w1, b1)
        b = Relu(a)
        c = MaxPool<kernel_shape=[2], strides=[2]>(b)
        d = Sigmoid(c)
        e = Concat<axis=1>(c, d)
        f = GlobalAveragePool(e)
        g = Flatten(f)
        h = Gemm<transB=1>(g, w2, b2)
        i = MatMul(h, w3)
        y = Add(i, b3)"""
    model = onnx_model((1, 3, 12), body, "float[1,5] y", w1=(4, 3, 3), b1=(4,), w2=(5, 8), b2=(5,), w3=(5, 5), b3=(5,))
    del model.opset_import[1:]
    options = {"per_channel": per_channel, "weight_type": quantization.QuantType.QUInt8}
    if form == "dynamic":
        quantization.quantize_dynamic(model, path, **options)
    else:
        options |= {"quant_format": quantization.QuantFormat[form], "activation_type": quantization.QuantType.QUInt8}
        quantization.quantize_static(model, path, _Calibration((1, 3, 12)), **options)
    network = read_network(path)
    (expected,), (actual,) = both_answers(path, network.tflite)
    assert 0 < np.abs(actual - expected).max() < 0.03 * np.abs(expected).max()
    assert re.search(r"float model of the same weights.* by up to [\d.]+% ", network.notes[0])


def test_a_dynamically_quantised_lstm(path):
    from onnxruntime import quantization

    body = 'y = LSTM<hidden_size=3, direction="bidirectional">(x, w, r, b)'
    model = onnx_model((5, 1, 4), body, "float[5,2,1,3] y", w=(2, 12, 4), r=(2, 12, 3), b=(2, 24))
    del model.opset_import[1:]
    quantization.quantize_dynamic(model, path, per_channel=True, reduce_range=True)
    assert onnx.load(path).graph.node[0].op_type == "DynamicQuantizeLSTM"
    (expected,), (actual,) = both_answers(path, read_network(path).tflite)
    np.testing.assert_allclose(actual, expected, atol=0.02)


def test_a_model_whose_rounding_is_its_meaning_is_refused(path):
    body = "q = QuantizeLinear(x, step, zero) d = DequantizeLinear(q, step, zero) y = Sub(x, d)"
    assert "float model of the same weights differs" in refusal(path, (1, 8), body, step=1.0, zero=np.int8(0))
