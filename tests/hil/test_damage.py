"""Damage to any file of a bundle or to a baseline gives a clear error, and every report says so."""

import copy
import json
import math
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from hartool.bundling import replay as replaying
from hartool.bundling.bundle import export
from hartool_hil.bundle import load_bundle
from hartool_hil.gate import load_baseline
from hartool_hil.stored import file_hashes
from hartool_targets.errors import InputError
from support import needs
from support.faulty_link import FaultyLink, untouched
from support.running import hartool

MODELS = needs.ROOT / "tests/released/0.1.0/models"
REPORTS = {"--json": "r.json", "--junit": "r.xml", "--markdown": "r.md", "--html": "r.html"}
DAMAGES = {
    "missing": Path.unlink,
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
}


def report_flags(folder=Path()):
    return [word for flag, name in REPORTS.items() for word in (flag, folder / name)]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder with a bundle, its baseline, and the four reports of a run that passed."""
    folder = tmp_path_factory.mktemp("sound")
    export(MODELS / "tree", folder / "bundle")
    hartool("hil", folder / "bundle", "--windows", 1, "--save-baseline", folder / "b.json", *report_flags(folder))
    return folder


@pytest.fixture
def restore(sound):
    """Copies that folder to the current one, and gives the function that does so again."""

    def copy_here():
        shutil.copytree(sound, ".", dirs_exist_ok=True)

    copy_here()
    return copy_here


def assert_no_report_passes(words):
    """Check that all four reports are of a run that failed, and that each gives these words as the cause."""
    assert json.loads(Path("r.json").read_text())["passed"] is False
    suite = ElementTree.parse("r.xml").find("testsuite")
    assert int(suite.get("errors")) + int(suite.get("failures")) > 0
    for name in REPORTS.values():
        text = Path(name).read_text(encoding="utf-8").replace("\\", "")
        assert words in text and "PASS" not in text, name


def refused(words, *arguments, bundle="bundle", status=2):
    assert words in hartool("hil", bundle, "--windows", 1, *arguments, *report_flags(), status=status)
    assert_no_report_passes(words)


def edit_json(path, change):
    table = json.loads(Path(path).read_text(encoding="utf-8"))
    change(table)
    Path(path).write_text(json.dumps(table))


def places(value, path=()):
    """Yield the path to every part of a JSON value, with that part. Of a list, only the first item is taken."""
    if path:
        yield path, value
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from places(inner, (*path, key))
    elif isinstance(value, list) and value:
        yield from places(value[0], (*path, 0))


def spoiled(table):
    """Yield copies of a JSON object in which one value is of the wrong type or impossible, each with its path."""
    for path, value in places(table):
        wrong = [1 if isinstance(value, bool) else True, math.nan, -(2**40), 10**30]
        if value is not None:
            wrong += [other for other in ("7", [[]], {"a": 1}) if type(other) is not type(value)]
        for replacement in wrong:
            changed = copy.deepcopy(table)
            holder = changed
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] = replacement
            yield path, changed


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.sampled(1)
def test_the_manifest_the_replay_data_and_the_baseline(restore, damage):
    for path in [Path("bundle/manifest.json"), Path("b.json"), *Path("bundle/replay").rglob("*.*")]:
        restore()
        DAMAGES[damage](path)
        refused(path.name, "--baseline", "b.json")


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.sampled(1)
def test_every_other_file_although_the_board_is_sound(sound, restore, damage):
    bundle = load_bundle(sound / "bundle")
    with FaultyLink(bundle, untouched) as link:
        for name in [name for name in bundle.files if not name.startswith("replay/")]:
            restore()
            DAMAGES[damage](Path("bundle", name))
            status = {"firmware/replay.elf": 2, "README.md": 0, "CMakeLists.txt": 0}.get(name, 1)
            arguments = ["--port", link.port, "--windows", 1, "--json", "r.json", "--no-html"]
            assert Path(name).name in hartool("hil", "bundle", *arguments, status=status)
            report = json.loads(Path("r.json").read_text())
            assert report["passed"] == bool(report["warnings"]) == (status == 0)


def test_no_file_that_is_judged_may_drop_out_of_the_manifest(restore):
    for name in load_bundle(Path("bundle")).files:
        restore()
        edit_json("bundle/manifest.json", lambda manifest, name=name: manifest["files"].pop(name))
        if name.startswith("replay/") or name in ("include/har.h", "src/har.c"):
            refused(f"does not list {name}")
        elif "/" in name:
            assert load_bundle(Path("bundle")).edited_code() == [name]


@needs.micro
def test_a_bare_network_that_was_swapped_for_another(restore):
    export(MODELS / "fcn/model.tflite", "bare")
    shutil.copy(MODELS / "dnn/model.tflite", "bare/model.tflite")
    refused("model.tflite does not match its hash", bundle="bare")
    edit_json("bare/manifest.json", lambda manifest: manifest["files"].pop("model.tflite"))
    refused("does not list model.tflite", bundle="bare")


def test_sound_cases_that_are_not_the_bundles(restore):
    bundle = load_bundle(Path("bundle"))
    bundle.cases().only([0], bundle.window).save(Path("bundle/replay/cases.npz"))
    refused("cases.npz does not match its hash")


def test_every_value_of_the_manifest(restore):
    path = Path("bundle/manifest.json")
    for place, manifest in spoiled(json.loads(path.read_text(encoding="utf-8"))):
        path.write_text(json.dumps(manifest))
        with pytest.raises(InputError, match=r"manifest\.json") as error:
            load_bundle(Path("bundle"))
        assert place[0] in str(error.value) or place in [("format",), ("version",)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda manifest: manifest["reference"].update(tolerance=32768), "reference.tolerance is 32768"),
        (lambda manifest: manifest.update(window=23), "window is 23"),
        (lambda manifest: manifest.update(classes=None), "the number of classes"),
        (lambda manifest: manifest.pop("source_hash"), "source_hash is not given"),
        (lambda manifest: manifest.pop("hop"), "hop is missing"),
        (lambda manifest: manifest.update(costs=None), "only one of costs and compiler"),
        (lambda manifest: manifest["costs"].update(flash_bytes=0), "costs.flash_bytes must be"),
        (lambda manifest: manifest["target"].update(chip="x"), "cannot be emulated"),
        (lambda manifest: manifest["target"]["memory"].update(ram_bytes=5001), "multiples of 1,024"),
        (lambda manifest: manifest["target"]["memory"].update(ram_start=0), "below its RAM"),
        (lambda manifest: manifest["files"].update({"../b.json": "0" * 64}), "not inside the bundle"),
    ],
)
def test_a_manifest_of_the_right_types_that_is_untrue(restore, change, words):
    edit_json("bundle/manifest.json", change)
    refused(words)


@pytest.mark.parametrize(
    "change",
    [
        lambda manifest: manifest["costs"].update(flash_bytes=100),
        lambda manifest: manifest["chip"]["costs"].update(chip_cycles=100),
        lambda manifest: manifest.pop("costs_hash"),
    ],
)
def test_costs_that_were_edited_meet_no_budget(restore, change):
    edit_json("bundle/manifest.json", change)
    refused("changed since export: manifest.json", status=1)


def test_an_added_source_is_warned_of(restore):
    Path("bundle/include/stdint.h").touch()
    assert "include/stdint.h" in hartool("hil", "bundle", "--windows", 1, "--no-html")


def test_a_checkout_with_windows_line_ends_is_unchanged(restore):
    for path in Path("bundle").rglob("*.*"):
        if path.suffix not in (".elf", ".npz"):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    hartool("hil", "bundle", "--windows", 1, "--json", "r.json", "--no-html")
    assert json.loads(Path("r.json").read_text())["warnings"] == []


def test_every_value_of_a_baseline(restore):
    for place, baseline in spoiled(json.loads(Path("b.json").read_text())):
        if place != ("model_hash",):  # only a note for people: a baseline is there to judge the next model
            Path("b.json").write_text(json.dumps(baseline))
            with pytest.raises(InputError, match=r"b\.json") as error:
                load_baseline(Path("b.json"), {})
            assert ".".join(place) in str(error.value) or place in [("format",), ("version",)]


def test_every_array_of_the_cases_even_if_the_manifest_vouches_for_it(restore):
    path = Path("bundle/replay/cases.npz")
    arrays = dict(np.load(path))
    for name, array in arrays.items():
        wrong = [array.astype(float), array.astype(str), array[None], array.ravel()[:0]]
        if name in ("starts", "recordings", "truth"):
            wrong += [array + 1000, array - 1000]
        if name in ("truth", "features", "answers", "streamed_answers"):
            wrong.append(array[1:])
        for changed in [{name: other} for other in wrong] + [{}]:
            np.savez(path, **{key: arrays[key] for key in arrays if key != name}, **changed)
            edit_json("bundle/manifest.json", lambda manifest: manifest.update(files=file_hashes(Path("bundle"))))
            output = hartool("hil", "bundle", "--no-html", status=2)
            assert "cases.npz is damaged" in output and (name in output or "past the end" in output)
    refused("cases.npz is damaged")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--max-latency", "5"], "such as 5ms"),
        (["--no-such-flag"], "No such option"),
        (["--min-accuracy", "90"], "min-accuracy"),
        (["--data", "absent.npz"], "absent.npz does not exist"),
        (["--save-baseline", "bundle"], "it is a folder"),
    ],
)
def test_bad_usage_leaves_no_earlier_pass(restore, arguments, words):
    refused(words, *arguments)


def test_an_interrupted_run_leaves_no_earlier_pass(restore, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(replaying, "run_replay", interrupt)
    hartool("hil", "bundle", *report_flags(), status=130)
    assert_no_report_passes("did not finish")


def test_reports_are_new_where_there_is_no_bundle_and_other_files_are_left_alone():
    refused("There is no bundle here", bundle="absent")
    Path("notes.md").write_text("mine")
    hartool("hil", "--markdown", "notes.md", "--no-such-flag", status=2)
    assert Path("notes.md").read_text() == "mine"
