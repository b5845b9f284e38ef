"""har_push gives what classifying each window whole does."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import signal as scipy_signal

import hartool
from hartool.bundling.exportable import TrainedModel
from hartool.compiler.graph import NONE, RELU, SAME, VALID, constant, reshape
from hartool.compiler.readers.flatbuffer import write_tflite
from hartool.models.base import Backend
from hartool.models.networks.network_model import FloatNetworkModel, NetworkModel, input_scaling
from support import needs, synthetic
from support.foreign_graphs import ImageBuilder, as_float
from support.graphs import Builder, small_cnn, unchanged
from support.running import classified, on_emulator, streamed


def assert_streams(model):
    """Check ten streamed windows against whole ones, and return the description of how the model streams."""
    exportable = TrainedModel(model)
    cases = exportable.cases("c")
    signal = model.signal
    bench = on_emulator(exportable, cases)
    samples = cases.samples[: signal.window + 9 * signal.hop]
    answers, moments = streamed(bench, samples)
    assert moments == list(range(signal.window - 1, len(samples), signal.hop))
    tolerance = exportable.runner("c").tolerance

    def assert_same(found, wanted):
        first = 1 if tolerance else 0  # scores that are close may still give another label
        np.testing.assert_allclose(found[..., first:], wanted[..., first:], rtol=0, atol=tolerance)

    assert_same(answers, cases.answers[:10])
    # A window classified in mid-stream must not disturb it.
    streamed(bench, samples[:-2])
    assert_same(classified(bench, [len(cases.starts) - 1]), cases.answers[-1:])
    assert bench.push(samples[-2]) and bench.push(samples[-1]).result & 1
    assert_same(bench.answer(), cases.answers[9])
    return exportable.generate(Backend()).streaming


def with_network(model, tflite):
    """The model with this network as its classifier. The three gyroscope channels are boosted."""
    scaling = input_scaling(tflite, np.zeros(6), np.full(6, 400.0), np.repeat([0, 16], 3))
    return dataclasses.replace(model, classifier=NetworkModel(tflite, scaling))


@pytest.mark.parametrize(
    ("window", "overlap", "method"),
    [(40, 0.75, "running"), (47, 0.7, "running"), (21, 0, "running"), (30, 0.97, "whole")],
)
def test_features(trained, window, overlap, method):
    assert assert_streams(trained("rf", window=window, overlap=overlap)).startswith(method)


@needs.micro
@pytest.mark.parametrize(
    ("window", "overlap", "method"),
    [(40, 0.75, "reusing"), (47, 0.7, "reusing"), (44, 0.75, "whole"), (40, 0, "whole")],
)
def test_a_cnn(trained, window, overlap, method):
    model = trained("rf", window=window, overlap=overlap)
    assert assert_streams(with_network(model, small_cnn(window))).startswith(method)


@needs.micro
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(4)
def test_random_chains(trained, seed):
    builder = Builder(seed, 72, 6, plain=True)
    x = builder.source
    for _ in range(3):
        sizes = {
            "taps": builder.pick(1, 4),
            "stride": builder.pick(1, 2),
            "padding": builder.choose(*[VALID] * 7, SAME),
        }
        x = builder.choose(builder.conv, builder.conv, builder.depthwise, builder.pool)(x, **sizes)
        x = builder.choose(builder.unary, unchanged)(x)
    tflite = builder.tflite(builder.softmax(builder.dense(x, 3, flatten=True, fused=NONE)))
    assert_streams(with_network(trained("rf", window=72, overlap=8 / 9), tflite))


@needs.micro
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(4)
def test_2d_and_float_networks_with_normalisation_between_their_layers(trained, seed):
    builder = ImageBuilder(seed, (72, 6, 1))
    builder.plain = True
    x = builder.source
    if seed % 4 == 3:  # the axes as channels
        x = x.like((1, 72, 1, 6))
        builder.operators.append(reshape(builder.source, x))
    for pools in (True, False):
        taps, count = (builder.choose(3, 5), min(x.shape[2], builder.pick(1, 2))), builder.pick(8, 20)
        kernel, bias = builder.filters(x, (count, *taps, x.shape[3]), count, taps[0] * x.shape[3], axis=0)
        result = builder.any_scale((1, x.shape[1] - taps[0] + 1, x.shape[2] - taps[1] + 1, count), x.scale, relu=True)
        options = {"Padding": VALID, "StrideH": 1, "StrideW": 1, "FusedActivationFunction": 1}
        x = builder.add("CONV_2D", [x, kernel, bias], result, "Conv2DOptions", **options)
        if pools:
            options = {"Padding": VALID, "StrideH": 2, "StrideW": 1, "FilterHeight": 2, "FilterWidth": 1}
            x = builder.add("MAX_POOL_2D", [x], x.like((1, x.shape[1] // 2, *x.shape[2:])), "Pool2DOptions", **options)
        gains = constant(builder.random.integers(30, 127, count).astype(np.int8), 0.01)
        x = builder.add("MUL", [x, gains], builder.any_scale(x.shape, x.scale), "MulOptions")
    x = builder.row_of(x, 3)
    graph = builder.graph([builder.softmax(x)])
    model = trained("rf", window=72, overlap=8 / 9)
    if seed % 2:
        scaling = np.tile([5.0, 1 / 2000], (6, 1))
        model = dataclasses.replace(model, classifier=FloatNetworkModel(write_tflite(as_float(graph)), scaling))
    else:
        model = with_network(model, write_tflite(graph))
    streamed_layers, layers = map(int, re.findall(r"(\d+) of (\d+) layers", assert_streams(model))[0])
    assert layers - streamed_layers == 2


@needs.micro
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(4)
def test_padded_and_branching_networks(trained, seed):
    builder = Builder(seed, 100, 6, plain=True)
    x = builder.conv(builder.source, 8, RELU, taps=3, stride=2, dilation=1, padding=builder.choose(SAME, VALID))
    for _ in range(2):
        x = builder.conv(x, 16, RELU, taps=builder.pick(2, 6), stride=1, dilation=builder.choose(1, 1, 2), padding=SAME)
        branch = builder.choose(builder.conv, builder.depthwise)(x, taps=3, stride=1, dilation=1, padding=SAME)
        if branch.shape == x.shape:
            x = builder.arithmetic(x, branch)
        else:
            other = builder.pool(branch, taps=builder.pick(2, 3), stride=1, padding=SAME)
            joined = branch.like((*branch.shape[:-1], 2 * branch.shape[-1]))
            x = builder.add("CONCATENATION", [branch, other], joined, "ConcatenationOptions", Axis=-1)
    tflite = builder.tflite(builder.softmax(builder.dense(x, 3, flatten=True, fused=NONE)))
    assert "padding" in assert_streams(with_network(trained("rf", window=100, overlap=0.88), tflite))


@needs.micro
@pytest.mark.parametrize(("taps", "stride", "padding"), [(4, 2, VALID), (3, 1, VALID), (5, 1, SAME), (6, 2, SAME)])
def test_a_convolution_that_is_merged_with_its_pool(trained, taps, stride, padding):
    builder = Builder(taps, 100, 6, plain=True)
    x = builder.conv(builder.source, 16, RELU, taps=taps, stride=stride, dilation=1, padding=padding)
    x = builder.pool(x, "MAX_POOL_2D", taps=4, stride=4, padding=VALID)
    tflite = builder.tflite(builder.softmax(builder.dense(x, 3, flatten=True, fused=NONE)))
    assert "1 of 3 layers" in assert_streams(with_network(trained("rf", window=100, overlap=0.84), tflite))


@needs.micro
def test_each_column_is_computed_as_its_samples_come(trained):
    builder = Builder(0, 100, 6, plain=True)
    x = builder.source
    for taps, stride in ((5, 2), (5, 2), (3, 1)):
        x = builder.conv(x, 16, RELU, taps=taps, stride=stride, dilation=1, padding=VALID)
    tflite = builder.tflite(builder.softmax(builder.dense(builder.reduce(x, "MEAN"), 3, flatten=True, fused=NONE)))
    exportable = TrainedModel(with_network(trained("rf", window=100, overlap=0.76), tflite))
    assert_streams(exportable.model)
    cases = exportable.cases("c")
    bench = on_emulator(exportable, cases)
    hop = [bench.push(sample).instructions for sample in cases.samples[:124]][100:]
    assert max(hop) < sum(hop) / 3


@pytest.mark.parametrize("size", [1, 7, 32])
def test_a_block_gives_what_its_samples_give_one_by_one(trained, size):
    exportable = TrainedModel(trained("rf"))
    cases = exportable.cases("c")
    bench = on_emulator(exportable, cases, roots=["har_push_block"])
    result_bytes = 2 * (cases.answers.shape[1] + 1)  # with the novelty
    source, target = bench.library.allocate(cases.samples[:size].nbytes), bench.library.allocate(5 * result_bytes)
    answers = []
    for start in range(0, 130, size):
        block = cases.samples[start : min(start + size, 130)]
        bench.library.write(source, block.tobytes())
        count = bench.call("push_block", source, len(block), target).result
        assert count <= -(-len(block) // exportable.hop)
        answers += [bench.library.read(target + index * result_bytes, result_bytes) for index in range(count)]
    found = np.frombuffer(b"".join(answers), np.uint16).reshape(len(answers), -1)[:, :-1]
    np.testing.assert_array_equal(found, cases.answers[:10])


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({"magnitudes": True}, "running"),
        ({"lowpass_hz": 4, "magnitudes": True}, "running"),
        ({"lowpass_hz": 4, "options": {"features": ("median",)}}, "whole"),
        pytest.param(
            {"model": "cnn", "lowpass_hz": 4, "options": {"steps": 20}}, "reusing", marks=[needs.nn, needs.micro]
        ),
    ],
)
@pytest.mark.sampled(2)
def test_a_stream_conditions_each_sample_once(changes, method):
    model = hartool.train(
        synthetic.dataset(samples=200), hartool.Settings(**{"model": "rf", "window": 40} | changes)
    ).model
    exportable = TrainedModel(model)
    assert exportable.generate(Backend()).streaming.startswith(method)
    cases = exportable.cases("c")
    bench, recording = on_emulator(exportable, cases), cases.samples[: cases.recordings[1]]
    answers, _ = streamed(bench, recording)
    np.testing.assert_array_equal(answers, cases.streamed_answers[: len(answers)])
    np.testing.assert_array_equal(classified(bench, range(5)), cases.answers[:5])
    if "lowpass_hz" in changes:
        sections = scipy_signal.butter(4, 4, fs=50, output="sos")
        at_rest = scipy_signal.sosfilt_zi(sections)[:, :, None] * recording[0]
        wanted, _ = scipy_signal.sosfilt(sections, recording, axis=0, zi=at_rest)
        filtered = model.conditioning.apply(model.replay_corpus().all()).corpus.samples
        np.testing.assert_allclose(filtered[: len(recording), :6], wanted, atol=1)
