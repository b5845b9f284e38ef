"""The check of the signal chain's C against NumPy: it passes sound code, and catches faults that are planted in it."""

import dataclasses
import re
import shutil

import numpy as np
import pytest

import hartool
from hartool.bundling.exportable import open_exportable
from hartool.bundling.trained_model import TrainedModel
from hartool.csource.gathering import c_files
from hartool.data.recording import Channel
from hartool.data.signal import Signal, with_ranges
from hartool.data.windows import cut
from hartool.dsp import conditioning, host
from hartool.dsp.checking import check_conditioning, check_features
from hartool.dsp.conditioning import design
from hartool.dsp.features import FEATURES, Feature, list_features
from hartool.dsp.probes import choose_probes
from hartool_targets.errors import CheckFailed
from support import needs, running

MODELS = needs.SAVED_MODELS
AXES = tuple(Channel("", "acc", axis) for axis in "xyz")


def forget_compiled_code():
    for compiled in (host._extractor, host._narrower, conditioning._host_function):
        compiled.cache_clear()


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """Changes some text in a copy of the dsp C, which the host and any bundle are then built from."""

    def change(name, sound, faulty):
        folder = c_files()[name].parent
        copy = shutil.copytree(folder, tmp_path / "dsp")
        text = (copy / name).read_text(encoding="utf-8")
        assert text.count(sound) == 1
        (copy / name).write_text(text.replace(sound, faulty), encoding="utf-8")
        for path in copy.glob("har_*.[ch]"):
            monkeypatch.setitem(c_files(), path.name, path)
        forget_compiled_code()

    yield change
    forget_compiled_code()


def made_up_probes(window):
    return choose_probes(Signal(AXES, 50.0, window, window), np.zeros((0, 3), np.int16), np.zeros(0, int))


def verdict(exportable):
    return exportable.check_features(exportable.cases("c"))


def filtering_network():
    model = open_exportable(MODELS / "cnn").model
    return TrainedModel(dataclasses.replace(model, conditioning=design(model.signal, 5, magnitudes=False)))


def test_the_verdict_says_what_was_compared():
    assert verdict(open_exportable(MODELS / "rf")) == "22 features on 39 windows agree with NumPy"
    everything = "the low-pass, the magnitudes and 100 features on 39 windows agree with NumPy"
    assert verdict(open_exportable(MODELS / "logistic")) == everything
    assert verdict(filtering_network()) == "the low-pass on 51 windows agrees with NumPy"


def test_there_is_no_verdict_where_the_host_runs_none_of_the_c(tmp_path):
    network = open_exportable(MODELS / "cnn")
    assert verdict(network) is None
    (tmp_path / "bare.tflite").write_bytes(network.model.classifier.tflite)
    assert verdict(open_exportable(tmp_path / "bare.tflite")) is None


@pytest.mark.parametrize(("window", "recorded"), [(100, 188), (8192, 21)])
def test_the_windows_come_from_all_over_and_fewer_if_they_are_long(window, recorded):
    samples = np.repeat(np.arange(30000, dtype=np.int16)[:, None], 3, axis=1)
    probes = choose_probes(Signal(AXES, 50.0, window, 10), samples, np.arange(2000) * 10)
    assert (probes.names[0], probes.names[recorded - 1]) == ("window 0", "window 1999")
    assert probes.windows[recorded - 1, 0, 0] == 19990
    assert probes.names[recorded].startswith("a made-up window")


def test_sound_code_passes_on_the_watch_data():
    dataset = hartool.load("watch")
    recordings = dataset.recordings
    channels = [dataclasses.replace(channel, sensor="") for channel in recordings[0].channels[:2]]
    signal = Signal(with_ranges(channels, dataset, {}), 50.0, 100, 25)
    corpus = cut(recordings, signal, [])
    probes = choose_probes(signal, corpus.samples, corpus.starts)
    conditioned = check_conditioning(design(signal, 4, magnitudes=False), probes)
    assert check_features(list_features(list(FEATURES), conditioned.signal), conditioned).shape[0] == 200


@pytest.mark.parametrize("cut_off_hz", [0.1, 22.5])
def test_the_low_pass_passes_at_its_limits_on_the_longest_window(cut_off_hz):
    probes = made_up_probes(8192)
    assert check_conditioning(design(probes.signal, cut_off_hz, magnitudes=True), probes).windows.shape[-1] == 4


@pytest.mark.parametrize(
    ("feature", "name", "sound", "faulty"),
    [
        ("rises", "har_moments.h", "rises += *at > at[-1];", "rises += *at >= at[-1];"),
        ("mean", "har_moments.c", "-sums->count : sums->count) / 2", "-sums->count : sums->count) / 3"),
        ("kurtosis", "har_statistics.c", "fourths), har_real(count))", "fourths), har_real(count - 1))"),
        ("slope", "har_statistics.c", "(count * count - 1)", "(count * count)"),
        ("entropy", "har_statistics.c", "run > 1 ?", "run > 2 ?"),
        ("fft_max", "har_spectrum.c", "index < count ?", "index < count - 1 ?"),
    ],
)
def test_a_small_fault_in_a_feature_is_caught(plant, feature, name, sound, faulty):
    plant(name, sound, faulty)
    with pytest.raises(CheckFailed, match=rf"For {feature}\(acc_y\)"):
        check_features([Feature(feature, channel=1)], made_up_probes(100))


def test_the_error_gives_the_window_and_both_values(plant):
    plant("har_moments.h", "max = *at > max ? *at : max;", "max = *at > max ? *at + 1 : max;")
    samples = np.array([[0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 70]], np.int16)
    probes = choose_probes(Signal(AXES, 50.0, 4, 1), samples, np.arange(2))
    message = "For max(acc_z) in window 1, the C gives 71 and NumPy gives 70; rounding allows only 70."
    with pytest.raises(CheckFailed, match=re.escape(message)):
        check_features([Feature("max", channel=2)], probes)


def test_a_fault_in_a_networks_low_pass_is_caught(plant):
    plant("har_condition.c", "(value + (1 << (HAR_FILTER_BITS - 1)))", "value")
    with pytest.raises(CheckFailed, match=r"For the low-pass of \S+ in sample \d+ of window 0"):
        verdict(filtering_network())


@pytest.mark.parametrize(
    ("model", "name", "sound", "faulty", "named"),
    [
        ("rf", "har_moments.c", "(spread), sums->count))", "(spread), sums->count - 1))", ""),
        ("tree", "har_real.c", "(magnitude >> dropped);", "(magnitude >> dropped) + 1;", "the 16-bit"),
        ("logistic", "har_condition.c", "y * y + z * z", "y * y + y * z", "acc_magnitude"),
    ],
)
def test_export_refuses_faulty_feature_code_and_writes_nothing(plant, tmp_path, model, name, sound, faulty, named):
    plant(name, sound, faulty)
    output = running.hartool("export", MODELS / model, "-o", "bundle", status=1)
    assert re.search(rf"disagrees with its NumPy reference .* For {named}", " ".join(output.split()))
    assert not (tmp_path / "bundle").exists()


RUNNING_SUMS_FAULT = ("har_ring.h", "sum += run->sum;", "sum += run->sum + 16;")


def test_export_refuses_a_fault_that_only_a_stream_has(plant, tmp_path):
    plant(*RUNNING_SUMS_FAULT)
    output = running.hartool("export", MODELS / "rf", "-o", "bundle", status=1)
    assert "har_push gives other features" in " ".join(output.split())
    assert not (tmp_path / "bundle").exists()


def test_a_streamed_replay_names_the_features_that_such_a_fault_changes(plant, monkeypatch):
    plant(*RUNNING_SUMS_FAULT)
    monkeypatch.setattr("hartool.bundling.bundle.check_stream", lambda *arguments: None)
    running.hartool("export", MODELS / "rf", "-o", "bundle")
    running.hartool("hil", "bundle", "--windows", 4, "--no-html")
    output = running.hartool("hil", "bundle", "--stream", "--windows", 4, "--no-html", status=1)
    assert re.search(r"features\W.* differ: ", " ".join(output.split()))
