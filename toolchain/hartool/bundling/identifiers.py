"""C identifiers for class names."""

import re
import unicodedata
from collections.abc import Sequence


def label_identifiers(names: Sequence[str]) -> list[str]:
    """What follows HAR_LABEL_: capitals, digits and single underscores, distinct for distinct names."""

    def clean(name: str) -> str:
        letters = unicodedata.normalize("NFKD", name.upper()).encode("ascii", "ignore").decode()
        return "_".join(re.findall("[A-Z0-9]+", letters.upper()))[:40].rstrip("_") or "CLASS"

    cleaned = [clean(name) for name in names]
    identifiers: list[str] = []
    for wanted in cleaned:
        numbered = (f"{wanted}_{number}" for number in range(2, 2 * len(names) + 2))
        free = (
            wanted
            if wanted not in identifiers
            else next(n for n in numbered if n not in identifiers and n not in cleaned)
        )
        identifiers.append(free)
    return identifiers
