"""Getting at a file's content: unpacking gzip within limits, and decoding text."""

import codecs
import contextlib
import gzip
import itertools
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from hartool.data.formats.limits import check_unpacked
from hartool.data.formats.log import Log
from hartool.data.formats.table import NotSamples
from hartool_targets.errors import InputError

BLOCK_BYTES = 8 << 20
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_SIZE_BYTES = 4  # a gzip file ends with its unpacked size, modulo 4 GiB
_HEAD_BYTES = 2000  # by which text is told from other content
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.02  # a serial port's noise leaves a few
_JUDGED_CHARACTERS = 100_000  # by which damaged UTF-8 is told from Windows-1252
_PADDING = b"\0\x1a"  # loggers pad with zeros, and DOS ends a file with Ctrl-Z
_BYTE_ORDER_MARKS = (  # UTF-32 comes first, because its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _chunks(path: Path, progress: Callable[[float], None] = lambda share: None) -> Iterator[bytes]:
    """Read a file a piece at a time, and unpack it if it is gzipped, whatever its name."""
    try:
        with path.open("rb") as file:
            file_bytes = os.fstat(file.fileno()).st_size
            is_packed = file.peek(len(_GZIP_MAGIC)).startswith(_GZIP_MAGIC)
            if is_packed and file_bytes > BLOCK_BYTES >> 10:
                file.seek(-_GZIP_SIZE_BYTES, os.SEEK_END)
                if (stated := int.from_bytes(file.read(), "little")) < file_bytes << 10:  # else it is cut short
                    check_unpacked(path, stated, file_bytes)
                file.seek(0)
            source = gzip.GzipFile(fileobj=file) if is_packed else file
            size = 0
            while chunk := source.read(BLOCK_BYTES if is_packed else min(BLOCK_BYTES, file_bytes + 1)):
                size += len(chunk)
                check_unpacked(path, max(size, file_bytes), file_bytes)
                progress(file.tell() / max(1, file_bytes))
                yield chunk
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def read_bytes(path: Path) -> bytes:
    """Read a whole file, unpacked."""
    return b"".join(_chunks(path))


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give a library a file to open: this one, or a temporary copy if it is gzipped."""
    if path.suffix.lower() != ".gz":
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.stem
        with copy.open("wb") as file:
            file.writelines(_chunks(path))
        yield copy


def text_blocks(path: Path, encoding: str | None, log: Log, progress: Callable[[float], None]) -> Iterator[bytes]:
    """Read text as `to_utf8` gives it, in blocks of whole lines."""
    chunks = _chunks(path, progress)
    first = next(chunks, b"")
    encoding = _marked_encoding(first, encoding)
    chunks = itertools.chain([first], chunks)
    if encoding and re.fullmatch(r"(?i)utf.?(16|32).*", encoding):  # whose lines cannot be found in the bytes
        decoded = codecs.iterdecode(chunks, encoding, "replace")
        chunks, encoding = (text.encode() for text in decoded), "utf-8"
    unfinished = b""
    for chunk, following in itertools.pairwise(itertools.chain(chunks, [None])):
        content = unfinished + (chunk or b"")
        end = len(content) if following is None else content.rfind(b"\n") + 1 or content.rfind(b"\r") + 1
        end = end or len(content)  # a line that long is refused later
        unfinished = content[end:]
        yield to_utf8(path, content[:end], encoding, log, is_start=chunk is first)


def _marked_encoding(content: bytes, stated: str | None) -> str | None:
    """The encoding that a byte-order mark gives, or else the user, or else the look of UTF-16."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), stated)
    return marked or _unmarked_utf16(content)


def to_utf8(path: Path, content: bytes, encoding: str | None, log: Log, is_start: bool = True) -> bytes:
    """Turn text of any encoding into UTF-8 with plain line feeds, and with no byte-order mark or padding.

    A byte-order mark overrules `encoding`. With neither, the encoding is guessed.
    """
    log.used.add(("encoding", ""))
    if is_start:
        encoding = _marked_encoding(content, encoding)
        head = content[:_HEAD_BYTES]
        is_wide = encoding and not re.fullmatch(r"(?i)utf.?8.*", encoding)
        if not is_wide and len(_CONTROL.findall(head)) > _MOST_CONTROL_SHARE * len(head.replace(b"\0", b"")):
            raise NotSamples(f"{path} is not text, and its name does not say which other format it has.")
    try:
        if encoding or not content.isascii():
            content = content.decode(encoding or "utf-8").replace("\ufeff", "").encode()
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise InputError(
                f"{path} cannot be read as {encoding}: {error}. Name its encoding with --encoding."
            ) from None
        content = _decode_unsound(path, content, log).encode()
    content = content.rstrip(_PADDING).replace(b"\0", b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def export_to_utf8(path: Path, content: bytes, encoding: str | None, log: Log) -> bytes:
    """Do as `to_utf8` for a format that tools write in UTF-8. `encoding` is used only if the text is not that.

    So UTF-8 labels may lie beside recordings that need another encoding.
    """
    if encoding:
        with contextlib.suppress(UnicodeError):
            content.decode()
            encoding = None
    return to_utf8(path, content, encoding, log)


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 that has no mark. It has many zero bytes, nearly all at even places or nearly all at odd."""
    head = content[:_HEAD_BYTES]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if even_zeros + odd_zeros > len(head) / 4 and min(even_zeros, odd_zeros) < len(head) / 20:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _decode_unsound(path: Path, content: bytes, log: Log) -> str:
    """Decode what is not valid UTF-8: as UTF-8 anyway if most of its accents are valid, and else as Windows-1252."""
    text = content.decode(errors="replace")
    start = text[:_JUDGED_CHARACTERS]
    valid = len(re.findall("[^\0-\x7f\N{REPLACEMENT CHARACTER}]", start))
    if valid > 2 * start.count("\N{REPLACEMENT CHARACTER}"):
        remedy = "its few stray bytes are replaced"
    else:
        text = content.decode("cp1252", "replace")
        remedy = "it is read as Windows-1252"
    log.warn(path, f"not sound UTF-8, so {remedy}. If names look wrong, pass --encoding.")
    return text
