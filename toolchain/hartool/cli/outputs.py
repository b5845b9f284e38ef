"""Writing the files that the shared flags ask for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hartool.cli import artifacts, ui
from hartool.cli.parameters import Flags
from hartool_targets.errors import InputError


def check_writable(*paths: Path | None) -> None:
    """Refuse an impossible output path before a long job, so that its results are not lost at the end."""
    for path in filter(None, paths):
        if path.is_dir():
            raise InputError(f"{path} cannot be written: it is a folder.")
        nearest = next(parent for parent in path.absolute().parents if parent.exists())
        if not nearest.is_dir():
            raise InputError(f"{path} cannot be written: {nearest} is a file.")


def write_json(path: Path | None, content: Any) -> None:
    """Write what --json asks for, if it was given."""
    from hartool_hil.stored import json_text, write_text

    if path:
        write_text(path, json_text(content))


def write_html(flags: Flags, make_page: Callable[[], str], *name_words: str) -> None:
    """Write the HTML report. One that the user did not ask for by name never fails a command."""
    from hartool_hil.stored import write_text

    if flags["no_html"]:
        return
    path = flags["html"] or artifacts.default_report(*name_words)
    try:
        write_text(path, make_page())
        ui.say(f"The report is {path}.")
    except InputError as error:
        if flags["html"]:
            raise
        ui.warn(str(error))
