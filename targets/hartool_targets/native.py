"""C compiled for this machine and loaded into Python, cached by its content."""

import ctypes
import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from hartool_targets.compiler import find_compiler


def cache_folder() -> Path:
    """$HARTOOL_CACHE, or the user's cache; a temporary folder where neither can be written."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("HARTOOL_CACHE") or home / "hartool")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except (OSError, RuntimeError):
        pass
    return Path(tempfile.mkdtemp(prefix="hartool-"))


def load_library(sources: Sequence[Path], include: Sequence[Path] = ()) -> ctypes.CDLL:
    headers = [header for folder in include for header in sorted(folder.glob("*.h"))]
    digest = hashlib.sha256(f"{sys.platform} {platform.machine()}".encode())
    for path in (*sources, *headers):
        digest.update(path.read_bytes())
    suffix = ".dll" if sys.platform == "win32" else ".so"
    library = cache_folder() / f"{sources[0].stem}-{digest.hexdigest()[:20]}{suffix}"
    if not library.exists():
        # Built aside and renamed, so that parallel jobs never load half a file.
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            built = Path(scratch) / library.name
            flags = ["-std=c99", "-O2", "-shared", "-fPIC", *(f"-I{folder}" for folder in include)]
            find_compiler("host").run(*flags, *sources, "-o", built)
            built.replace(library)
    return ctypes.CDLL(str(library))
