"""Zip archives, which are read as the folders that they hold."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from hartool.data.formats.limits import check_unpacked
from hartool_targets.errors import InputError

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, ValueError, OSError)


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


def member_names(path: Path) -> set[str]:
    """The names of an archive's files, without their folders. There are none if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {Path(member.filename).name for member in archive.infolist() if not member.is_dir()}
    except _DAMAGE:
        return set()


class Unpacker:
    """Unpacks archives into a temporary folder, which lasts until `close`.

    Each becomes a folder whose path ends as its own does, so that a layout matches it.
    """

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._origins: dict[str, str] = {}  # each archive's path, by that of its folder
        self._unpacked_bytes: dict[Path, int] = {}  # by each outermost archive

    def unpack(self, path: Path, is_wanted: Callable[[Path], bool], most_files: int, outermost: Path) -> Path:
        """Unpack an archive, and return its folder. Of a member that is not wanted, only the name is kept."""
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="hartool-")
        shown = Path(self.as_given(str(path)))
        folder = Path(self._folder.name, str(len(self._origins)), *shown.resolve().parts[1:])
        try:
            with zipfile.ZipFile(path) as archive:
                members = [member for member in archive.infolist() if not member.is_dir()]
                if len(members) > most_files:
                    raise InputError(f"{shown} holds over {most_files:,} files, which is the limit.")
                wanted = {member for member in members if is_wanted(Path(member.filename))}
                total = self._unpacked_bytes.get(outermost, 0) + sum(member.file_size for member in wanted)
                check_unpacked(outermost, total)
                self._unpacked_bytes[outermost] = total
                folder.mkdir(parents=True)
                self._origins[str(folder)] = str(shown)
                for member in members:
                    parts = member.filename.replace("\\", "/").replace(":", "_").split("/")
                    target = folder.joinpath(*(part for part in parts if part not in ("", ".", "..")))
                    target.parent.mkdir(parents=True, exist_ok=True)
                    target.touch()
                    if member in wanted:
                        with archive.open(member) as source, target.open("wb") as file:
                            shutil.copyfileobj(source, file)
        except _DAMAGE as error:
            raise InputError(f"{shown} cannot be unpacked as a zip archive: {error}.") from None
        return folder

    @property
    def is_used(self) -> bool:
        return bool(self._origins)

    def as_given(self, text: str) -> str:
        """Put the archives' own paths in a path or a message, for those of their temporary folders."""
        for folder, origin in self._origins.items():
            text = text.replace(folder, origin)
        return text

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()
