"""Splitting a line of text into cells, and telling the numbers among them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

SPACES = " "  # as a separator, any run of spaces
COMMENT_HASH = r"#(?![A-Z/0]+[!?]|N/A)"  # a # that does not begin a spreadsheet's error, such as #DIV/0!

_NUMBER = re.compile(  # in any country's spelling
    r"[-+\u2212]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+|\d{1,3}( \d{3})+([.,]\d+)?)([eE][-+]?\d+)?|-?nan", re.IGNORECASE
)
_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")  # such as 1,234 or 1.234.567
_LAST_MARK = re.compile(r"[.,](?=\d*([eE].*)?$)")

Cells = list[str]


def cells_of(line: str, separator: str, keeps_empty: bool = False) -> Cells:
    """Split a line into cells, minding quotes. With `keeps_empty`, each one of a run of spaces ends a cell."""
    is_run = separator == SPACES and not keeps_empty
    if '"' not in line:
        if is_run or not line:
            return line.split()
        return [cell.strip() for cell in line.split(separator)]
    reader = csv.reader([line.strip() if is_run else line], delimiter=separator, skipinitialspace=not keeps_empty)
    try:
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error:
        return [line]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def trimmed(cells: Cells) -> Cells:
    """The cells up to the last that is not empty."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark that most of these cells use. None if no number settles it: 1,234 could be either."""
    marks: Counter[str] = Counter()
    for cell in cells:
        if is_number(cell) and not _THOUSANDS.fullmatch(cell):
            mark = _LAST_MARK.search(cell)
            if mark:
                marks[mark[0]] += 1
    return marks.most_common(1)[0][0] if marks else None
