"""Putting lists into sentences."""

from collections.abc import Sequence


def listed(names: Sequence[str]) -> str:
    """Join one name or more, as in "x, y and z"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
