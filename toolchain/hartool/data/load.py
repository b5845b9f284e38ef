"""From the DATA argument to a data set."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hartool.data.datasets import public_description, read_embedded, read_with_own_reader
from hartool.data.description import FILE_NAME, Description, read_description
from hartool.data.formats.archives import Unpacker, is_archive
from hartool.data.formats.edge_impulse import INDEX_NAME
from hartool.data.formats.log import Log
from hartool.data.idle import idle_warnings
from hartool.data.ingest.assembly import Request
from hartool.data.ingest.folder import read_files
from hartool.data.ingest.intervals import intervals_path
from hartool.data.ingest.layout import match_layout
from hartool.data.listing import list_files, with_archives_opened, with_paths_as_given
from hartool.data.recording import Dataset
from hartool.data.relabel import relabelled
from hartool.data.resample import at_rate
from hartool.data.sensors import keep_sensors
from hartool_targets.errors import InputError


def load(
    data: str | Path,
    sensors: Sequence[str] = (),
    rate_hz: float | None = None,
    *,
    progress: Callable[[float, int], None] = lambda done, total: None,
    **described: Any,
) -> Dataset:
    """Read recordings. `data` is a file, a folder, a zip archive, a dataset.toml or "watch".

    With `sensors`, only their channels are kept. With `rate_hz`, all is resampled to it, and a file that does not say
    its rate is taken to be at it. `progress` is told how many files have been read, and of how many. The other keywords
    are the keys of a dataset.toml, and override it.
    """
    if isinstance(sensors, str):
        sensors = [sensors]
    if embedded := read_embedded(data):
        dataset = relabelled(keep_sensors(embedded, sensors), Description().overridden(**described).labels, Log())
    else:
        with contextlib.closing(Unpacker()) as unpacker:
            try:
                asked = Request(Path(data), [], Description(), sensors, rate_hz, progress)
                dataset = with_paths_as_given(_read(asked, described, unpacker), unpacker)
            except InputError as error:
                error.args = (unpacker.as_given(str(error)),)
                raise
    return at_rate(dataset, rate_hz) if rate_hz else dataset


def _read(request: Request, described: Mapping[str, Any], unpacker: Unpacker) -> Dataset:
    """Find a request's files and their description, and read them. `described` overrides that description."""
    root, files, own = _locate(request.root)
    root, files = with_archives_opened(root, files, unpacker, request.log)
    if not own and unpacker.is_used:  # an archive may hold one
        own = next((_own_description(file.parent) for file in files if file.name == FILE_NAME), None)
    flags = Description().overridden(**described)
    is_described = bool(flags.layout or flags.columns)
    description = (own or public_description(files, is_described) or Description()).overridden(**described)
    request = dataclasses.replace(request, root=root, files=files, description=description)
    own_reading = read_with_own_reader(request)
    dataset = relabelled(own_reading or read_files(request), description.labels, request.log)
    # A dataset.toml describes its whole folder, so some of it may well not apply to one file.
    stated = description if own and root.is_dir() else flags
    idle = idle_warnings(stated, request.log.used, dataset, has_own_reader=own_reading is not None)
    return dataclasses.replace(dataset, warnings=dataset.warnings + idle)


def source_files(data: Path, intervals: str | None = None) -> list[Path]:
    """Every file that `load` may read for this path: recordings, their description, and their files of labels."""
    root, files, own = _locate(data)
    description = (own or public_description(files) or Description()).overridden(intervals=intervals)
    beside = [folder / name for folder in root.absolute().parents[:2] for name in (FILE_NAME, INDEX_NAME)]
    labels = [intervals_path(description, file) for file in files] if description.intervals else []
    return [*files, *beside, *labels]


def inherited_description(data: str, other: str) -> dict[str, Any]:
    """What the description of `data` says of its files, as keywords of `load`, unless `other` has one of its own."""

    def description(path: str) -> Description:
        _, files, own = _locate(path)
        return own or public_description(files) or plain

    plain = Description()
    if not Path(data).exists() or description(other) != plain:
        return {}
    described = vars(description(data))
    return {key: value for key, value in described.items() if key != "name" and value != getattr(plain, key)}


def _locate(data: str | Path) -> tuple[Path, list[Path], Description | None]:
    """Find what a path stands for. Returns the file or folder to read, the files in it, and their dataset.toml."""
    path = Path(data)
    if not path.exists():
        raise InputError(f'{data} does not exist. Name a file, a folder, or "watch" for the embedded data.')
    if path.suffix == ".toml":
        return path.parent, list_files(path.parent), read_description(path)
    return path, list_files(path), _own_description(path)


def _own_description(path: Path) -> Description | None:
    """Read the dataset.toml in a folder, or in the two folders above a file, if there is one."""
    folders = [path] if path.is_dir() else path.absolute().parents[:2]
    for folder in folders:
        if (folder / FILE_NAME).is_file():
            description = read_description(folder / FILE_NAME)
            if path.is_dir() or is_archive(path) or not description.layout or match_layout(description.layout, path):
                return description
    return None


def describe(path: Path, files: Sequence[Path]) -> Description:
    """Find the description of a file or a folder: its dataset.toml, or a public data set's, or else the defaults."""
    return _own_description(path) or public_description(files) or Description()
