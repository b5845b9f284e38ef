"""What every reader is given beside its file."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from hartool.data.description import Description
from hartool.data.formats.log import Log


@dataclass(frozen=True)
class Context:
    """What the files of one data set share while they are read."""

    description: Description
    log: Log = field(default_factory=Log)
    # What was decided of earlier files. Files that look alike are read alike, and only the first is studied.
    precedents: dict[Hashable, Any] = field(default_factory=dict)
    progress: Callable[[float], None] = lambda share: None  # is told how much of a long file has been read
