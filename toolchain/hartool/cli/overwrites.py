"""Refusing, before a command starts, an output that would replace one of its inputs or another of its outputs."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hartool.cli import config
from hartool.cli.parameters import OUTPUT_FILE
from hartool_targets.errors import HartoolError, InputError

_MAY_REPLACE = {"--save-baseline": "--baseline"}  # a run that passes may renew the baseline that it was held to
_NAMING_MANY = ("data", "paths", "--data", "--other", "--target")  # each may stand for a folder of inputs
_REPORT_SUFFIXES = (".html", ".md", ".xml", ".png", ".svg", ".pdf", ".sqlite")  # which no reader takes for recordings
_STORED_KINDS = ("hartool-model", "hartool-bundle", "hartool-package")


def _is_same(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, through links or a file system that ignores case too."""
    with contextlib.suppress(OSError):
        return first.samefile(second)
    return first.resolve() == second.resolve()


def _read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file, or an empty one if there is none."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _is_report(path: Path) -> bool:
    """Whether a file among the recordings is something that an earlier run may have left there."""
    if path.suffix.lower() == ".json":
        content = _read_json(path)
        return bool(content) and "payload" not in content  # which an Edge Impulse sample has
    return path.suffix.lower() in _REPORT_SUFFIXES


def _stored_folder_of(path: Path) -> Path | None:
    """The model, bundle or package that a file is part of, if any."""
    path = path.resolve()
    for folder in path.parents:
        manifest = _read_json(folder / "manifest.json")
        if manifest.get("format") in _STORED_KINDS:
            files = manifest.get("files")
            name = path.relative_to(folder).as_posix()
            if name == "manifest.json" or (isinstance(files, dict) and name in files):
                return folder
    return None


def _files_behind(flag: str, path: Path, intervals: str | None) -> Iterator[Path]:
    """Every file that a command may read when a flag or argument names this path."""
    from hartool.data.load import source_files

    yield path
    if flag in _NAMING_MANY and not (path / "manifest.json").exists():  # what that lists is protected anyway
        with contextlib.suppress(HartoolError):  # the command itself will say what is wrong with its input
            yield from (file for file in source_files(path, intervals) if not _is_report(file))


def _named_paths(context: click.Context, outputs: bool) -> Iterator[tuple[str, Path]]:
    """The paths that a command was given to write, or else those to read, each with the flag that names it."""
    for parameter in context.command.params:
        if (parameter.type is OUTPUT_FILE) != outputs or (not outputs and parameter.name == "output"):
            continue
        value = context.params.get(str(parameter.name))
        for path in value if isinstance(value, tuple) else [value]:
            if isinstance(path, str | Path) and path:
                yield parameter.opts[-1], Path(path)


def _check_existing(flag: str, output: Path, context: click.Context) -> None:
    if folder := _stored_folder_of(output):
        raise InputError(f"{flag} {output} would replace a part of {folder}. Name another file.")
    for input_flag, path in [*_named_paths(context, outputs=False), ("", config.PATH)]:
        if _MAY_REPLACE.get(flag) == input_flag or not os.path.exists(path):  # noqa: PTH110 (any text may come here)
            continue
        if any(_is_same(output, file) for file in _files_behind(input_flag, path, context.params.get("intervals"))):
            raise InputError(f"{flag} {output} would replace a file that this command reads. Name another file.")


def check_overwrites(context: click.Context) -> None:
    """Check every output file of the running command. A device such as /dev/stdout may be named any number of times."""
    outputs = [
        (flag, path) for flag, path in _named_paths(context, outputs=True) if path.is_file() or not path.exists()
    ]
    for number, (flag, output) in enumerate(outputs):
        for earlier_flag, earlier in outputs[:number]:
            if _is_same(output, earlier):
                raise InputError(f"{earlier_flag} and {flag} both name {output}. Give each a file of its own.")
        if output.exists():
            _check_existing(flag, output, context)
