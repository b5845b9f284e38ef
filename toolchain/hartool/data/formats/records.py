"""JSON and CBOR: an Edge Impulse sample, a list of samples that are each an object, or an object of lists."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from hartool.data.formats import edge_impulse
from hartool.data.formats.context import Context
from hartool.data.formats.documents import read_document
from hartool.data.formats.limits import check_density, check_width
from hartool.data.formats.table import NotSamples, Table
from hartool.data.formats.units import RATE_NAME, only_rate

_FEWEST_SAMPLES = 16  # fewer are a list of settings
_MOST_AXES = 16  # in a list within a sample
_LONG_LIST = "a list"  # stands for one with more
_RESULT_KEYS = ({"windows", "predictions"}, {"macro_f1", "confusion"}, {"recordings", "warnings"})


def read_records(path: Path, context: Context) -> Table:
    """Read the samples in a JSON or CBOR file. They are its longest lists, side by side."""
    document = read_document(path, context.description.encoding, context.log)
    if isinstance(document, dict) and "payload" in document:
        return edge_impulse.table_of_sample(path, document)
    if isinstance(document, dict) and _is_a_result(document):
        raise NotSamples(f"{path} holds results of hartool, and no samples.")
    parts = dict(_parts(document, ""))
    lists = {name: items for name, items in parts.items() if isinstance(items, list) and len(items) >= _FEWEST_SAMPLES}
    length = max(map(len, lists.values()), default=0)
    if left_out := [name for name, items in lists.items() if len(items) < length]:
        context.log.warn(path, f"only its longest lists are read, and not {', '.join(left_out[:12])}.")
    lists = {name: items for name, items in lists.items() if len(items) == length}
    rows = [dict(_cells(dict(zip(lists, items, strict=True)), "")) for items in zip(*lists.values(), strict=True)]
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_width(path, len(names))
    if long_lists := [name for name in names if rows[0].get(name) == _LONG_LIST]:
        context.log.warn(path, f"these hold long lists in each sample, and are not read: {', '.join(long_lists[:12])}.")
    check_density(path, len(rows), len(names), sum(map(len, rows)))
    columns = [pl.Series([row.get(name) for row in rows], dtype=pl.String) for name in names]
    if sum(cells.cast(pl.Float64, strict=False).count() > length / 2 for cells in columns) < 3:
        raise NotSamples(f"{path} is neither an Edge Impulse sample nor a list of samples.")
    only_list = next(iter(lists)) if len(lists) == 1 else ""  # its name is no part of each column's
    names = [name.removeprefix(only_list).lstrip(".") for name in names]
    rates = {value for name, value in parts.items() if RATE_NAME.fullmatch(name) and type(value) in (int, float)}
    return Table(path, names, columns, preamble=only_list, rate_hz=only_rate(rates))


def _is_a_result(document: dict[str, Any]) -> bool:
    """Whether hartool's --json wrote a document. Those of predict, evaluate and inspect name no format."""
    return str(document.get("format")).startswith("hartool-") or any(keys <= document.keys() for keys in _RESULT_KEYS)


def _parts(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The outermost lists and plain values in a document, each with the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _parts(inner, f"{name}.{key}".lstrip("."))
    else:
        yield name, value


def _cells(value: Any, name: str) -> Iterator[tuple[str, str]]:
    """The plain values in one sample, as text, each with the keys that lead to it."""
    if isinstance(value, list):
        keys = "xyz" if len(value) == 3 else range(1, len(value) + 1)
        value = dict(zip(keys, value, strict=True)) if len(value) <= _MOST_AXES or not name else _LONG_LIST
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _cells(inner, f"{name}.{key}".lstrip("."))
    elif value is not None:
        yield name, str(value)
