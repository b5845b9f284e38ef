"""Path patterns such as {subject}/{label}_*.csv."""

import functools
import re
from pathlib import Path

from hartool_targets.errors import InputError

_FIELDS = ("subject", "label", "sensor", "part", "position", "recording")
_IGNORED_FIELD = "_"
_TOKEN = re.compile(r"\{(?P<field>\w*)(?::(?P<choices>[^{}]+))?\}|\*\*/|\*|\?|.", re.DOTALL)


def match_layout(layout: str, path: Path) -> re.Match[str] | None:
    """Match a layout against the end of a path. The match's named groups are the layout's fields."""
    parts = path.absolute().parts
    if "**" not in layout:
        depth = layout.count("/") + 1
        parts = parts[-depth:]
    text = "/".join(parts)
    strict, loose = _patterns(layout)
    return strict.search(text) or loose.search(text)


@functools.cache
def _patterns(layout: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Compile a layout in two ways: with * for a number or a date alone, and with * for anything.

    The first is tried first, so that the label of stairs_up_01 is stairs_up, and not stairs.
    """
    strict = _compile(layout, star=r"[\d_.: T-]*", any_field=r"(?:[^\W_]+?|[^/\d]+?)")
    loose = _compile(layout, star="[^/]*", any_field="[^/]+?")
    return strict, loose


def _compile(layout: str, star: str, any_field: str) -> re.Pattern[str]:
    """Translate a layout into a regular expression, given those for a * and for a field that lists no choices."""
    wildcards = {"**/": "(?:.*/)?", "*": star, "?": "[^/]"}
    parts = []
    seen = set()
    for token in _TOKEN.finditer(layout.replace("\\", "/").removeprefix("./")):
        field = token["field"]
        if field is None:
            parts.append(wildcards.get(token[0], re.escape(token[0])))
            continue
        body = "|".join(map(re.escape, token["choices"].split("|"))) if token["choices"] else any_field
        if field == _IGNORED_FIELD:
            parts.append(f"(?:{body})")
        elif field in seen:  # it must be the same both times
            parts.append(f"(?P={field})")
        elif field in _FIELDS:
            parts.append(f"(?P<{field}>{body})")
            seen.add(field)
        else:
            allowed = ", ".join(f"{{{name}}}" for name in _FIELDS)
            raise InputError(f"The layout has {{{field}}}. It may have {allowed} and *.")
    return re.compile("(?:^|/)" + "".join(parts) + "$", re.IGNORECASE)
