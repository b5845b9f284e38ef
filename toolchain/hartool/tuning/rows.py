"""Reading a trial's costs. The command line imports this as it starts, so it must import nothing heavy."""

from collections.abc import Mapping
from typing import Any

COSTS = ("cycles", "flash_bytes", "ram_bytes")


def judged_cost(row: Mapping[str, Any], name: str) -> int:
    """One of a trial's COSTS, as it is held against a budget and against other trials. It is 0 if not measured.

    Time is judged by the chip's cycles, with their wait states.
    """
    return int(row.get("chip_cycles" if name == "cycles" else name) or 0)
