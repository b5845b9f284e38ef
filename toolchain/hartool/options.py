"""Declaring an option once, on the dataclass field that it configures.

    @dataclass(frozen=True)
    class ForestOptions:
        trees: Annotated[int, Option("The number of trees.", least=1, most=4096)] = 30

The field gives the name, the type and the default. From that come the command-line flag, the key in TOML files, the
check of a value, the range that a search tries, and the entry in the manual.
"""

import dataclasses
import functools
import math
import numbers
import types
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from hartool_targets.errors import InputError

Holder = TypeVar("Holder")


@dataclass(frozen=True)
class Tuning:
    """The range in which a search tries an option, on a logarithmic scale."""

    low: float
    high: float
    sets_size: bool = True  # whether a lower value makes a smaller model, which a search also starts from
    step: float | None = None  # of a float; by default it is rounded to two significant digits


@dataclass(frozen=True)
class Option:
    """What is said of a field, beyond its type and default."""

    help: str
    least: float | None = None
    most: float | None = None
    above: float | None = None  # a bound that is itself not allowed
    below: float | None = None
    choices: tuple[str, ...] = ()
    flag: str | bool = True  # True for the field's name with dashes, False for no flag, or another name
    key: str | bool = True  # the same, for the TOML file that holds such options
    metavar: str | None = None  # stands for the value in --help
    group: str = ""  # the part of --help that lists it, if its dataclass is spread over several
    percent: bool = False  # whether the flag also takes a share as 60%
    tuning: Tuning | None = None
    in_trials: Any = None  # a value that makes a search's trials quicker; its winner is trained with the default


@dataclass(frozen=True)
class Declaration:
    """One option of a dataclass."""

    name: str
    annotation: Any  # without its "| None"
    default: Any
    option: Option

    @property
    def flag(self) -> str | None:
        """Its spelling on the command line, with the dashes."""
        spelling = self._spelling(self.option.flag)
        return None if spelling is None else "--" + spelling.replace("_", "-")

    @property
    def key(self) -> str | None:
        """Its spelling in a TOML file."""
        return self._spelling(self.option.key)

    def _spelling(self, choice: str | bool) -> str | None:
        if isinstance(choice, str):
            return choice
        return self.name if choice else None

    def allowed(self) -> str:
        """The values that it takes, as words that follow "must be"; empty if any of its type will do."""
        option = self.option
        if option.choices:
            return "one of " + ", ".join(choice if choice.isalnum() else f'"{choice}"' for choice in option.choices)
        if option.least is not None and option.most is not None:
            return f"from {option.least:.10g} to {option.most:.10g}"
        if (option.least, option.most, option.above, option.below) == (None, None, 0, None):
            return "a positive number"
        bounds = {"at least": option.least, "above": option.above, "at most": option.most, "below": option.below}
        return " and ".join(f"{words} {bound:.10g}" for words, bound in bounds.items() if bound is not None)

    def check(self, value: Any, spelled: str | None = None) -> None:
        """Refuse a value of the wrong type or out of range. The message calls the option `spelled`, or by its flag."""
        if value is None and self.default is None:
            return
        spelled = spelled or self.flag or self.key or self.name
        if not _is_of_type(value, self.annotation):
            raise InputError(f"{spelled} has a value of the wrong type. It must be {describe_type(self.annotation)}.")
        for part in value.values() if isinstance(value, Mapping) else [value]:
            if not self._is_allowed(part):
                problem = f'{spelled} must be {self.allowed() or "a finite number"}. It cannot be "{part}".'
                if self.option.percent and self._is_allowed(part / 100):
                    problem += f" For {part:g}%, write {part / 100:g}."
                raise InputError(problem)

    def _is_allowed(self, value: Any) -> bool:
        option = self.option
        if option.choices:
            return value in option.choices
        if not isinstance(value, numbers.Real):
            return True
        number: Any = value
        return bool(
            -math.inf < number < math.inf
            and (option.least is None or number >= option.least)
            and (option.most is None or number <= option.most)
            and (option.above is None or number > option.above)
            and (option.below is None or number < option.below)
        )


def _is_of_type(value: Any, annotation: Any) -> bool:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is types.UnionType:
        return any(_is_of_type(value, alternative) for alternative in arguments)
    if origin is tuple:
        is_list = isinstance(value, Collection) and not isinstance(value, str | Mapping)
        return is_list and all(_is_of_type(part, arguments[0]) for part in value)
    if origin is Mapping:
        return isinstance(value, Mapping) and all(_is_of_type(part, arguments[1]) for part in value.values())
    return isinstance(
        value, {bool: numbers.Integral, int: numbers.Integral, float: numbers.Real}.get(annotation, annotation)
    )


def describe_type(annotation: Any) -> str:
    """An option's type in plain words."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is types.UnionType:
        return " or ".join(map(describe_type, arguments))
    if origin is tuple:
        return "a list of names"
    if origin is Mapping:
        return "a table of numbers" if arguments[1] is float else "a table of text"
    return {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[annotation]


def format_value(value: Any) -> str:
    """An option's value as it is written after its flag."""
    if isinstance(value, tuple | list):
        return ",".join(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _without_none(annotation: Any) -> Any:
    alternatives = typing.get_args(annotation)
    if typing.get_origin(annotation) is types.UnionType and types.NoneType in alternatives:
        return alternatives[0]
    return annotation


@functools.cache
def _declarations(holder: type) -> dict[str, Declaration]:
    hints, found = typing.get_type_hints(holder, include_extras=True), {}
    for field in dataclasses.fields(holder):
        if typing.get_origin(hints[field.name]) is Annotated:
            annotation, option = typing.get_args(hints[field.name])
            default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
            found[field.name] = Declaration(field.name, _without_none(annotation), default, option)
    return found


def declarations(holder: type) -> Mapping[str, Declaration]:
    """The options that a dataclass declares, by the names of their fields and in their order."""
    return _declarations(holder)


def check_options(options: Any) -> None:
    """Check every option of a dataclass instance."""
    for name, declaration in declarations(type(options)).items():
        declaration.check(getattr(options, name))


def read_options(table: Mapping[str, Any], known: Mapping[str, Declaration]) -> dict[str, Any]:
    """Check the keys of a TOML table, and return its values by the names of their fields. Lists become tuples."""
    by_key = {declaration.key: declaration for declaration in known.values() if declaration.key}
    values = {}
    for written, value in table.items():
        key = written.replace("-", "_")
        declaration = by_key.get(key) or known.get(key)
        if declaration is None or declaration.key is None:
            raise InputError(f'there is no key "{written}". The keys are {", ".join(by_key)}.')
        if isinstance(value, list):
            value = tuple(map(str, value))
        declaration.check(value, f'"{written}"')
        values[declaration.name] = value
    return values


def converted(options: Any, holder: type[Holder]) -> Holder:
    """Fill in another dataclass of options with the values of the fields that the two share."""
    shared = declarations(holder).keys() & declarations(type(options)).keys()
    return holder(**{name: getattr(options, name) for name in shared})
