"""The examples of CONTRIBUTING.md, applied to a copy of the source and then used."""

import os
import re
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest

from hartool.compiler.graph import Graph, Operator, Tensor, integers
from hartool.compiler.readers.flatbuffer import write_tflite
from support import needs, synthetic
from support.compiling import run

PACKAGES = ("toolchain", "targets", "hil", "tests")


def apply_diff(diff, root):
    for name, hunks in re.findall(r"--- (\S+)\n((?:[-+ @](?!-- ).*\n)+)", diff):
        text = (root / name).read_text(encoding="utf-8")
        for hunk in hunks.split("@@\n"):
            lines = hunk.splitlines(keepends=True)
            before = "".join(line[1:] for line in lines if line[0] != "+")
            after = "".join(line[1:] for line in lines if line[0] != "-")
            assert before in text, (name, before)
            text = text.replace(before, after, 1)
        (root / name).write_text(text, encoding="utf-8")


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs Python, with these arguments, on the extended source."""
    root = tmp_path_factory.mktemp("extended")
    for package in PACKAGES:
        shutil.copytree(needs.ROOT / package, root / package, ignore=shutil.ignore_patterns("released"))
    page = (needs.ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"(?s)<!-- file: (\S+) -->\n```\w+\n(.*?)```", page):
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(content, encoding="utf-8")
    for diff in re.findall(r"(?s)```diff\n(.*?)```", page):
        apply_diff(diff, root)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(root / package) for package in PACKAGES)}
    return lambda words: run(sys.executable, "-m", *words.split(), env=environment)


@needs.tool("qemu-system-arm")
def test_a_new_format_feature_model_and_board_go_the_whole_road(extended):
    pl.read_csv(synthetic.write_csv(Path("data.csv"))).write_ipc("data.feather")
    extended("hartool train data.feather --model lda --shrinkage 0.2 --features basic,crest_factor --no-html")
    assert "crest_factor" in extended("hartool export --target mps2-an385 --profile")
    assert "PASS: 8 windows" in extended("hartool hil --windows 8 --no-html")
    assert "[default: 0.1 for lda]" in " ".join(extended("hartool train --help").split())


@needs.nn
@pytest.mark.sampled(0)
def test_a_new_network_trains(extended):
    synthetic.write_csv(Path("data.csv"))
    assert "Trained the tiny" in extended("hartool train data.csv --model tiny --steps 20 --no-html")


def test_a_new_operator_agrees_with_the_interpreter(extended):
    source, result = Tensor((1, 12), "float32"), Tensor((1, 12), "float32")
    operator = Operator("CUMSUM", [source, integers(1)], [result], "CumsumOptions")
    Path("cumsum.tflite").write_bytes(write_tflite(Graph([operator], [source], [result])))
    extended("hartool export cumsum.tflite")
    assert "PASS: 20 windows" in extended("hartool hil --windows 20 --no-html")
