"""Finding the names and units of a text table's columns, among the lines above its rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hartool.data.formats.cells import SPACES, Cells, cells_of, is_number, trimmed
from hartool.data.formats.units import is_unit

_MARKER = re.compile(r"(-+[ ,;|\t]+){2,}\w*\s*")  # a row of dashes, with the number of a recording
_COMMENT = re.compile(r"^\s*(#+|%+(?!\w+\()|//+|;(?=.*,))\s*")
_FORMAT_FIELD = re.compile(r"%\w+\(([^)]*)\)")  # such as %float(AccelX)
_LEAD_IN = re.compile(r"(?i)^[\w ]*(columns?|fields?|format|header|names)\s*[:=]\s*")
_AXES = re.compile(r"(?i)(?:\b|_|(?<=[a-z]))x(?:\b|_).{0,200}?(?:\b|_|(?<=[a-z]))y(?:\b|_)")  # x, and later y
_TIME = re.compile(r"(?i)time(stamp)?\b[^:]*$")
_LISTED_NAME = re.compile(r"(?i)sensor type\W+(.+)")  # GENEActiv describes each column in a paragraph
_QUOTED_LIST = re.compile(r'(?i)"(?:col|field|name|label)\w*"\s*:\s*(\["[^\]]*\])')
_LISTED_UNIT = re.compile(r"(?i)units\b\W*(.*)")
_MOST_UPPER_ROWS = 2


@dataclass(frozen=True)
class Header:
    """What the lines above a table's rows say of its columns."""

    line: int  # where it begins, counted from 0. The lines before it are the preamble
    names: Cells = field(default_factory=list)
    units: list[str | None] = field(default_factory=list)
    joined_row: Cells | None = None  # a first row that ran on from a header that broke off


@dataclass(frozen=True)
class Body:
    """What a header must suit."""

    separator: str
    keeps_empty: bool
    width: int
    numeric: list[int]  # the columns of numbers
    is_row: Callable[[Cells], bool]


def read_header(lines: Sequence[str], body: Body) -> Header:
    """Read the header among the lines above the rows. It is mostly the last of them."""
    above = [index for index, line in enumerate(lines) if re.search(r"[^\W_]", line) and not _MARKER.fullmatch(line)]
    rows = {index: _names_in(lines[index], body) for index in above}
    units: list[str | None] = []
    if len(above) > 1 and _is_units_row(rows[above[-1]]) and len(rows[above[-2]]) >= len(body.numeric):
        units = [cell.strip("[]()") if cell.startswith(("[", "(")) else cell for cell in rows[above.pop()]]
    if not above:
        return Header(len(lines))
    names, joined_row = _broken_off(rows[above[-1]], body)
    if joined_row:
        return Header(above[-1], names, units, joined_row)
    if listed := _listed_columns(lines, body):
        return listed
    if telling := _telling_names([(lines[index], rows[index]) for index in above], body):
        return Header(len(lines), telling, units)

    while len(above) > 1 and _COMMENT.match(lines[above[-1]]) and len(rows[above[-1]]) < len(body.numeric):
        above.pop()  # a comment that is too short to be the header
    last = above[-1]
    return Header(last, rows[last], units) if _could_be_header(lines[last], rows[last], body) else Header(len(lines))


def _telling_names(above: Sequence[tuple[str, Cells]], body: Body) -> Cells | None:
    """Search upwards, through lines and their cells, for names that have axes or begin with a time.

    Comments may stand between a header and its rows. None if there are no such names, or if the last line plainly is
    the header.
    """
    last_line, last_names = above[-1]
    if _fits(last_names, body):
        if _has_axes(last_names):
            return None
        if not _COMMENT.match(last_line):
            above = above[-1:]
    for _, names in reversed(above):
        begins_with_time = body.width > 2 and names and _TIME.match(names[0])
        if _fits(names, body) and (_has_axes(names) or begins_with_time):
            return names
    return None


def _has_axes(names: Cells) -> bool:
    return _AXES.search(" ".join(names)) is not None


def _could_be_header(line: str, names: Cells, body: Body) -> bool:
    """Whether a line, which splits into `names`, is no title, remark or row of samples."""
    too_few = sum(map(bool, names)) <= len(body.numeric) / 2
    is_prose = len(body.numeric) == 1 and len(trimmed(names)) > body.width + 1
    is_misaligned = body.separator == SPACES and not body.keeps_empty and len(names) > body.width + 1
    is_settings = sum(":" in name for name in names) > len(names) / 2
    is_sentence = body.separator != SPACES and body.separator not in line and body.width > 1
    is_remark = _COMMENT.match(line) and (is_settings or is_sentence)
    return not (too_few or is_remark or is_prose or is_misaligned or body.is_row(names))


def with_upper_rows(header: Header, lines: Sequence[str], body: Body) -> Header:
    """Complete names that repeat, such as x y z x y z, with the rows above them. A cell there holds until the next."""
    names, top = header.names, header.line
    line = next((at for at in reversed(range(len(lines))) if _names_in(lines[at], body) == names), 0)
    for _ in range(_MOST_UPPER_ROWS):
        if line == 0 or max(Counter(filter(None, names)).values(), default=0) < 2:
            break
        line -= 1
        upper = _names_in(lines[line], body)
        upper = [cell if not is_number(cell) and not cell.startswith("Unnamed") else "" for cell in upper]
        if not body.width / 2 < len(upper) <= len(names) + 1 or len(set(upper) - {""}) < 2:
            break
        names, top = _joined(upper + [""] * (len(names) - len(upper)), names), min(top, line)
    return Header(top, names, header.units, header.joined_row)


def _joined(upper: Cells, lower: Cells) -> Cells:
    """Put each group's title before its names. A group ends where a name comes again, and its title may be mid-way."""
    if lower[0] and lower.count(lower[0]) == 1:  # the time, above which stands the title of the row
        upper = ["", *upper[1:]]
    groups: list[list[int]] = [[]]
    for index, name in enumerate(lower):
        has_title = any(upper[member] for member in groups[-1])
        if name in (lower[member] for member in groups[-1]) or (upper[index] and has_title):
            groups.append([])
        groups[-1].append(index)
    names = []
    for group in groups:
        title = next((upper[index] for index in group if upper[index]), "")
        for index in group:
            is_before_title = not any(upper[group[0] : index + 1]) and lower.count(lower[index]) < 2
            names.append(lower[index] if is_before_title else f"{title} {lower[index]}".strip())
    return names


def _names_in(line: str, body: Body) -> Cells:
    """Split a line as a header. Its separator need not be that of the rows, and it may be a comment."""
    plain = cells_of(line, body.separator, body.keeps_empty)
    if not _COMMENT.match(line) and len(trimmed(plain)) <= body.width <= len(plain):
        return plain
    if plain[:1] == ["#"] and len(plain) == body.width and body.separator != SPACES:  # the heading of a row's number
        return plain
    text = _FORMAT_FIELD.sub(r"\1", _LEAD_IN.sub("", _COMMENT.sub("", line)))
    if text.count('"') == 2:
        text = text.strip().strip('"')
    ways = [cells_of(text, separator) for separator in dict.fromkeys((body.separator, ",", ";", "\t"))]
    ways.append(re.split(r"\s{2,}|\t", text.strip()))
    ways.append(re.findall(r"\S+(?:\s*[(\[][^)\]]*[)\]])?", text))  # with a space before each unit
    for names in ways:
        if len(names) == body.width + 1 and re.search(r"(?i)day|date", names[0]) and 0 not in body.numeric:
            names = ["time", *names[2:]]  # the rows have the date and the time in one cell
        elif len(trimmed(names)) == body.width + 1 and _COMMENT.match(line):
            names = names[1:]  # the first says that these are the names
        if _fits(names, body):
            return names
    return ways[0]


def _fits(names: Cells, body: Body) -> bool:
    """Whether these could name every column."""
    last_needed = max(body.numeric, default=0) + 1
    return last_needed <= len(trimmed(names)) <= body.width and sum(map(is_number, names)) < len(body.numeric) / 2


def _broken_off(names: Cells, body: Body) -> tuple[Cells, Cells | None]:
    """Part a header from a row that runs on from it, if one does."""
    width = body.width
    if len(names) > width and (first_number := re.search(r"-?[\d.]+$", names[-width])):  # the 0.12 of "acc_0.12"
        row = [first_number[0], *names[-width + 1 :]]
        if body.is_row(row):
            return names[:-width], row
    return names, None


def _listed_columns(lines: Sequence[str], body: Body) -> Header | None:
    """Read a preamble that lists the names: as JSON, or in a paragraph for each column after the time."""
    for quoted in _QUOTED_LIST.findall("\n".join(lines)):
        if len(names := re.findall(r'"([^"]*)"', quoted)) == body.width and len(set(names)) == len(names):
            return Header(len(lines), names)
    names = [match[1].strip(", ") for line in lines if (match := _LISTED_NAME.match(line))]
    units = [match[1].strip(", ") for line in lines if (match := _LISTED_UNIT.match(line))]
    if len(names) < 3 or not body.width == len(names) + 1 == len(units) + 1:
        return None
    return Header(len(lines), ["time", *(name.removeprefix("MEMS ") for name in names)], [None, *units])


def _is_units_row(row: Cells) -> bool:
    filled = [cell for cell in row if cell]
    return bool(filled) and sum(map(is_unit, filled)) >= len(filled) / 2
