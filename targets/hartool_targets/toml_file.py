"""Reading the TOML files that users write."""

import tomllib
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError


def read_toml(path: Path, version: int) -> dict[str, Any]:
    """Without its `version` key, which must be this one if it is there."""
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}. It must be TOML, in UTF-8.") from None
    if (found := table.pop("version", version)) != version:
        raise InputError(f"{path} is of version {found}, and this hartool reads {version}. Upgrade.")
    return table
