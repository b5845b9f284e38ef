"""CSV, TSV and other delimited text."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hartool.data.formats import edge_impulse
from hartool.data.formats.cells import SPACES, cells_of, decimal_mark, is_number
from hartool.data.formats.content import text_blocks
from hartool.data.formats.context import Context
from hartool.data.formats.dialects import Dialect, find_dialect
from hartool.data.formats.limits import check_width
from hartool.data.formats.log import Log
from hartool.data.formats.rows import Rows, any_rows, clean_rows
from hartool.data.formats.sniff import Shape, body_of, sniff
from hartool.data.formats.table import NotSamples, Table, chained
from hartool.data.formats.units import MAX_RATE_HZ
from hartool_targets.errors import InputError

_SNIFFED_LINES = 300
_MAX_LINE_BYTES = 128 << 10
_NAMED_SEPARATORS = {"tab": "\t", "space": SPACES}
_BROKEN_CELL = re.compile(rb'(?m)(?:^|(?<=[,;\t]))"[^"\n]{0,500}\n[^"]{0,500}"(?=[,;\t]|$)')
_EARLIEST_START_S = 6e8  # 1989
_LATEST_START_S = 4e9  # 2096


@dataclass(frozen=True)
class _Form:
    """How a file is written."""

    dialect: Dialect
    shape: Shape
    decimal: str
    header_lines: list[bytes]  # from the header's first to the last before the rows


def read_text(path: Path, context: Context) -> Table:
    """Read a table of delimited text."""
    description, log = context.description, context.log
    log.used.add(("separator", ""))
    separator = _NAMED_SEPARATORS.get(description.separator or "", description.separator)
    return table_of_text(path, text_blocks(path, description.encoding, log, context.progress), context, separator)


def table_of_text(path: Path, blocks: Iterator[bytes], context: Context, separator: str | None) -> Table:
    """Read a table from blocks of whole lines, in UTF-8."""
    context.log.used.add(("decimal", ""))
    return chained(_tables(path, map(with_unbroken_cells, blocks), context, separator))


def with_unbroken_cells(text: bytes) -> bytes:
    """Take the line breaks out of quoted cells, where they would be taken for the ends of rows."""
    return _BROKEN_CELL.sub(lambda cell: cell[0].replace(b"\n", b" "), text) if b'"' in text else text


def _tables(path: Path, blocks: Iterator[bytes], context: Context, separator: str | None) -> Iterator[Table]:
    text = next(blocks)
    if not text.strip():
        raise NotSamples(f"{path} is empty.")
    form, rows = _as_the_last_file(text, context, separator)
    if not form:
        form = context.precedents["text", separator] = _find_form(path, text, context, separator)
    shape = form.shape
    *head, body = form.dialect.plain(text).split(b"\n", shape.first_line)
    line_number = shape.first_line + 1
    names = list(form.dialect.names or shape.header.names[: shape.width])
    stated = Table(
        path,
        names=names + [""] * (shape.width - len(names)),
        columns=[],
        units=shape.header.units,
        preamble=b"\n".join(head[: shape.header.line]).decode(),
        decimal=form.decimal,
        label=edge_impulse.label_of_csv(path, names),
    )
    if not names and (start_and_rate := _start_and_rate(body, shape)):
        stated.start_s, stated.rate_hz = start_and_rate
        body, line_number, rows = body.split(b"\n", 2)[2], line_number + 2, None
    if shape.header.joined_row:
        context.log.note(path, "the header breaks off, and the first row runs on from it. That row is kept.")
        body = shape.separator.join(shape.header.joined_row).encode() + b"\n" + body
        line_number -= 1
    left_out = _LeftOut()
    for block in itertools.chain([body], map(form.dialect.plain, blocks)):
        rows = rows or clean_rows(block, shape, form.decimal) or any_rows(path, block, shape, line_number)
        yield _table(stated, rows, line_number, left_out)
        line_number += len(rows.frame)
        rows = None
    left_out.tell(path, context.log)


def _as_the_last_file(text: bytes, context: Context, separator: str | None) -> tuple[_Form | None, Rows | None]:
    """Try the form of the file before. It holds if the header is the same, and all the rows are sound."""
    form: _Form | None = context.precedents.get(("text", separator))
    if form is None or form.dialect.names or form.shape.header.joined_row:
        return None, None
    shape = form.shape
    *head, body = form.dialect.plain(text).split(b"\n", shape.first_line)
    # With no header to show where the preamble ends, another file's may be shorter.
    if head[shape.header.line :] != form.header_lines or (head and not form.header_lines):
        return None, None
    is_as_wide = len(cells_of(body[: body.find(b"\n")].decode(), shape.separator, shape.keeps_empty)) == shape.width
    rows = clean_rows(body, shape, form.decimal) if is_as_wide else None
    return (form, rows) if rows else (None, None)


def _find_form(path: Path, text: bytes, context: Context, separator: str | None) -> _Form:
    """Study a file's first lines, and refuse text that is not a table of samples."""
    head = text.split(b"\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    if max(map(len, head)) > _MAX_LINE_BYTES:
        raise InputError(
            f"{path} has a line of over {_MAX_LINE_BYTES >> 10} KiB, which is the limit. Samples go in rows."
        )
    dialect = find_dialect(body_of([line.decode() for line in head]))
    head = dialect.plain(b"\n".join(head)).split(b"\n")
    lines = [line.decode() for line in head]
    declared = re.match(r'"?sep=(.)"?', lines[0])  # Excel's way to name the separator
    if not separator and declared and sniff(lines, declared[1]):
        separator = declared[1]
    shape = sniff(lines, "," if dialect.names else separator)
    if shape is None:
        raise NotSamples(f"{path} holds no columns of numbers.")
    check_width(path, shape.width)
    if re.fullmatch(r"\d{10}(\.\d*)?", (shape.header.names or [""])[0]):  # seconds from 1970
        raise NotSamples(f"{path} lists events after a start time, and not evenly spaced samples.")
    decimal = context.description.decimal or _find_decimal(path, lines, shape)
    return _Form(dialect, shape, decimal, head[shape.header.line : shape.first_line])


def _start_and_rate(body: bytes, shape: Shape) -> tuple[float, float] | None:
    """Read the row of the start time and the row of the rate, which some loggers write in place of names."""
    rows = [cells_of(line.decode(errors="replace"), shape.separator) for line in body[:4096].split(b"\n", 3)[:3]]
    if len(rows) == 3 and _is_one_number(rows[0]) and _is_one_number(rows[1]):
        start_s = float(rows[0][0])
        rate_hz = float(rows[1][0])
        if _EARLIEST_START_S < start_s < _LATEST_START_S and 0 < rate_hz < MAX_RATE_HZ:
            return start_s, rate_hz
    return None


def _is_one_number(row: list[str]) -> bool:
    """Whether every cell holds the same plain number."""
    return len(set(row)) == 1 and re.fullmatch(r"\d+(\.\d*)?", row[0]) is not None


def _find_decimal(path: Path, lines: list[str], shape: Shape) -> str:
    """Find the decimal mark. Where a comma could mean either thing, the user must say."""
    rows = lines[shape.first_line :]
    if not any("," in line and (shape.separator != "," or '"' in line) for line in rows):
        return "."
    cells = [cell for line in rows for cell in cells_of(line, shape.separator)]
    if mark := decimal_mark(cells):
        return mark
    for cell in cells:
        if is_number(cell) and "," in cell:
            raise InputError(
                f'{path}: "{cell}" could have a decimal comma or a thousands comma. Pass --decimal "," or ".".'
            )
    return "."


class _LeftOut:
    """Counts the lines of a file that are no samples."""

    def __init__(self) -> None:
        self._lines: dict[str, tuple[int, int]] = {}  # how many there are of each kind, and the number of the first

    def add(self, kind: str, numbers: np.ndarray) -> None:
        if len(numbers):
            count, first = self._lines.get(kind, (0, int(numbers[0])))
            self._lines[kind] = count + len(numbers), first

    def tell(self, path: Path, log: Log) -> None:
        for kind, (count, first) in self._lines.items():
            text = f"line {first} {kind}, and is left out."
            if count > 1:
                text = f"{count:,} rows are left out, the first on line {first}: each {kind}."
            log.warn(path, text, "rows are left out")


def _table(stated: Table, rows: Rows, first_line: int, left_out: _LeftOut) -> Table:
    """Make a block of the lines that are rows. `stated` has all that the file says apart from them."""
    lines = np.arange(first_line, first_line + len(rows.frame))
    table = dataclasses.replace(stated, columns=rows.frame.get_columns(), lines=lines, damaged=rows.damaged)
    if rows.blank is None or rows.remarks is None or rows.markers is None or rows.damaged is None:
        return table
    left_out.add("is text among the samples", lines[rows.remarks])
    left_out.add("has too many cells or too few", lines[rows.damaged])
    _refuse_another_order(table, rows.remarks)
    is_kept = ~(rows.blank | rows.remarks | rows.markers)
    table = table.only(is_kept)
    table.after_blank = np.diff(np.cumsum(rows.blank)[is_kept], prepend=0) > 0
    table.begins = np.diff(np.cumsum(rows.markers)[is_kept], prepend=0) > 0
    return table


def _refuse_another_order(table: Table, remarks: np.ndarray) -> None:
    """Refuse logs that were pasted together, if a later header has the same names in another order."""
    for row in np.flatnonzero(remarks)[:_SNIFFED_LINES].tolist():
        cells = [(column[row] or "").strip() for column in table.columns]
        if cells != table.names and sorted(cells) == sorted(table.names) and table.lines is not None:
            raise InputError(
                f"{table.path}, line {table.lines[row]} is a header with the columns in another order. "
                "Save the rows from there on as a file of their own."
            )
