"""Finding the files of a data set, in folders and in zip archives."""

import dataclasses
import os
from pathlib import Path

from hartool.data.formats import format_of
from hartool.data.formats.archives import Unpacker, is_archive, member_names
from hartool.data.formats.log import Log
from hartool.data.recording import Dataset, natural_order
from hartool_targets.errors import InputError

MAX_FILES = 200_000
_HIDDEN_PREFIXES = (".", "~$", "__MACOSX")  # hidden files, Excel's locks, and what macOS adds to an archive
_NEVER_READ = (".mp4", ".avi", ".mov", ".pdf", ".png", ".jpg", ".jpeg")  # so they need no unpacking
_DEEPEST_ARCHIVE = 3


def list_files(root: Path) -> list[Path]:
    """Every file at or under a path that is not hidden, in natural order."""
    if not root.is_dir():
        return [root]
    files: list[str] = []
    for folder, folders, names in os.walk(root):
        folders[:] = [name for name in folders if not name.startswith(_HIDDEN_PREFIXES)]
        paths = (f"{folder}{os.sep}{name}" for name in names if not name.startswith(_HIDDEN_PREFIXES))
        files += filter(os.path.isfile, paths)
        if len(files) > MAX_FILES:
            raise InputError(
                f"{root} holds over {MAX_FILES:,} files, which is the limit. Name the folder of recordings."
            )
    return [Path(name) for name in natural_order(files)]


def with_archives_opened(root: Path, files: list[Path], unpacker: Unpacker, log: Log) -> tuple[Path, list[Path]]:
    """Put each archive's files in its place. Returns what to read in place of `root` too."""
    if is_archive(root):
        folder = unpacker.unpack(root, _is_wanted, MAX_FILES, outermost=root)
        return folder, _opened(list_files(folder), unpacker, log, root, depth=1)
    return root, _opened(files, unpacker, log, None, depth=0)


def _is_wanted(member: Path) -> bool:
    return member.suffix.lower() not in _NEVER_READ


def _readable_members(archive: Path) -> set[str]:
    """The names of those of an archive's files that may be recordings."""
    return {name for name in member_names(archive) if format_of(Path(name)) and not name.startswith(_HIDDEN_PREFIXES)}


def _opened(files: list[Path], unpacker: Unpacker, log: Log, outermost: Path | None, depth: int) -> list[Path]:
    """Open the archives among some files, but for those whose recordings lie unpacked there already."""
    archives = set(filter(is_archive, files))
    names = {file.name for file in files if format_of(file)} if archives else set()
    opened = []
    for file in files:
        if file not in archives or depth >= _DEEPEST_ARCHIVE:
            opened.append(file)
        elif (members := _readable_members(file)) and members <= names:
            log.pass_over(file, "files of the same names lie unpacked here. To read it, name it alone.")
        else:
            try:
                folder = unpacker.unpack(file, _is_wanted, MAX_FILES, outermost or file)
                opened += _opened(list_files(folder), unpacker, log, outermost or file, depth + 1)
            except InputError as error:
                if len(files) == 1:
                    raise
                log.pass_over(file, str(error))
    return opened


def with_paths_as_given(dataset: Dataset, unpacker: Unpacker) -> Dataset:
    """Name files that were unpacked by their archives, as in walks.zip/ann.csv."""
    if not unpacker.is_used:
        return dataset
    given = unpacker.as_given
    return dataclasses.replace(
        dataset,
        recordings=[dataclasses.replace(each, path=given(each.path)) for each in dataset.recordings],
        notes=list(map(given, dataset.notes)),
        warnings=list(map(given, dataset.warnings)),
        columns={uses: list(map(given, files)) for uses, files in dataset.columns.items()},
        passed_over={given(path): given(reason) for path, reason in dataset.passed_over.items()},
    )
