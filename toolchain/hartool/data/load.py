"""From the DATA argument to a data set."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hartool.data.datasets import public_description, read_embedded, read_with_own_reader
from hartool.data.description import FILE_NAME, Description, read_description
from hartool.data.formats.edge_impulse import INDEX_NAME
from hartool.data.ingest.assembly import Request
from hartool.data.ingest.folder import read_files
from hartool.data.ingest.intervals import intervals_path
from hartool.data.ingest.layout import match_layout
from hartool.data.recording import Dataset, natural_order, numbered, renumbered, subject_key
from hartool.data.resample import at_rate
from hartool.data.sensors import keep_sensors
from hartool_targets.errors import InputError

MAX_FILES = 200_000
_HIDDEN_PREFIXES = (".", "~$", "__MACOSX")  # hidden files, Excel's locks, and what macOS adds to an archive


def load(data: str | Path, sensors: Sequence[str] = (), rate_hz: float | None = None, **described: Any) -> Dataset:
    """Read recordings. `data` is a file, a folder, a dataset.toml or "watch".

    With `sensors`, only their channels are kept. With `rate_hz`, all is resampled to it, and a file that does not say
    its rate is taken to be at it. The keywords are the keys of a dataset.toml, and override it.
    """
    if isinstance(sensors, str):
        sensors = [sensors]
    if embedded := read_embedded(data):
        description = Description().overridden(**described)
        dataset = keep_sensors(embedded, sensors)
    else:
        root, files, description = _locate(data)
        description = description.overridden(**described)
        request = Request(root=root, files=files, description=description, sensors=sensors, rate_hz=rate_hz)
        dataset = read_with_own_reader(request) or read_files(request)
    dataset = _relabelled(dataset, description.labels)
    return at_rate(dataset, rate_hz) if rate_hz else dataset


def source_files(data: Path, intervals: str | None = None) -> list[Path]:
    """Every file that `load` may read for this path: recordings, their description, and their files of labels."""
    root, files, description = _locate(data)
    description = description.overridden(intervals=intervals)
    beside = [folder / name for folder in root.absolute().parents[:2] for name in (FILE_NAME, INDEX_NAME)]
    labels = [intervals_path(description, file) for file in files] if description.intervals else []
    return [*files, *beside, *labels]


def inherited_description(data: str, other: str) -> dict[str, Any]:
    """What the description of `data` says of its files, as keywords of `load`, unless `other` has one of its own."""
    plain = Description()
    if not Path(data).exists() or _locate(other)[2] != plain:
        return {}
    described = vars(_locate(data)[2])
    return {key: value for key, value in described.items() if key != "name" and value != getattr(plain, key)}


def _locate(data: str | Path) -> tuple[Path, list[Path], Description]:
    """Find what a path stands for. Returns the file or folder to read, the files in it, and their description."""
    path = Path(data)
    if not path.exists():
        raise InputError(f'{data} does not exist. Name a file, a folder, or "watch" for the embedded data.')
    if path.suffix == ".toml":
        return path.parent, _list_files(path.parent), read_description(path)
    files = _list_files(path)
    return path, files, describe(path, files)


def _list_files(root: Path) -> list[Path]:
    """Every file at or under a path that is not hidden, in natural order."""
    files = []
    for path in root.rglob("*") if root.is_dir() else [root]:
        is_hidden = any(part.startswith(_HIDDEN_PREFIXES) for part in path.relative_to(root).parts)
        if path.is_file() and not is_hidden:
            files.append(str(path))
        if len(files) > MAX_FILES:
            raise InputError(
                f"{root} holds over {MAX_FILES:,} files, which is the limit. Name the folder of recordings."
            )
    return [Path(name) for name in natural_order(files)]


def describe(path: Path, files: Sequence[Path]) -> Description:
    """Find the description of a file or a folder.

    It is the dataset.toml in the folder, or in the two folders above the file; or else that of a public data set that
    the files look like; or else the defaults.
    """
    folders = [path] if path.is_dir() else path.absolute().parents[:2]
    for folder in folders:
        if (folder / FILE_NAME).is_file():
            description = read_description(folder / FILE_NAME)
            if path.is_dir() or not description.layout or match_layout(description.layout, path):
                return description
    return public_description(files) or Description()


class _Spellings:
    """Makes names that are spelt nearly alike into one, spelt as it was first met."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, str], list[str]] = {}

    def unify(self, role: str, name: str) -> str:
        """The spelling to use for a name. Its role is "label" or "subject"."""
        key = subject_key(name) if role == "subject" else name.casefold()
        spellings = self._seen.setdefault((role, key), [])
        if name not in spellings:
            spellings.append(name)
        return spellings[0]

    def notes(self) -> list[str]:
        notes = []
        for (role, _), spellings in self._seen.items():
            if len(spellings) > 1:
                difference = "case" if len(set(map(str.casefold, spellings))) == 1 else "case or leading zeros"
                notes.append(f"{' and '.join(spellings)} differ only in {difference}, and are one {role}.")
        return notes


def _relabelled(dataset: Dataset, new_names: Mapping[str, str]) -> Dataset:
    """Rename, merge and drop labels as asked. Labels, or subjects, that are spelt nearly alike become one."""
    renames = {old.casefold(): new for old, new in new_names.items()}
    spellings = _Spellings()
    recordings = []
    for recording in dataset.recordings:
        names = [spellings.unify("label", renames.get(name.casefold(), name)) for name in recording.label_names]
        numbers, label_names = numbered(names)
        labels = renumbered(recording.labels, numbers).astype("int32")
        subject = recording.subject and spellings.unify("subject", recording.subject)
        recordings.append(dataclasses.replace(recording, subject=subject, labels=labels, label_names=label_names))
    return dataclasses.replace(dataset, recordings=recordings, notes=dataset.notes + spellings.notes())
