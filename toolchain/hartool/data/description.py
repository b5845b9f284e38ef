"""What the user says about a data set, in a dataset.toml or with flags. docs/data.md explains each key."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError
from hartool_targets.toml_file import read_toml

FILE_NAME = "dataset.toml"
FORMAT_VERSION = 1
_CHOICES = {
    "decimal": (".", ","),
    "time_unit": ("s", "ms", "us", "ns"),
    "interval_unit": ("s", "ms", "samples"),
    "sync": ("clock", "start", "ends"),
}


@dataclass(frozen=True)
class Description:
    name: str | None = None
    layout: str | None = None
    source_rate: float | None = None  # of files that do not say
    columns: tuple[str, ...] = ()  # by position; "-" skips one
    variable: str | None = None  # of a MATLAB or HDF5 file
    missing_row: float | None = None  # a row with this in every cell is a lost sample
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    label_column: str | None = None
    subject_column: str | None = None
    intervals: str | None = None  # a file of labelled intervals; {stem} stands for a recording's name
    interval_unit: str | None = None
    sync: str = "clock"
    max_gap: float = 0.5  # in seconds; a longer one splits a recording
    position: str | None = None  # of channels whose names do not say where they were worn
    channels: Mapping[str, str] = field(default_factory=dict)  # a column's name, and the name to read it by
    units: Mapping[str, str] = field(default_factory=dict)  # by channel, sensor's part or kind
    ranges: Mapping[str, float] = field(default_factory=dict)  # by kind
    labels: Mapping[str, str] = field(default_factory=dict)  # renames and merges; to "" for unlabelled
    offsets: Mapping[str, float] = field(default_factory=dict)  # seconds to add to a sensor's or kind's clock

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in (None, *choices):
                raise InputError(f'{key} cannot be "{getattr(self, key)}". It is one of {" ".join(choices)}')
        for key, value in {"source_rate": self.source_rate, "max_gap": self.max_gap, **self.ranges}.items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{key} must be a positive number.")
        if self.separator is not None and self.separator not in ("tab", "space") and len(self.separator.encode()) != 1:
            raise InputError('The separator must be one character, "tab" or "space".')

    def overridden(self, **changes: Any) -> "Description":
        """Tables are merged; None changes nothing."""
        known = {key: value for key, value in changes.items() if value is not None}
        known |= {key: {**getattr(self, key), **value} for key, value in known.items() if isinstance(value, dict)}
        return dataclasses.replace(self, **known)


def _fits(value: Any, annotation: str) -> bool:
    if "Mapping" in annotation:
        return isinstance(value, dict) and all(_fits(part, annotation.split(",")[1]) for part in value.values())
    if "tuple" in annotation:
        return isinstance(value, list) and all(isinstance(part, str) for part in value)
    return isinstance(value, int | float if "float" in annotation else str)


def read_description(path: Path) -> Description:
    table = read_toml(path, FORMAT_VERSION)
    table = {"source_rate" if key == "rate" else key.replace("-", "_"): value for key, value in table.items()}
    types = {part.name: str(part.type) for part in dataclasses.fields(Description)}
    for key, value in table.items():
        if key not in types:
            raise InputError(
                f'{path}: there is no key "{key}". The keys are {", ".join(types).replace("source_rate", "rate")}.'
            )
        if not _fits(value, types[key]):
            raise InputError(f'{path}: "{key}" has a value of the wrong type. docs/data.md shows each key.')
    if table.get("intervals") and "{stem}" not in table["intervals"]:
        table["intervals"] = str(path.parent / table["intervals"])
    try:
        return Description(**table | {"columns": tuple(table.get("columns", ()))})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
