"""Declaring a command, and the groups of flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click
import cloup

from hartool.cli import ui
from hartool.cli.idle_flags import warn_of_idle_flags, warn_of_repeated_lists
from hartool.cli.overwrites import check_overwrites
from hartool.cli.parameters import (
    HERTZ,
    MICROAMPS,
    MILLISECONDS,
    OUTPUT_FILE,
    PATH,
    SIZE,
    Decorator,
    Names,
    declared_flag,
)
from hartool.data.description import Description
from hartool.models.base import ModelFamily
from hartool.models.catalogue import FAMILIES, MODELS, model_options
from hartool.options import Declaration, declarations, format_value
from hartool.training.recipes import recipe_names
from hartool.training.settings import Settings


class _Command(cloup.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = [word.partition("=")[0] for word in args]
        rest: list[str] = super().parse_args(ctx, args)
        if not ctx.resilient_parsing:
            warn_of_repeated_lists(ctx, typed)
        return rest

    def invoke(self, ctx: click.Context) -> Any:
        check_overwrites(ctx)
        warn_of_idle_flags(ctx)
        return super().invoke(ctx)


def command(example: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a function a command that takes --quiet, replaces none of its inputs, and has this example in its help."""

    def decorate(function: Callable[..., None]) -> click.Command:
        epilog = f"\b\nExample:\n  {example}"  # \b keeps click from wrapping it
        return cloup.command(cls=_Command, epilog=epilog)(ui.quiet_option(function))

    return decorate


def stack(*decorators: Decorator) -> Decorator:
    """Join decorators into one that applies them as if they were written one below another."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def flagged(holder: type) -> list[Declaration]:
    """The options of a dataclass that have a flag."""
    return [declaration for declaration in declarations(holder).values() if declaration.flag]


def _settings_flags(group: str) -> list[Decorator]:
    return [declared_flag(declaration) for declaration in flagged(Settings) if declaration.option.group == group]


def _defaults_remark(name: str, families: list[ModelFamily]) -> str:
    """Say which of these families take an option, and with what default: "[default: 76 for rf; 128 for tree]"."""
    takers: dict[str, list[str]] = {}
    for family in families:
        if declaration := declarations(family.options).get(name):
            takers.setdefault(format_value(declaration.default), []).append(family.name)
    parts = {default: f"{default} for {', '.join(names)}" for default, names in takers.items()}
    if sum(map(len, takers.values())) == len(families):
        usual = max(takers, key=lambda default: len(takers[default]))
        del parts[usual]
        return f"[default: {'; '.join([usual, *parts.values()])}]"
    return f"[default: {'; '.join(parts.values())}]"


def _model_flags(networks: bool) -> list[Decorator]:
    """The flags of the networks, or of the feature models. An option that both take is listed with the latter."""
    families = [family for family in FAMILIES if family.needs_nn == networks]
    of_feature_models = {name for family in FAMILIES if not family.needs_nn for name in declarations(family.options)}
    return [
        declared_flag(declaration, _defaults_remark(name, families))
        for name, declaration in model_options().items()
        if (name not in of_feature_models) == networks
    ]


reading = cloup.option_group(
    "Reading",
    "Most files need none of these but --sensor. All but the first two can also stand in a dataset.toml.",
    cloup.option(
        "--sensor",
        type=Names(),
        help="The sensor to use, such as right_ankle; or a part of one, such as right_ankle.acc; or several.",
    ),
    cloup.option(
        "--rate",
        type=HERTZ,
        metavar="HZ",
        help="The sample rate to work at. Files at another rate are resampled, and files that do not state theirs are "
        "taken to be at this one.",
    ),
    *map(declared_flag, flagged(Description)),
)
learning = stack(
    cloup.option_group("Windows", *_settings_flags("windows")),
    cloup.option_group(
        "Model",
        cloup.option(
            "--model",
            metavar="NAME",
            help=f"The model to train: {', '.join(MODELS)}.  [default: cnn, or rf without the extra nn]",
        ),
        cloup.option(
            "--recipe",
            metavar="NAME",
            help=f"Follow a paper's method ({', '.join(recipe_names())}), or a TOML file like theirs. Other options "
            "override it.",
        ),
        cloup.option(
            "--published", is_flag=True, help="Use the model sizes of the recipe's paper, which may not fit a chip."
        ),
        *_settings_flags(""),
    ),
    cloup.option_group("Feature models (rf, svm and the like)", *_model_flags(networks=False)),
    cloup.option_group("Networks (cnn, lstm and the like)", *_model_flags(networks=True)),
)

budgets = (
    cloup.option("--max-latency", type=MILLISECONDS, help="The longest that a prediction may take, such as 5ms."),
    cloup.option("--max-flash", type=SIZE, help="The most flash that the model may take, such as 64k. A k is 1024."),
    cloup.option("--max-ram", type=SIZE, help="The most RAM that the model may take, its stack included."),
    cloup.option(
        "--max-current",
        type=MICROAMPS,
        help="The most that a stream may draw on average, such as 5uA. It is an estimate for the processor alone.",
    ),
)
sensor_ranges = declared_flag(declarations(Settings)["ranges"])
model_folder = cloup.option(
    "-o", "--output", type=PATH, help="Save the model in this folder.  [default: under artifacts/models/]"
)
json_output = cloup.option("--json", "json_path", type=OUTPUT_FILE, help="Write the results to this file as JSON.")
html_output = (
    cloup.option(
        "--html", type=OUTPUT_FILE, help="Write the report to this file.  [default: under artifacts/reports/]"
    ),
    cloup.option("--no-html", is_flag=True, help="Write no report."),
)
held_out = cloup.option(
    "--test-subjects",
    type=Names(),
    help="The people who are kept out of training, to score the model on.  [default: about a fifth of them]",
)
target = cloup.option(
    "--target",
    default="nrf52",
    metavar="BOARD",
    help="A board that `hartool targets` lists, or the folder of your own.",
)
compiler = cloup.option(
    "--compiler",
    type=click.Choice(["auto", "gcc", "zig"]),
    default="auto",
    help="The C compiler. auto is arm-none-eabi-gcc if that is on the PATH, and else zig, which comes with hartool.",
)
