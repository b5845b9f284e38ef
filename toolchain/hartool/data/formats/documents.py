"""Parsing JSON and CBOR within limits."""

import json
from pathlib import Path
from typing import Any

import cbor2
import numpy as np

from hartool.data.formats.content import export_to_utf8, read_bytes
from hartool.data.formats.log import Log
from hartool.data.formats.table import NotSamples
from hartool_targets.errors import InputError

_MAX_NESTING = 64


def read_document(path: Path, encoding: str | None, log: Log) -> Any:
    """Read CBOR or JSON, as the file's name says. JSON with a document on each line gives a list of them."""
    content = read_bytes(path)
    if not content.strip():
        raise NotSamples(f"{path} is empty.")
    try:
        if ".cbor" in path.name.lower():
            return cbor2.loads(content, max_depth=_MAX_NESTING)
        text = export_to_utf8(path, content, encoding, log)
        if _nesting(text) > _MAX_NESTING:
            raise ValueError(f"it is nested beyond the limit of {_MAX_NESTING}")
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return _parse_lines(text)
    except (ValueError, cbor2.CBORError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None


def _parse_lines(text: bytes) -> list[Any]:
    """Parse JSON that has a document on each line. The ValueError for a damaged one gives its line."""
    documents = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            if line.strip():
                documents.append(json.loads(line))
        except json.JSONDecodeError as error:
            raise ValueError(f"{error.msg}: line {number} column {error.colno}") from None
    return documents


def _nesting(text: bytes) -> int:
    """How deep the brackets of some JSON go, found without parsing it."""
    characters = np.frombuffer(text, np.uint8) | 0x20  # this bit makes [ and ] into { and }
    brackets = characters[(characters == ord("{")) | (characters == ord("}"))]
    depths = np.cumsum(np.where(brackets == ord("{"), 1, -1))
    return int(depths.max(initial=0))
