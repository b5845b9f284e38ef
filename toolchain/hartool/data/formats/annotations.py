"""What a labelling tool's export says of one recording."""

from collections.abc import Mapping
from dataclasses import dataclass

_SUBJECT_KEYS = ("subject", "participant", "user", "person")  # the likeliest first
# What picking apart a document of the wrong shape may raise.
MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError, OverflowError)


@dataclass(frozen=True)
class Span:
    """A stretch that has one label."""

    first: float | str  # text is a date with its time
    end: float | str | None  # None for the end of the file
    label: str


@dataclass(frozen=True)
class Annotation:
    """The labels of one file, and whose it is."""

    spans: list[Span]
    subject: str | None = None
    # Whether the spans are in the numbers of the file's time column, and include their ends. If not, they count rows,
    # and each ends before its `end`.
    in_times: bool = False


def subject_in(metadata: Mapping[str, object]) -> str | None:
    """The subject that a file's metadata names, if it names one."""
    filled = {key.lower(): value for key, value in metadata.items() if value not in (None, "")}
    return next((str(filled[key]) for key in _SUBJECT_KEYS if key in filled), None)
