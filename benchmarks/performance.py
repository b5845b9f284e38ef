"""Writes the table in docs/performance.md. Every device figure is from the emulator."""

import csv
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import emlearn
import numpy as np
import tsfel
from sklearn.ensemble import RandomForestClassifier

from common import SHARED, markdown, publish
from hartool.bundling.bundle import ExportOptions, export
from hartool.bundling.replay import replay
from hartool.compiler.readers.flatbuffer import read_tflite
from hartool.data.load import load
from hartool.dsp.features import list_features
from hartool.dsp.host import compute_features, window_features
from hartool.dsp.narrowing import fit_narrowing, narrow
from hartool.models.classical.forest import from_trees
from hartool.models.classical.m2cgen_backend import translate
from hartool.training.fitting import train
from hartool.training.prepare import ignore, prepare
from hartool.training.settings import Settings
from hartool_hil.bundle import Costs
from hartool_hil.session import ReplayOptions
from hartool_targets.compiler import find_compiler
from hartool_targets.emulate.library import Library
from hartool_targets.image import Image
from support.heads import head_image, link_sources

np.seterr(all="warn", under="ignore")  # NumPy's defaults, which importing emlearn changes

Row = tuple[object, ...]
HEADINGS = ("case", "measure", "hartool", "against", "its figure", "ratio")
TFLM = "TFLite Micro + CMSIS-NN"
REPLAYED_WINDOWS = 1000
FOREST_FEATURES = 66
WATCH_CLASSES = 7
BUFFER_BYTES = 4096  # ample for a forest's state, input or output


def versus(case: str, measure: str, ours: float, peer: str, theirs: float) -> Row:
    """Make a row that sets our figure beside a peer's."""
    return case, measure, f"{ours:,.0f}", peer, f"{theirs:,.0f}", f"{theirs / ours:.2f}"


def alone(case: str, measure: str, ours: float | None) -> Row:
    """Make a row for a figure that has no peer."""
    return case, measure, f"{ours:,.0f}", "", "", ""


def costs(source: object, folder: Path, compiler: str = "gcc") -> Costs:
    return export(source, folder / "bundle", ExportOptions(compiler=compiler)).costs


def networks(folder: Path) -> Iterator[Row]:
    """Compare the reference networks with the figures recorded for TFLite Micro."""
    gains: dict[str, list[float]] = {"instructions": [], "cycles": []}
    for peer in csv.DictReader((SHARED / "bench/peer.csv").read_text().splitlines()):
        name = peer["network"]
        network = SHARED / f"bench/{name}.tflite"
        ours = costs(network, folder)
        by_zig = costs(network, folder, "zig")
        for measure, ratios in gains.items():
            ratios.append(int(peer[measure]) / getattr(ours, measure))
            yield versus(name, measure, getattr(ours, measure), TFLM, int(peer[measure]))
        yield alone(name, "chip cycles", ours.chip_cycles)
        yield versus(name, "flash (B)", ours.flash_bytes, TFLM, int(peer["flash"]))
        yield versus(name, "RAM with stack (B)", ours.ram_bytes, "its arena alone", int(peer["arena"]))
        yield versus(name, "cycles", ours.cycles, "hartool built by zig", by_zig.cycles)
    for measure, ratios in gains.items():
        yield "geometric mean", measure, "", TFLM, "", f"{statistics.geometric_mean(ratios):.2f}"


def other_networks(folder: Path) -> Iterator[Row]:
    """Do the same for the 2D and the float reference networks."""
    for family, peer_name in (("2d", TFLM), ("float", "TFLite Micro's reference kernels")):
        gains = []
        for peer in csv.DictReader((SHARED / f"bench/{family}/peer.csv").read_text().splitlines()):
            case = f"{family}/{peer['network']}"
            network = SHARED / f"bench/{case}.tflite"
            ours = costs(network, folder)
            gains.append(int(peer["cycles"]) / ours.cycles)
            yield versus(case, "cycles", ours.cycles, peer_name, int(peer["cycles"]))
            yield alone(case, "chip cycles", ours.chip_cycles)
            yield versus(case, "flash (B)", ours.flash_bytes, peer_name, int(peer["flash"]))
            if family == "float":
                yield alone(case, "flash beyond the weights (B)", ours.flash_bytes - _float_weight_bytes(network))
            yield versus(case, "RAM with stack (B)", ours.ram_bytes, "its arena alone", int(peer["arena"]))
            yield versus(case, "cycles", ours.cycles, "hartool built by zig", costs(network, folder, "zig").cycles)
        yield f"{family}, geometric mean", "cycles", "", peer_name, "", f"{statistics.geometric_mean(gains):.2f}"


def _float_weight_bytes(network: Path) -> int:
    inputs = {
        tensor for operator in read_tflite(network.read_bytes()).operators for tensor in operator.inputs if tensor
    }
    return sum(tensor.data.nbytes for tensor in inputs if tensor.data is not None and tensor.dtype == "float32")


def defaults(folder: Path) -> Iterator[Row]:
    """Measure three families at their default settings, on the watch data."""
    watch = load("watch")
    for name in ("cnn", "rf", "svm"):
        case = f"default {name}"
        model = train(watch, Settings(name)).model
        by_zig = costs(model, folder, "zig")
        ours = costs(model, folder)  # last, because its bundle is the one that is replayed
        a_second = ours.stream_chip_cycles * model.signal.rate_hz / model.signal.hop
        yield alone(case, "**chip cycles a second of signal**", a_second)
        yield versus(case, "cycles, window to label", ours.cycles, "hartool built by zig", by_zig.cycles)
        yield alone(case, "chip cycles, window to label", ours.chip_cycles)
        yield versus(
            case, "instructions a streamed prediction", ours.stream_instructions, "`har_classify`", ours.instructions
        )
        yield alone(case, "cycles of the worst `har_push`", ours.worst_push_cycles)
        yield alone(case, "chip cycles of the worst `har_push`", ours.worst_push_chip_cycles)
        yield versus(case, "flash (B)", ours.flash_bytes, "hartool built by zig", by_zig.flash_bytes)
        yield alone(case, "RAM with stack (B)", ours.ram_bytes)
        if name == "cnn":
            began = time.perf_counter()
            replay(folder / "bundle", ReplayOptions(windows=REPLAYED_WINDOWS))
            yield alone(case, "windows a second on the virtual board", REPLAYED_WINDOWS / (time.perf_counter() - began))


def other_streams(folder: Path) -> Iterator[Row]:
    """Measure what a stream saves in the models that are harder to stream. No count depends on how well they score."""
    watch = load("watch")
    brief = {"steps": 100}
    cases = {
        "large-cnn": Settings("large-cnn", options=brief),
        "fcn, which is padded": Settings("fcn", options=brief),
        "resnet, which is padded": Settings("resnet", options=brief),
        "cnn with `--lowpass` and `--magnitudes`": Settings("cnn", lowpass_hz=10, magnitudes=True, options=brief),
    }
    for case, settings in cases.items():
        ours = costs(train(watch, settings).model, folder)
        yield versus(
            case, "chip cycles a streamed prediction", ours.stream_chip_cycles, "`har_classify`", ours.chip_cycles
        )


def _mean_instructions(image: Image, rows: np.ndarray, stateful: bool) -> float:
    """Average the instructions of the image's function `run` over rows of features."""
    library = Library(image)
    state, source, target = (library.allocate(BUFFER_BYTES) for _ in range(3))
    arguments = [state, source, target] if stateful else [source, target]
    counts = []
    for row in rows:
        library.write(source, row.tobytes())
        counts.append(library.call("run", *arguments).instructions)
    return statistics.fmean(counts)


def forests(folder: Path) -> Iterator[Row]:
    """Compare three generators on one scikit-learn forest. Each gets the features in the type that it takes."""
    windows = prepare(load("watch"), Settings("rf"), ignore).labelled()
    wide = window_features(windows, list_features(["default"], windows.signal)[:FOREST_FEATURES])
    features = narrow(wide, fit_narrowing(wide, order_only=True))
    forest = RandomForestClassifier(30, max_depth=10, random_state=0).fit(features, windows.labels)
    case = f"forest of {sum(tree.tree_.node_count for tree in forest.estimators_):,} nodes"
    rows = features[::97]  # a few from all over
    image = head_image(from_trees(forest.estimators_, forest.classes_, WATCH_CLASSES), WATCH_CLASSES, compiler="gcc")
    ours = _mean_instructions(image, rows, stateful=True)
    inline = emlearn.convert(forest, method="inline", dtype="float").save(name="peer", file=str(folder / "peer.h"))
    inline += f"int run(const float *x) {{ return peer_predict(x, {FOREST_FEATURES}); }}"
    peers = {
        "emlearn, inline float": (inline, np.float32),
        "m2cgen": (translate(forest).replace("har_m2cgen_score", "run"), np.float64),
    }
    for peer, (source, dtype) in peers.items():
        theirs = link_sources([source], ["run"], compiler="gcc", flags=[f"-I{emlearn.includedir}"])
        yield versus(case, "instructions", ours, peer, _mean_instructions(theirs, rows.astype(dtype), stateful=False))
        yield versus(case, "flash (B)", image.flash_bytes, peer, theirs.flash_bytes)


def host_features(folder: Path) -> Iterator[Row]:
    """Time the computing of features on this machine, against TSFEL."""
    corpus = prepare(load("watch"), Settings("rf"), ignore)
    features = list_features(["tsfel"], corpus.signal)
    compute_features(corpus.signal, features, corpus.samples, corpus.starts[:1])  # compiles
    began = time.process_time()
    compute_features(corpus.signal, features, corpus.samples, corpus.starts)
    ours = (time.process_time() - began) / len(corpus.starts)
    domains = tsfel.get_features_by_domain(["statistical", "temporal"])
    few_windows = corpus.all().spread(60).array()
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for window in few_windows:
            tsfel.time_series_features_extractor(domains, window.astype(float), fs=50, verbose=0, n_jobs=None)
    theirs = (time.process_time() - began) / len(few_windows)
    yield versus("TSFEL's features on the host", "µs a window", ours * 1e6, "TSFEL", theirs * 1e6)


def main() -> None:
    find_compiler("cortex-m4f", "gcc")
    if not (SHARED / "bench/peer.csv").exists():
        sys.exit("$HARTOOL_SHARED/bench has no reference networks, so the table would be incomplete.")
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        for section in (networks, other_networks, defaults, other_streams, forests, host_features):
            rows += section(Path(folder))
    publish("performance.md", "performance", markdown(HEADINGS, rows))


if __name__ == "__main__":
    main()
