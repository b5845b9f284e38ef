"""Excel workbooks. A sheet is read as text, so that titles and units rows are found as they are in a CSV file."""

import io
import re
import zipfile
import zlib
from pathlib import Path

import fastexcel

from hartool.data.formats.content import BLOCK_BYTES, read_bytes
from hartool.data.formats.context import Context
from hartool.data.formats.limits import check_density, check_unpacked, check_width
from hartool.data.formats.table import NotSamples, Table
from hartool.data.formats.text import table_of_text
from hartool_targets.errors import InputError

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["']([A-Za-z]{1,7})(\d{1,10})["'][^>]*(?<!/)>""")
_LETTERS = 26


def read_workbook(path: Path, context: Context) -> Table:
    """Read the longest sheet of a workbook."""
    content = read_bytes(path)
    try:
        _check_sizes(path, content)
        book = fastexcel.read_excel(content)
        sheets = [book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names]
        filled = [sheet for sheet in sheets if sheet.height]
        if not filled:
            raise NotSamples(f"{path} is empty.")
        longest, *others = sorted(filled, key=lambda sheet: sheet.height, reverse=True)
        text = longest.to_polars().write_csv(separator="\t", include_header=False)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, fastexcel.FastExcelError) as error:
        raise InputError(f"{path} is not a sound workbook: {str(error).splitlines()[0]}") from None
    if others:
        unread = ", ".join(sheet.name for sheet in others)
        context.log.warn(path, f"only the longest sheet, {longest.name}, is read; {unread} not.")
    return table_of_text(path, iter([text.encode()]), context, separator="\t")


def _check_sizes(path: Path, content: bytes) -> None:
    """Refuse a workbook that would fill the memory. A sheet takes a cell for every place up to its furthest."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(path, sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        rows = columns = filled = 0
        with archive.open(name) as part:
            unfinished = b""
            while chunk := part.read(BLOCK_BYTES):
                text, bracket, rest = (unfinished + chunk).rpartition(b"<")
                unfinished = bracket + rest
                cells = _FILLED_CELL.findall(text)
                filled += len(cells)
                rows = max([rows, *map(int, {row for _, row in cells})])
                columns = max([columns, *map(_column_number, {letters for letters, _ in cells})])
        check_density(path, rows, columns, filled)
        check_width(path, columns)


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * _LETTERS**place for place, letter in enumerate(reversed(letters.upper())))
