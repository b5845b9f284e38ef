"""What a program can rely on: commands and flags, JSON keys, and the Python interface, each as plain data."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import click

import hartool
from hartool.cli import main
from support import foreign, running, synthetic

# Objects whose keys are the user's own names. Their keys are listed as *.
NAMED_BY_USER = {"by_class", "by_subject", "confusions", "episodes", "importances", "options", "other", "untaught"}
SMALL_TREE = ("--model", "tree", "--window", "24")
JSON_RUNS = {
    "inspect": ("inspect", "folder"),
    "train": ("train", "data.csv", *SMALL_TREE, "--reject", "5%", "--rest-gate", "-o", "model", "--no-html"),
    "evaluate": ("evaluate", "data.csv", *SMALL_TREE, "--cv", "split", "--test-subjects", "5"),
    "predict": ("predict", "model", "data.csv"),
    "check-sensor": ("check-sensor", "model", "minute.csv"),
    "sweep": ("sweep", "data.csv", "--model", "tree", "--windows", "24,8000", "--jobs", "1", "--no-html"),
    "search": ("search", "data.csv", *SMALL_TREE, "--trials", "1", "--max-latency", "1s", "--jobs", "1", "--no-html"),
    "adopt": ("adopt", "network.tflite", "data.csv", "--int8", "-o", "adopted", "--no-html"),
    "hil": ("hil", "bundle", "--windows", "4", "--no-html"),
}


def commands():
    """For each command, each flag and the choices that it offers."""
    context, found = click.Context(main), {}
    for name in ("", *main.list_commands(context)):
        command = main.get_command(context, name) if name else main
        found[name] = {}
        for parameter in command.params:
            if isinstance(parameter, click.Option):
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    found[name][flag] = list(getattr(parameter.type, "choices", ()))
    return found


def key_paths(value, path=""):
    """Every key in a JSON value, as `folds[].windows`."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    paths = set()
    for key, item in value.items():
        name = "*" if path.rpartition(".")[2] in NAMED_BY_USER else key
        inner = f"{path}.{name}" if path else name
        paths |= {inner} | key_paths(item, inner)
    return paths


def json_keys():
    """Runs each command that has --json, in the current folder, and returns the keys that it wrote."""
    synthetic.write_csv(Path("data.csv"), synthetic.dataset(samples=100))
    synthetic.write_csv(Path("minute.csv"), synthetic.dataset(subjects=1))
    Path("network.tflite").write_bytes(foreign.small_cnn())
    Path("folder").mkdir()
    shutil.copy("data.csv", "folder")
    Path("folder/notes.md").touch()
    found = {}
    for name, arguments in JSON_RUNS.items():
        if name == "hil":
            running.hartool("export", "model", "-o", "bundle")
        running.hartool(*arguments, "--json", "out.json")
        found[name] = sorted(key_paths(json.loads(Path("out.json").read_text(encoding="utf-8"))))
    return found


def parameters_of(function):
    """Each parameter's name, kind, and whether it is required."""
    parameters = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, each.default is each.empty] for each in parameters]


def python_interface():
    """The parameters of each public function, class and method. A property, or an exception, has None."""
    found = {}
    for name in hartool.__all__:
        public = getattr(hartool, name)
        if inspect.isclass(public) and not dataclasses.is_dataclass(public):
            found[name] = None
            continue
        found[name] = parameters_of(public)
        members = vars(public) if inspect.isclass(public) else {}
        for member_name, member in members.items():
            if member_name.startswith("_"):
                continue
            if inspect.isfunction(member):
                found[f"{name}.{member_name}"] = parameters_of(member)
            elif isinstance(member, property):
                found[f"{name}.{member_name}"] = None
    return found


def import_paths():
    """The functions and classes that each module of the two lower packages, and the pytest plugin, defines."""
    names = ["hartool.testing"]
    for package in map(importlib.import_module, ("hartool_hil", "hartool_targets")):
        names += [module.name for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    found = {}
    for name in names:
        if not name.endswith("__main__"):
            members = vars(importlib.import_module(name)).items()
            own = (key for key, value in members if getattr(value, "__module__", None) == name)
            found[name] = sorted(key for key in own if not key.startswith("_"))
    return found
