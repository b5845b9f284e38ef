"""The kinds of value that flags take, and making a flag from an option's declaration."""

import re
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
import cloup

from hartool.options import Declaration

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Flags = Mapping[str, Any]  # what click made of a command's flags, by their parameters' names; None if not given


class Names(click.ParamType):
    """Names with commas between them, or a list from hartool.toml."""

    name = "a,b"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[str, ...]:
        parts = value if isinstance(value, list | tuple) else str(value).split(",")
        names = (str(part).strip() for part in parts)
        return tuple(name for name in names if name)


class Pairs(click.ParamType):
    """name=value pairs with commas between them, or a table from hartool.toml."""

    name = "a=x,b=y"

    def __init__(self, parse_value: Callable[[str], Any]) -> None:
        self._parse_value = parse_value

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> dict[str, Any]:
        if isinstance(value, dict):
            pairs = [list(item) for item in value.items()]
        else:
            pairs = [part.split("=", 1) for part in Names().convert(value, param, ctx)]
        try:
            return {name.strip(): self._parse_value(str(text).strip()) for name, text in pairs}
        except ValueError:
            self.fail(f'"{value}" is not of the form name=value,name=value.')


class Numbers(click.ParamType):
    """Numbers with commas between them, or name=number pairs; or a number, a list or a table from hartool.toml."""

    name = "x,y"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...] | dict[str, float]:
        if isinstance(value, dict) or "=" in str(value):
            return Pairs(float).convert(value, param, ctx)
        try:
            return tuple(map(float, Names().convert(value, param, ctx)))
        except ValueError:
            self.fail(f'"{value}" is not a number, or numbers with commas between them.')


class Quantity(click.ParamType):
    """A number and a unit. `units` has the factor of each; a `whole` quantity is rounded."""

    def __init__(self, name: str, units: Mapping[str, float], example: str, whole: bool = False) -> None:
        self.name = name
        self._units = units
        self._example = example
        self._whole = whole

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        match = re.fullmatch(r"(?P<number>\d+\.?\d*|\.\d+)\s*(?P<unit>[a-zµμ%]*)", str(value).strip().lower())
        if not match or match["unit"] not in self._units:
            self.fail(f'"{value}" is not a {self.name}, such as {self._example}.')
        amount = float(match["number"]) * self._units[match["unit"]]
        return round(amount) if self._whole else amount


_BYTES = {"": 1, "b": 1, "k": 2**10, "kb": 2**10, "kib": 2**10, "m": 2**20, "mb": 2**20, "mib": 2**20}

PATH = click.Path(path_type=Path)
OUTPUT_FILE = click.Path(path_type=Path)  # a file that the command writes, which must not be one that it reads
HERTZ = click.FloatRange(0.01, 1e6)
SIZE = Quantity("size", _BYTES, "64k", whole=True)
MILLISECONDS = Quantity("time", {"us": 1e-3, "µs": 1e-3, "μs": 1e-3, "ms": 1, "s": 1e3}, "5ms")
MICROAMPS = Quantity("current", {"na": 1e-3, "ua": 1, "µa": 1, "μa": 1, "ma": 1e3}, "5uA")
SECONDS = Quantity("duration", {"s": 1, "m": 60, "min": 60, "h": 3600}, "10m")
SHARE = Quantity("share", {"": 1, "%": 0.01}, "0.9 or 90%")


def _click_type(declaration: Declaration) -> Any:
    annotation, option = declaration.annotation, declaration.option
    if option.choices:
        return click.Choice(option.choices)
    if option.percent:
        return SHARE
    if typing.get_origin(annotation) is tuple:
        return Names()
    if typing.get_origin(annotation) is Mapping:
        return Pairs(typing.get_args(annotation)[1])
    return annotation if annotation in (int, float) else str


def declared_flag(declaration: Declaration, remark: str | None = None) -> Decorator:
    """Make the flag of an option. `remark` follows its help, and by default gives its default.

    The flag itself defaults to None, so that a recipe or a dataset.toml can supply what the user leaves out.
    """
    if remark is None:
        remark = f"[default: {declaration.default}]" if declaration.default else ""
    flag, text = str(declaration.flag), f"{declaration.option.help}  {remark}".strip()
    if declaration.annotation is bool:
        return cloup.option(f"{flag}/--no-{flag[2:]}", declaration.name, default=None, help=text)
    return cloup.option(
        flag, declaration.name, type=_click_type(declaration), metavar=declaration.option.metavar, help=text
    )
