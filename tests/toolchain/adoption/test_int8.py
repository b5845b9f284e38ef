import dataclasses
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.adoption import comparison
from hartool.adoption.editing import stored_form
from hartool.adoption.int8.folding import fold_arithmetic
from hartool.compiler.graph import NONE, RELU, SAME
from hartool.compiler.interpreter import micro_runs
from hartool.compiler.passes.admit import admit
from hartool.compiler.passes.lower import lower
from hartool.compiler.readers.flatbuffer import read_tflite
from hartool.models.base import SCORE_ONE
from hartool.training.predict import cut_for
from hartool_hil.bundle import Costs
from support import foreign, needs
from support.foreign import CHANNELS, CLASSES, SIZES, WINDOW, Net

X, Y = foreign.windows()


def rows():
    return Net(WINDOW, CHANNELS).reshape(1, WINDOW, CHANNELS)


def residual():
    net = rows().conv(12, (1, 3), sizes=SIZES)
    skipped = net.x
    net.conv(12, (1, 3), padding=SAME, activation=NONE).affine()
    return net.add("ADD", None, [skipped], "AddOptions", FusedActivationFunction=RELU).mean()


def two_pools():
    net = rows().conv(8, (1, 3), sizes=SIZES, activation=NONE).add("TANH")
    source, largest = net.x, net.pool().x
    net.x = source
    net.conv(8, (1, 1)).pool("AVERAGE_POOL_2D")
    return net.add("CONCATENATION", (1, 1, 11, 16), [largest], "ConcatenationOptions", Axis=3).mean()


# The channels are in g and deg/s, so with one range for all, the accelerometer would be less than one step.
BODIES = {
    "flat": lambda: Net(WINDOW * CHANNELS).dense(24, np.tile(SIZES, WINDOW)).affine(),
    "normalised after relu": lambda: (
        rows().conv(12, (1, 3), sizes=SIZES).affine().pool().conv(16, (1, 3)).affine().mean()
    ),
    "normalised before relu": lambda: rows().conv(12, (1, 3), 1, SIZES, SAME, NONE).affine(activation=RELU).mean(),
    "normalised before padding": lambda: (
        rows().conv(8, (1, 3), sizes=SIZES).affine().conv(12, (1, 3), padding=SAME).mean()
    ),
    "normalising its input": lambda: rows().affine(1 / SIZES).reshape(WINDOW, CHANNELS, 1).conv(12, (3, 2)).mean(),
    "2d across all channels": lambda: Net(WINDOW, CHANNELS, 1).conv(12, (3, 6), sizes=SIZES[:, None]).mean(),
    "lstm": lambda: Net(WINDOW, CHANNELS).lstm(16, SIZES),
    "residual": residual,
    "two branches": two_pools,
    "no int8 kernel": lambda: rows().conv(12, (1, 3), sizes=SIZES).mean().add("SQRT"),
}


@pytest.fixture
def quantised(monkeypatch):
    """Adopts with --int8, but does not compile the two models to measure them."""
    monkeypatch.setattr(comparison, "measure_costs", lambda model, options: Costs(1, 1))

    def adopt(tflite, classes=CLASSES, dataset=None):
        Path("model.tflite").write_bytes(tflite)
        options = hartool.AdoptOptions(classes, overlap=0.75, int8=True)
        return hartool.adopt("model.tflite", dataset or foreign.recordings(), options)

    return adopt


def probabilities(model):
    return model.scores(cut_for(model, foreign.recordings()).all()) / SCORE_ONE


def in_float(model):
    return [each.name for each in read_tflite(model.classifier.tflite).operators if each.output.dtype == "float32"]


@pytest.mark.parametrize("name", BODIES)
def test_folding_changes_no_answer(name):
    tflite = BODIES[name]().file()
    graph = admit(tflite)[1]
    fold_arithmetic(graph)
    assert not graph.uses("MUL")
    np.testing.assert_allclose(foreign.run(stored_form(graph), X), foreign.run(tflite, X), atol=1e-4)


@needs.micro
@pytest.mark.parametrize("name", BODIES)
@pytest.mark.sampled(3)
def test_the_int8_network_is_close_and_both_back_ends_take_it(name, quantised):
    tflite = BODIES[name]().fitted(X, Y).softmax().file()
    adoption = quantised(tflite)
    model = adoption.model
    assert np.abs(probabilities(model) - foreign.run(tflite, X)).mean() < 0.025
    assert in_float(model) == (["DEQUANTIZE", "SQRT"] if name == "no int8 kernel" else [])
    assert ("1 SQRT" in adoption.notes[-1]) == (name == "no int8 kernel")
    assert micro_runs(model.classifier.tflite) and lower(admit(model.classifier.tflite)[1]).layers


def test_an_unrolled_layer_keeps_float_arithmetic_and_one_copy_of_its_weights(quantised):
    net = Net(WINDOW * CHANNELS).dense(48, np.tile(SIZES, WINDOW)).dense(48, activation=NONE).add("TANH")
    step = net.graph.operators[-2]
    for _ in range(4):
        net.add(step.name, None, step.inputs[1:], step.options_type, **step.options).add("TANH")
    tflite = net.fitted(X, Y).softmax().file()
    model = quantised(tflite).model
    assert in_float(model).count("TANH") == 5 and len(model.classifier.tflite) < len(tflite) / 2.5
    assert np.abs(probabilities(model) - foreign.run(tflite, X)).mean() < 0.025


def test_a_lone_sigmoid(quantised):
    tflite = BODIES["residual"]().fitted(X, Y == 2).add("LOGISTIC").file()
    model = quantised(tflite, ("rest", "run")).model
    assert not in_float(model) and np.abs(probabilities(model)[:, 1:] - foreign.run(tflite, X)).mean() < 0.025


def test_a_rare_peak_does_not_set_the_range_and_labels_play_no_part(quantised):
    dataset = foreign.recordings()
    knocked = dataset.recordings[0].values.copy()
    knocked[1] = 80 * SIZES
    recordings = [dataclasses.replace(dataset.recordings[0], values=knocked), *dataset.recordings[1:]]
    model = quantised(foreign.small_cnn(), dataset=dataclasses.replace(dataset, recordings=recordings)).model
    assert not in_float(model) and np.abs(probabilities(model) - foreign.run(foreign.small_cnn(), X)).mean() < 0.025

    blank = [dataclasses.replace(each, labels=np.full_like(each.labels, -1)) for each in recordings]
    blind = quantised(foreign.small_cnn(), dataset=dataclasses.replace(dataset, recordings=blank)).model
    assert blind.classifier.tflite == model.classifier.tflite


def test_a_first_layer_that_int8_would_ruin_stays_in_float(quantised):
    """Its kernel slides across the channels, so they must share a range; and only the accelerometer matters."""
    net = Net(WINDOW, CHANNELS, 1).conv(8, (3, 1)).add("TANH").reshape(1, WINDOW - 2, CHANNELS * 8)
    net.conv(12, (1, 1), sizes=np.repeat([1, 1, 1, np.inf, np.inf, np.inf], 8)).mean()
    adoption = quantised(net.fitted(X, Y).softmax().file())
    assert "CONV_2D" in in_float(adoption.model) and "stay in float" in adoption.notes[-1]
    assert adoption.int8["after"]["accuracy"] > adoption.int8["before"]["accuracy"] - 0.03


def test_a_loss_is_warned_of():
    warnings = []
    before = {"accuracy": 0.9, "macro_f1": 0.8, "cycles": 100}
    comparison.warn_of_losses(before, {"accuracy": 0.895, "macro_f1": 0.81, "cycles": 102}, warnings.append)
    comparison.warn_of_losses(before, {"accuracy": 0.88, "macro_f1": 0.8, "cycles": 150}, warnings.append)
    assert len(warnings) == 2 and "accuracy from 0.900 to 0.880." in warnings[0] and "1.5 times" in warnings[1]
