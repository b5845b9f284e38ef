"""Running a head's C on its own, on the emulator."""

import tempfile
from pathlib import Path

import numpy as np

from hartool.csource.code import Code
from hartool.csource.gathering import c_files, include_folders, runtime_files
from hartool.csource.templates import Templates
from hartool_targets.compiler import find_compiler
from hartool_targets.emulate.library import Library
from hartool_targets.image import read_image
from hartool_targets.link import link_library

INCLUDES = [f"-I{folder}" for folder in include_folders(c_files().values())]
_STATE_BYTES = 1 << 16  # more than the har_t of any head in the tests


def link_sources(sources, roots, cpu="cortex-m4f", compiler="auto", flags=()):
    """Compile C texts or files, and link all that the functions named in `roots` need into an image."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = []
        for number, source in enumerate(sources):
            if isinstance(source, Path):
                paths.append(source)
            else:
                paths.append(folder / f"source{number}.c")
                paths[-1].write_text(source)
        tools = find_compiler(cpu, compiler)
        objects = tools.compile(paths, folder, [*INCLUDES, *flags])
        link_library(tools, objects, roots, folder / "library.elf")
        return read_image(folder / "library.elf")


def code_image(code, parameters, statements, classes=2, cpu="cortex-m4f", compiler="auto"):
    """Build an image in which `void run(har_t *har, <parameters>)` runs these statements."""
    includes = [f'#include "{header}"' for header in code.runtime]
    parts = [
        *includes,
        f"#define HAR_OUTPUTS {classes}",
        "typedef struct {",
        Templates(Path()).render("state", code=code),
        "} har_t;",
        *code.tables,
        *code.functions,
        f"void run(har_t *har, {parameters}) {{",
        *statements,
        "}",
    ]
    kernels = [path for path in runtime_files(code.runtime) if path.suffix == ".c"]
    return link_sources(["\n".join(parts), *kernels], ["run"], cpu, compiler)


def head_image(head, classes, cpu="cortex-m4f", compiler="auto"):
    """Build an image in which `run(har, features, scores)` runs a head."""
    code = Code()
    calls = head.write(code, "har_model", "features", "scores")
    return code_image(code, "const int16_t *features, uint16_t *scores", calls, classes, cpu, compiler)


def emulated_head(head, features, classes, cpu="cortex-m4f"):
    """Score each row of features with a head's C."""
    library = Library(head_image(head, classes, cpu))
    state = library.allocate(_STATE_BYTES)
    source = library.allocate(2 * features.shape[1])
    target = library.allocate(2 * classes)
    scores = []
    for row in features.astype("<i2"):
        library.write(source, row.tobytes())
        library.call("run", state, source, target)
        scores.append(np.frombuffer(library.read(target, 2 * classes), "<u2"))
    return np.array(scores)
