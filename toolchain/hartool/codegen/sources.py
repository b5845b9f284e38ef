"""The templates, and the C files that bundles share."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from hartool.codegen import ctext
from hartool_hil.summaries import markdown_text

RUNTIME = Path(__file__).with_name("runtime")


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "body": ctext.indent,
        "comment": ctext.comment_text,
        "literal": ctext.string,
        "markdown": markdown_text,
    }
    environment.globals["float_literal"] = ctext.float_literal
    return environment


def render(template: str, /, **values: Any) -> str:
    return _environment().get_template(f"{template}.j2").render(**values)


def runtime_files(headers: Iterable[str]) -> list[Path]:
    """These headers, all that they include, and their sources; each after what it includes."""
    found: dict[Path, None] = {}

    def visit(path: Path) -> None:
        if path.is_file() and path not in found:
            for name in re.findall(r'^#include "(.+)"', path.read_text(encoding="utf-8"), re.MULTILINE):
                visit(RUNTIME / name)
            found[path] = None
            if path.suffix == ".h":
                visit(path.with_suffix(".c"))
                visit(path.with_name(f"{path.stem}_dsp.c"))

    for header in headers:
        visit(RUNTIME / header)
    return list(found)
