"""Finding, from a text table's first lines, its separator, decimal mark, header, units and first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hartool.data.units import is_unit

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_NUMBER = re.compile(
    r"[-+\u2212]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+|\d{1,3}( \d{3})+([.,]\d+)?)([eE][-+]?\d+)?|-?nan", re.IGNORECASE
)
_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


@dataclass(frozen=True)
class Shape:
    separator: str
    first: int  # the line of the first row
    width: int
    numeric: list[int]  # the columns of numbers
    names: list[str]
    units: list[str | None]
    preamble: list[str]
    joined_row: list[str] | None  # a first row that ran on from a header that broke off


def cells_of(line: str, separator: str) -> list[str]:
    reader = csv.reader([line.strip() if separator == SPACES else line], delimiter=separator, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error:
        return [line]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _separator(body: Sequence[str]) -> str:
    def score(separator: str) -> float:
        rows = [[cell for cell in cells_of(line, separator) if cell] for line in body]
        return sum(sum(map(is_number, row)) ** 2 / len(row) for row in rows if row)

    return max(_SEPARATORS, key=score)


def decimal_mark(cells: Sequence[str]) -> str | None:
    """None if no number settles it: 1,234 could be either."""
    telling = (cell for cell in cells if is_number(cell) and not _THOUSANDS.fullmatch(cell))
    marks = Counter(found[0] for cell in telling if (found := re.search(r"[.,](?=\d*([eE].*)?$)", cell)))
    return marks.most_common(1)[0][0] if marks else None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def sniff(lines: Sequence[str], separator: str | None) -> Shape | None:
    """None if there are no columns of numbers."""
    filled = [line for line in lines if line.strip(' \t,;|"') and not line.startswith("#")]
    body = filled[len(filled) // 2 :][-40:]
    separator = separator or _separator(body)
    rows = [cells_of(line, separator) for line in lines]
    typical = [row for row in (cells_of(line, separator) for line in body) if any(map(is_number, row))]
    if not typical:
        return None
    width = Counter(map(len, typical)).most_common(1)[0][0]
    present = [[row[index] for row in typical if index < len(row) and row[index]] for index in range(width)]
    numeric = [index for index, cells in enumerate(present) if cells and 2 * sum(map(is_number, cells)) > len(cells)]
    steady = [index for index in numeric if 2 * len(present[index]) > len(typical)] or numeric

    def is_row(row: list[str]) -> bool:
        numbers = sum(is_number(row[index]) for index in steady if index < len(row))
        words = sum(bool(row[index]) for index in steady if index < len(row)) - numbers
        return numbers > words and (
            2 * numbers > len(steady) or (len(row) == width and not words and is_number(row[steady[0]]))
        )

    shown = [index for index, row in enumerate(rows) if any(row)]
    data = [index for at, index in enumerate(shown) if all(is_row(rows[later]) for later in shown[at : at + 2])]
    first = next(iter(data or [index for index in shown if is_row(rows[index])]), None)
    if first is None:
        return None
    above = [index for index in shown if index < first and not re.fullmatch(r"[-=_ ,;|\t]+", lines[index])]
    units: list[str | None] = []
    if (
        len(above) > 1
        and 2 * sum(map(is_unit, rows[above[-1]])) >= len(_trimmed(rows[above[-1]]))
        and len(rows[above[-2]]) >= len(steady)
    ):
        units = [cell.strip("[]()") if cell[:1] in "[(" else cell for cell in rows[above.pop()]]
    while len(above) > 1 and lines[above[-1]].startswith("#") and len(rows[above[-1]]) < len(steady):
        above.pop()
    names, joined_row = rows[above[-1]] if above else [], None
    names = names[1:] if names[:1] == ["#"] and len(names) > width else names
    if (
        len(names) > width
        and (start := re.search(r"-?[\d.]+$", names[-width]))
        and is_row([start[0], *names[-width + 1 :]])
    ):
        names, joined_row = names[:-width], [start[0], *names[-width + 1 :]]
    if 2 * sum(bool(name) for name in names) <= len(steady) or (len(steady) == 1 and len(_trimmed(names)) > width + 1):
        names, joined_row = [], None
    top = above[-1] if names else first
    return Shape(
        separator, first, max(width, len(_trimmed(names))), steady, names, units, list(lines[:top]), joined_row
    )
