"""What every stored format shares: a versioned JSON manifest, arrays without pickle, and whole-or-nothing output."""

import contextlib
import csv
import hashlib
import io
import json
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hartool_targets.errors import InputError

MANIFEST = "manifest.json"


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_versioned(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Reads a JSON file that names itself `hartool-<kind>`."""
    try:
        table = json.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no {kind} here: {path} does not exist.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    found = table.get("format") if isinstance(table, dict) else None
    if found != f"hartool-{kind}":
        actual = f"a {found[8:]}" if isinstance(found, str) and found.startswith("hartool-") else "something else"
        raise InputError(f"{path} does not describe a {kind}, but {actual}.")
    version = table.get("version")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is damaged: it has no format version.")
    if version > newest:
        raise InputError(f"{path} is from a newer hartool ({kind} format {version}; this one reads {newest}). Upgrade.")
    return dict(table)


@contextlib.contextmanager
def reading(what: Path) -> Iterator[None]:
    """Turns the ways in which a damaged stored file fails into one clear error."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{what} is damaged: {error} is missing.") from None
    except (
        OSError,
        ValueError,
        TypeError,
        IndexError,
        AttributeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{what} is damaged: {error}.") from None


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, allow_pickle=False, **arrays)


def file_hashes(folder: Path) -> dict[str, str]:
    """Of every file below `folder` but its own manifest."""
    files = (path for path in folder.rglob("*") if path.is_file() and path != folder / MANIFEST)
    return dict(sorted((path.relative_to(folder).as_posix(), _hash(path)) for path in files))


def changed_files(folder: Path, hashes: Mapping[str, str]) -> list[str]:
    return [name for name, digest in hashes.items() if not (folder / name).is_file() or _hash(folder / name) != digest]


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def write_bytes(path: Path, content: bytes) -> None:
    """Replaces a file in one step."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_bytes(content)
            return
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([list(rows[0]), *([inert(cell) for cell in row.values()] for row in rows)])
    write_text(path, text.getvalue())


def check_replaceable(folder: Path, kind: str) -> None:
    """Refuses a folder that holds anything but an earlier output of this kind."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder with -o.")
    if folder.resolve() in (Path.cwd(), *Path.cwd().parents):
        raise InputError(
            f"The {kind} replaces its folder whole, so {folder} cannot be where you stand. Name another with -o."
        )
    ours: set[str] = set()
    with contextlib.suppress(InputError):
        ours = {MANIFEST, *read_versioned(folder / MANIFEST, kind, newest=1 << 30).get("files", ())}
    names = (path.relative_to(folder).as_posix() for path in sorted(folder.rglob("*")) if not path.is_dir())
    if foreign := [name for name in names if name not in ours]:
        more = f" and {len(foreign) - 3} more" if len(foreign) > 3 else ""
        raise InputError(
            f"{folder} holds files that are no part of a hartool {kind} ({', '.join(foreign[:3])}{more}). "
            "Move them, or name another folder with -o."
        )


@contextlib.contextmanager
def replacing(folder: Path, kind: str) -> Iterator[Path]:
    """Yields an empty folder, which takes the place of `folder` only if the block completes."""
    check_replaceable(folder, kind)
    folder = folder.resolve()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{folder.name}-", dir=folder.parent))
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        yield new
        check_replaceable(folder, kind)
        if folder.exists():
            folder.rename(old)
        new.rename(folder)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(scratch, ignore_errors=True)
