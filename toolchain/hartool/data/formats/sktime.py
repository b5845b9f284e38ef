"""The .ts and ARFF files of sktime and the UEA archive, in which each line is a ready-cut window."""

import re
from pathlib import Path

import numpy as np

from hartool.data.formats.content import read_bytes, to_utf8
from hartool.data.formats.context import Context
from hartool.data.formats.table import NotSamples, Table
from hartool.data.formats.text import table_of_text
from hartool.data.formats.windows import table_of_windows
from hartool_targets.errors import InputError

_DATA = re.compile(r"(?im)^\s*@data\s*$")
_ATTRIBUTE = re.compile(r"""(?im)^\s*@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(.*)""")
_STAMPED_VALUE = re.compile(r"\([^()]*,([^(),]*)\)")  # a time and a value
_ONE_DIMENSION = re.compile(r"Dimension\d+(?=_)")  # the archive has such files beside the one that holds them all
_FEWEST_STEPS = 16  # numbered attributes that are the steps of a window, and not channels

_Line = tuple[int, str]


def _header_and_lines(path: Path, context: Context) -> tuple[str, list[_Line]]:
    text = to_utf8(path, read_bytes(path), context.description.encoding, context.log).decode()
    if not (marker := _DATA.search(text)):
        raise NotSamples(f"{path} has no line @data, so it is not a file of time series.")
    header = text[: marker.end()]
    numbered = enumerate(map(str.strip, text[marker.end() :].split("\n")), header.count("\n") + 1)
    return header, [(number, line) for number, line in numbered if line and not line.startswith(("%", "#"))]


def _table(path: Path, cases: list[tuple[int, list[str], str]], context: Context) -> Table:
    """Make a table of cases, each a line's number, the text of each channel, and a label."""
    windows: list[np.ndarray] = []
    labels, damaged = [], []
    for number, channels, label in cases:
        try:
            window = np.array([text.replace("?", "nan").split(",") for text in channels], np.float32).T
            if window.ndim != 2 or (windows and window.shape[1] != windows[0].shape[1]):
                raise ValueError
        except ValueError:
            damaged.append(number)
            continue
        filled = np.flatnonzero(~np.isnan(window).all(axis=1))  # short ones are padded with "?"
        if len(filled):
            windows.append(window[: filled[-1] + 1])
            labels.append(label.strip("'\" "))
    if len(damaged) > len(windows):
        raise InputError(f"{path}, line {damaged[0]} is not a window: every channel must have as many numbers.")
    if damaged:
        context.log.warn(path, f"{len(damaged)} damaged windows are left out, the first on line {damaged[0]}.")
    return table_of_windows(path, windows, {"label": labels} if any(labels) else {}, context.log)


def read_ts(path: Path, context: Context) -> Table:
    """Read a .ts file. Colons part a line's channels, and its label."""
    header, lines = _header_and_lines(path, context)
    has_class = re.search(r"(?im)^\s*@classlabel\s+true", header)
    has_target = has_class or re.search(r"(?im)^\s*@targetlabel\s+true", header)
    cases = []
    for number, line in lines:
        parts = _STAMPED_VALUE.sub(r"\1", line).split(":")
        cases.append((number, parts[:-1] if has_target else parts, parts[-1] if has_class else ""))
    return _table(path, cases, context)


def read_arff(path: Path, context: Context) -> Table:
    """Read an ARFF file: windows of several channels or of one, or else an ordinary table of samples."""
    whole = path.with_name(_ONE_DIMENSION.sub("", path.name))
    if whole != path and whole.is_file():
        raise NotSamples(f"{path} is one channel of {whole.name}.")
    header, lines = _header_and_lines(path, context)
    attributes = [(name.strip("'\""), kind.strip().lower()) for name, kind in _ATTRIBUTE.findall(header)]
    if not attributes:
        raise NotSamples(f"{path} lists no attributes.")
    has_class = attributes[-1][1].startswith(("{", "string"))
    stems = {name.rstrip("0123456789") for name, _ in attributes[:-1]}
    if attributes[0][1] != "relational" and (len(stems) > 1 or len(attributes) <= _FEWEST_STEPS):
        rows = "\n".join([",".join(f'"{name}"' for name, _ in attributes), *(line for _, line in lines)])
        return table_of_text(path, iter([rows.replace("'", '"').encode()]), context, separator=",")
    cases = []
    for number, line in lines:
        values, _, label = line.rpartition(",") if has_class else (line, "", "")
        cases.append((number, values.strip("'\"").removesuffix("\\n").split("\\n"), label))
    return _table(path, cases, context)
