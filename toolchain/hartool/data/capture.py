"""Capturing comma-separated lines from a board into a CSV file, which is sound whenever it is stopped."""

import contextlib
import csv
import itertools
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import serial

from hartool.data.formats.cells import is_number
from hartool.data.ingest.names import parse_name
from hartool_targets.errors import BoardError, InputError

_SETTLING_LINES = 5  # by which the usual number of cells is judged, since the first line is often cut short
_SILENCE_S = 10  # how long to wait for the first line
_POLL_S = 0.05
_MAX_LINE_BYTES = 4096


@dataclass
class Capture:
    """How a capture went."""

    path: Path
    rows: int = 0
    skipped: int = 0  # lines that were not rows of numbers of the usual width
    unplugged: bool = False


@dataclass(frozen=True)
class _Line:
    arrival_s: float  # from the start of the capture
    cells: list[str]

    def is_numbers(self) -> bool:
        return all(map(is_number, self.cells))


def capture_lines(
    port: serial.SerialBase,
    folder: Path,
    subject: str,
    label: str,
    columns: Sequence[str],
    seconds: float | None,
    progress: Callable[[int], None],
) -> Capture:
    """Record from a port into a new file in `folder`, calling `progress` with the number of rows so far.

    The file has the subject and label as columns, and the host's time unless the board sends its own.
    """
    capture = Capture(_free_path(folder, subject, label))
    lines = _read_lines(port, seconds, capture)
    first_rows, headers = _settle(lines)
    if not first_rows:
        heard = f" It sent {','.join(next(iter(headers.values())))[:60]!r}." if headers else ""
        raise BoardError(
            f"No lines of comma-separated numbers came from {port.port}.{heard} Check --baud and the board's firmware."
        )
    width = Counter(len(line.cells) for line in reversed(first_rows)).most_common(1)[0][0]  # in a tie, the latest
    if columns and len(columns) != width:
        raise InputError(f"The board sends {width} values a line, and --columns names {len(columns)}.")
    names = list(columns) or headers.get(width) or [f"column{number}" for number in range(1, width + 1)]
    board_sends_time = any(parse_name(name).role == "time" for name in names)

    capture.path.parent.mkdir(parents=True, exist_ok=True)
    with capture.path.open("x", newline="", encoding="utf-8", buffering=1) as file:  # flushed at every line
        writer = csv.writer(file, lineterminator="\n")
        time_heading = [] if board_sends_time else ["arrival time (s)"]
        writer.writerow([*time_heading, *names, "subject", "label"])
        with contextlib.suppress(KeyboardInterrupt):
            for line in itertools.chain(first_rows, lines):
                if len(line.cells) != width or not line.is_numbers():
                    capture.skipped += 1
                    continue
                time_cell = [] if board_sends_time else [f"{line.arrival_s:.5f}"]
                writer.writerow([*time_cell, *line.cells, subject, label])
                capture.rows += 1
                progress(capture.rows)
    return capture


def _free_path(folder: Path, subject: str, label: str) -> Path:
    """The first of subject/label_001.csv, subject/label_002.csv and so on that does not exist."""

    def safe(name: str) -> str:
        return re.sub(r"[^\w-]+", "-", name).strip("-") or "x"

    paths = (folder / safe(subject) / f"{safe(label)}_{number:03}.csv" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _read_lines(port: serial.SerialBase, seconds: float | None, capture: Capture) -> Iterator[_Line]:
    """Yield whole lines as they arrive, until the time is up, Ctrl-C is pressed or the port goes away."""
    port.timeout = _POLL_S
    duration_s = seconds or float("inf")
    deadline_s = min(duration_s, _SILENCE_S)
    began = time.monotonic()
    unfinished = b""
    try:
        while time.monotonic() - began < deadline_s:
            *whole_lines, unfinished = (unfinished + port.read(max(1, port.in_waiting))).split(b"\n")
            unfinished = unfinished[-_MAX_LINE_BYTES:]
            for line in whole_lines:
                deadline_s = duration_s  # the board has been heard
                text = line.decode(errors="replace").strip(", \r\t")
                if text:
                    yield _Line(time.monotonic() - began, [cell.strip() for cell in text.split(",")])
    except OSError:
        capture.unplugged = True
    except KeyboardInterrupt:
        return


def _settle(lines: Iterator[_Line]) -> tuple[list[_Line], dict[int, list[str]]]:
    """Take the first few rows of numbers. Returns them, and any headers that came among them, by their width."""
    rows = []
    headers = {}
    for line in lines:
        if line.is_numbers():
            rows.append(line)
        elif not any(map(is_number, line.cells)):
            headers[len(line.cells)] = line.cells
        if len(rows) == _SETTLING_LINES:
            break
    return rows, headers
