"""Generated code under the compilers, flags and sanitisers that users have.

The matrix is a seeded sample. HARTOOL_MATRIX_ROUNDS=10 draws ten times as many builds, and HARTOOL_MATRIX_SEED others.
"""

import dataclasses
import functools
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.bundling.exportable import TrainedModel
from hartool.bundling.forms import header
from hartool.dsp.features import FEATURES
from hartool.models.catalogue import MODELS as FAMILIES
from support import needs, synthetic
from support.builds import FPUS, Build, Firmware, count_unaligned
from support.compiling import STRICT, run
from support.running import classified, streamed, write_sources

ROUNDS = int(os.environ.get("HARTOOL_MATRIX_ROUNDS", "1"))
SEED = int(os.environ.get("HARTOOL_MATRIX_SEED", "0"))
HEAP_PRINTING_OR_DOUBLES = re.compile(r"alloc|sbrk|printf|puts|__aeabi_(d|\w+2d)|df[23]$")
MAIN = """
#include "har.h"
#include <stdio.h>
static har_t state;
int main(void)
{
    int16_t sample[HAR_CHANNELS];
    har_result_t result;

    har_init(&state);
    while (fread(sample, sizeof sample, 1, stdin)) {
        for (int index = har_push(&state, sample, &result) ? 0 : HAR_CLASSES; index < HAR_CLASSES; index++) {
            printf("%d ", result.scores[index]);
        }
    }
    return !har_selftest(&state);
}
"""


def made_up(family, window=24, *, classes=3, channels=6, samples=150, settings=None, shuffled=False, **options):
    """Train on made-up recordings. `shuffled` labels have no pattern, so trees grow until they have learnt them all."""
    data = synthetic.dataset(classes, samples=samples, names=[f"class{number}" for number in range(classes)])
    recordings = []
    for number, recording in enumerate(data.recordings):
        values = recording.values
        if shuffled:
            values = synthetic.motion(np.random.default_rng(number), 1, samples)
        recordings.append(
            dataclasses.replace(recording, channels=recording.channels[:channels], values=values[:, :channels])
        )
    wanted = hartool.Settings(family, window, options=options, **settings or {})
    return hartool.train(dataclasses.replace(data, recordings=recordings), wanted).model


def on_watch(**options):
    return hartool.train(hartool.load("watch"), hartool.Settings("rf", options=options)).model


def later(function, *arguments, **options):
    return functools.partial(function, *arguments, **options)


CONDITIONED = {"lowpass_hz": 7, "magnitudes": True, "smoothing": 2}
RESTING = hartool.Settings("tree", 43, rest_gate=True, reject=0.05)
EVERYTHING = {"features": tuple(FEATURES), "pca": 0.9, "trees": 3, "vectors": 12, "neurons": 5}
STORED = {path.name: path for path in sorted(needs.SAVED_MODELS.iterdir())}
CLASSICAL = {
    "default-forest": on_watch,
    "four-trees": later(on_watch, trees=4),
    "one-tree": later(made_up, "rf", trees=1),
    "one-split": later(made_up, "tree", classes=2, depth=1),
    "six-features": later(made_up, "rf", features=("std",), trees=4),
    "one-feature": later(made_up, "svm", classes=2, channels=1, features=("std",)),
    "one-channel": later(made_up, "knn", 25, channels=1),
    "many-classes": later(made_up, "rf", classes=37, samples=90, trees=9),
    "many-classes-svm": later(made_up, "svm", classes=17, samples=90, features=("basic",)),
    "far-distances": later(
        made_up, "rf", 8, samples=900, shuffled=True, features=("default",), trees=40, leaves=0, depth=60
    ),
    "shortest-window": later(made_up, "logistic", 4),
    "long-window": later(made_up, "mlp", 2047, samples=6500, channels=3),
    "resting": lambda: hartool.train(synthetic.days_with_rests(), RESTING).model,
    "every-feature": later(made_up, "stacking", 23, settings=CONDITIONED, **EVERYTHING),
}
NETWORKS = {
    "default-cnn": later(made_up, "cnn", 100, samples=400, steps=20),
    "large-cnn": later(made_up, "large-cnn", 100, samples=400, steps=5, settings={"lowpass_hz": 9}),
    "narrowest-cnn": later(made_up, "cnn", 4, classes=2, channels=1, steps=20, width=0.01),
    "wide-cnn": later(made_up, "cnn", 17, channels=5, steps=5, width=8),
    "long-cnn": later(made_up, "cnn", 600, classes=11, channels=3, samples=1500, steps=5, width=0.3),
}
MODELS = {**CLASSICAL, **NETWORKS, **{name: later(hartool.load_model, path) for name, path in STORED.items()}}

LEVELS = ("-O0", "-O1", "-O2", "-O3", "-Og", "-Os", "-Oz")
CORES = (("m0", "soft"), *((core, floats) for core in FPUS for floats in ("soft", "softfp", "hard")))
FORMS = ("files", "header", "files", "c++")
SWITCHES = ("-flto", "-fno-omit-frame-pointer", "-ffunction-sections -fdata-sections")  # half the builds have each
RARER = (
    "-finstrument-functions",
    "-mno-unaligned-access",
    "-DHAR_PORTABLE",
    "-fPIC",
    "-fshort-enums -funsigned-char -ffast-math",
    "-fno-short-enums -fsigned-char -funroll-loops",
    "-fno-inline",
)
# zig refuses or ignores these on a bare-metal target.
GNU_ONLY = ("-fstack-protector-all", "-pg", "--coverage", "-mpure-code", "-ffixed-r9", "-munaligned-access")
SINGLE_BASE = ("-fPIC -msingle-pic-base", "-fPIC -msingle-pic-base -mpic-register=r10")
EXTRAS = {"gcc": (*RARER, *GNU_ONLY, *SINGLE_BASE), "clang": (*RARER, *GNU_ONLY), "zig": RARER}
NOT_ON_M0 = ("-munaligned-access", "-mpure-code")


def dealt(dice, values):
    """Yield values at random, but each once before any comes again, so that a short draw has them all."""
    while True:
        yield from dice.sample(values, len(values))


def drawn(compiler):
    """Give each model a build with this compiler, for each round."""
    dice = random.Random(f"{SEED} {compiler}")
    levels, cores, forms = dealt(dice, LEVELS), dealt(dice, CORES), dealt(dice, FORMS)
    extras = dealt(dice, (*EXTRAS[compiler], "", "", ""))
    for name in list(MODELS) * ROUNDS:
        (core, floats), extra = next(cores), next(extras)
        if core == "m0" and extra in NOT_ON_M0:
            core = "m4"
        switches = [switch for switch in SWITCHES if dice.random() < 0.5]
        if extra == "-pg":
            switches.append("-fno-omit-frame-pointer")  # which profiling needs
        if extra in SINGLE_BASE and "-flto" in switches:
            switches.remove("-flto")  # which drops -fPIC when it links a program
        flags = tuple(dict.fromkeys(" ".join([*switches, extra]).split()))
        yield name, Build(compiler, next(levels), core, floats, next(forms), flags)


def hardest():
    """Give the builds that a draw must not miss: the commonest, and those that leave assembly the least room."""
    yield "default-forest", Build("gcc", "-Os", flags=("-ffunction-sections", "-fdata-sections"))
    for name in ("four-trees", "six-features"):
        yield name, Build("gcc", "-O2")
    for compiler, extras in EXTRAS.items():
        for extra in extras:
            if re.search("instrument|protector|unaligned|PIC|pg|coverage|r9", extra):
                yield "cnn", Build(compiler, "-O0", form="header", flags=("-fno-omit-frame-pointer", *extra.split()))
    for name in ("every-feature", "cnn-lstm", "default-cnn"):
        yield name, Build("clang", "-Os")
        yield name, Build("gcc", "-O0", flags=("-fPIC", "-msingle-pic-base"))


def marks(name, compiler="gcc"):
    """The marks that skip a test where this model cannot be made, or this compiler cannot link it."""
    found = [needs.gcc]  # its C library serves all three
    if compiler == "clang":
        found += [needs.tool("clang"), needs.tool("ld.lld")]
    if name in NETWORKS:
        found.append(needs.nn)
    if name in NETWORKS or (name in STORED and (STORED[name] / "model.tflite").exists()):
        found.append(needs.micro)
    return found


MATRIX = [*hardest(), *drawn("gcc"), *drawn("clang"), *drawn("zig")]
MATRIX.sort(key=lambda case: case[0])  # so that parallel runs make each model in few workers


@pytest.fixture(scope="module")
def generate(tmp_path_factory):
    """Gives a model's folder of sources, its cases and the model, and makes them only once."""

    @functools.cache
    def make(name):
        exportable = TrainedModel(MODELS[name]())
        return write_sources(exportable, tmp_path_factory.mktemp(name)), exportable.cases("c"), exportable.model

    return make


@pytest.mark.parametrize(
    ("name", "build"),
    [pytest.param(name, build, marks=marks(name, build.compiler), id=f"{name} {build}") for name, build in MATRIX],
)
@pytest.mark.sampled(30)
def test_a_build_is_silent_and_gives_the_hosts_answers_by_the_expected_path(generate, name, build):
    folder, cases, model = generate(name)
    window, hop = model.signal.window, model.signal.hop
    firmware = Firmware(build, folder, cases, window, Path("build").absolute())
    assert firmware.took_simd == build.takes_simd
    assert not [symbol for symbol in firmware.image.symbols if HEAP_PRINTING_OR_DOUBLES.search(symbol)]
    unaligned = count_unaligned(firmware.library) if build.may_trap_unaligned else None

    chosen = cases.choose(4)
    np.testing.assert_array_equal(classified(firmware, chosen), cases.answers[chosen])
    answers, _ = streamed(firmware, cases.samples[: min(cases.recordings[1], window + 2 * hop)])
    assert len(answers) > 0
    np.testing.assert_array_equal(answers, cases.streamed_answers[: len(answers)])
    assert firmware.call("selftest").result & 1
    assert unaligned is None or unaligned.value == 0


@pytest.mark.parametrize(
    "family", [pytest.param(name, marks=needs.nn if name in NETWORKS else ()) for name in FAMILIES]
)
def test_the_matrix_has_every_family(family):
    """One that no release has stored is trained, under its own name."""
    assert MODELS[family]().kind == family


def test_the_matrix_has_the_shapes_that_it_names(generate):
    assert len(MODELS) == len(CLASSICAL) + len(NETWORKS) + len(STORED), "a name hides another model"

    def text(name):
        return "".join(path.read_text() for path in generate(name)[0].glob("src/*"))

    assert re.search(r"\.distances = har_\w+", text("far-distances"))
    assert "1 trees, 3 nodes" in text("one-split")
    assert ".features = 6," in text("six-features")
    assert len(generate("one-feature")[2].classifier.used) == 1
    assert generate("resting")[2].decision.rest_gate is not None


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=marks(name, "clang")) for name in ("default-forest", "default-cnn")]
)
def test_clang_at_its_defaults_is_nearly_as_fast_as_with_unaligned_accesses(generate, name):
    folder, cases, model = generate(name)

    def cycles(*flags):
        build = Build("clang", flags=flags)
        return Firmware(build, folder, cases, model.signal.window, Path(str(build)).absolute()).classify(0).cycles

    default = cycles()
    assert default < 1.05 * cycles("-munaligned-access")
    assert default < 0.75 * cycles("-DHAR_PORTABLE")


@needs.gcc
def test_unaligned_accesses_are_seen_where_a_build_allows_them(generate):
    folder, cases, model = generate("rf")
    firmware = Firmware(Build("gcc"), folder, cases, model.signal.window, Path("build").absolute())
    unaligned = count_unaligned(firmware.library)
    firmware.classify(0)
    assert unaligned.value > 0


@pytest.mark.parametrize(
    "name", ["rf", "every-feature", *(pytest.param(name, marks=needs.micro) for name in ("cnn", "cnn-lstm", "resnet"))]
)
@pytest.mark.parametrize("compiler", [pytest.param(name, marks=needs.tool(name)) for name in ("gcc", "clang")])
@pytest.mark.sampled(2)
def test_sanitised_and_single_header_builds_give_the_same_answers(generate, name, compiler):
    folder, cases, _ = generate(name)
    extremes = np.random.default_rng(0).choice([-32768, 32767], (60, 6))
    parts = cases.samples[: cases.recordings[1]], extremes, np.full((30, 6), -32768), np.zeros((30, 6))
    np.concatenate(parts).astype(np.int16).tofile("samples")
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("*/*.[ch]")}
    Path("har.h").write_bytes(header(files, {"name": "har"})["har.h"])
    Path("whole.c").write_text("#define HAR_IMPLEMENTATION\n" + MAIN)
    Path("apart").mkdir()
    Path("apart/main.c").write_text(MAIN)
    apart = ["-std=c99", f"-I{folder}/include", "apart/main.c", *folder.glob("src/*.c")]
    outputs = set()
    for flags in (
        ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", *apart],
        ["-O3", "-std=c99", "whole.c"],
        ["-Os", "-std=c++17", "-fno-exceptions", "-xc++", "whole.c"],
    ):
        run(compiler, *STRICT, *flags, "-o", "app")
        with Path("samples").open("rb") as samples:
            outputs.add(run("./app", stdin=samples))
    (output,) = outputs
    expected = cases.streamed_answers[cases.starts < cases.recordings[1], 2:].ravel().tolist()
    assert list(map(int, output.split()))[: len(expected)] == expected
