"""Running a head's C on its own, on the emulator."""

import tempfile
from pathlib import Path

import numpy as np

from hartool.codegen.code import Code
from hartool.codegen.sources import RUNTIME, render, runtime_files
from hartool_targets.compiler import find_compiler
from hartool_targets.emulate.library import Library
from hartool_targets.image import read_image
from hartool_targets.link import link_library


def link_sources(sources, roots, cpu="cortex-m4f", compiler="auto", flags=()):
    """`sources` are texts or paths."""
    with tempfile.TemporaryDirectory() as name:
        folder, paths, found = Path(name), [], find_compiler(cpu, compiler)
        for number, source in enumerate(sources):
            paths.append(source if isinstance(source, Path) else folder / f"source{number}.c")
            if not isinstance(source, Path):
                paths[-1].write_text(source)
        link_library(found, found.compile(paths, folder, [f"-I{RUNTIME}", *flags]), roots, folder / "library.elf")
        return read_image(folder / "library.elf")


def head_image(head, classes, cpu="cortex-m4f", compiler="auto"):
    """Has `void run(har_t *, const int16_t *features, uint16_t *scores)`."""
    code = Code()
    calls = head.write(code, "har_model", "features", "scores")
    parts = [*(f'#include "{header}"' for header in code.runtime), f"#define HAR_CLASSES {classes}"]
    parts += ["typedef struct {", render("state", code=code), "} har_t;", *code.tables, *code.functions]
    parts += ["void run(har_t *har, const int16_t *features, uint16_t *scores) {", *calls, "}"]
    return link_sources(
        ["\n".join(parts), *(p for p in runtime_files(code.runtime) if p.suffix == ".c")], ["run"], cpu, compiler
    )


def emulated_head(head, features, classes, cpu="cortex-m4f"):
    library = Library(head_image(head, classes, cpu))
    state, source, target = (
        library.allocate(1 << 16),
        library.allocate(2 * features.shape[1]),
        library.allocate(2 * classes),
    )
    scores = []
    for row in features.astype("<i2"):
        library.write(source, row.tobytes())
        library.call("run", state, source, target)
        scores.append(np.frombuffer(library.read(target, 2 * classes), "<u2"))
    return np.array(scores)
