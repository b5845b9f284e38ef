"""Splitting the lines of a text table into cells, and setting aside those that are no samples."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from hartool.data.formats.cells import SPACES
from hartool.data.formats.limits import check_density
from hartool.data.formats.sniff import Shape
from hartool_targets.errors import InputError

_NUMBER_START = r"(?i)^\s*[-+\u2212]?([.,]?\d|nan|inf)"
_NO_VALUE = r"(?i)^\s*(#[A-Z/0!?]+|n/?a|null|none|ovf)\s*$"  # a spreadsheet's error, or a word for a missing number
_MOST_DAMAGED_SHARE = 0.25  # beyond this, rows of another width are no accident
_FEWEST_TO_REFUSE = 3


@dataclass(frozen=True)
class Rows:
    """Some lines of a table. The arrays have an entry for each line, and are None where all would be false."""

    frame: pl.DataFrame
    blank: np.ndarray | None = None
    remarks: np.ndarray | None = None  # comments, events and repeats of the header
    markers: np.ndarray | None = None  # rows of dashes, which announce another recording
    damaged: np.ndarray | None = None  # rows with too many cells or too few. Theirs are emptied


def clean_rows(body: bytes, shape: Shape, decimal: str) -> Rows | None:
    """Parse lines that are all sound rows, as most are, straight into numbers. None if any line is not."""
    if decimal != "." or shape.is_ragged or not shape.readings:
        return None
    if shape.separator == SPACES and not shape.keeps_empty and b"  " in body[:1000]:
        return None
    readings = set(shape.readings)
    schema = {str(index): pl.Float64 if index in readings else pl.String for index in range(shape.width)}
    lines = body.count(b"\n") + (not body.endswith(b"\n"))
    if lines * shape.width > len(body) + 1:  # some are short
        return None
    try:
        frame = pl.read_csv(
            _with_quotes_first(body, shape.separator), has_header=False, separator=shape.separator, schema=schema
        )
    except pl.exceptions.PolarsError:
        return None
    nulls = frame.null_count().row(0)
    return Rows(frame) if len(frame) == lines and not any(nulls[index] for index in shape.numeric) else None


def any_rows(path: Path, body: bytes, shape: Shape, first_line: int) -> Rows:
    """Parse lines of any kind. The cells stay text. `first_line` is the number of the first, for messages."""
    separator = shape.separator
    if separator == SPACES and not shape.keeps_empty:
        body, separator = _spaces_to_tabs(body), "\t"
    body = _without_stray_quotes(_with_quotes_first(body, separator), separator)
    if not body.endswith(b"\n"):
        body += b"\n"
    check_density(path, body.count(b"\n"), shape.width, len(body))
    # One column more than the table has catches the rows that run over, and a heading tells the parser how many.
    heading = separator.join(map(str, range(shape.width + 1))).encode() + b"\n"
    try:
        frame = pl.read_csv(heading + body, separator=separator, infer_schema=False, truncate_ragged_lines=True)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path} cannot be read as a table: {str(error).splitlines()[0][:160]}") from None
    blank, remarks, dashes, is_long = _kinds_of_row(frame, shape)
    markers = dashes & (is_long | np.r_[True, blank[:-1]])
    is_row = ~(blank | remarks | markers)
    damaged = np.zeros(len(frame), bool)
    if not shape.is_ragged:
        too_many = max(_FEWEST_TO_REFUSE, _MOST_DAMAGED_SHARE * is_row.sum())
        damaged = is_row & is_long
        if damaged.sum() >= too_many:
            raise InputError(
                f"{path}, line {first_line + damaged.argmax()} has more cells than the {shape.width} of the other "
                "rows, and so have many. A decimal comma may stand unquoted among commas; or pass --separator."
            )
        is_short = is_row & (_cell_counts(body, separator, len(frame)) <= max(shape.numeric, default=0))
        if is_short.sum() < too_many:  # else the logger leaves out empty cells at the end
            damaged |= is_short
    frame = frame.drop(frame.columns[-1])
    if damaged.any():
        frame = frame.select(pl.when(pl.Series(~damaged)).then(pl.col(name)).alias(name) for name in frame.columns)
    return Rows(frame, blank, remarks & ~blank, markers, damaged)


def _with_quotes_first(body: bytes, separator: str) -> bytes:
    """Take out a space before a quote, which the parser sees only straight after the separator."""
    return body.replace(f'{separator} "'.encode(), f'{separator}"'.encode()) if b'"' in body else body


def _without_stray_quotes(body: bytes, separator: str) -> bytes:
    """Take the quotes out of each line in which they do not enclose cells, so that they spoil no other line."""
    if b'"' not in body:
        return body
    mark = re.escape(separator.encode())
    cell = rb'(?:"(?:[^"\n]|"")*+" *|[^"\n' + mark + rb"]*+)"
    stray = rb"(?m)^(?!" + cell + rb"(?:" + mark + cell + rb')*+$)[^\n]*"[^\n]*'
    return re.sub(stray, lambda line: line[0].replace(b'"', b""), body)


def _spaces_to_tabs(body: bytes) -> bytes:
    """Put one tab for each run of spaces outside quotes, and none at the start of a line."""
    if b'"' in body:
        body = re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b"\t", body)
    else:  # the same, and faster
        body = re.sub(rb"[ \t]+", b"\t", body)
    return re.sub(rb"(?m)^\t", b"", body)


def _cell_counts(body: bytes, separator: str, rows: int) -> np.ndarray:
    """How many cells each line has. The parser does not tell an empty cell from one that is not there."""
    characters = np.frombuffer(re.sub(rb'"[^"\n]*"', b"", body) if b'"' in body else body, np.uint8)
    line_ends = np.flatnonzero(characters == ord("\n"))
    before_each_end = np.searchsorted(np.flatnonzero(characters == ord(separator)), line_ends)
    return np.resize(np.diff(before_each_end, prepend=0) + 1, rows)


def _kinds_of_row(frame: pl.DataFrame, shape: Shape) -> list[np.ndarray]:
    """Which rows are blank, which are remarks, which have dashes for all their numbers, and which run over."""

    def cell(index: int) -> pl.Expr:
        return pl.nth(index).fill_null("")

    def count(columns: list[int], pattern: str, unless: str | None = None) -> pl.Expr:
        tests = [cell(index).str.contains(pattern) for index in columns]
        if unless:
            tests = [test & ~cell(index).str.contains(unless) for test, index in zip(tests, columns, strict=True)]
        return pl.sum_horizontal(pl.lit(0), *tests)

    numeric = shape.numeric
    is_remark = cell(0).str.contains(r"^\s*(#|%|//)") & ~cell(0).str.contains(_NO_VALUE)
    # Where a row has only one number, words there are a missing or wrong number, which is dealt with later.
    if len(numeric) != 1 or shape.width == 1:
        numbers = count(numeric, _NUMBER_START)
        words = count(numeric, r"\p{L}", unless=f"{_NUMBER_START}|{_NO_VALUE}")
        has_title = count([0], r"\p{L}", unless=_NO_VALUE) > 0
        has_gaps = count(numeric, _NO_VALUE) > 0
        is_remark |= ((numbers == 0) & has_title & ~has_gaps) | ((words > 0) & (2 * numbers <= len(numeric)))
    kinds = frame.select(
        blank=pl.all_horizontal(pl.all().fill_null("").str.strip_chars() == ""),
        remark=is_remark,
        dashes=count(numeric, r"^\s*-+\s*$") == max(1, len(numeric)),
        is_long=cell(shape.width).str.strip_chars() != "",
    )
    return [column.to_numpy() for column in kinds.get_columns()]
