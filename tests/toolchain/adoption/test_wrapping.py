"""Each form of network is adopted, and its scores held against its own file, fed by hand."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit, softmax

import hartool
from hartool.adoption import layout
from hartool.adoption.classifier import int8_scaling
from hartool.adoption.preparation import Scaling
from hartool.compiler.graph import NONE, Operator, Tensor, activation, constant
from hartool.compiler.readers.flatbuffer import read_tflite, write_tflite
from hartool.models.base import SCORE_ONE, Backend
from hartool.models.networks.network_model import NetworkModel
from hartool.training.predict import cut_for
from support import foreign
from support.foreign import CHANNELS, CLASSES, SIZES, WINDOW, Net, convolutions

X, Y = foreign.windows()
TURNED = X.transpose(0, 2, 1)
FLAT_SIZES, TURNED_SIZES = np.tile(SIZES, WINDOW), np.repeat(SIZES, WINDOW)


def adopted(tflite, classes=CLASSES, **options):
    Path("model.tflite").write_bytes(tflite)
    return hartool.adopt("model.tflite", foreign.recordings(), hartool.AdoptOptions(classes, overlap=0.75, **options))


def probabilities(model):
    return model.scores(cut_for(model, foreign.recordings()).all()) / SCORE_ONE


def operators(model):
    return [operator.name for operator in read_tflite(model.classifier.tflite).operators]


LAYOUTS = {
    "rows": (lambda: convolutions(Net(WINDOW, CHANNELS)), X, {}),
    "image": (lambda: Net(WINDOW, CHANNELS, 1).conv(4, (3, 6), sizes=SIZES[:, None]).mean(), X, {}),
    "one row": (lambda: convolutions(Net(1, WINDOW, CHANNELS)), X, {}),
    "flat": (lambda: Net(WINDOW * CHANNELS).dense(16, FLAT_SIZES), X, {}),
    "flat by channel": (lambda: Net(WINDOW * CHANNELS).dense(16, TURNED_SIZES), TURNED, {"channels_first": True}),
    "first, dense": (lambda: Net(CHANNELS, WINDOW).reshape(WINDOW * CHANNELS).dense(16, TURNED_SIZES), TURNED, {}),
    "first, transposed": (lambda: convolutions(Net(CHANNELS, WINDOW).transpose(2, 1)), TURNED, {}),
    "flat, then first": (
        lambda: convolutions(Net(WINDOW * CHANNELS).reshape(CHANNELS, WINDOW).transpose(2, 1)),
        TURNED,
        {},
    ),
    "first, image": (lambda: Net(CHANNELS, WINDOW, 1).conv(4, (6, 3), sizes=SIZES[:, None, None]).mean(), TURNED, {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.sampled(4)
def test_every_layout_gives_the_files_own_probabilities(name):
    body, inputs, options = LAYOUTS[name]
    tflite = body().fitted(inputs, Y).softmax().file()
    model = adopted(tflite, **options).model
    np.testing.assert_allclose(probabilities(model), foreign.run(tflite, inputs), atol=0.01)
    assert ("TRANSPOSE" in operators(model)) == (name == "first, image")


def test_logits_log_probabilities_and_sigmoids():
    def body(labels=Y):
        return convolutions(Net(WINDOW, CHANNELS)).fitted(X, labels)

    logits = foreign.run(body().file(), X)
    for tflite in (body().file(), body().add("LOG_SOFTMAX").file(), body().softmax().affine(1, 0).file()):
        np.testing.assert_allclose(probabilities(adopted(tflite).model), softmax(logits, axis=1), atol=0.01)
    np.testing.assert_allclose(probabilities(adopted(body().add("LOGISTIC").file()).model), expit(logits), atol=0.01)

    second = expit(foreign.run(body(Y == 2).file(), X))
    for tflite in (body(Y == 2).file(), body(Y == 2).add("LOGISTIC").file()):
        model = adopted(tflite, ("rest", "run")).model
        np.testing.assert_allclose(probabilities(model), np.hstack([1 - second, second]), atol=0.01)


def test_the_output_that_fits_the_classes_is_taken():
    net = convolutions(Net(WINDOW, CHANNELS))
    features = net.x
    tflite = net.fitted(X, Y).softmax().file(features)
    adoption = adopted(tflite)
    assert "only number 1 is used" in " ".join(adoption.notes)
    np.testing.assert_allclose(probabilities(adoption.model), foreign.run(tflite, X)[:, -3:], atol=0.01)

    twins = net.file(net.graph.operators[-1].input(0))
    with pytest.raises(hartool.InputError, match=r"--model-output .* 0 is \[1, 3\], 1 is \[1, 3\]"):
        adopted(twins)
    assert "softmax is added" in " ".join(adopted(twins, output=0).notes)


@pytest.mark.parametrize("ends", ["int8", "uint8", "float32"])
def test_an_int8_core_loses_its_ends_and_its_logits_get_a_softmax(ends):
    step, random = 1 / 40, np.random.default_rng(0)
    source, logits = activation((1, WINDOW * CHANNELS), step, -9), activation((1, 3), 0.1, 5)
    weights = constant(random.integers(-127, 128, (3, source.size)).astype(np.int8), 0.003)
    graph = Net(1).graph
    graph.operators = [Operator("FULLY_CONNECTED", [source, weights, None], [logits], "FullyConnectedOptions")]
    graph.inputs, graph.outputs = [source], [logits]
    steps = np.clip(np.rint(X / SIZES / step) - 9, -128, 127).astype(np.int8)
    expected = softmax(logits.real(foreign.run(write_tflite(graph), steps)), axis=1)
    if ends != "int8":
        first, last = (
            activation(each.shape, each.scale, each.zero_point + 128, ends)
            if ends == "uint8"
            else Tensor(each.shape, ends)
            for each in (source, logits)
        )
        leaving = Operator("QUANTIZE" if ends == "uint8" else "DEQUANTIZE", [logits], [last])
        graph.operators = [Operator("QUANTIZE", [first], [source]), *graph.operators, leaving]
        graph.inputs, graph.outputs = [first], [last]
    adoption = adopted(write_tflite(graph), divisor={"gyro": 90}, int8=True)
    assert isinstance(adoption.model.classifier, NetworkModel) and "QUANTIZE" not in operators(adoption.model)
    assert adoption.int8 is None and "int8 already" in adoption.notes[-1]
    np.testing.assert_allclose(probabilities(adoption.model), expected, atol=0.06)


def test_hybrid_weights_stay_int8_when_their_columns_are_reordered():
    inputs = TURNED / SIZES[:, None]
    net = Net(CHANNELS, WINDOW).reshape(WINDOW * CHANNELS).dense(32)
    dense = net.graph.operators[-1]
    scale = np.abs(dense.constant(1)).max() / 127
    steps = np.rint(dense.constant(1) / scale).astype(np.int8)
    dense.inputs[1] = constant((steps * scale).astype(np.float32))
    expected = foreign.run(net.fitted(inputs, Y).softmax().file(), inputs)
    dense.inputs[1] = constant(steps, scale)
    model = adopted(net.file(), divisor=SIZES).model
    assert len(model.classifier.tflite) < 2 * steps.size
    np.testing.assert_allclose(probabilities(model), expected, atol=0.01)


def test_a_fault_in_the_wrapping_is_caught(monkeypatch):
    body, inputs, _ = LAYOUTS["first, dense"]
    monkeypatch.setattr(layout, "_with_columns", lambda weights, order: weights)
    with pytest.raises(hartool.CheckFailed, match="more than rounding"):
        adopted(body().fitted(inputs, Y).file())


def test_the_default_hop_lets_every_convolution_stream():
    net = Net(44, CHANNELS).reshape(1, 44, CHANNELS).conv(4, (1, 3), stride=2).pool().conv(4, (1, 3)).mean()
    Path("model.tflite").write_bytes(net.dense(3, activation=NONE).file())
    model = hartool.adopt("model.tflite", foreign.recordings()).model
    assert model.signal.hop == 8  # a quarter of the window is 11, and the strides multiply to 4
    assert "2 of" in model.classifier.write(model.signal, Backend()).stream.description  # the pool is fused
    stated = adopted(net.file())
    assert stated.model.signal.hop == 11 and "a hop of 8" in " ".join(stated.notes)


@pytest.mark.parametrize(
    ("net", "advice"),
    [
        (lambda: Net(WINDOW, 3).dense(3), "--model-channels"),
        (lambda: Net(6, 6).dense(3), "--channels-last or --channels-first"),
        (lambda: Net(1, CHANNELS).lstm(4).dense(3), "no stateful=True"),
        (lambda: Net(1, WINDOW, CHANNELS).conv(3, (1, 1)), "one score for each class"),
        (lambda: Net(WINDOW, CHANNELS).dense(4), "Name all 4 with --classes"),
        (lambda: Net(200, CHANNELS).dense(3), "No recording is as long"),
    ],
)
def test_what_cannot_be_adopted_is_refused_with_the_way_out(net, advice):
    with pytest.raises(hartool.InputError, match=advice):
        adopted(net().file())


def test_the_integer_scaling_is_accurate_and_stays_in_32_bits():
    random, counts = np.random.default_rng(0), np.arange(-32768, 32768)[:, None]
    for zero_point in (-128, 3, 127):
        gains = random.choice([-1, 1], 100) * 10 ** random.uniform(-12, 6, 100)
        centres = random.choice([-1, 1], 100) * 10 ** random.uniform(-2, 7, 100)
        table = int8_scaling(Scaling(centres, gains), activation((1,), 2**-5, zero_point))
        products = counts[[0, -1]] * table[:, 0].astype(np.int64)
        assert max(np.abs(products).max(), np.abs(products + table[:, 1]).max()) < 2**31
        steps = NetworkModel(b"", table)._scaled(counts.astype(np.int16))
        assert np.abs(steps - np.clip((counts - centres) * gains * 2**5 + zero_point, -128, 127)).max() < 0.52
