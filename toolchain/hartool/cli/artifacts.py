"""Our own output: its default places, finding the latest there, and telling it from recordings."""

import json
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from hartool.cli import ui
from hartool_targets.errors import InputError

ROOT = Path("artifacts")


def file_name(*words: str) -> str:
    """Join words into a name that is safe on any file system."""
    return "-".join(re.sub(r"[^\w.]+", "_", word).strip("._")[:40].lower() for word in words if word)


def default_folder(kind: str, *words: str) -> Path:
    """Where a model, bundle, package, report or plot goes if the user names no place."""
    return ROOT / f"{kind}s" / file_name(*words)


def name_words(folder: Path) -> list[str]:
    """Split a folder's name into words, to name what is made from it."""
    return folder.resolve().name.split("-")


def default_report(*words: str) -> Path:
    """Where an HTML report goes if the user names no file."""
    return Path(f"{default_folder('report', *words)}.html")


def has_manifest(path: str) -> bool:
    """Whether a path names the folder of a model, a bundle or a package."""
    return (Path(path) / "manifest.json").is_file()


def models_first(paths: Iterable[str]) -> list[str]:
    """Put the folder of a model or a bundle before the recordings, since the user may name either first."""
    return sorted(paths, key=lambda path: not has_manifest(path))


def is_saved_mismatches(data: str) -> bool:
    """Whether `hil --data` names windows that an earlier run saved, and not recordings, which may be .npz too."""
    if not data.endswith(".npz"):
        return False
    try:
        with zipfile.ZipFile(data) as archive:
            return not {"answers.npy", "streamed_answers.npy"}.isdisjoint(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return True  # reading it as such will say what is wrong


def _describes(manifest: Path, kind: str) -> bool:
    if any(part.startswith(".") for part in manifest.parts):  # a draft that is being written
        return False
    try:
        return bool(json.loads(manifest.read_bytes())["format"] == f"hartool-{kind}")
    except (OSError, ValueError, KeyError, TypeError):
        return manifest.parent.parent.name == f"{kind}s"  # damaged: better to say so than to take an older one


def latest(kind: str, made_by: str) -> Path:
    """Find the model or bundle that was written last. `made_by` is the command to suggest if there is none."""
    manifests = [*ROOT.glob("*/manifest.json"), *ROOT.glob("*/*/manifest.json")]
    candidates = [path for path in manifests if _describes(path, kind)]
    if not candidates:
        raise InputError(f"There is no {kind} under {ROOT}/. Run `hartool {made_by}` first, or name one.")
    folder = max(candidates, key=lambda path: path.stat().st_mtime_ns).parent
    ui.say(f"Using the latest {kind}, {folder}.")
    return folder
