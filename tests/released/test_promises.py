"""Programs written against a release keep working, and what it stored still opens. save.py makes the folders here."""

import importlib
import json
import os
import shutil
from pathlib import Path

import pytest

import hartool
from support import needs, released, running, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
MODELS = [model for release in RELEASES for model in sorted((release / "models").iterdir())]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def saved(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def work_in_a_copy(release):
    os.chdir(shutil.copytree(release, "copy"))


@pytest.mark.parametrize("folder", MODELS, ids=lambda folder: f"{folder.parents[1].name}-{folder.name}")
def test_a_model_answers_as_it_did_on_the_host_and_on_the_board(folder):
    release, model = folder.parents[1], hartool.load_model(folder)
    if (folder / "model.tflite").exists() and needs.micro.args[0]:
        pytest.skip(needs.micro.kwargs["reason"])
    assert released.answers(model, hartool.load(release / "recordings.csv")) == saved(release, "answers")[folder.name]
    hartool.replay(hartool.export(folder, "bundle"), hartool.ReplayOptions(stream=True)).assert_passed()


@each_release
def test_a_bundle_passes_its_baseline_and_so_does_a_new_export_of_its_model(release):
    assert "PASS" in running.hartool("hil", release / "bundle", "--baseline", release / "baseline.json")
    again = hartool.export(release / "bundle/replay/model", "again", hartool.ExportOptions(compiler="zig"))
    assert again.model_hash == hartool.load_bundle(release / "bundle").model_hash
    output = " ".join(running.hartool("hil", "again", "--baseline", release / "baseline.json").split())
    assert "PASS" in output and ("only windows that are all of one class" in output) == (release.name == "0.1.0")


@each_release
def test_a_package_can_be_checked_and_replaced(release):
    work_in_a_copy(release)
    arguments = "models/svm-linear", "package", "header", hartool.ExportOptions(compiler="zig")
    assert all(found.endswith("is stale or was edited") for found in hartool.differences(*arguments))
    hartool.package(*arguments)
    assert hartool.differences(*arguments) == []


@each_release
def test_a_study_keeps_all_its_trials_and_ranks_none_that_was_scored_another_way(release):
    work_in_a_copy(release)
    then = saved(release, "studies")
    if release.name != "0.1.0":
        assert released.run_studies() == {name: {"ran": 0, "trials": then[name]["trials"]} for name in then}
        return
    result = released.run_study("sweep")
    assert result["ran"] == len(result["ranked"]) == len(then["sweep"]["trials"])
    kept = [[row["model"], row["window"], row["steady"]["macro_f1"]] for row in result["earlier"]]
    for model, window, _, macro_f1 in then["sweep"]["trials"] + then["search"]["trials"]:
        assert macro_f1 is None or [model, window, macro_f1] in kept
    assert not any("macro_f1" in row for row in result["earlier"])
    again = released.run_study("sweep")
    assert again["ran"] == 0 and (again["ranked"], again["earlier"]) == (result["ranked"], result["earlier"])


@each_release
def test_no_command_flag_or_choice_disappears(release):
    now = surface.commands()
    for command, flags in saved(release, "commands").items():
        assert set(flags) <= set(now[command]), command
        for flag, choices in flags.items():
            assert set(choices) <= set(now[command][flag]), (command, flag)


def test_no_json_key_disappears():
    now = surface.json_keys()
    for release in RELEASES:
        for command, keys in saved(release, "json_keys").items():
            assert set(keys) <= set(now[command]), command


def still_fits(before, now):
    """Whether each call that suited the parameters `before` means the same `now`. Each is [name, kind, required]."""
    # A keyword that is optional may be added anywhere, since it moves no other parameter.
    fitting = [each for each in now if each in before or each[1:] != ["KEYWORD_ONLY", False]]
    kept, added = fitting[: len(before)], fitting[len(before) :]
    return kept == before and not any(required for _, _, required in added)


@pytest.mark.parametrize(
    ("changed", "fits"),
    [
        pytest.param(lambda a, b=0, c=0, new=0: None, True, id="optional at the end"),
        pytest.param(lambda a, b=0, c=0, *, new=0: None, True, id="optional keyword"),
        pytest.param(lambda a, b=0, c=0, *, new: None, False, id="required keyword"),
        pytest.param(lambda a, new=0, b=0, c=0: None, False, id="optional in between"),
        pytest.param(lambda a, b=0, *, c=0: None, False, id="no longer by position"),
        pytest.param(lambda a, b=0, new=0, *, c=0: None, False, id="its position taken"),
        pytest.param(lambda a, /, b=0, c=0: None, False, id="no longer by name"),
        pytest.param(lambda a, c=0, b=0: None, False, id="swapped"),
        pytest.param(lambda a, b=0, new=0: None, False, id="renamed"),
        pytest.param(lambda a, b=0: None, False, id="dropped"),
        pytest.param(lambda a, b, c=0: None, False, id="now required"),
    ],
)
def test_a_change_that_breaks_a_call_is_noticed(changed, fits):
    assert still_fits(surface.parameters_of(lambda a, b=0, c=0: None), surface.parameters_of(changed)) == fits


@each_release
def test_every_python_call_that_worked_still_fits(release):
    now = surface.python_interface()
    for name, parameters in saved(release, "python").items():
        assert name in now
        assert parameters is None or still_fits(parameters, now[name]), name


@each_release
def test_the_lower_packages_and_the_plugin_keep_their_import_paths(release):
    for module, names in saved(release, "import_paths").items():
        assert set(names) <= set(vars(importlib.import_module(module))), module
