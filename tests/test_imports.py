import ast
import graphlib

import pytest

from support.needs import ROOT

PACKAGES = ["targets/hartool_targets", "hil/hartool_hil", "toolchain/hartool"]  # each may import those before it


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("lower", range(2))
def test_packages_import_one_way(lower):
    above = {package.split("/")[1] for package in PACKAGES[lower + 1 :]}
    paths = list((ROOT / PACKAGES[lower]).rglob("*.py"))
    assert paths
    assert not [(path, name) for path in paths for name in imported(path) if name.split(".")[0] in above]


def test_the_toolchains_folders_import_without_a_cycle():
    folders = {path.parent.name: path.parent for path in (ROOT / PACKAGES[2]).glob("*/__init__.py")}
    uses = {
        name: {
            used.split(".")[1]
            for path in folder.rglob("*.py")
            for used in imported(path)
            if used.startswith("hartool.")
        }
        & (set(folders) - {name})
        for name, folder in folders.items()
    }
    assert list(graphlib.TopologicalSorter(uses).static_order())[-1] == "cli"
