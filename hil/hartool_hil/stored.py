"""What every stored format shares: a versioned JSON manifest, arrays without pickle, and whole-or-nothing output."""

import contextlib
import csv
import hashlib
import io
import json
import os
import shutil
import sys
import tempfile
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hartool_targets.errors import InputError

MANIFEST = "manifest.json"
_TEXT_SUFFIXES = (".c", ".cc", ".h", ".hex", ".json", ".md", ".txt")
_FORMAT_PREFIX = "hartool-"
_ANY_VERSION = 1 << 30
_FOREIGN_FILES_NAMED = 3
_OUTPUT_DESCRIPTORS = (1, 2)  # standard output and standard error
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet runs a cell that begins with one of these


def json_text(value: Any) -> str:
    """Format a value as strict, indented JSON that ends in a newline."""
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_versioned(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Read a JSON file whose format is `hartool-<kind>`, of any version up to `newest`.

    `kind` is the noun for what is stored, such as "model" or "bundle". Messages use it too.
    """
    try:
        table = json.loads(path.read_bytes())  # as bytes, so that a byte-order mark and UTF-16 are understood
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no {kind} here: {path} does not exist.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    format_name = table.get("format") if isinstance(table, dict) else None
    if format_name != _FORMAT_PREFIX + kind:
        actual = "something else"
        if isinstance(format_name, str) and format_name.startswith(_FORMAT_PREFIX):
            actual = f"a {format_name.removeprefix(_FORMAT_PREFIX)}"
        raise InputError(f"{path} does not describe a {kind}, but {actual}.")
    version = table.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: it has no format version.")
    if version > newest:
        raise InputError(f"{path} is from a newer hartool ({kind} format {version}; this one reads {newest}). Upgrade.")
    return dict(table)


@contextlib.contextmanager
def reading(what: Path) -> Iterator[None]:
    """Turn the ways in which reading a damaged file fails into one clear error, which names the file `what`."""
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
        NotImplementedError,  # a damaged archive can name any compression method
        tokenize.TokenError,  # NumPy parses an array's header as Python
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{what} is damaged: {error}.") from None


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read the arrays of an .npz file, refusing any pickle."""
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    with reading(path), path.open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError("it is not a whole .npz archive")
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write arrays as a compressed .npz file, refusing any that would need pickle."""
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, allow_pickle=False, **arrays)


def file_hashes(folder: Path) -> dict[str, str]:
    """Compute the SHA-256 of every file below `folder` but its own manifest, by relative path."""
    files = (path for path in folder.rglob("*") if path.is_file() and path != folder / MANIFEST)
    return dict(sorted((path.relative_to(folder).as_posix(), _hash(path)) for path in files))


def changed_files(folder: Path, hashes: Mapping[str, str]) -> list[str]:
    """List the files in `hashes` that are missing, or no longer have their hash."""
    return [name for name, digest in hashes.items() if not _has_hash(folder / name, digest)]


def _has_hash(path: Path, digest: str) -> bool:
    """Check a file's hash. Text may have other line ends, which Git for Windows gives it when it is checked out."""
    if not path.is_file():
        return False
    if _hash(path) == digest:
        return True
    is_text = path.suffix in _TEXT_SUFFIXES
    return is_text and hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() == digest


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_text(path: Path, text: str) -> None:
    """Replace a file with UTF-8 text, in one step."""
    write_bytes(path, text.encode(errors="replace"))


def write_bytes(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if descriptor := _standard_stream_behind(path):
            sys.stdout.flush()
            with os.fdopen(descriptor, "wb", closefd=False) as stream:
                stream.write(content)
            return
        if path.exists() and not path.is_file():  # a device or a pipe
            path.write_bytes(content)
            return
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _standard_stream_behind(path: Path) -> int | None:
    """Find the descriptor that a link such as /dev/stdout leads to. Redirected, it looks like a file to replace."""
    for descriptor in _OUTPUT_DESCRIPTORS:
        with contextlib.suppress(OSError):
            if path.is_symlink() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows as a CSV file that is safe to open in a spreadsheet. The first row's keys are the headings."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0].keys())
    for row in rows:
        writer.writerow(_inert(cell) for cell in row.values())
    write_text(path, text.getvalue())


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def check_replaceable(folder: Path, kind: str) -> None:
    """Refuse a folder that holds anything but an earlier output of this kind."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder with -o.")
    if folder.resolve() in (Path.cwd(), *Path.cwd().parents):
        raise InputError(
            f"The {kind} replaces its folder whole, so {folder} cannot be where you stand. Name another with -o."
        )
    if foreign := _foreign_files(folder, kind):
        listed = ", ".join(foreign[:_FOREIGN_FILES_NAMED])
        if len(foreign) > _FOREIGN_FILES_NAMED:
            listed += f" and {len(foreign) - _FOREIGN_FILES_NAMED} more"
        raise InputError(
            f"{folder} holds files that are no part of a hartool {kind} ({listed}). "
            "Move them, or name another folder with -o."
        )


def _foreign_files(folder: Path, kind: str) -> list[str]:
    """List the files below `folder` that its manifest does not: all of them, if it has no manifest of this kind."""
    try:
        manifest = read_versioned(folder / MANIFEST, kind, newest=_ANY_VERSION)
        ours = {MANIFEST, *manifest.get("files", ())}
    except (InputError, TypeError):
        ours = set()
    names = (path.relative_to(folder).as_posix() for path in sorted(folder.rglob("*")) if not path.is_dir())
    return [name for name in names if name not in ours]


@contextlib.contextmanager
def replacing(folder: Path, kind: str) -> Iterator[Path]:
    """Yield an empty folder, which takes the place of `folder` only if the block completes."""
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
        if old.exists() and not folder.exists():  # the swap stopped half way
            old.rename(folder)
        shutil.rmtree(scratch, ignore_errors=True)
