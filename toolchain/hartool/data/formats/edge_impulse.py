"""Edge Impulse's samples, in JSON or CBOR; the labels in its files' names; and the info.labels of an export."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from hartool.data.formats.annotations import MALFORMED, Annotation, Span, subject_in
from hartool.data.formats.documents import read_document
from hartool.data.formats.log import Log
from hartool.data.formats.table import Table
from hartool_targets.errors import InputError

INDEX_NAME = "info.labels"
_CSV_NAME = re.compile(r"[^\W\d]\w*\.\w+\.csv")  # such as wave.01.csv
_MAX_RATE_HZ = 1e7


def table_of_sample(path: Path, document: Any) -> Table:
    """Make a table of a sample in JSON or CBOR. Its label is the start of its name."""
    try:
        payload = document["payload"]
        sensors = payload["sensors"]
        rate_hz = 1000 / float(payload["interval_ms"])
        values = np.array(payload["values"], np.float64).reshape(len(payload["values"]), len(sensors))
        names = [str(sensor["name"]) for sensor in sensors]
        units = [sensor.get("units") for sensor in sensors]
        if not 0 < rate_hz < _MAX_RATE_HZ:
            raise ValueError("its interval is impossible")
    except MALFORMED as error:
        raise InputError(
            f"{path}: the payload needs interval_ms, sensors, and a value for each sensor in every row ({error})."
        ) from None
    return Table(
        path,
        names=names,
        columns=[pl.Series(column) for column in values.T],
        units=[None if unit in (None, "", "N/A") else str(unit) for unit in units],
        rate_hz=rate_hz,
        label=_label_in_name(path),
    )


def label_of_csv(path: Path, column_names: Sequence[str]) -> str | None:
    """The label in a CSV file's name, if its name and first column are as Edge Impulse writes them."""
    if _CSV_NAME.fullmatch(path.name) and column_names and column_names[0] == "timestamp":
        return _label_in_name(path)
    return None


def _label_in_name(path: Path) -> str:
    return path.name.split(".")[0]


def read_index(path: Path, encoding: str | None, log: Log) -> dict[str, Annotation]:
    """Read an info.labels. The keys are the resolved paths of its files."""
    try:
        files = read_document(path, encoding, log)["files"]
        return {str((path.parent / file["path"]).resolve()): _index_entry(file) for file in files}
    except MALFORMED as error:
        raise InputError(f"{path} is damaged: it must list files, each with a path and a label ({error}).") from None


def _index_entry(file: Any) -> Annotation:
    """Read one item of an index's list of files. It has one label, or several with the rows of each."""
    label = file.get("label") or {}
    spans = [
        Span(first=int(span["startIndex"]), end=int(span["endIndex"]) + 1, label=str(span["label"]))
        for span in label.get("labels", ())
    ]
    if not spans:
        spans = [Span(first=0, end=None, label=str(label.get("label", "")))]
    return Annotation(spans, subject_in(file.get("metadata") or {}))
