"""Remembering compiled objects for as long as the process lasts. A search compiles the same kernels for every trial."""

import hashlib
import re
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from threading import Lock

_INCLUDE = re.compile(rb"""^[ \t]*#[ \t]*include[ \t]*(?:["<]([^">\n]+)|\w)""", re.MULTILINE)
_MOST_OBJECTS = 512
_MOST_BYTES = 1 << 16  # of an object that is kept. A larger one is a model's own, and will not come again

_objects: OrderedDict[Hashable, bytes] = OrderedDict()
_lock = Lock()


def _digest(source: Path, folders: Sequence[Path]) -> bytes | None:
    """Hash a source and every header of these folders that it could reach. None if a macro names one."""
    digest, files = hashlib.sha256(), [source.resolve()]
    for path in files:  # which grows
        text = path.read_bytes()
        digest.update(hashlib.sha256(path.name.encode(errors="replace") + b"\0" + text).digest())
        for name in _INCLUDE.findall(text):
            if not name:
                return None
            found = ((folder / name.decode(errors="replace")).resolve() for folder in (path.parent, *folders))
            files += [header for header in dict.fromkeys(found) if header not in files and header.is_file()]
    return digest.digest()


def compile_once(compiler: Hashable, source: Path, flags: Sequence[str], output: Path, run: Callable[[], None]) -> None:
    """Have `run` compile a source to `output`, unless this compiler has had the same text and flags before."""
    folders = [Path(flag.removeprefix("-I")) for flag in flags if flag.startswith("-I")]
    digest = _digest(source, folders) if source.suffix == ".c" and source.is_file() else None
    key = compiler, digest, *(flag for flag in flags if not flag.startswith("-I"))
    with _lock:
        content = _objects.pop(key, None)
    if content is None:
        run()
        content = output.read_bytes() if output.is_file() else b""
    else:
        output.write_bytes(content)
    if digest and 0 < len(content) <= _MOST_BYTES:
        with _lock:
            _objects[key] = content
            if len(_objects) > _MOST_OBJECTS:
                _objects.popitem(last=False)
