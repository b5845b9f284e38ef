"""Public data sets, which are read without flags. A new one is one file and one line in PUBLIC_DATASETS."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hartool.data.datasets import dalia, hugadb, uci_har, watch
from hartool.data.description import Description, read_description
from hartool.data.ingest.assembly import Request
from hartool.data.ingest.layout import match_layout
from hartool.data.recording import Dataset

_MATCHED_FILES = 200  # by which a folder is recognised


@dataclass(frozen=True)
class Described:
    """A data set that the general reader can read, given a dataset.toml. It is recognised by that file's layout."""

    name: str
    toml: str  # the name of that file, in this folder
    # A layout that some file must match too, where users' own files could look like these. Such a description also
    # gives way to a --layout or --columns.
    sign: str = ""

    def description(self) -> Description:
        return read_description(Path(__file__).with_name(self.toml))


@dataclass(frozen=True)
class WithReader:
    """A data set that needs code of its own. It is recognised by its files' names, and `read` gets only those files."""

    name: str
    file_name: re.Pattern[str]
    read: Callable[[Request], Dataset]
    companions: re.Pattern[str] | None = None  # the names of other files that `read` finds by itself


@dataclass(frozen=True)
class Embedded:
    """A data set that is installed with hartool. Its name is given in place of a path."""

    name: str
    read: Callable[[], Dataset]


PUBLIC_DATASETS: tuple[Described | WithReader | Embedded, ...] = (
    Embedded(watch.NAME, watch.read_watch),
    WithReader(hugadb.NAME, hugadb.FILE_NAME, hugadb.read_hugadb),
    WithReader(dalia.NAME, dalia.FILE_NAME, dalia.read_dalia),
    WithReader(uci_har.NAME, uci_har.FILE_NAME, uci_har.read_uci_har, uci_har.COMPANIONS),
    Described("Camargo", "camargo.toml"),
    Described("CSL-SHARE", "csl_share.toml"),
    Described("Jaén-Vargas", "jaen_vargas.toml"),
    Described("MHEALTH", "mhealth.toml"),
    Described("MotionSense", "motionsense.toml", sign="{_:dws|ups|wlk}_*/sub_*.csv"),
    Described("PAMAP2", "pamap2.toml"),
    Described("USC-HAD", "usc_had.toml"),
    Described("WISDM", "wisdm.toml", sign="{_:accel|gyro}/data_*_{_:phone|watch}.txt"),
    Described("WISDM v1.1", "wisdm_v1.toml", sign="WISDM_ar_v1.1_raw.txt"),
)


def read_embedded(name: str | Path) -> Dataset | None:
    """Read the embedded data set of this name, if there is one. A Path is never a name."""
    for public in PUBLIC_DATASETS:
        if isinstance(public, Embedded) and public.name == name:
            return public.read()
    return None


def read_with_own_reader(request: Request) -> Dataset | None:
    """Read the files of a data set that has a reader of its own, if the request holds any."""
    for public in PUBLIC_DATASETS:
        if isinstance(public, WithReader):
            files = [file for file in request.files if public.file_name.fullmatch(file.name)]
            if files:
                for file in sorted(set(request.files) - set(files)):
                    if not public.companions or not public.companions.fullmatch(file.name):
                        request.log.pass_over(file, f"it is none of {public.name}'s recordings.", is_expected=True)
                return public.read(dataclasses.replace(request, files=files))
    return None


def public_description(files: Sequence[Path], is_described: bool = False) -> Description | None:
    """The description of the first public data set whose layout some of these files match.

    `is_described` says that the user gave a layout or the columns.
    """
    judged = files[:: len(files) // _MATCHED_FILES + 1]
    for public in PUBLIC_DATASETS:
        if isinstance(public, Described) and not (public.sign and is_described):
            description = public.description()
            layouts = filter(None, (description.layout, public.sign))
            if all(any(match_layout(layout, file) for file in judged) for layout in layouts):
                return description
    return None
