import ast
import functools
import graphlib

import pytest

from support.needs import ROOT

PACKAGES = ["targets/hartool_targets", "hil/hartool_hil", "toolchain/hartool"]  # each may import those before it
TOOLCHAIN = ROOT / PACKAGES[2]
# Inside each of these packages, a part may import only those that are listed before it.
LAYERS = {
    "hartool": (
        "lazy words options csource data dsp compiler models sensing training "
        "bundling adoption tuning reports cli api testing"
    ),
    "hartool.data": "recording description physics formats ingest datasets listing idle load",
    "hartool.compiler": (
        "silence obstacles graph layer constants fused_lstm readers interpreter kernels passes "
        "reference made_up cross_check formats program streaming tflm window"
    ),
    "hartool.models": "base classical networks catalogue store",
}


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


@functools.cache
def modules():
    """Every module of hartool, and the names that it imports from hartool, inside functions too."""
    found = {}
    for path in TOOLCHAIN.rglob("*.py"):
        name = ".".join(path.relative_to(TOOLCHAIN.parent).with_suffix("").parts).removesuffix(".__init__")
        found[name] = {used for used in imported(path) if used.startswith("hartool.")}
    return found


def part_below(package, name):
    """The module or folder directly inside `package` that holds `name`, or None."""
    return name.removeprefix(f"{package}.").split(".")[0] if name.startswith(f"{package}.") else None


@pytest.mark.parametrize("package", LAYERS)
def test_each_layer_imports_only_those_before_it(package):
    order = LAYERS[package].split()
    assert set(order) <= {part_below(package, name) for name in modules()}
    upwards = []
    for name, used_names in modules().items():
        own = part_below(package, name)
        if own in order:
            above = order[order.index(own) + 1 :]
            upwards += [(name, used) for used in used_names if part_below(package, used) in above]
    assert not upwards


def test_every_part_of_hartool_has_its_layer():
    parts = {part_below("hartool", name) for name in modules()} - {None, "__main__"}
    assert parts == set(LAYERS["hartool"].split())


def test_no_modules_import_each_other():
    known = modules()
    uses = {name: {used if used in known else used.rpartition(".")[0] for used in known[name]} for name in known}
    uses = {name: used - {name, "hartool"} for name, used in uses.items()}  # hartool itself imports only for typing
    assert set(graphlib.TopologicalSorter(uses).static_order()) == set(known)


def test_no_two_c_files_share_a_name():
    names = [path.name for path in TOOLCHAIN.rglob("har_*.[ch]")]
    assert names and len(names) == len(set(names))
