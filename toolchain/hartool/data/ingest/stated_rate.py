"""The sample rate that a file states in words: above its header, or in its name."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from hartool.data.formats.table import Table
from hartool.data.ingest.names import kind_named_in

_NUMBER = r"(\d[, ]\d00(?![\d.,])|\d+(?:[.,]\d+)?)"  # the first way has a mark between its thousands
_RATE = re.compile(
    rf"(?i){_NUMBER}[\s,_]*(k?)hz|(?:sampl\w*|output)[ _]*(?:rate|freq\w*)\W*(?:(k?)hz\W*)?{_NUMBER}\s*(khz)?"
)
_PERIOD = re.compile(r"(?i)sampl\w*[ _]*(?:rate|period|interval|time)\W*(\d+(?:\.\d+)?)\s*ms\b")
_ABOUT_SAMPLING = re.compile(r"(?i)rate|sampl|odr| at ")
_ABOUT_A_FILTER = re.compile(r"(?i)filter|band|cut|(low|high).?pass|lpf|hpf|notch")


@dataclass(frozen=True)
class StatedRate:
    hz: float
    words: str  # that state it


def rate_in_text(table: Table, kinds: Collection[str]) -> StatedRate | None:
    """Find the rate of a table whose channels are of these kinds. Lines that speak of sampling go first."""

    def rank(line: str) -> tuple[bool, bool]:
        return kind_named_in(line) not in (None, "acc"), not _ABOUT_SAMPLING.search(line)

    lines = [line for line in table.preamble.splitlines() if kind_named_in(line) in (None, *kinds) or not kinds]
    for text in (*sorted(lines, key=rank), table.path.name):
        about_filter = _ABOUT_A_FILTER.search(text) if text != table.path.name else None
        words = text[: about_filter.start()] if about_filter else text
        if hz := _rate_in(words):
            return StatedRate(hz, words.strip(" \t#%/;,"))
    return None


def _rate_in(text: str) -> float | None:
    if (period := _PERIOD.search(text)) and float(period[1]) and "hz" not in text.lower():
        return 1000 / float(period[1])
    if rate := _RATE.search(text):
        number, is_kilo = rate[1] or rate[4], rate[2] or rate[3] or rate[5]
        if not is_kilo:
            number = re.sub(r"^(\d)[, ](\d00)$", r"\1\2", number)
        return float(re.sub("[, ]", ".", number)) * (1000 if is_kilo else 1)
    return None
