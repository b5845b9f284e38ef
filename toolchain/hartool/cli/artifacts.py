"""The default places for output, and finding the latest there."""

import json
import re
from pathlib import Path

from hartool.cli import ui
from hartool_targets.errors import InputError

ROOT = Path("artifacts")


def default_folder(kind: str, *words: str) -> Path:
    name = "-".join(re.sub(r"[^\w.]+", "_", word).strip("._")[:40].lower() for word in words if word)
    return ROOT / f"{kind}s" / name


def _is(manifest: Path, kind: str) -> bool:
    try:
        return bool(json.loads(manifest.read_bytes())["format"] == f"hartool-{kind}")
    except (OSError, ValueError, KeyError, TypeError):
        return manifest.parent.parent.name == f"{kind}s"  # damaged: better to say so than to take an older one


def latest(kind: str, maker: str) -> Path:
    """The model or bundle that was written last."""
    manifests = (path for depth in ("*", "*/*") for path in ROOT.glob(f"{depth}/manifest.json"))
    found = [path for path in manifests if not any(part.startswith(".") for part in path.parts) and _is(path, kind)]
    if not found:
        raise InputError(f"There is no {kind} under {ROOT}/. Run `hartool {maker}` first, or name one.")
    folder = max(found, key=lambda path: path.stat().st_mtime_ns).parent
    ui.say(f"Using the latest {kind}, {folder}.")
    return folder
