"""Reading the TOML files that users write."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError

# The usual slips in typing TOML, by their signs.
_SLIPS = {
    r"[\u2018\u2019\u201c\u201d\u201e]": "It has curly quotes, and TOML takes only straight ones.",
    r'"[^"\n]*\\[^"\n]*"': "Write a path with / and not with a backslash.",
    r"=\s*\d+,\d": "Write a number with a decimal point, and not a comma.",
    r"=\s*(?!true|false)[^\W\d]": "Put text in quotes.",
}


def read_toml(path: Path, version: int) -> dict[str, Any]:
    """Read a TOML file. Its `version` key is optional, must match if it is there, and is left out of the result."""
    try:
        content = path.read_bytes()
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
        text = content.decode("utf-16" if is_wide else "utf-8-sig").replace("\N{NO-BREAK SPACE}", " ")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. It must be TOML, in UTF-8.") from None
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = next((advice for sign, advice in _SLIPS.items() if re.search(sign, text)), "It must be TOML.")
        raise InputError(f"{path} cannot be read: {error}. {advice}") from None
    file_version = table.pop("version", version)
    if str(file_version) != str(version):
        raise InputError(f"{path} is of version {file_version}, and this hartool reads {version}. Upgrade.")
    return table
