"""A bundle's name, which replaces the prefix `har` in its C, and its name for the answer that is no class."""

import re
from collections.abc import Sequence

from hartool_targets.errors import InputError

# Names that the firmware or the C library already use as a prefix or for a header.
_TAKEN = {
    "board",
    "replay",
    "frame",
    "hosted",
    "cortex_m",
    "main",
    "int",
    "size",
    "math",
    "string",
    "stdint",
    "stddef",
    "stdbool",
    "time",
}
_MAX_LENGTH = 40
# The prefix at the start of an identifier (har_push, HAR_WINDOW) or as a file's name (har.h).
_PREFIX = re.compile(r"\b(har|HAR)(?=_\w|\.(?:h|c|cc)\b)")


def check_name(name: str) -> None:
    """Refuse a name that is no C identifier, or that would collide with other code."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) or len(name) > _MAX_LENGTH:
        raise InputError(
            f'"{name}" cannot be a C prefix. '
            f"Use up to {_MAX_LENGTH} letters, digits and single underscores, a letter first."
        )
    if name.lower() in _TAKEN or re.fullmatch(r"u?int(\d+|max|ptr)", name):
        raise InputError(f'The name "{name}" collides with the C library or the replay firmware. Choose another.')


def rename(text: str, name: str) -> str:
    """Replace the prefix `har` in a text by `name`, and `HAR` by `name` in capitals."""
    return _PREFIX.sub(lambda match: name if match[0] == "har" else name.upper(), text)


def unknown_name(classes: Sequence[str]) -> str:
    """What to call the answer that is no class: "unknown", in brackets if a class has that name."""
    name = "unknown"
    while name in map(str.casefold, classes):
        name = f"({name})"
    return name
