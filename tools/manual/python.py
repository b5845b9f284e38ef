"""The page of the Python interface, from the signatures and docstrings of `hartool.__all__`."""

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import hartool
from hartool.options import declarations, describe_type
from manual.markdown import page, prose, table

_INTRODUCTION = """\
These are the names in `hartool.__all__`. Programs that use them keep working in later releases; the modules that they
come from may move. [Using hartool from Python](../python.md) has examples."""


def _definition(public: Any) -> tuple[Any, list[str]]:
    """The syntax tree of a function or class, which has annotations as they were written; and its lines."""
    source = textwrap.dedent(inspect.getsource(public))
    return ast.parse(source).body[0], source.splitlines()


def _signature(function: Any, name: str) -> str:
    definition, _ = _definition(function)
    parameters = ast.unparse(definition.args).removeprefix("self").removeprefix(", ")
    return f"{name}({parameters}) -> {ast.unparse(definition.returns)}"


def _field_rows(holder: type) -> Iterator[tuple[str, str, str, str]]:
    """Yield a row for each field. Its meaning is its option's help, or else the comment at the end of its line."""
    definition, lines = _definition(holder)
    options = declarations(holder) if "Annotated" in "".join(lines) else {}
    for statement in definition.body:
        if isinstance(statement, ast.AnnAssign):
            name = ast.unparse(statement.target)
            if name in options:
                kind, meaning = describe_type(options[name].annotation), options[name].option.help
            else:
                kind = f"`{ast.unparse(statement.annotation)}`"
                meaning = lines[statement.end_lineno - 1].split("  # noqa")[0].partition("  # ")[2]
            default = ast.unparse(statement.value) if statement.value else ""
            if default.startswith("field(default_factory="):
                default = default.removeprefix("field(default_factory=").removesuffix(")") + "()"
            yield f"`{name}`", kind, f"`{default}`" if default else "", prose(meaning)


def _member_lines(holder: type) -> Iterator[str]:
    for name, member in vars(holder).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property):
            yield f"- `{name}`: {prose(member.__doc__ or '')}"
        elif inspect.isfunction(member):
            yield f"- `{_signature(member, name)}`: {prose(member.__doc__ or '')}"


def python_page() -> str:
    """Write the page: functions first, then classes, then exceptions."""
    functions, classes, errors = ["## Functions"], ["## Classes"], []
    for name in hartool.__all__:
        public = getattr(hartool, name)
        if inspect.isfunction(public):
            functions += [f"### {name}", f"```text\n{_signature(public, name)}\n```", str(inspect.getdoc(public))]
        elif public.__name__ != name:
            classes += [f"### {name}", f"Another name for `{public.__name__}`."]
        elif dataclasses.is_dataclass(public):
            fields = table(["field", "type", "default", "meaning"], _field_rows(public))
            classes += filter(None, [f"### {name}", inspect.getdoc(public), fields, "\n".join(_member_lines(public))])
        else:
            errors.append((f"`{name}`", str(public.exit_status), prose(public.__doc__)))
    exceptions = table(["exception", "exit status of a command", "meaning"], errors)
    return page("The Python interface", _INTRODUCTION, *functions, *classes, "## Exceptions", exceptions)
