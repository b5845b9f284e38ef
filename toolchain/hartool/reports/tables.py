"""Trials as rows of text, the same on the terminal and on a page.

The command line imports this as it starts, so it must import nothing heavy, such as NumPy.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from hartool.options import format_value
from hartool.tuning.rows import COSTS, judged_cost

Row = Mapping[str, Any]  # one trial of a sweep or a search: its choices and its result
Table = tuple[list[str], list[list[str]]]  # headings, rows


def describe_options(row: Row) -> str:
    """A trial's model options, as the flags that would set them."""
    flags = []
    for name, value in row["options"].items():
        text = str(value) if isinstance(value, float) else format_value(value)  # which would round a float
        flags.append(f"--{name} {text}")
    return " ".join(flags)


def _choice_columns(rows: Sequence[Row]) -> list[str]:
    """The choices to show. The rate and the overlap are shown only if they vary."""
    columns = ["sensor", "window", "model"]
    for axis in ("rate_hz", "overlap"):
        if len({row[axis] for row in rows}) > 1:
            columns.append(axis)
    return columns


def _cells(row: Row, columns: Sequence[str]) -> list[str]:
    return [str(row[name]) for name in columns]


def ranking(rows: Sequence[Row]) -> Table:
    """Tabulate the ranked trials of a sweep, with the interval of each score."""
    choices = _choice_columns(rows)
    lines = []
    for row in rows:
        low, high = row["interval"]
        tied = "yes" if row["tied"] else ""
        steady = "" if row["steady"]["macro_f1"] is None else f"{row['steady']['macro_f1']:.3f}"
        lines.append([*_cells(row, choices), f"{row['macro_f1']:.3f}", f"{low:.3f} to {high:.3f}", tied, steady])
    return [*choices, "macro F1", "95% interval", "tied for first", "steady F1"], lines


def _cost_cell(row: Row, name: str) -> str:
    cost = judged_cost(row, name)
    return f"{cost:,}" if cost else ""


def costed(rows: Sequence[Row]) -> Table:
    """Tabulate trials of a search, with their costs. A cost that was not measured is left blank."""
    choices = _choice_columns(rows)
    lines = []
    for row in rows:
        costs = [_cost_cell(row, name) for name in COSTS]
        costs.append(f"{row['current_na'] / 1e3:.3g}" if row.get("current_na") else "")
        fits = "yes" if row["excess"] <= 1 else "no"
        lines.append([*_cells(row, choices), f"{row['macro_f1']:.3f}", *costs, fits])
    return [*choices, "macro F1", "chip cycles", "flash (B)", "RAM (B)", "µA", "fits"], lines


def front(rows: Sequence[Row]) -> list[Row]:
    """The trials of a search that are on the Pareto front, best first."""
    return sorted((row for row in rows if row.get("front")), key=lambda row: -row["macro_f1"])


def failures(rows: Sequence[Row]) -> Table:
    """Tabulate failed trials, with their errors."""
    columns = ["sensor", "window", "model", "error"]
    return columns, [_cells(row, columns) for row in rows]


def leaders(ranked: Sequence[Row]) -> str:
    """Say in words whether a sweep has a clear winner."""
    if len(ranked) == 1:
        return "There is one result, and nothing to compare it with."
    tied = sum(row["tied"] for row in ranked)
    if tied > 1:
        verdict = f"{tied} leaders cannot be told apart on these subjects."
    else:
        verdict = "The first is ahead of all the others."
    if len({tuple(row["classes"]) for row in ranked}) > 1:
        verdict += " Some trials lack a class that has too few windows; pass --classes to compare like with like."
    return verdict


def int8(comparison: Row) -> Table:
    """Set an adopted model's figures before and after quantising side by side."""
    before, after = comparison["before"], comparison["after"]
    cycles = "chip_cycles" if after["chip_cycles"] else "cycles"
    figures = {
        "macro F1": ("macro_f1", ".3f"),
        "accuracy": ("accuracy", ".3f"),
        "cycles a window": (cycles, ","),
        "cycles a hop of a stream": (f"stream_{cycles}", ","),
        "flash (bytes)": ("flash_bytes", ","),
        "RAM (bytes)": ("ram_bytes", ","),
    }
    lines = [
        [title, *("" if side[key] is None else format(side[key], form) for side in (before, after))]
        for title, (key, form) in figures.items()
        if before[key] is not None or after[key] is not None
    ]
    return ["", "before", "after --int8"], lines


def int8_note(comparison: Row) -> str:
    """Say what the costs in that table are."""
    sentence = f"The costs are for {comparison['target']}."
    if comparison["after"]["chip_cycles"]:
        return f"{sentence} Cycles are the emulator's estimates, with the chip's wait states."
    return f"{sentence} Cycles are the emulator's estimates." if comparison["after"]["cycles"] else sentence
