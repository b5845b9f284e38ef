"""The whole road, for each model and back end."""

import json
import os
from dataclasses import replace
from pathlib import Path

import m2cgen
import numpy as np
import pytest
from intelhex import IntelHex

from hartool.bundling.build import TflmBuild
from hartool.bundling.bundle import ExportOptions, export
from hartool.bundling.replay import replay
from hartool.models.classical.m2cgen_backend import translate
from hartool.models.classical.sklearn_internals import rebuild_svc
from hartool.models.store import save_model
from hartool_hil.bundle import load_bundle
from hartool_hil.session import ReplayOptions
from hartool_targets.errors import CheckFailed
from support import needs
from support.graphs import Builder, small_cnn
from support.running import hartool


def assert_replays(source, **options):
    """Export, replay 40 windows on the virtual board, and return the report, which must be a pass."""
    bundle = export(source, "bundle", ExportOptions(**options))
    report = replay(bundle, ReplayOptions(windows=40))
    assert report.passed and len(report.outcomes) == 40, report.checks
    return report


@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.parametrize("backend", ["c", "m2cgen"])
@pytest.mark.parametrize(
    "options",
    [
        {"model": "rf"},
        {"model": "svm", "kernel": "linear", "classes": 5},
        {"model": "svm", "vectors": 8, "classes": 2},
        {"model": "svm", "kernel": "poly", "vectors": 9},
    ],
    ids=["rf", "linear", "rbf", "poly"],
)
@pytest.mark.sampled(4)
def test_feature_models(trained, options, backend, compiler):
    report = assert_replays(trained(**options), backend=backend, compiler=compiler)
    assert report.accuracy["device"] == report.accuracy["host"] > 0.6
    assert 0 < report.latency_ms["features"] < report.latency_ms["median"] and report.latency_ms["host"] > 0


@needs.nn
@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.sampled(1)
def test_a_cnn(trained, compiler):
    report = assert_replays(trained("cnn", steps=150), compiler=compiler)
    costs = report.bundle.costs
    assert report.accuracy["device"] > 0.7
    # The firmware and the exporter measure separately.
    assert report.instructions["median"] == pytest.approx(costs.instructions, rel=0.01)
    assert 0 < report.stack_bytes <= costs.stack_bytes + 8


def test_a_ram_budget_covers_the_stack_of_a_stream_even_if_none_is_replayed(forest_bundle):
    bundle = load_bundle(forest_bundle)
    whole, streamed = (replay(bundle, ReplayOptions(windows=4, stream=each)) for each in (False, True))
    assert whole.stack_bytes < streamed.stack_bytes
    assert whole.ram_bytes >= bundle.costs.state_bytes + streamed.stack_bytes - 8  # the agent's call has a frame


@pytest.mark.parametrize("compiler", ["auto", "zig"])
@pytest.mark.sampled(1)
def test_the_host_target_reports_time_and_no_cycles(trained, compiler):
    report = assert_replays(trained("rf"), target="host", name="gait", compiler=compiler)
    assert report.cycles["median"] is None and report.latency_ms["median"] > 0


def test_the_hex_file_is_the_elf(forest_bundle):
    records = IntelHex(str(forest_bundle / "firmware/replay.hex"))
    chunks = load_bundle(forest_bundle).image().chunks
    assert all(records.gets(address, len(data)) == data for address, data in chunks)
    assert len(records) == sum(len(data) for _, data in chunks) and records.minaddr() == 0


def test_a_model_that_does_not_fit_is_refused_with_the_numbers(tmp_path):
    builder = Builder(0, 1500, 4, plain=True)
    wide = builder.conv(builder.source, 60, 1, taps=1, stride=1)
    (tmp_path / "big.tflite").write_bytes(builder.tflite(builder.reduce(wide, "MEAN")))
    output = hartool("export", "big.tflite", "-o", "out", status=1)
    assert (
        "does not fit nrf52" in output and "bytes of RAM, and there are 65,536" in output and "fewer filters" in output
    )
    assert "room for it on --target nrf52833" in " ".join(output.split())
    assert [path.name for path in tmp_path.iterdir()] == ["big.tflite"]


def test_code_for_a_project_needs_no_room_for_the_replay_firmware(tmp_path):
    builder = Builder(0, 1500, 24, plain=True)  # the firmware holds such an input, and the model's own code does not
    wide = builder.conv(builder.source, 24, 1, taps=1, stride=1)
    (tmp_path / "big.tflite").write_bytes(builder.tflite(builder.reduce(wide, "MEAN")))
    assert "with the replay firmware" in " ".join(hartool("export", "big.tflite", "-o", "out", status=1).split())
    hartool("export", "big.tflite", "--format", "header", "-o", "big.h")
    assert "har_invoke" in (tmp_path / "big.h").read_text()


def test_m2cgen_is_refused_before_a_hopeless_compile(trained):
    model = trained("rf")
    forest = model.classifier.head
    copies = 200
    size = len(forest.features)
    starts = np.arange(copies)[:, None] * size
    tables = {name: np.concatenate([getattr(forest, name)] * copies) for name in ("features", "thresholds", "votes")}
    huge = replace(forest, roots=(forest.roots + starts).ravel(), rights=(forest.rights + starts).ravel(), **tables)
    model = replace(model, classifier=replace(model.classifier, head=huge))
    with pytest.raises(CheckFailed, match=r"over [\d,]+ bytes.*fewer --trees"):
        export(model, "bundle", ExportOptions(backend="m2cgen"))


def test_m2cgen_survives_sums_beyond_pythons_recursion_limit():
    svc = rebuild_svc(
        np.arange(700.0)[:, None], np.full(2, 350), np.ones((700, 1)), np.zeros(1), kernel="rbf", gamma=0.1
    )
    with pytest.raises(RecursionError):
        m2cgen.export_to_c(svc)
    assert translate(svc).count("exp(") == 700


def test_a_back_end_that_does_not_take_the_model(trained):
    save_model(trained("rf"), "model")
    assert "Use --backend c or m2cgen" in hartool("export", "model", "--backend", "tflm", status=2)


@needs.micro
def test_tflm_without_the_library_says_what_was_not_checked(tmp_path):
    from tflite_micro import runtime

    (tmp_path / "m.tflite").write_bytes(small_cnn())
    output = hartool("export", "m.tflite", "--backend", "tflm", "-o", "out")
    assert "Not checked: the C++ was not compiled" in output
    glue = (tmp_path / "out/src/har_tflm.cc").read_text()
    assert [line.strip() for line in glue.splitlines() if "resolver.Add" in line] == [
        f"resolver.Add{name}();" for name in ("Conv2D", "FullyConnected", "Mean", "Softmax")
    ]
    assert "alignas(16) static const uint8_t har_tflite_model" in glue
    arena = json.loads((tmp_path / "out/manifest.json").read_text())["tflm_bytes"]
    runtime.Interpreter.from_file(str(tmp_path / "out/model.tflite"), arena_size=arena).invoke()
    assert arena < 8000
    assert "has no replay firmware" in hartool("hil", "out", status=2)


@needs.gcc
@pytest.mark.skipif(
    "TFLM_LIB" not in os.environ, reason="TFLM_LIB and TFLM_INCLUDE do not name a Cortex-M4F build of TFLite Micro"
)
def test_tflm_links_with_a_real_build(trained, tmp_path):
    tflm = TflmBuild(Path(os.environ["TFLM_LIB"]), tuple(map(Path, os.environ["TFLM_INCLUDE"].split(os.pathsep))))
    (tmp_path / "m.tflite").write_bytes(small_cnn())
    for source in (tmp_path / "m.tflite", trained("cnn", steps=150)):
        symbols = assert_replays(source, backend="tflm", tflm=tflm).bundle.image().symbols
        assert [symbol.address % 16 for name, symbol in symbols.items() if "har_tflite_model" in name] == [0]


@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.sampled(1)
def test_the_profile_accounts_for_everything(trained, compiler):
    model = trained("rf", features=("mean", "median", "iqr", "fft_max", "fft_std"))
    bundle = assert_replays(model, compiler=compiler, name="gait").bundle
    titles = [row.title for row in bundle.profile]
    assert "spectrum of acc_x: fft_max, fft_std" in titles and titles[-2].startswith("forest: 24 trees")
    assert sum(row.instructions for row in bundle.profile) == pytest.approx(bundle.costs.instructions, rel=0.1)
    assert sum(row.flash_bytes for row in bundle.profile) == bundle.costs.flash_bytes
    assert min(row.flash_bytes for row in bundle.profile) > 0


def test_features_that_the_model_does_not_use_are_not_computed(trained):
    model = trained("rf", features=("default", "tsfel"), trees=1, depth=1)
    (feature,) = model.classifier.used
    assert len([row for row in export(model, "bundle").profile if feature.name in row.title]) == 1
    assert len(load_bundle(Path("bundle")).profile) <= 6
