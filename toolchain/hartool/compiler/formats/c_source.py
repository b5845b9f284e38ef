"""Finding the arrays of bytes in C or C++ source, without a compiler."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_CHARACTER = r"'(?:[^'\\\n]|\\.[0-9a-fA-F]{0,2})'"
_COMMENT_OR_LITERAL = re.compile(rf"{_STRING}|{_CHARACTER}|//(?:\\\n|[^\n])*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
_DIRECTIVE = re.compile(r"\s*#\s*(\w*)(.*)")
_INTEGER = r"(?:0[xX][0-9a-fA-F]+|0[bB][01]+|\d+)[uUlL]{0,3}\b"
_VARIABLE = re.compile(rf"\b(\w++)\s*+[={{]\s*+({_INTEGER})\s*+}}?\s*+;")
_MACRO = re.compile(rf"#\s*define\s+(\w+)[ \t(]+({_INTEGER})[ \t)]*$", re.MULTILINE)
_ATTRIBUTES = r"(?:\w++\s*+(?:\([^;{}=]*\)\s*+)?|\[\[[^\]]*+\]\]\s*+){0,4}"
_ARRAY = re.compile(
    rf"""\b(\w++) \s*+ (?: (?:alignas|__attribute__) \s*+ \([^;{{}}=\[]*\) \s*+ )?  # its name
        (?: \[([^\[\]]*+)\] \s*+ {_ATTRIBUTES} (?:=\s*+)?                           # its size, and attributes
          | = \s*+                                                                  # or else a pointer or a container,
          | (?=\{{[\s{{]*+\d)                                                       # which may do without the =
        ) (?=[{{"])""",
    re.VERBOSE,
)
_EXTERN = re.compile(rf"\bextern\b[^;={{}}\[]*?\b(\w++)\s*+\[[^\]]*+\]\s*+{_ATTRIBUTES};")
_ELEMENT = re.compile(rf"\s*+(?:\([a-z_][\w :]*\)\s*+)?([-+]?)\s*+(?:({_INTEGER})|({_CHARACTER}))\s*+")
_STRINGS = re.compile(rf"[\s{{]*+((?:{_STRING}\s*+)++)", re.DOTALL)
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]+)|([0-7]{1,3})|(.))", re.DOTALL)
_NAMED_ESCAPES = {"a": "\a", "b": "\b", "e": "\x1b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "\n": ""}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CUT = "is cut short: the file ends within it"


@dataclass(frozen=True)
class Array:
    """An array, as far as its values are bytes."""

    name: str
    line: int
    values: bytes
    size: int | None = None  # as declared
    is_string: bool = False
    fault: str = ""  # why `values` stop early; goes on from the array's name


@dataclass(frozen=True)
class CSource:
    """What a file defines and declares."""

    code: str  # without comments and directives
    arrays: list[Array]
    numbers: list[tuple[str, int]]  # variables and macros that are set to a plain integer
    declared: list[str]  # arrays that are `extern`


def decode(content: bytes) -> str:
    """The text of a file in any encoding that a shell or an editor gives it. Only its ASCII matters."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "latin-1")
    if encoding == "latin-1" and 0 in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    return re.sub(r"\r*\n|\r", "\n", content.decode(encoding, errors="replace"))


def parse_source(text: str) -> CSource:
    """Read source text. Every branch of an #if is read, but for those that `#if 0` and `#if 1` rule out."""
    text = _COMMENT_OR_LITERAL.sub(_without_comment, text)
    lines = list(_live_lines(text))
    code = "\n".join("" if line.lstrip().startswith("#") else line for line in lines)
    literals = [*_VARIABLE.findall(code), *_MACRO.findall("\n".join(lines))]
    numbers = [(name, number) for name, literal in literals if (number := _integer(literal)) is not None]
    arrays = list(_arrays(code, dict(numbers)))
    if not arrays and _ELEMENT.match(code):  # bare values for an #include, as `xxd -i < FILE` writes them
        values, fault = _listed_values(code)
        arrays = [Array("without a name", 1, values, fault=fault)]
    return CSource(code, arrays, numbers, _EXTERN.findall(code))


def _without_comment(match: re.Match[str]) -> str:
    return " " + "\n" * match[0].count("\n") if match[0].startswith("/") else match[0]


def _live_lines(text: str) -> Iterator[str]:
    """Each line, or an empty one in place of a line that no compiler would see."""
    chains: list[list[str]] = []  # of each open #if: the conditions of its branches so far, with "1" for #else
    for line in text.split("\n"):
        directive = _DIRECTIVE.match(line)
        word, rest = (directive[1], directive[2].strip()) if directive else ("", "")
        if word in ("if", "ifdef", "ifndef"):
            chains.append([rest])
        elif word in ("else", "elif") and chains:
            chains[-1].append(rest if word == "elif" else "1")
        elif word == "endif" and chains:
            chains.pop()
        is_dead = any(current == "0" or "1" in earlier for *earlier, current in chains)
        yield "" if is_dead else line


def _integer(literal: str) -> int | None:
    """The value of a C integer, or None if it is none."""
    digits = literal.strip().rstrip("uUlL")
    try:
        return int(digits, 8 if digits.startswith("0") and digits.isdigit() else 0)
    except ValueError:
        return None


def _arrays(code: str, numbers: dict[str, int]) -> Iterator[Array]:
    position = 0
    while match := _ARRAY.search(code, position):
        name, line, start = match[1], code.count("\n", 0, match.start()) + 1, match.end()
        size = numbers.get((match[2] or "").strip(), _integer(match[2] or ""))
        if strings := _STRINGS.match(code, start):
            position = strings.end()
            text = "".join(_unescaped(literal) for literal in re.findall(_STRING, strings[1], re.DOTALL))
            is_closed = code.startswith((";", "}", ","), position)
            yield Array(name, line, text.encode("latin-1", "replace"), size, True, "" if is_closed else _CUT)
        else:
            end = code.find("}", start)
            position = len(code) if end < 0 else end
            values, fault = _listed_values(code[start:position].lstrip("{ \t\n"))
            yield Array(name, line, values, size, fault=_CUT if end < 0 else fault)


def _listed_values(text: str) -> tuple[bytes, str]:
    """Read values between commas, up to the first that is not a byte. Returns them, and what is wrong with that one."""
    text = text.replace("\\\n", "").rstrip()
    values = bytearray()
    position = 0
    while position < len(text):
        element = _ELEMENT.match(text, position)
        value = _element_value(element) if element else None
        if element is None or value is None or text[element.end() : element.end() + 1] not in (",", ""):
            shown = " ".join(text[position : position + 40].split(",")[0].split())
            return bytes(values), f'has "{shown}" after its first {len(values)} values, where a byte should be'
        values.append(value)
        position = element.end() + 1
    return bytes(values), ""


def _element_value(element: re.Match[str]) -> int | None:
    sign, integer, character = element.groups()
    value = _integer(integer) if integer else ord(_unescaped(character)[:1] or "\0")
    if value is None or value > (128 if sign == "-" else 255):
        return None
    return -value % 256 if sign == "-" else value


def _unescaped(literal: str) -> str:
    """The characters of a string or character literal, which is given with its quotes."""

    def character(escape: re.Match[str]) -> str:
        hexadecimal, octal, other = escape.groups()
        if other is not None:
            return _NAMED_ESCAPES.get(other, other)
        return chr((int(hexadecimal, 16) if hexadecimal else int(octal, 8)) % 256)

    return _ESCAPE.sub(character, literal[1:-1])
