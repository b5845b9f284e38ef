"""The forms for firmware projects. Those for Zephyr and Arduino are in test_sdk_forms.py."""

import re
import sys
from pathlib import Path

import pytest

import hartool
from hartool.bundling import bundle as exporter
from hartool_hil.stored import file_hashes
from support import needs, synthetic
from support.compiling import STRICT, run
from support.running import hartool as command

ODD_NAMES = ("stairs up", "stairs-up", "Gehen ü", "1st", "int", 'a*/b"', "??/\\", "har_x")
EXAMPLE_MAIN = """
#include <stdio.h>
int main(void)
{
    const float still[6] = {0, 0, 1, 0, 0, 0};
    for (int at = activity_start() ? 0 : 99; at < 40; at++) {
        const char *name = activity_step(still);
        (void)(name && puts(name));
    }
    return 0;
}
"""


def example(folder):
    """Make a whole program of the C example in an export's README."""
    readme = Path(folder, "README.md").read_text(encoding="utf-8")
    return re.search(r"```c\n(.*?)```", readme, re.DOTALL)[1] + EXAMPLE_MAIN


@needs.tool("cmake")
def test_the_cmake_library_builds_the_model_cards_example(trained):
    hartool.package(trained("rf"), "a library", "cmake")
    Path("main.c").write_text(example("a library"))
    lines = [
        "cmake_minimum_required(VERSION 3.13)",
        "project(app C)",
        'add_subdirectory("a library")',
        "add_executable(app main.c)",
        "target_link_libraries(app har)",
    ]
    Path("CMakeLists.txt").write_text("\n".join(lines))
    run("cmake", "-B", "build")
    run("cmake", "--build", "build")
    assert run("build/app") == "rest\n"
    assert not [path for path in Path("a library").rglob("*") if path.suffix in (".npz", ".elf")]


@needs.tool("c++")
def test_a_single_header_builds_as_c_and_as_cpp(trained):
    hartool.package(trained("rf"), "out", "header", hartool.ExportOptions(name="gait"))
    Path("main.c").write_text("#define GAIT_IMPLEMENTATION\n" + example("out"))
    Path("other.c").write_text('#include "gait.h"\n')
    for compiler in (["cc", "-std=c99"], ["c++", "-std=c++17", "-xc++"]):
        run(*compiler, *STRICT, "-Iout", "main.c", "other.c", "-o", "app")
        assert run("./app") == "rest\n"


def test_a_single_header_states_its_licence_once_at_the_top(trained):
    hartool.package(trained("rf"), "har.h", "header")
    lines = Path("har.h").read_text(encoding="utf-8").splitlines()
    assert [number for number, line in enumerate(lines) if "SPDX-License-Identifier: MIT" in line] == [0]


@needs.tool("cc")
def test_two_bundles_with_odd_class_names_link_into_one_program(trained):
    odd = hartool.train(synthetic.dataset(len(ODD_NAMES), names=ODD_NAMES), hartool.Settings("svm", 40)).model
    hartool.export(odd, "one", hartool.ExportOptions(name="one"))
    hartool.export(trained("svm"), "two", hartool.ExportOptions(name="two"))
    labels = re.findall(r"ONE_LABEL_\w+", Path("one/include/one.h").read_text(encoding="utf-8"))
    prints = "".join(f"puts(one_label_name({label}));" for label in labels)
    Path("main.c").write_text(
        '#include "one.h"\n#include "two.h"\n#include <stdio.h>\nstatic one_t a;\nstatic two_t b;\n'
        f"int main(void) {{ {prints} return !(one_selftest(&a) && two_selftest(&b)); }}\n"
    )
    run("cc", "-std=c99", *STRICT, "-Ione/include", "-Itwo/include", "main.c", *Path().glob("*/src/*.c"), "-o", "app")
    assert sorted(run("./app", encoding="utf-8").splitlines()) == sorted(ODD_NAMES)


@pytest.mark.parametrize("compiler", needs.COMPILERS)
@pytest.mark.sampled(1)
def test_export_is_reproducible_to_the_byte(trained, compiler):
    hartool.save_model(trained("svm"), "model")
    command("export", "model", "--compiler", compiler, "-o", "one")
    run(sys.executable, "-m", "hartool", "export", "model", "--compiler", compiler, "-o", "another folder/two")
    assert file_hashes(Path("one")) == file_hashes(Path("another folder/two"))


@pytest.mark.parametrize(("form", "output", "file"), [("bundle", "out", "out/src/har.c"), ("header", "m.h", "m.h")])
def test_check_fails_on_stale_or_edited_code_and_writes_nothing(trained, form, output, file):
    hartool.save_model(trained("tree"), "model")
    hartool.save_model(trained("tree", depth=2), "other")
    flags = ["--format", form, "-o", output]
    path = Path(file)
    command("export", "model", *flags, "--compiler", "zig")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    command("export", "model", *flags, "--check")
    command("export", "other", *flags, "--check", status=1)
    edited = path.read_bytes().replace(b"best = 0", b"best = 1")
    path.write_bytes(edited)
    assert f"{path} is stale or was edited" in command("export", "model", *flags, "--check", status=1)
    assert path.read_bytes() == edited


def test_a_header_of_the_users_own_is_not_overwritten(trained):
    Path("har.h").write_text("mine")
    with pytest.raises(hartool.InputError, match="not written by hartool"):
        hartool.package(trained("rf"), "har.h", "header")
    assert Path("har.h").read_text() == "mine"


def test_an_interrupted_export_leaves_the_old_bundle_whole(trained, forest_bundle, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    before = file_hashes(forest_bundle.parent)
    monkeypatch.setattr(exporter, "write_model", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hartool.export(trained("tree"), forest_bundle)
    assert file_hashes(forest_bundle.parent) == before
