"""What a labelling tool's export says of one recording."""

from dataclasses import dataclass

SUBJECT_KEYS = ("subject", "participant", "user", "person")  # in a file's metadata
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
