"""Running the command line, and running generated code without the firmware."""

import ctypes
import dataclasses
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from hartool.bundling.build import Bench, build_library
from hartool.bundling.sources import source_files, write_files
from hartool.cli import main
from hartool.models.base import Backend
from hartool_targets.compiler import find_compiler
from hartool_targets.image import read_image
from hartool_targets.link import link_library


def hartool(*arguments, status=0):
    """The command's output. A traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, prog_name="hartool")
    assert result.exit_code == status, result.output
    return result.output


def write_sources(exportable, folder, backend="c", name="har"):
    write_files(source_files(exportable, exportable.generate(Backend(backend)), backend, name), folder)
    return folder


def on_emulator(exportable, cases, compiler="auto", cpu="cortex-m4f", flags=(), backend="c", roots=()):
    model = getattr(exportable, "model", None)
    with tempfile.TemporaryDirectory() as folder:
        sources = write_sources(exportable, Path(folder), backend)
        chosen = find_compiler(cpu, compiler)
        built = build_library(chosen, sources, "har", model is not None, sources / "build", flags=flags)
        if roots:  # public functions that export's own image leaves out
            (probe,) = sources.glob("build/objects/*probe*.o")
            link_library(chosen, [probe, *built.objects], [*roots, "har_init", "probe_state"], sources / "more.elf")
            built = dataclasses.replace(built, image=read_image(sources / "more.elf"))
    return Bench(built, cases, model.signal.window if model else 1)


def classified(bench, indices):
    answers = []
    for index in indices:
        bench.classify(index)
        answers.append(bench.answer())
    return np.array(answers)


def streamed(bench, samples):
    """The answers, and the samples at which they came."""
    bench.call("init")
    results = [(at, bench.answer()) for at, sample in enumerate(samples) if bench.push(sample).result & 1]
    return np.array([answer for _, answer in results]), [at for at, _ in results]


def invoked_on_host(exportable, inputs, size, dtype=np.int8):
    """A bare network's outputs on the portable path, for a sequence of calls."""
    with tempfile.TemporaryDirectory() as name:
        folder = write_sources(exportable, Path(name))
        find_compiler("host").run(
            "-O1", "-shared", "-fPIC", f"-I{folder}/include", *folder.glob("src/*.c"), "-o", folder / "har.so"
        )
        library = ctypes.CDLL(str(folder / "har.so"))
    state, outputs = np.full(1 << 18, 0x5B5B5B5B, np.uint32), np.zeros((len(inputs), size), dtype)
    library.har_init(state.ctypes.data_as(ctypes.c_void_p))
    for source, target in zip(inputs, outputs, strict=True):
        library.har_invoke(*(array.ctypes.data_as(ctypes.c_void_p) for array in (state, source, target)))
    return outputs
