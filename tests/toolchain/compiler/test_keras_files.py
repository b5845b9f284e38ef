"""Keras files, against the model that wrote them or against NumPy."""

import importlib.util
import json
import os
import signal
import zipfile

import h5py
import numpy as np
import pytest

from hartool.compiler.formats.catalogue import read_network
from hartool.compiler.interpreter import LITERT, Interpreter
from hartool.compiler.passes.admit import admit
from hartool.compiler.program import compile_bare
from hartool_targets.errors import InputError, SetupError
from support import needs
from support.running import hartool

pytestmark = pytest.mark.filterwarnings("ignore")
converts = pytest.mark.skipif(not importlib.util.find_spec("tensorflow"), reason="the convert extra is not installed")
CALLS = 3


def normal(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def assert_answers(path, inputs, expected):
    """Check a file's answers to a sequence of flat inputs, and that it compiles. Returns its graph."""
    tflite, graph = admit(read_network(path).tflite)
    answers = Interpreter(tflite, LITERT).run_sequence(inputs.reshape(len(inputs), -1))
    np.testing.assert_allclose(answers, np.reshape(expected, (len(inputs), -1)), atol=2e-5, rtol=1e-4)
    compile_bare(graph)
    return graph


def refusal(path):
    with pytest.raises(InputError) as raised:
        read_network(path)
    return str(raised.value)


# Files that the installed Keras writes.


def chain(keras, *layers, shape=(3, 2), batch=None):
    return keras.Sequential([keras.Input(shape, batch_size=batch), *layers])


def stacked(keras, layers):
    both_ways = layers.Bidirectional(layers.LSTM(2, return_sequences=True, dropout=0.5))
    backwards = layers.LSTM(3, go_backwards=True, return_sequences=True, use_bias=False)
    return chain(keras, both_ways, backwards, layers.TimeDistributed(layers.Dense(2)), layers.LSTM(2))


def unrolled(keras, layers):
    both_ways = layers.Bidirectional(layers.GRU(2, return_sequences=True), merge_mode="ave")
    simple = layers.SimpleRNN(2, return_sequences=True, go_backwards=True)
    return chain(keras, both_ways, simple, layers.LSTM(2, activation="relu"))


def stateful(keras, layers):
    lasting = [kind(2, stateful=True, return_sequences=True) for kind in (layers.LSTM, layers.GRU)]
    return chain(keras, *lasting, layers.LSTM(2), shape=(2, 2), batch=1)


def nested(keras, layers):
    convolution = layers.Conv1D(3, 2, data_format="channels_first")
    inner = keras.Sequential([convolution, layers.BatchNormalization(), layers.Dense(3), layers.LSTM(2)])
    convolution.trainable = False  # which changes the order of the weights in HDF5
    return chain(keras, layers.TimeDistributed(inner), layers.Flatten(), shape=(2, 2, 4))


def branched(keras, layers):
    """Two inputs and three outputs, none in the order of their names, with operations and parts that are used twice."""
    z, a, y = keras.Input((3, 2), name="z"), keras.Input((2,), name="a"), keras.Input((3, 2))
    twice = keras.Model(y, layers.Dense(2, activation=layers.LeakyReLU(0.1))(y))
    first = twice(z)
    second = twice(layers.MultiHeadAttention(1, 2)(first, z))
    _, hidden, cell = layers.LSTM(2, return_state=True)(second, initial_state=[a, 1 - a])
    return keras.Model([z, a], [keras.ops.mean(first * z, axis=1) + second[:, -1], cell, layers.Dense(3)(hidden)])


@converts
@pytest.mark.parametrize(
    ("build", "suffix", "fused"),
    [
        (stacked, ".keras", 4),
        (unrolled, ".h5", 0),
        (stateful, ".keras", 1),
        (nested, ".h5", 2),
        (nested, ".keras", 2),
        (branched, ".keras", 0),
    ],
)
@pytest.mark.sampled(2)
def test_answers_are_those_of_the_model_that_was_saved(build, suffix, fused, tmp_path):
    import keras

    keras.utils.set_random_seed(0)
    model = build(keras, keras.layers)
    random = np.random.default_rng(0)
    # Biases and normalisation start at 0 or 1, which would hide mistakes.
    model.set_weights([random.uniform(0.2, 1, w.shape) if w.ndim == 1 else w for w in model.get_weights()])
    model.compile("adam", loss=lambda truth, answer: answer - truth)
    model.save(path := tmp_path / f"model{suffix}")
    inputs = [normal(CALLS, *tensor.shape[1:]) for tensor in model.inputs]
    calls = [[each[call : call + 1] for each in inputs] for call in range(CALLS)]
    outputs = [keras.tree.flatten(model(call if len(call) > 1 else call[0])) for call in calls]
    expected = [np.concatenate([np.ravel(output) for output in each]) for each in outputs]

    graph = assert_answers(path, np.hstack([each.reshape(CALLS, -1) for each in inputs]), expected)
    assert [operator.name for operator in graph.operators].count("UNIDIRECTIONAL_SEQUENCE_LSTM") == fused
    assert graph.remembers() == (build is stateful)
    assert [tensor.shape for tensor in graph.inputs] == [(1, *tensor.shape[1:]) for tensor in model.inputs]


@converts
def test_several_ends_keep_their_names(tmp_path):
    import keras

    turn, push = keras.Input((3,), name="turn"), keras.Input((2,), name="push")
    joined = keras.layers.Concatenate()([turn, push])
    outputs = {"scores": keras.layers.Dense(4)(joined), "anomaly": keras.layers.Dense(1)(joined)}
    keras.Model([turn, push], outputs).save(tmp_path / "model.keras")
    _, graph = admit(read_network(tmp_path / "model.keras").tflite)
    ends = [(tensor.name, tensor.size) for tensor in (*graph.inputs, *graph.outputs)]
    assert ends == [("turn", 3), ("push", 2), ("anomaly", 1), ("scores", 4)]


@converts
def test_the_way_out_of_an_open_time_axis_works(tmp_path):
    import keras

    model = chain(keras, keras.layers.LSTM(2), shape=(None, 6))
    model.save(tmp_path / "open.keras")
    message = refusal(tmp_path / "open.keras")
    assert "open shape (None, 6)" in message
    assert 'x = keras.Input((128, 6)); keras.Model(x, model(x)).save("fixed.keras")' in message
    x = keras.Input((4, 6))
    keras.Model(x, model(x)).save(tmp_path / "fixed.keras")
    assert_answers(tmp_path / "fixed.keras", normal(CALLS, 4, 6), model(normal(CALLS, 4, 6)))

    model.save_weights(tmp_path / "model.weights.h5")
    assert "weights alone" in refusal(tmp_path / "model.weights.h5")


@converts
def test_a_wrong_conversion_is_refused(tmp_path, monkeypatch):
    from hartool.compiler.formats.keras_file import gaps

    fuse = gaps.float_lstm
    monkeypatch.setattr(gaps, "float_lstm", lambda source, *weights: fuse(source, *(each[::-1] for each in weights)))
    path = hdf5(tmp_path, [layer("LSTM", units=2, batch_input_shape=[None, 3, 2])], {"lstm": LSTM_WEIGHTS})
    assert "differs from Keras" in refusal(path)


@converts
@pytest.mark.parametrize("name", ["conv1d.h5", "lstm.keras"])
def test_the_shared_cases_answer_as_keras_does_and_pass(name, tmp_path):
    import keras

    path = needs.shared(f"cases/models/{name}")
    model = keras.models.load_model(path)
    inputs = normal(CALLS, *model.input_shape[1:])
    hartool("export", path, "--target", "nrf52840", "-o", tmp_path / "bundle")
    assert_answers(tmp_path / "bundle" / "model.tflite", inputs, model(inputs))
    hartool("hil", tmp_path / "bundle", "--windows", "5")


# Files as other versions of Keras write them.

LSTM_WEIGHTS = [normal(2, 8), normal(2, 8)[::-1] / 2, normal(8)]


def layer(kind, name=None, nodes=None, **config):
    name = name or kind.lower()
    stored = {"class_name": kind, "config": {"name": name, "trainable": True, "dtype": "float32", **config}}
    return stored if nodes is None else {**stored, "name": name, "inbound_nodes": nodes}


def hdf5(folder, config, weights=(), version="2.2.4", kind="Sequential", name="model.h5"):
    with h5py.File(folder / name, "w") as file:
        file.attrs["keras_version"] = np.bytes_(version)
        file.attrs["model_config"] = json.dumps({"class_name": kind, "config": config})
        file.attrs["training_config"] = json.dumps({"loss": "focal_loss", "optimizer_config": {"class_name": "Mine"}})
        group = file.create_group("model_weights")
        group.attrs["layer_names"] = [np.bytes_(each) for each in weights]
        for owner, arrays in dict(weights).items():
            names = [f"{owner}/w{9 - number}:0" for number in range(len(arrays))]
            group.create_group(owner).attrs["weight_names"] = [np.bytes_(each) for each in names]
            for each, array in zip(names, arrays, strict=True):
                group[owner][each] = array
    return folder / name


def zipped(folder, layers, arrays=(), version="3.99.0"):
    with h5py.File(folder / "weights.h5", "w") as file:
        file.update(arrays)
    with zipfile.ZipFile(folder / "model.keras", "w") as archive:
        archive.writestr("metadata.json", json.dumps({"keras_version": version}))
        archive.writestr("config.json", json.dumps({"class_name": "Sequential", "config": {"layers": layers}}))
        archive.write(folder / "weights.h5", "model.weights.h5")
    return folder / "model.keras"


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


def lstm_steps(sequence, kernel, recurrent, bias, gate=sigmoid):
    hidden = cell = np.zeros(len(recurrent))
    for step in sequence:
        admitted, kept, candidate, shown = np.split(step @ kernel + hidden @ recurrent + bias, 4)
        cell = gate(kept) * cell + gate(admitted) * np.tanh(candidate)
        hidden = gate(shown) * np.tanh(cell)
        yield hidden


@converts
@pytest.mark.parametrize(("version", "slope"), [("2.0.8", 1 / 5), ("3.5.0", 1 / 6)])
def test_hard_sigmoid_means_what_it_did_in_the_keras_that_wrote_it(version, slope, tmp_path):
    old = {"time_major": False, "implementation": 0, "kernel_regularizer": {"class_name": "Mine", "config": {}}}
    lstm = layer("LSTM", units=2, recurrent_activation="hard_sigmoid", batch_input_shape=[32, 3, 2], **old)
    path = hdf5(tmp_path, [lstm], {"lstm": LSTM_WEIGHTS}, version, name="really_hdf5.keras")
    inputs = normal(CALLS, 3, 2)
    steps = [list(lstm_steps(x, *LSTM_WEIGHTS, lambda sums: np.clip(slope * sums + 0.5, 0, 1))) for x in inputs]
    assert_answers(path, inputs, [each[-1] for each in steps])


@converts
def test_a_mask_reaches_the_layers_after_a_recurrent_one_as_in_keras_2(tmp_path):
    layers = [
        layer("Masking", mask_value=0.0, batch_input_shape=[None, 3, 2]),
        layer("LSTM", units=2, return_sequences=True),
        layer("GlobalAveragePooling1D"),
    ]
    inputs = normal(CALLS, 3, 2) * (1 - np.eye(3))[..., None]
    expected = [np.mean(list(lstm_steps(x[x.any(axis=1)], *LSTM_WEIGHTS)), axis=0) for x in inputs]
    assert_answers(hdf5(tmp_path, layers, {"lstm": LSTM_WEIGHTS}), inputs, expected)


@converts
def test_cudnn_lstm(tmp_path):
    kernel, recurrent, bias = normal(3, 8), *LSTM_WEIGHTS[1:]
    # cuDNN has each gate's matrix with a row for each unit, and a bias for each of the two matrices.
    stored = [np.hstack([gate.T.reshape(gate.shape) for gate in np.hsplit(each, 4)]) for each in (kernel, recurrent)]
    config = [layer("CuDNNLSTM", units=2, batch_input_shape=[None, 4, 3])]
    path = hdf5(tmp_path, config, {"cudnnlstm": [*stored, np.concatenate([bias - 1, np.ones(8)])]})
    inputs = normal(CALLS, 4, 3)
    assert_answers(path, inputs, [list(lstm_steps(x, kernel, recurrent, bias))[-1] for x in inputs])


@converts
def test_a_functional_model_of_keras_2_with_operations(tmp_path):
    last = {"class_name": "__tuple__", "items": [{"start": None, "stop": None, "step": None}, -1]}
    layers = [
        layer("InputLayer", "x", [], batch_input_shape=[None, 3, 2], sparse=False),
        layer("DepthwiseConv1D", "conv", [[["x", 0, 0, {}]]], kernel_size=[1], groups=1, use_bias=False),
        layer("LeakyReLU", "leak", [[["conv", 0, 0, {}]]], alpha={"type": "ndarray", "value": 0.1}),
        layer("TFOpLambda", "from_2", [["_CONSTANT_VALUE", -1, 2.0, {"y": ["leak", 0, 0]}]], function="math.subtract"),
        layer("TFOpLambda", "join", [[["from_2", 0, 0, {"axis": 2}], ["x", 0, 0, {"axis": 2}]]], function="concat"),
        layer("SlicingOpLambda", "last", [["join", 0, 0, {"slice_spec": last}]], function="__operators__.getitem"),
    ]
    config = {"layers": layers, "input_layers": [["x", 0, 0]], "output_layers": [["last", 0, 0]]}
    path = hdf5(tmp_path, config, {"conv": [normal(1, 2, 1)]}, "2.11.0", "Functional")
    inputs = normal(CALLS, 3, 2)
    scaled = inputs[:, -1] * normal(1, 2, 1).ravel()
    assert_answers(path, inputs, np.hstack([2 - np.maximum(scaled, 0.1 * scaled), inputs[:, -1]]))


@converts
@pytest.mark.parametrize(
    ("version", "folder", "settings"),
    [("2.13.1", "_layer_checkpoint_dependencies\\", {}), ("3.99.0", "layers/", {"not_invented_yet": None})],
)
def test_the_zip_files_of_other_versions(version, folder, settings, tmp_path):
    kernels = [normal(2, 3), normal(3, 2)]
    layers = [layer("InputLayer", batch_input_shape=[None, 2])]
    layers += [layer("Dense", f"d{units}", units=units, use_bias=False, **settings) for units in (3, 2)]
    arrays = {f"{folder}dense/vars/0": kernels[0], f"{folder}dense_1/vars/0": kernels[1]}
    inputs = normal(CALLS, 2)
    assert_answers(zipped(tmp_path, layers, arrays, version), inputs, inputs @ kernels[0] @ kernels[1])


# Refusals.

INPUT = layer("InputLayer", batch_shape=[None, 2])
DENSE = layer("Dense", units=3, use_bias=False)


@converts
def test_a_setting_or_weights_that_keras_cannot_use_are_refused(tmp_path):
    arrays = {"layers/dense/vars/0": normal(2, 3)}
    assert "has the setting twist" in refusal(zipped(tmp_path, [INPUT, layer("Dense", units=3, twist=2)], arrays))
    assert "[(2, 3), (3,)], and the file has [(2, 3)]" in refusal(
        zipped(tmp_path, [INPUT, layer("Dense", units=3)], arrays)
    )
    assert 'cannot build Conv2D "conv2d"' in refusal(zipped(tmp_path, [INPUT, layer("Conv2D", filters=3)], arrays))


@pytest.mark.parametrize("write", [hdf5, zipped])
def test_all_that_could_run_code_is_refused_at_once_and_without_tensorflow(write, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    foreign = {"module": "mine", "class_name": "function", "config": "relu"}
    layers = [
        layer("InputLayer", batch_shape=[None, None, 2]),
        layer("Lambda", function=["4wEAAAA=", None, None]),
        layer("TimeDistributed", layer=layer("TFSMLayer", filepath="elsewhere")),
        layer("Sequential", layers=[layer("TorchModuleWrapper"), layer("Mine")]),
        {**layer("Dense", "namesake", units=1), "module": "mine"},
        layer("Attention"),
        layer("Activation", "by_name", activation="snake"),
        layer("Activation", "by_module", activation=foreign),
        layer("Activation", "disguised", activation={**foreign, "class_name": None}),
        layer("TFOpLambda", function="io.read_file"),
        layer("LSTM", units=1, time_major=True),
        layer("Dense", "quantised", units=1, dtype={"config": {"mode": "int8"}}),
        layer("Dropout", nodes=[[["lstm", 0, 0, {"training": True}]]], rate=0.5),
    ]
    named = [line.split('"')[1] for line in refusal(write(tmp_path, layers)).splitlines() if line.startswith("- ")]
    assert " ".join(named) == (
        "lambda tfsmlayer torchmodulewrapper mine namesake attention by_name by_module disguised tfoplambda lstm "
        "quantised dropout inputlayer"
    )


def test_without_tensorflow_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(SetupError, match='extra "convert"'):
        read_network(hdf5(tmp_path, [INPUT, DENSE], {"dense": [normal(2, 3)]}))


def test_data_in_other_files_is_refused(tmp_path):
    path = hdf5(tmp_path, [INPUT, DENSE], {"dense": [normal(2, 3)]})
    with h5py.File(path, "a") as file:
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
        file.create_dataset("outside", (2,), "f4", external=[(str(tmp_path / "other.bin"), 0, 8)])
        file.create_virtual_dataset("virtual", h5py.VirtualLayout((2,), "f4"))
    assert "at linked, outside, virtual." in refusal(path)


def test_damaged_files_are_refused(tmp_path):
    weights = {"dense": [normal(2, 3)]}
    for path in (hdf5(tmp_path, [INPUT, DENSE], weights), zipped(tmp_path, [INPUT, DENSE])):
        path.write_bytes(path.read_bytes()[:300])
        assert "damaged or cut short" in refusal(path)
    for damaged in ({"config": 3}, layer("Dense", nodes=["x"]), layer("Dense", nodes=[[]])):
        assert "description of the model is damaged" in refusal(hdf5(tmp_path, [INPUT, damaged], weights))
    assert "are not in the file" in refusal(hdf5(tmp_path, [INPUT, layer("Dense", units=10**9)], weights))
    assert "no microcontroller" in refusal(hdf5(tmp_path, [layer("InputLayer", batch_shape=[1, 10**9])]))
    assert "Keras 1" in refusal(hdf5(tmp_path, [INPUT, DENSE], weights, "1.2.2"))
    assert "no Keras model" in refusal(tmp_path / "weights.h5")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the system cannot fork")
def test_a_file_that_crashes_hdf5_is_refused(tmp_path, monkeypatch):
    path, tests = hdf5(tmp_path, [INPUT, DENSE]), os.getpid()

    def crash(content):
        assert os.getpid() != tests
        os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(h5py, "File", crash)
    assert "the HDF5 library crashes on it" in refusal(path)
