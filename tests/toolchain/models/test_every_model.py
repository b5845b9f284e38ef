"""Every model and every recipe goes the whole road, at tiny settings."""

import dataclasses

import numpy as np
import pytest
from scipy import signal as scipy_signal
from scipy import stats

import hartool
from hartool.bundling.exportable import BareNetwork, TrainedModel
from hartool.bundling.tensors import SEQUENCE_CALLS
from hartool.compiler.fused_lstm import CELL, fused_lstm
from hartool.compiler.graph import activation
from hartool.compiler.passes.admit import admit
from hartool.data.windows import cut, from_samples
from hartool.dsp.conditioning import design
from hartool.dsp.features import list_features
from hartool.dsp.host import window_features
from hartool.models.catalogue import MODELS
from hartool.training.recipes import FOLDER, recipe_names
from support import needs, synthetic
from support.graphs import Builder
from support.running import classified, on_emulator, streamed
from support.running import hartool as run

NETWORKS = [name for name, family in MODELS.items() if family.needs_nn]


def assert_exact(model, count=25):
    """Check that a saved model's C answers as the host does, whole and streamed. Returns the cases."""
    hartool.save_model(model, "model")
    exportable = TrainedModel(hartool.load_model("model"))
    cases = exportable.cases("c")
    bench = on_emulator(exportable, cases)
    chosen = cases.choose(count)
    np.testing.assert_array_equal(classified(bench, chosen), cases.answers[chosen])
    stream_length = min(cases.recordings[1], model.signal.window + 6 * model.signal.hop)
    answers, _ = streamed(bench, cases.samples[:stream_length])
    np.testing.assert_array_equal(answers, cases.streamed_answers[: len(answers)])
    return cases


@pytest.mark.parametrize(("classes", "pca"), [(2, 0), (3, 0.95)])
@pytest.mark.parametrize("name", sorted(set(MODELS) - set(NETWORKS)))
@pytest.mark.sampled(6)
def test_feature_models(trained, name, classes, pca):
    model = trained(name, classes, pca=pca)
    assert_exact(model)
    scores = model.card["scores"]
    allowance = 0.12 if "knn" in name else 0.04  # a KNN's float form keeps every training window
    assert scores["macro_f1"] > 0.65
    assert abs(scores["macro_f1"] - scores["float"]["macro_f1"]) < allowance


@needs.nn
@needs.micro
@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.sampled(4)
def test_networks(trained, name):
    model = trained(name, window=22, steps=120, width=0.5)
    assert len(np.unique(assert_exact(model, 10).answers)) > 15
    scores = model.card["scores"]
    _, graph = admit(model.classifier.tflite)
    names = [operator.name for operator in graph.operators]
    assert scores["macro_f1"] > 0.5
    assert abs(scores["macro_f1"] - scores["float"]["macro_f1"]) < 0.06
    assert names.count("UNIDIRECTIONAL_SEQUENCE_LSTM") == ("lstm" in name)


@needs.micro
@pytest.mark.parametrize("seed", range(6))
def test_random_lstms_are_exact(seed):
    builder = Builder(seed)
    steps, inputs, units = builder.pick(1, 30), builder.pick(1, 9), builder.pick(1, 13)
    weight_size = builder.choose(0.2, 1, 4)
    builder.source = activation((1, steps, inputs), 0.03, builder.pick(-20, 20))
    last = activation((1, units), 1 / 127.5, builder.pick(-3, 3))
    shapes = (4 * units, inputs), (4 * units, units), 4 * units  # input weights, recurrent weights, biases
    weights = [builder.random.normal(0, weight_size, shape) for shape in shapes]
    lstm = fused_lstm(builder.source, last, *weights)[0]
    lstm.inputs[CELL].scales[0] = 2.0 ** builder.pick(-15, -9)
    lstm.options["CellClip"] = builder.choose(0.0, 0.8)
    builder.operators = [lstm]
    network = BareNetwork(*admit(builder.tflite(lstm.output)))
    cases = network.cases("c")
    bench = on_emulator(network, cases, cpu=builder.choose("cortex-m0", "cortex-m4f"))
    np.testing.assert_array_equal(classified(bench, range(SEQUENCE_CALLS)), cases.answers[:SEQUENCE_CALLS])
    assert len(np.unique(cases.answers)) > 20


@needs.nn
@needs.micro
@pytest.mark.parametrize("name", ["cnn", "lstm"])
@pytest.mark.sampled(1)
def test_fine_tuning_as_int8_recovers_what_quantising_cost(name, monkeypatch):
    import torch

    from hartool.models.networks import training

    real_train = training._train

    def train_then_spoil(network, *arguments, **options):
        """Makes one hidden unit huge and unused: harmless as floats, but it coarsens its tensor's steps."""
        real_train(network, *arguments, **options)
        if not network.as_int8:
            with torch.no_grad():
                network.parts[-2].bias[0] = 900
                network.parts[-1].weight[:, 0] = 0

    monkeypatch.setattr(training, "_train", train_then_spoil)
    settings = hartool.Settings(name, 20, options={"steps": 500})
    results = []
    for allowance in (1, training.INT8_ALLOWANCE):
        monkeypatch.setattr(training, "INT8_ALLOWANCE", allowance)
        results.append(hartool.train(synthetic.dataset(), settings).model.card["scores"])
    plain, aware = results
    assert plain["float"]["macro_f1"] - plain["macro_f1"] > 0.03
    assert aware["macro_f1"] > plain["macro_f1"] + 0.02


@pytest.mark.parametrize("name", recipe_names())
@pytest.mark.sampled(1)
def test_recipes(name, tmp_path):
    quick_flags = []
    if hartool.load_recipe(name).model in NETWORKS:
        pytest.importorskip("torch")
        quick_flags = ["--steps", 20]
    synthetic.write_csv(tmp_path / "d.csv", synthetic.dataset(subjects=3, samples=1100))
    (tmp_path / "mine.toml").write_text((FOLDER / f"{name}.toml").read_text())
    run("train", "d.csv", "--recipe", "mine.toml", *quick_flags)
    run("export")
    assert "PASS" in run("hil", "--windows", 4, "--stream")


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("windw = 3", 'no key "windw"'),
        ('trees = "many"', "wrong type"),
        ("[models]\noak = {}", 'no key "oak"'),
        ("models = {rf = 1}", "wrong type"),
    ],
)
def test_a_wrong_recipe(toml, message, tmp_path):
    (tmp_path / "r.toml").write_text(toml)
    assert message in run("train", "watch", "--recipe", "r.toml", status=2)


@pytest.mark.parametrize("cut_off_hz", [0.1, 7, 22])
def test_the_low_pass_and_magnitudes_are_scipys(trained, cut_off_hz):
    signal = dataclasses.replace(trained("rf").signal, window=400, hop=400)
    random = np.random.default_rng(0)
    noise = random.normal(3000, 5000, (400, 6))
    stuck = np.full((400, 6), -32768)
    extremes = random.choice([-32768, 32767], (400, 6))
    samples = np.concatenate([noise, stuck, extremes]).astype(np.int16)
    conditioned = (
        design(signal, cut_off_hz, True).apply(from_samples(signal, "ab", samples, [0, 400, 800, 1200]).all()).array()
    )
    sections = scipy_signal.butter(4, cut_off_hz, fs=50, output="sos")
    for raw, result in zip(samples.reshape(3, 400, 6).astype(float), conditioned.astype(float), strict=True):
        settled = scipy_signal.sosfilt_zi(sections)[:, :, None] * raw[0]
        expected, _ = scipy_signal.sosfilt(sections, raw, axis=0, zi=settled)
        np.testing.assert_allclose(result[:, :6], expected.clip(-32768, 32767), atol=1.5)
        np.testing.assert_allclose(result[:, 6:], np.linalg.norm(result[:, :6].reshape(-1, 2, 3), axis=2) / 2, atol=2)


def test_segments_are_averaged_and_selection_leaves_no_close_pair(trained):
    windows = trained("rf").replay_corpus().all()
    averaged = window_features(windows, list_features(["std"], windows.signal, segments=3))
    np.testing.assert_allclose(
        averaged, windows.array()[:, :39].reshape(-1, 3, 13, 6).std(axis=2).mean(axis=1), atol=1.1
    )
    data = synthetic.dataset()
    settings = hartool.Settings("logistic", 40, options={"select": 0.85})
    model = hartool.train(data, settings, ["1"]).model
    trained_on = [recording for recording in data.recordings if recording.subject != "1"]
    seen = cut(trained_on, model.signal, model.classes).all()
    correlations = np.abs(stats.spearmanr(window_features(seen, model.classifier.used)).statistic)
    assert 5 < len(correlations) < 60
    assert np.triu(correlations, 1).max() <= 0.85


@pytest.mark.parametrize("model", ["rf", pytest.param("cnn", marks=needs.nn)])
def test_smoothing_and_the_floor_are_the_same_on_the_device(model):
    options = {"steps": 100} if model == "cnn" else {}
    settings = hartool.Settings(
        model, 24, smoothing=4, min_confidence=0.7, lowpass_hz=9, magnitudes=True, options=options
    )
    training = hartool.train(synthetic.dataset(5), settings)
    cases = assert_exact(training.model)
    assert {-1, 0} <= set(cases.answers[:, 0])
    assert (cases.answers != cases.streamed_answers).any()
    unsmoothed = training.model.streamed(training.model.replay_corpus().all()).unsmoothed
    np.testing.assert_array_equal(cases.streamed_answers[5, 2:], unsmoothed[2:6].sum(axis=0) // 4)
    np.testing.assert_array_equal(training.evaluation.folds[0].labels, cases.streamed_answers[:, 0])
