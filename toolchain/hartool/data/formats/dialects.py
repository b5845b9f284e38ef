"""Rewriting the lines that programs print, such as `ax: 0.1 ay: 0.2` or `[1, 2, 3];`, as plain delimited text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TIME_OF_DAY = r"(?:\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d(?:[.:]\d+)?"
_VALUE = re.compile(rf"(?<![\w.^/])({_TIME_OF_DAY}|{_NUMBER})(?!\w*\s*[:=](?!\d))")
_NAMED_VALUE = re.compile(rf"[^\W\d_][\w\])]{{0,40}}\s*[\"']?\s*[:=]\s*[(\[]?\s*{_NUMBER}")
_MOST_LINES = 0.8  # the share of lines that must be alike
# Each a sign in a line, what to take out of the text where most lines have it, and what to put there.
_TRIMMINGS = (
    (r"^\d\d:\d\d:\d\d\.\d+ -> .*,", rb"(?m)^(\d\d:\d\d:\d\d\.\d+) -> ", rb"\1,"),  # the Arduino IDE's stamps
    (r"^\d\d:\d\d:\d\d\.\d+ -> ", rb"(?m)^(\d\d:\d\d:\d\d\.\d+) -> ", rb"\1\t"),
    (r"^[^;,]*,[^;,]*,[^;]*;\s*$", rb"(?m),?; *$", b""),  # a semicolon that ends a row of commas
    (
        r'^[^"]*[(\[]\s*[-+.\d][-+.\deE]*[, ]+[-+.\d]+[, ]',
        rb"[(\[]( *[-+.\d][-+.\deE, ]*[, ][-+.\deE]+) *[)\]]",
        rb"\1",
    ),  # printed tuples and lists
    (r'^"([^",;\t]*[,;\t]){2}[^"]*"$', rb'(?m)^"([^"\n]*)"$', rb"\1"),  # whole rows in one cell of a spreadsheet
)


@dataclass(frozen=True)
class Dialect:
    """How to make a file's text plain."""

    trimmings: tuple[tuple[bytes, bytes], ...] = ()  # patterns and their replacements
    names: tuple[str, ...] = ()  # of the values, if each line names its own

    def plain(self, text: bytes) -> bytes:
        """Rewrite some lines. They stay as many, so that their numbers hold."""
        for pattern, replacement in self.trimmings:
            text = re.sub(pattern, replacement, text)
        if not self.names:
            return text
        return "\n".join(map(self._values_in, text.decode().split("\n"))).encode()

    def _values_in(self, line: str) -> str:
        """A line's values with commas between them. A line with too few or too many becomes a comment."""
        values = _VALUE.findall(line)
        if len(values) == len(self.names):
            return ",".join(values)
        return "#" if line.strip() else ""


def find_dialect(body: Sequence[str]) -> Dialect:
    """Find the dialect of some lines of samples."""
    skeletons = Counter(_VALUE.sub("\0", line) for line in body if _NAMED_VALUE.search(re.sub(_TIME_OF_DAY, "", line)))
    for skeleton, count in skeletons.most_common(1):
        names = _names(skeleton.split("\0")[:-1])
        if count >= _MOST_LINES * len(body) and len(names) >= 3 and sum(map(bool, names)) >= len(names) - 1:
            return Dialect(names=tuple(names))
    trimmings = []
    for sign, pattern, replacement in _TRIMMINGS:
        if body and sum(bool(re.search(sign, line)) for line in body) >= _MOST_LINES * len(body):
            trimmings.append((pattern, replacement))
    return Dialect(tuple(trimmings))


def _names(before_values: list[str]) -> list[str]:
    """Name each value by the words before it. In `acc x: 1 y: 2` and `acc: 1 2 3`, the first word serves them all."""
    names = [" ".join(re.findall(r"[^\W_]+(?:[/^]\w+)*", text)) for text in before_values]
    for index in range(len(names) - 2):
        first, second, third = names[index : index + 3]
        if first and not second and not third:
            names[index : index + 3] = [f"{first} {axis}" for axis in "xyz"]
        elif first[-2:].lower() == " x" and second[-1:].lower() == "y" and third[-1:].lower() == "z":
            names[index + 1 : index + 3] = [f"{first[:-1]}{axis}" for axis in "yz"]
    return names
