"""Trials as rows of text, the same on the terminal and on a page."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]  # headings, rows


def describe_options(row: Row) -> str:
    pairs = (
        (name, ",".join(value) if isinstance(value, list | tuple) else value) for name, value in row["options"].items()
    )
    return " ".join(f"--{name} {value}" for name, value in pairs)


def _choices(rows: Sequence[Row]) -> list[str]:
    return [
        "sensor",
        "window",
        "model",
        *(axis for axis in ("rate_hz", "overlap") if len({row[axis] for row in rows}) > 1),
    ]


def ranking(rows: Sequence[Row]) -> Table:
    choices = _choices(rows)
    return [*choices, "macro F1", "95% over subjects", "tied for first"], [
        [
            *(str(row[name]) for name in choices),
            f"{row['macro_f1']:.3f}",
            "{:.3f} to {:.3f}".format(*row["interval"]),
            "yes" * row["tied"],
        ]
        for row in rows
    ]


def costed(rows: Sequence[Row]) -> Table:
    choices = _choices(rows)
    return [*choices, "macro F1", "cycles", "flash (B)", "RAM (B)", "fits"], [
        [
            *(str(row[name]) for name in choices),
            f"{row['macro_f1']:.3f}",
            *(f"{row[name]:,}" if row.get(name) else "" for name in ("cycles", "flash_bytes", "ram_bytes")),
            "yes" if row["excess"] <= 1 else "no",
        ]
        for row in rows
    ]


def front(rows: Sequence[Row]) -> list[Row]:
    return sorted((row for row in rows if row.get("front")), key=lambda row: -row["macro_f1"])


def failures(rows: Sequence[Row]) -> Table:
    return ["sensor", "window", "model", "error"], [
        [str(row[name]) for name in ("sensor", "window", "model", "error")] for row in rows
    ]


def leaders(ranked: Sequence[Row]) -> str:
    tied = sum(row["tied"] for row in ranked)
    if len(ranked) == 1:
        return "There is one result, and nothing to compare it with."
    verdict = (
        f"{tied} leaders cannot be told apart on these subjects."
        if tied > 1
        else "The first is ahead of all the others."
    )
    mixed = len({tuple(row["classes"]) for row in ranked}) > 1
    return (
        verdict
        + " Some trials lack a class that has too few windows; pass --classes to compare like with like." * mixed
    )
