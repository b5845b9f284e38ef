"""Warning of a flag that has no effect beside the others. A model's own options are judged in Settings."""

from collections.abc import Callable
from dataclasses import dataclass

import click

from hartool.cli import artifacts, ui
from hartool.cli.parameters import Flags, Names, Numbers, Pairs
from hartool.data.description import Description
from hartool.options import declarations

_DESCRIBING = tuple(name for name, declaration in declarations(Description).items() if declaration.flag)
_STUDIES = ("sweep", "search")


@dataclass(frozen=True)
class _Rule:
    """A case in which some flags do nothing."""

    commands: tuple[str, ...]  # none means every command that has the flags
    parameters: tuple[str, ...]
    when: str  # completes "... has no effect"
    applies: Callable[[Flags], object]


_RULES = (
    _Rule((), ("html",), "with --no-html", lambda flags: flags.get("no_html")),
    _Rule(("train",), ("study", "jobs", "scheduler"), "without --tune", lambda flags: not flags["tune"]),
    _Rule(("adopt",), ("target",), "without --int8", lambda flags: not flags["int8"]),
    _Rule(_STUDIES, ("model",), "with --models", lambda flags: flags["models"]),
    _Rule(_STUDIES, ("window",), "with --windows", lambda flags: flags["windows"]),
    _Rule(_STUDIES, ("overlap",), "with --overlaps", lambda flags: flags["overlaps"]),
    _Rule(("predict",), ("model_path",), "when MODEL is given too", lambda flags: len(flags["paths"]) > 1),
    _Rule(("export",), ("profile",), "with --check", lambda flags: flags["check"]),
    _Rule(("export",), ("pins",), "without --format bundle", lambda flags: flags["form"] != "bundle"),
    _Rule(("export",), ("baud",), "on this --format", lambda flags: flags["form"] not in ("bundle", "arduino")),
    _Rule(
        ("export",),
        ("compiler",),
        "with --tflm-lib, which needs gcc",
        lambda flags: flags["tflm_lib"] and flags["compiler"] == "zig",
    ),
    _Rule(("hil",), ("tolerance", "any_baseline"), "without --baseline", lambda flags: not flags["baseline"]),
    _Rule(("hil",), ("flasher",), "without --flash", lambda flags: not flags["flash"]),
    _Rule(("hil", "check-sensor"), ("baud",), "without --port", lambda flags: not flags["port"]),
    _Rule(("check-sensor",), ("seconds",), "without --port", lambda flags: not flags["port"]),
    _Rule(
        ("hil",),
        ("sensor", "rate", *_DESCRIBING),
        "unless --data names recordings",
        lambda flags: flags["data"] is None or artifacts.is_saved_mismatches(flags["data"]),
    ),
    _Rule((), _DESCRIBING, "on the watch data, which is not in files", lambda flags: flags.get("data") == "watch"),
)


def is_on_command_line(parameter: str) -> bool:
    """Whether the user typed a flag. hartool.toml may hold options that are meant for other runs."""
    return click.get_current_context().get_parameter_source(parameter) == click.core.ParameterSource.COMMANDLINE


def warn_of_repeated_lists(context: click.Context, words: list[str]) -> None:
    """Warn of a flag that takes a list and was typed twice, which does not add to the list."""
    for parameter in context.command.params:
        takes_list = isinstance(parameter.type, Names | Pairs | Numbers) and not parameter.multiple
        if takes_list and sum(word in parameter.opts for word in words) > 1:
            ui.warn(f"Only the last {parameter.opts[-1]} has an effect. Give it once, with commas between values.")


def warn_of_idle_flags(context: click.Context) -> None:
    """Warn once of each flag on the command line that will change nothing."""
    rules = [rule for rule in _RULES if not rule.commands or context.command.name in rule.commands]
    for parameter in context.command.params:
        name = str(parameter.name)
        if not is_on_command_line(name):
            continue
        for rule in rules:
            if name in rule.parameters and rule.applies(context.params):
                ui.warn(f"{parameter.opts[-1]} has no effect {rule.when}.")
                break
