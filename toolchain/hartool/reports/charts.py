"""The charts of the HTML reports. Each function gives SVG."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter, NullFormatter

from hartool.reports.figures import BLUE, GREY, ORANGE, drawing, encoded

_WIDTH = 5.2
_NAMES = {"cycles": "cycles (estimated)", "flash_bytes": "flash (bytes)", "ram_bytes": "RAM (bytes)"}
Row = Mapping[str, Any]


def _label(text: object) -> str:
    """Short, and legal in XML. The tables beside the charts hold the whole of it."""
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return plain if len(plain) <= 44 else plain[:43] + "…"


def bars(names: Sequence[str], values: Sequence[float], axis: str, intervals: Sequence[Sequence[float]] = ()) -> bytes:
    with drawing(_WIDTH, 0.7 + 0.23 * len(names)) as figure:
        plot, places = figure.add_subplot(), np.arange(len(names))
        plot.barh(places, values, color=BLUE)
        if intervals:
            plot.hlines(places, *np.transpose(intervals), color="black")
        plot.set_yticks(places, list(map(_label, names)))
        plot.set(xlabel=axis, ylim=(len(names) - 0.4, -0.6))
        return encoded(figure)


def confusion(
    matrix: Sequence[Sequence[int]], rows: Sequence[str], columns: Sequence[str], axes: tuple[str, str]
) -> bytes:
    counts = np.array(matrix)
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    with drawing(max(_WIDTH, 1.5 + 0.4 * len(columns)), 1.7 + 0.33 * len(rows)) as figure:
        plot = figure.add_subplot()
        plot.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1)
        for row, column in np.argwhere(counts):
            colour = "white" if shares[row, column] > 0.6 else "black"
            plot.text(column + 0.5, row + 0.5, counts[row, column], ha="center", va="center", color=colour, size=8)
        plot.set_xticks(np.arange(len(columns)) + 0.5, list(map(_label, columns)), rotation=35, ha="right")
        plot.set_yticks(np.arange(len(rows)) + 0.5, list(map(_label, rows)))
        plot.set(ylabel=axes[0], xlabel=axes[1], ylim=(len(rows), 0))
        return encoded(figure)


def by_window(lines: Mapping[str, Mapping[float, float]]) -> bytes:
    with drawing(_WIDTH, 3.2) as figure:
        plot = figure.add_subplot()
        drawn = [plot.plot(*zip(*sorted(points.items()), strict=True), marker="o")[0] for points in lines.values()]
        figure.legend(drawn, list(map(_label, lines)), loc="outside right upper", frameon=False)
        plot.set(xlabel="window (s)", ylabel="macro F1")
        return encoded(figure)


def pareto(rows: Sequence[Row], limits: Mapping[str, int], winner: Row | None) -> bytes:
    costs = [name for name in _NAMES if rows[0].get(name)]
    kinds = [
        ("other trials", [row for row in rows if not row["front"]], {"color": GREY, "s": 10, "alpha": 0.5}),
        ("Pareto front", [row for row in rows if row["front"]], {"color": BLUE, "s": 18}),
        ("winner", [winner] if winner else [], {"color": ORANGE, "s": 150, "marker": "*"}),
    ]
    with drawing(2 * _WIDTH, 3.4) as figure:
        for plot, cost in zip(figure.subplots(1, len(costs), sharey=True, squeeze=False)[0], costs, strict=True):
            for label, some, style in kinds:
                plot.scatter([row[cost] for row in some], [row["macro_f1"] for row in some], label=label, **style)
            if cost in limits:
                plot.axvline(limits[cost], color=ORANGE, linestyle="--", label="budget")
            plot.set(xscale="log", xlabel=_NAMES[cost])
            plot.xaxis.set(major_formatter=EngFormatter(), minor_formatter=NullFormatter())
        figure.axes[0].set_ylabel("macro F1 in the search")
        figure.axes[-1].legend(frameon=False, loc="lower right")
        return encoded(figure)
