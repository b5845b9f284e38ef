"""The kernels for other people's networks, under the compilers, flags and sanitisers that users have."""

import functools
from pathlib import Path

import numpy as np
import pytest

from hartool.bundling.forms import header
from support import needs
from support.builds import Build, Firmware
from support.compiling import STRICT, run
from support.foreign_graphs import every_kernel, network_of
from support.running import classified, write_sources

pytestmark = needs.micro
CALLS = 3
MAIN = """
#include "har.h"
#include <stdio.h>
static har_t state;
static HAR_INPUT_TYPE input[HAR_INPUT_SIZE];
static HAR_OUTPUT_TYPE output[HAR_OUTPUT_SIZE];
int main(void)
{
    FILE *const answers = fopen("answers", "wb");

    har_init(&state);
    while (fread(input, sizeof input, 1, stdin)) {
        har_invoke(&state, input, output);
        fwrite(output, sizeof output, 1, answers);
    }
    return fclose(answers) || !har_selftest(&state);
}
"""
clang = [needs.tool("clang"), needs.tool("ld.lld")]
BUILDS = [
    Build("gcc", "-O0", form="header"),
    Build("gcc", "-Os", "m4", "softfp", "c++", ("-flto",)),
    Build("gcc", "-O3", flags=("-ffast-math", "-funsigned-char", "-fPIC")),
    Build("gcc", "-O2", "m0", "soft"),
    Build("zig", "-Oz", floats="soft"),
    pytest.param(Build("clang", "-O2", form="c++", flags=("-ffast-math",)), marks=clang),
    pytest.param(Build("clang", "-O0", "m33", "soft", flags=("-mno-unaligned-access",)), marks=clang),
]


@pytest.fixture(scope="module")
def generate(tmp_path_factory):
    """Gives the folder of sources and the cases of a network of this type, and makes them only once."""

    @functools.cache
    def make(dtype):
        graph = every_kernel(dtype)
        network = network_of(graph)
        return write_sources(network, tmp_path_factory.mktemp(dtype)), network.cases("c")

    return make


def assert_accepted(cases, answers):
    assert len(answers) == CALLS
    assert all(cases.accepts(index, answer, tolerance=0) for index, answer in enumerate(answers))


@needs.gcc
@pytest.mark.parametrize("build", BUILDS, ids=str)
@pytest.mark.parametrize("dtype", ["int8", "float32"])
@pytest.mark.sampled(4)
def test_a_build_is_silent_and_gives_the_hosts_answers(generate, dtype, build):
    folder, cases = generate(dtype)
    firmware = Firmware(build, folder, cases, 1, Path("build").absolute())
    assert not [symbol for symbol in firmware.image.symbols if symbol in ("expf", "sqrtf") or "__aeabi_d" in symbol]
    assert_accepted(cases, classified(firmware, range(CALLS)))
    assert firmware.call("selftest").result & 1


@needs.tool("gcc")
@pytest.mark.parametrize("dtype", ["int8", "float32"])
def test_a_sanitised_build_gives_them_too(generate, dtype):
    folder, cases = generate(dtype)
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("*/*.[ch]")}
    Path("har.h").write_bytes(header(files, {"name": "har"})["har.h"])
    Path("main.c").write_text("#define HAR_IMPLEMENTATION\n" + MAIN)
    run("gcc", *STRICT, "-Wshadow", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "main.c", "-o", "app")
    cases.samples[:CALLS].tofile("samples")
    with Path("samples").open("rb") as samples:
        run("./app", stdin=samples)
    assert_accepted(cases, np.fromfile("answers", cases.answers.dtype).reshape(CALLS, -1))
