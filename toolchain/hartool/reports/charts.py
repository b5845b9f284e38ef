"""The charts of the HTML reports. Each function returns SVG.

Sizes are in inches. A chart that grows with its data has a margin for its labels, plus so much for each row or column.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, NullFormatter

from hartool.data.recording import UNLABELLED, runs
from hartool.models.decision import UNKNOWN
from hartool.reports.figures import BLUE, GREY, ORANGE, drawing, encoded
from hartool.reports.tables import Row
from hartool.training.timeline import Track
from hartool.tuning.rows import judged_cost
from hartool_hil.naming import unknown_name

_WIDTH = 5.2  # of one of a page's two columns
_MAX_LABEL_LENGTH = 44
_DARK_CELL_SHARE = 0.6  # above which a cell of a confusion matrix is too dark for black text
_COST_LABELS = {"cycles": "chip cycles (estimated)", "flash_bytes": "flash (bytes)", "ram_bytes": "RAM (bytes)"}
_FEW_CLASSES = 10  # that get plainly different colours
_LEGEND_COLUMNS = 6

_Stretch = tuple[int, float, float]  # a label, when it begins and how long it lasts, in seconds


def _label(text: object) -> str:
    """Make a name short, and legal in XML. The tables beside the charts hold the whole of it."""
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return plain if len(plain) <= _MAX_LABEL_LENGTH else plain[: _MAX_LABEL_LENGTH - 1] + "…"


def bars(
    names: Sequence[str], values: Sequence[float], axis_label: str, intervals: Sequence[Sequence[float]] = ()
) -> bytes:
    """Draw a horizontal bar for each name, from the top down, with a line across its interval if there are any."""
    places = np.arange(len(names))
    with drawing(_WIDTH, 0.7 + 0.23 * len(names)) as figure:
        plot = figure.add_subplot()
        plot.barh(places, values, color=BLUE)
        if intervals:
            lows, highs = np.transpose(intervals)
            plot.hlines(places, lows, highs, color="black")
        plot.set_yticks(places, list(map(_label, names)))
        plot.set(xlabel=axis_label, ylim=(len(names) - 0.4, -0.6))  # upside down, with a little room at each end
        return encoded(figure)


def confusion(
    matrix: Sequence[Sequence[int]],
    rows: Sequence[str],
    columns: Sequence[str],
    row_title: str = "true",
    column_title: str = "predicted",
) -> bytes:
    """Draw a confusion matrix. Each cell shows its count, and is shaded by its share of its row."""
    counts = np.array(matrix)
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    with drawing(max(_WIDTH, 1.5 + 0.4 * len(columns)), 1.7 + 0.33 * len(rows)) as figure:
        plot = figure.add_subplot()
        plot.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1)
        for row, column in np.argwhere(counts):
            colour = "white" if shares[row, column] > _DARK_CELL_SHARE else "black"
            plot.text(column + 0.5, row + 0.5, counts[row, column], ha="center", va="center", color=colour, size=8)
        plot.set_xticks(np.arange(len(columns)) + 0.5, list(map(_label, columns)), rotation=35, ha="right")
        plot.set_yticks(np.arange(len(rows)) + 0.5, list(map(_label, rows)))
        plot.set(ylabel=row_title, xlabel=column_title, ylim=(len(rows), 0))
        return encoded(figure)


def _stretches(tracks: Sequence[Track]) -> tuple[list[_Stretch], list[_Stretch], list[float]]:
    """Lay one person's recordings end to end. Returns the true stretches, the predicted ones, and where each ends."""
    truth, predicted, ends_s = [], [], [0.0]
    for track in tracks:
        signal, offset_s = track.signal, ends_s[-1]
        for run in track.truth:
            if run.label != UNLABELLED:
                truth.append((run.label, offset_s + run.first / signal.rate_hz, (run.end - run.first) / signal.rate_hz))
        hop_s = signal.hop / signal.rate_hz
        first_s = offset_s + signal.centre / signal.rate_hz - hop_s / 2
        predicted += [
            (run.label, first_s + run.first * hop_s, (run.end - run.first) * hop_s) for run in runs(track.labels)
        ]
        ends_s.append(offset_s + track.truth[-1].end / signal.rate_hz)
    return truth, predicted, ends_s[1:]


def timelines(people: Mapping[str, Sequence[Track]], classes: Sequence[str]) -> bytes:
    """Draw two bands for each person: the true classes over time, and under them the predicted ones."""
    palette = mpl.colormaps["tab10" if len(classes) <= _FEW_CLASSES else "tab20"]
    colours: dict[int, Any] = {label: palette(label % palette.N) for label in range(len(classes))} | {UNKNOWN: "black"}
    names = dict(enumerate(classes))
    if any(UNKNOWN in track.labels for tracks in people.values() for track in tracks):
        names[UNKNOWN] = unknown_name(classes)
    legend_rows = math.ceil(len(names) / _LEGEND_COLUMNS)
    with drawing(2 * _WIDTH, 0.3 + 0.22 * legend_rows + 0.95 * len(people)) as figure:
        plots = figure.subplots(len(people), squeeze=False)[:, 0]
        for plot, (person, tracks) in zip(plots, people.items(), strict=True):
            truth, predicted, ends_s = _stretches(tracks)
            for height, stretches in ((1.05, truth), (0, predicted)):
                spans = [(first_s, length_s) for _, first_s, length_s in stretches]
                plot.broken_barh(spans, (height, 1), facecolors=[colours[label] for label, _, _ in stretches])
            plot.vlines(ends_s[:-1], 2.05, 2.3, color="black", linewidth=0.6)
            plot.set_yticks([1.55, 0.5], ["true", "predicted"])
            plot.set(xlim=(0, ends_s[-1]), ylim=(0, 2.3))
            plot.set_title(_label(person), loc="left", size=9, pad=2)
        plots[-1].set_xlabel("time (s)")
        patches = [Patch(color=colours[label]) for label in names]
        labels = list(map(_label, names.values()))
        figure.legend(patches, labels, loc="outside upper center", ncols=_LEGEND_COLUMNS, frameon=False)
        return encoded(figure)


def by_window(lines: Mapping[str, Mapping[float, float]]) -> bytes:
    """Draw macro F1 against window length. Each named line maps lengths in seconds to scores."""
    with drawing(_WIDTH, 3.2) as figure:
        plot = figure.add_subplot()
        for scores in lines.values():
            lengths_s = sorted(scores)
            plot.plot(lengths_s, [scores[length_s] for length_s in lengths_s], marker="o")
        figure.legend(list(plot.lines), list(map(_label, lines)), loc="outside right upper", frameon=False)
        plot.set(xlabel="window (s)", ylabel="macro F1")
        return encoded(figure)


def pareto(rows: Sequence[Row], limits: Mapping[str, int], winner: Row | None) -> bytes:
    """Draw the trials of a search, with a plot of macro F1 against each cost that was measured, and its budget."""
    costs = [name for name in _COST_LABELS if rows[0].get(name)]
    series: list[tuple[str, list[Row], dict[str, Any]]] = [
        ("other trials", [row for row in rows if not row["front"]], {"color": GREY, "s": 10, "alpha": 0.5}),
        ("Pareto front", [row for row in rows if row["front"]], {"color": BLUE, "s": 18}),
        ("winner", [winner] if winner else [], {"color": ORANGE, "s": 150, "marker": "*"}),
    ]
    with drawing(2 * _WIDTH, 3.4) as figure:
        (plots,) = figure.subplots(1, len(costs), sharey=True, squeeze=False)
        for plot, cost in zip(plots, costs, strict=True):
            for label, trials, style in series:
                amounts = [judged_cost(row, cost) for row in trials]
                plot.scatter(amounts, [row["macro_f1"] for row in trials], label=label, **style)
            if cost in limits:
                plot.axvline(limits[cost], color=ORANGE, linestyle="--", label="budget")
            plot.set(xscale="log", xlabel=_COST_LABELS[cost])
            plot.xaxis.set(major_formatter=EngFormatter(), minor_formatter=NullFormatter())
        plots[0].set_ylabel("macro F1 in the search")
        plots[-1].legend(frameon=False, loc="lower right")
        return encoded(figure)
