"""Finding, from a text table's first lines, its separator, its columns and its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hartool.data.formats.cells import COMMENT_HASH, SPACES, Cells, cells_of, is_number, trimmed
from hartool.data.formats.header import Body, Header, read_header, with_upper_rows

_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # of two that fit equally, the earlier wins
_BODY_LINES = 40  # by which the separator and the columns are judged
_FEWEST_READINGS = 4  # distinct numbers in those lines, for a column to be no code such as subject 01
_COMMENT = re.compile(rf"\s*({COMMENT_HASH}|%|//)")


@dataclass(frozen=True)
class Shape:
    """How a text table is laid out."""

    separator: str
    keeps_empty: bool  # whether single spaces are the separator, so that a run of them is empty cells
    first_line: int  # of the rows, counted from 0
    width: int
    numeric: list[int]  # the columns of numbers
    readings: list[int]  # those of them that vary, whose spelling does not matter
    is_ragged: bool  # whether a word in each row says how many cells it has
    header: Header


@dataclass(frozen=True)
class _RowPattern:
    """What the rows of samples look like."""

    width: int
    numeric: list[int]  # the columns of numbers

    def matches(self, row: Cells) -> bool:
        """Whether a line is a row of samples: it has most of the numbers, or is whole and merely has empty cells."""
        cells = [row[index] for index in self.numeric if index < len(row) and row[index]]
        numbers = sum(map(is_number, cells))
        words = len(cells) - numbers
        if numbers <= words:
            return False
        if numbers > len(self.numeric) / 2:
            return True
        return len(row) == self.width and not words and is_number(row[self.numeric[0]])


def body_of(lines: Sequence[str]) -> list[str]:
    """Some lines that are likely to be rows: late ones, which are past any header."""
    filled = [line for line in lines if line.strip(' \t,;|"') and not _COMMENT.match(line)]
    return filled[len(filled) // 2 :][-_BODY_LINES:]


def sniff(lines: Sequence[str], separator: str | None) -> Shape | None:
    """Work out a table's shape from its first lines. None if there are no columns of numbers."""
    body = body_of(lines)
    separator = separator or _best_separator(body)
    keeps_empty = separator == SPACES and _has_empty_cells(lines, body)
    samples = [row for row in (cells_of(line, separator, keeps_empty) for line in body) if any(map(is_number, row))]
    if not samples:
        return None
    pattern = _row_pattern(samples)
    rows = [[] if _COMMENT.match(line) else cells_of(line, separator, keeps_empty) for line in lines]
    first_line = _first_line_of_samples(rows, pattern)
    if first_line is None:
        return None
    suited = Body(separator, keeps_empty, pattern.width, pattern.numeric, pattern.matches)
    above = lines[:first_line]
    header = with_upper_rows(read_header(above, suited), above, suited)
    is_ragged = _is_ragged(samples, pattern)
    width = max(map(len, samples)) if is_ragged else pattern.width
    varied = [
        index
        for index in pattern.numeric
        if len({tuple(row[index : index + 1]) for row in samples}) >= _FEWEST_READINGS
    ]
    return Shape(
        separator=separator,
        keeps_empty=keeps_empty,
        first_line=first_line,
        width=max(width, len(trimmed(header.names))),
        numeric=pattern.numeric,
        readings=varied,
        is_ragged=is_ragged,
        header=header,
    )


def _best_separator(body: Sequence[str]) -> str:
    """The separator that splits these lines into the most numbers and the least else."""

    def score(separator: str) -> float:
        rows = [list(filter(None, cells_of(line, separator))) for line in body]
        return sum(sum(map(is_number, row)) ** 2 / len(row) for row in rows if row)

    return max(_SEPARATORS, key=score)


def _has_empty_cells(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether runs of spaces are empty cells, and not padding: only then are the rows as wide as their header."""
    widths = {len(line.split(" ")) for line in body}
    if len(widths) != 1 or not any("  " in line for line in body):
        return False
    headers = (line for line in lines if not any(map(is_number, line.split())) and not _COMMENT.match(line))
    return any(len(line.split(" ")) in widths and "  " not in line for line in headers)


def _row_pattern(rows: Sequence[Cells]) -> _RowPattern:
    """Learn from some rows their usual width and which columns are numbers."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    numeric = []
    well_filled = []  # a column that is mostly empty says little about whether a line is a row
    for index in range(width):
        cells = [row[index] for row in rows if index < len(row) and row[index]]
        if sum(map(is_number, cells)) > len(cells) / 2:
            numeric.append(index)
            if len(cells) > len(rows) / 2:
                well_filled.append(index)
    return _RowPattern(width, well_filled or numeric)


def _is_ragged(rows: Sequence[Cells], pattern: _RowPattern) -> bool:
    """Whether rows of several widths are common, and one of the first cells is a word that tells them apart."""
    if sum(len(row) != pattern.width for row in rows) < len(rows) / 8:
        return False
    for index in set(range(min(3, *map(len, rows)))) - set(pattern.numeric):
        words = {row[index] for row in rows}
        if len({(row[index], len(row)) for row in rows}) == len(words) <= len(rows) / 3:
            return True
    return False


def _first_line_of_samples(rows: Sequence[Cells], pattern: _RowPattern) -> int | None:
    """The first row of samples that another follows, or that ends the table; failing that, the first of any."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    for position, index in enumerate(filled):
        following = [pattern.matches(rows[line]) for line in filled[position + 1 : position + 2]]
        is_whole = len(rows[index]) == pattern.width and all(is_number(rows[index][at]) for at in pattern.numeric)
        is_damage_next = is_whole and position + 1 < len(filled) and any(map(is_number, rows[filled[position + 1]]))
        if pattern.matches(rows[index]) and not _is_numbering(rows[index]) and (all(following) or is_damage_next):
            return index
    return next((index for index in filled if pattern.matches(rows[index])), None)


def _is_numbering(row: Cells) -> bool:
    """Whether a row is 0, 1, 2 and so on, which is what pandas writes for columns that have no names."""
    numbers = row[1:] if row[:1] == [""] else row
    return len(numbers) >= 3 and numbers == list(map(str, range(len(numbers))))
