"""What TensorFlow's converter makes of users' own Keras models."""

import contextlib
import io

import numpy as np
import pytest

from hartool.bundling.exportable import BareNetwork
from hartool.compiler.interpreter import LITERT, Interpreter
from hartool.compiler.passes.admit import admit
from support import needs
from support.running import classified, hartool, on_emulator

pytestmark = [needs.nn, needs.micro, pytest.mark.filterwarnings("ignore")]


def convert(body, shape=(40, 6), batch=None, mode="int8"):
    """The .tflite of the model that `body(keras.layers, input)` builds. `mode` is int8, hybrid or float."""
    import keras
    import tensorflow as tf

    keras.utils.set_random_seed(0)
    source = keras.Input(shape, batch_size=batch)
    model = keras.Model(source, body(keras.layers, source))
    random = np.random.default_rng(0)
    # Biases and normalisation start at 0 or 1, which would hide mistakes.
    model.set_weights([random.uniform(0.1, 0.5, w.shape) if w.ndim == 1 else w for w in model.get_weights()])
    converter = tf.lite.TFLiteConverter.from_keras_model(model)
    converter.optimizations = [] if mode == "float" else [tf.lite.Optimize.DEFAULT]
    if mode == "int8":
        converter.representative_dataset = lambda: ([random.normal(size=(1, *shape)).astype("f4")] for _ in range(20))
        converter.inference_input_type = converter.inference_output_type = tf.int8
    with contextlib.redirect_stdout(io.StringIO()):
        return converter.convert()


def everything(layers, x):
    """Most of the 1D layers that Keras has."""
    x = layers.Conv1D(8, 3, dilation_rate=2, padding="same", activation="relu")(x)
    x = layers.ReLU()(layers.BatchNormalization()(layers.Conv1D(7, 3, dilation_rate=3, padding="causal")(x)))
    x = layers.DepthwiseConv1D(3, dilation_rate=2, depth_multiplier=2)(x)
    x = layers.SeparableConv1D(9, 3, activation="tanh")(x)
    gate = layers.Dense(9, activation="sigmoid")(layers.GlobalAveragePooling1D(keepdims=True)(x))
    x = layers.Concatenate()([x * gate, layers.MaxPooling1D(3, 1, "same")(x)])
    x = layers.LeakyReLU()(layers.Dense(5)(layers.AveragePooling1D(2)(layers.ZeroPadding1D(2)(x))))
    return layers.Dense(6)(layers.Concatenate()([layers.Flatten()(x), layers.GlobalMaxPooling1D()(x)]))


def flat_2d(layers, x):
    """2D layers, for an image that is one pixel high or wide."""
    x = layers.Conv2D(6, 3, padding="same", activation="relu")(x)
    x = layers.MaxPooling2D(2, padding="same")(layers.Conv2D(4, 3, strides=2, padding="same", groups=2)(x))
    return layers.Dense(5, activation="softmax")(layers.Flatten()(x))


@pytest.mark.parametrize(
    ("body", "shape", "batch"),
    [(everything, (40, 6), None), (everything, (40, 6), 1), (flat_2d, (30, 1, 3), None), (flat_2d, (1, 30, 3), 1)],
)
@pytest.mark.sampled(2)
def test_converted_models_are_exact(body, shape, batch):
    original = convert(body, shape, batch)
    network = BareNetwork(*admit(original))
    cases = network.cases("c")
    np.testing.assert_array_equal(classified(on_emulator(network, cases), range(30)), cases.answers[:30])
    # LiteRT runs the file as it was converted, so this checks the rewriting of open shapes.
    differences = np.abs(Interpreter(original, LITERT).run(cases.samples[:30]).astype(int) - cases.answers[:30])
    assert differences.max() <= LITERT.tolerance and differences.mean() < 1
    assert len(np.unique(cases.answers)) > 20


def dilated_2d(layers, x):
    x = layers.Conv2D(4, 3, dilation_rate=2, padding="same", activation="relu")(x)
    return layers.Dense(3)(layers.DepthwiseConv2D((3, 2), dilation_rate=(3, 1))(x))


def stateful_gru(layers, x):
    hidden = layers.GRU(6, stateful=True, unroll=True)(x)
    return [layers.Dense(3, "softmax")(hidden), layers.Dense(1)(layers.Flatten()(layers.RepeatVector(2)(hidden)))]


@pytest.mark.parametrize(
    ("body", "shape", "batch", "mode", "told"),
    [
        (everything, (40, 6), None, "float", "dilated convolution"),
        (dilated_2d, (12, 6, 1), None, "int8", "dilated convolution"),
        (stateful_gru, (2, 3), 1, "int8", "state lasts"),
        (lambda layers, x: layers.Dense(64)(x), (64,), 1, "hybrid", "is hybrid"),
    ],
)
@pytest.mark.sampled(2)
def test_other_conversions_pass_and_what_was_changed_is_told(body, shape, batch, mode, told, tmp_path):
    (tmp_path / "model.tflite").write_bytes(convert(body, shape, batch, mode))
    output = " ".join(hartool("export", "model.tflite", "-o", "out").split())
    assert told in output and "TFLite Micro and LiteRT agree" in output
    assert "PASS: 40 windows" in hartool("hil", "out", "--windows", 40, "--no-html")


@pytest.mark.parametrize(
    ("body", "shape", "mode", "words"),
    [
        (
            lambda layers, x: layers.LSTM(4)(layers.Conv1DTranspose(2, 3)(x)),
            (10, 3),
            "float",
            ["WHILE is control flow", "TRANSPOSE_CONV has no kernel", "Keras file"],
        ),
        (lambda layers, x: layers.Conv1DTranspose(2, 3)(x), (8, 6), "int8", ["TRANSPOSE_CONV", "--backend tflm"]),
        (lambda layers, x: layers.Conv1D(2, 3, padding="same")(x), (None, 6), "float", ["open shape (1, any, 6)"]),
    ],
)
def test_other_models_are_refused_with_the_operator_and_the_remedy(body, shape, mode, words, tmp_path):
    (tmp_path / "model.tflite").write_bytes(convert(body, shape, 1, mode))
    output = " ".join(hartool("export", "model.tflite", "-o", "out", status=2).split())
    assert all(word in output for word in words), output
    assert not (tmp_path / "out").exists()
