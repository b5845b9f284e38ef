"""A bundle's name, which replaces the prefix `har` in its C."""

import re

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


def check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) or len(name) > 40:
        raise InputError(
            f'"{name}" cannot be a C prefix. Use up to 40 letters, digits and single underscores, a letter first.'
        )
    if name.lower() in _TAKEN or re.fullmatch(r"u?int(\d+|max|ptr)", name):
        raise InputError(f'The name "{name}" collides with the C library or the replay firmware. Choose another.')


def rename(text: str, name: str) -> str:
    return re.sub(r"\b(har|HAR)(?=_\w|\.(?:h|c|cc)\b)", lambda found: name if found[1] == "har" else name.upper(), text)
