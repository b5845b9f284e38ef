"""Self-contained HTML pages for train, sweep, search and hil."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import numpy as np

from hartool.models.model import Model
from hartool.reports import charts, tables
from hartool_hil import summaries
from hartool_hil.report import Report

if TYPE_CHECKING:
    from hartool.tuning.search import Search
    from hartool.tuning.sweep import Sweep

_MOST_BARS = 40
_MOST_LINES = 10


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    chart: bytes = b""
    table: tables.Table | None = None
    wide: bool = False

    @property
    def image(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.chart).decode()


def _page(title: str, lead: str, sections: Sequence[Section]) -> str:
    template = jinja2.Template(Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8"), autoescape=True)
    return str(template.render(title=title, lead=lead, sections=sections))


def _held_out_sentence(model: Model) -> str:
    scores = model.card["scores"]
    return (
        f"Macro F1 {scores['macro_f1']:.3f} and accuracy {scores['accuracy']:.3f} as deployed, "
        f"on {scores['windows']:,} "
        f"windows of held-out subjects ({', '.join(scores['by_subject'])})."
    )


def _model_sections(model: Model) -> list[Section]:
    scores, classes = model.card["scores"], model.classes
    said = [*classes, "unknown"][: len(scores["confusion"][0])]
    people = sorted(scores["by_subject"].items(), key=lambda pair: pair[1]["macro_f1"])[:_MOST_BARS]
    by_class = [
        [name, f"{row['windows']:,}", *(f"{row[key]:.3f}" for key in ("precision", "recall", "f1"))]
        for name, row in scores["by_class"].items()
    ]
    sections = [
        Section("Confusion matrix", chart=charts.confusion(scores["confusion"], classes, said, ("true", "predicted"))),
        Section("Scores by class", table=(["class", "windows", "precision", "recall", "F1"], by_class)),
        Section(
            "Scores by subject",
            "Worst first.",
            charts.bars([who for who, _ in people], [row["macro_f1"] for _, row in people], "macro F1"),
        ),
    ]
    if top := dict(list(model.card["importances"].items())[:15]):
        sections.append(
            Section(
                "Feature importance",
                chart=charts.bars(list(top), list(top.values()), "share of the decrease in impurity"),
            )
        )
    return sections


def train_page(model: Model) -> str:
    return _page(f"{model.kind} on {model.card['data']}", _held_out_sentence(model), _model_sections(model))


def _failures(rows: Sequence[tables.Row]) -> list[Section]:
    return [Section("Failed trials", table=tables.failures(rows), wide=True)] if rows else []


def _comparisons(rows: Sequence[tables.Row]) -> list[Section]:
    """`rows` are in order, best first."""
    best: dict[str, tables.Row] = {}
    lines: dict[str, dict[float, float]] = {}
    several_models = len({row["model"] for row in rows}) > 1
    for row in rows:
        best.setdefault(row["sensor"], row)
        name = row["sensor"] + f", {row['model']}" * several_models
        lines.setdefault(name, {}).setdefault(row["window_s"], row["macro_f1"])
    shown = list(best.values())[:_MOST_BARS]
    ranking = charts.bars(
        [row["sensor"] for row in shown],
        [row["macro_f1"] for row in shown],
        "macro F1",
        [row["interval"] for row in shown if "interval" in row],
    )
    return [
        Section("Sensor ranking", "Each at its best window and model.", ranking),
        Section(
            "F1 against window length",
            "The best trial at each length.",
            charts.by_window(dict(list(lines.items())[:_MOST_LINES])),
        ),
    ]


def sweep_page(sweep: "Sweep") -> str:
    best = sweep.ranked[0]
    matrix = np.sum(list(best["confusions"].values()), axis=0)
    said = [*best["classes"], "unknown"][: None if matrix[:, -1].any() else -1]
    accuracies = {who: np.trace(own) / np.sum(own) for who, own in best["confusions"].items()}
    worst = sorted(accuracies, key=accuracies.__getitem__)[:_MOST_BARS]
    sections = [
        *_comparisons(sweep.ranked),
        Section(
            "Confusion matrix",
            "Of the leader.",
            charts.confusion(matrix[:, : len(said)].tolist(), best["classes"], said, ("true", "predicted")),
        ),
        Section(
            "Scores by subject",
            "Of the leader, worst first.",
            charts.bars(worst, [accuracies[who] for who in worst], "accuracy"),
        ),
        Section("All trials", table=tables.ranking(sweep.ranked), wide=True),
        *_failures(sweep.failed),
    ]
    lead = f"On unseen people, in {len(sweep.folds)} folds that every trial shares. {tables.leaders(sweep.ranked)}"
    return _page(f"Sweep of {sweep.data}", lead, sections)


def search_page(search: "Search") -> str:
    scored = sorted((row for row in search.trials if not row["error"]), key=lambda row: -row["macro_f1"])
    lead, sections = "Nothing fits the budget.", []
    if search.target:
        note = "Costs are those of the linked image on the emulator; cycles are estimates."
        sections.append(Section("Pareto front", note, charts.pareto(scored, search.limits, search.winner), wide=True))
    if row := search.winner or search.nearest_miss:
        title = "Winner" if search.winner else "Nearest miss"
        sections.append(Section(title, tables.describe_options(row), table=tables.costed([row]), wide=True))
    if search.training:
        lead = f"{_held_out_sentence(search.training.model)} The search never saw them."
        sections += _model_sections(search.training.model)
    sections += [
        *_comparisons(scored),
        Section("Trials on the front", table=tables.costed(tables.front(scored)), wide=True),
        *_failures([row for row in search.trials if row["error"]]),
    ]
    return _page(f"Search of {search.data}" + (f" for {search.target}" if search.target else ""), lead, sections)


def hil_page(report: Report) -> str:
    bundle, board = report.bundle, summaries.board_name(report)
    note = summaries.ESTIMATES if report.hello and report.hello.virtual and report.hello.counts_cycles else ""
    checks = [[check.name, "passed" if check.passed else "FAILED", check.detail] for check in report.checks]
    sections = [
        Section(
            "Host against device", note, table=(["", "host", board], list(map(list, summaries.figure_rows(report))))
        ),
        Section("Checks", str(report.error or ""), table=(["check", "result", "detail"], checks)),
    ]
    if bundle.classes and report.outcomes:
        names = [*bundle.classes, "unknown"]
        pairs = np.array([(outcome.host_label, outcome.device_label) for outcome in report.outcomes])
        pairs[(pairs < 0) | (pairs >= len(names))] = len(names) - 1
        names = names[: max(len(bundle.classes), pairs.max() + 1)]
        matrix = np.zeros((len(names), len(names)), int)
        np.add.at(matrix, tuple(pairs.T), 1)
        chart = charts.confusion(matrix.tolist(), names, names, ("host", board))
        sections.append(Section("Labels on host and device", "They agree along the diagonal.", chart))
    if rows := bundle.profile[:_MOST_BARS]:
        unit = "cycles" if rows[0].cycles is not None else "instructions"
        chart = charts.bars([row.title for row in rows], [getattr(row, unit) for row in rows], unit)
        sections.append(Section(f"{unit.capitalize()} by layer", "From the emulator, at export.", chart))
    if report.mismatches:
        described = [[summaries.describe_mismatch(outcome)] for outcome in report.mismatches[:10]]
        sections.append(Section("First mismatches", table=([""], described), wide=True))
    return _page(f"Replay of {bundle.name} on {bundle.target.name}", summaries.verdict(report), sections)
