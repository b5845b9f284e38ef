"""What a wearer would notice, in the same words on the terminal and on a page: the timeline, refusals and rests.

The command line imports this as it starts, so it must import nothing heavy, such as NumPy.
"""

from collections.abc import Mapping
from typing import Any

from hartool.reports.tables import Table

Scores = Mapping[str, Any]  # a part of what Evaluation.to_json gives
_NAMED_REST_SHARE = 0.05  # of its windows that must be held, for a class to be named


def _figure(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:,.{decimals}f}"


def _timeline_column(timeline: Scores) -> list[str]:
    episodes = timeline["episodes"].values()
    return [
        _figure(timeline["delay_s"]["median"], 2),
        _figure(timeline["delay_s"]["p90"], 2),
        _figure(timeline["false_changes_per_hour"], 1),
        *(_figure(sum(row[fate] for row in episodes), 0) for fate in ("found", "missed", "broken_up")),
    ]


def timeline_table(timeline: Scores) -> Table:
    """Tabulate delay, false changes and episodes. A model that smooths gets a second column, without that."""
    names = [
        "delay after a real change, median (s)",
        "  9 in 10 within (s)",
        "false changes an hour",
        "episodes found",
        "  missed",
        "  broken up",
    ]
    columns = {"deployed": _timeline_column(timeline)}
    if timeline["unsmoothed"]:
        columns["without --smooth"] = _timeline_column(timeline["unsmoothed"])
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    return [f"over {timeline['hours'] * 60:,.1f} labelled minutes", *columns], rows


def episode_table(timeline: Scores) -> Table:
    """Tabulate what became of each class's episodes."""
    rows = []
    for name, row in timeline["episodes"].items():
        rows.append([name, *(f"{row[fate]:,}" for fate in ("found", "missed", "broken_up"))])
    return ["episodes of", "found", "missed", "broken up"], rows


def rejection_table(rejection: Scores) -> Table:
    """Tabulate the share of each activity that was refused. It has no rows if the data has only the classes."""
    rows = []
    for group, remark in (("untaught", ""), ("other", " (taught by --other)")):
        for name, row in rejection[group].items():
            rows.append([name + remark, f"{row['windows']:,}", f"{row['refused']:.3f}"])
    return ["withheld class" if rejection["withheld"] else "not a class", "windows", "refused"], rows


def rejection_sentence(rejection: Scores) -> str:
    """Say how much is kept of the classes, and refused of the rest."""
    kept = f"{rejection['kept']:.1%} of the known windows are kept."
    if rejection["refused"] is None:
        return (
            f"{kept} No untaught activity was tested; evaluate does that by withholding each class in turn, if there "
            "are three or more."
        )
    if rejection["withheld"]:
        return (
            f"{kept} A model that is not taught one class refuses {rejection['refused']:.1%} of it on average, and "
            f"keeps {rejection['withheld_kept']:.1%} of the rest."
        )
    return f"{kept} Of an untaught activity's, {rejection['refused']:.1%} are refused on average."


def rest_sentence(scores: Scores) -> str:
    """Say what the rest gate saves, and what it costs."""
    rest = scores["rest"]
    if not rest["held"]:
        return "The rest gate never closed: no class is still for long enough to be held without a loss of F1."
    shares = sorted(rest["by_class"].items(), key=lambda pair: -pair[1])
    classes = ", ".join(f"{share:.0%} of {name}" for name, share in shares if share >= _NAMED_REST_SHARE)
    return (
        f"The rest gate skips the model for {rest['held']:.0%} of the windows{f' ({classes})' if classes else ''}. "
        f"Macro F1 is {scores['macro_f1']:.3f} with it, and {rest['ungated_macro_f1']:.3f} without."
    )
