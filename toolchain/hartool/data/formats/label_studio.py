"""Label Studio's labels of time series, exported as JSON, JSON-MIN or CSV."""

import contextlib
import csv
import io
import json
import re
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hartool.data.formats.annotations import MALFORMED, Annotation, Span, subject_in
from hartool.data.formats.content import export_to_utf8, read_bytes
from hartool.data.formats.documents import read_document
from hartool.data.formats.log import Log
from hartool_targets.errors import InputError

_HEAD_BYTES = 4096
_SIGNS = {".json": re.compile(rb'"(annotations|completions|annotation_id)"'), ".csv": re.compile(rb"annotation_id")}
_BOOKKEEPING = {"id", "annotation_id", "annotator", "created_at", "updated_at", "lead_time", "agreement", "file_upload"}
_FILE = re.compile(r"(?i).*\.[a-z]\w{1,6}")
_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")
_MOST_CELL_CHARACTERS = 1 << 28


def is_export(path: Path) -> bool:
    """Whether a file begins as an export does."""
    if sign := _SIGNS.get(path.suffix.lower()):
        with contextlib.suppress(OSError), path.open("rb") as file:
            return bool(sign.search(file.read(_HEAD_BYTES).replace(b"\0", b"")))
    return False


def read_export(path: Path, encoding: str | None, log: Log) -> dict[str, Annotation]:
    """Read an export. The keys are the names of the files as they were uploaded. A task's first annotation counts."""
    found: dict[str, Annotation] = {}
    try:
        for task in _tasks(path, encoding, log):
            fields = {**task, **(task.get("data") or {})}
            names = [value for value in fields.values() if isinstance(value, str) and _FILE.fullmatch(_name(value))]
            subject = subject_in(fields)
            if names and (spans := _spans(task, ignored=[*names, subject])):
                found.setdefault(_name(names[0]), Annotation(spans, subject, in_times=True))
    except (*MALFORMED, csv.Error) as error:
        raise InputError(f"{path} is not a sound export of Label Studio's labels ({error!r}).") from None
    return found


def _tasks(path: Path, encoding: str | None, log: Log) -> Iterator[dict[str, Any]]:
    if path.suffix.lower() == ".json":
        document = read_document(path, encoding, log)
        yield from document if isinstance(document, list) else [document]
        return
    text = export_to_utf8(path, read_bytes(path), encoding, log).decode()
    csv.field_size_limit(_MOST_CELL_CHARACTERS)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    for row in csv.DictReader(io.StringIO(text), delimiter=separator):
        yield {key: json.loads(cell) if cell and cell.startswith("[") else cell for key, cell in row.items() if key}


def _name(address: str) -> str:
    """The name that a file had, from its address on the server."""
    return _UPLOAD_PREFIX.sub("", re.split(r"[/\\=]", urllib.parse.unquote(address))[-1])


def _spans(task: dict[str, Any], ignored: list[Any]) -> list[Span]:
    """A task's labelled regions. Failing those, its one choice labels the whole file."""
    if "annotations" in task or "completions" in task:
        done = [
            each for each in task.get("annotations") or task.get("completions") or () if not each.get("was_cancelled")
        ]
        values = [result["value"] for result in done[0]["result"] if "value" in result] if done else []
        choices = [value["choices"][0] for value in values if value.get("choices")]
    else:  # the short forms have a field for each control, under a name of the user's
        values = [item for field in task.values() if isinstance(field, list) for item in field]
        texts = [field for key, field in task.items() if key not in _BOOKKEEPING and isinstance(field, str)]
        choices = [text for text in texts if text and text not in ignored]
    spans = []
    for value in values:
        if isinstance(value, dict) and "start" in value and not value.get("instant"):
            labels = value.get("timeserieslabels") or value.get("labels")
            if labels:
                spans.append(Span(value["start"], value["end"], str(labels[0])))
    return spans or ([Span(0, None, str(choices[0]))] if len(choices) == 1 else [])
