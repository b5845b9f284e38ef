"""What the HTML pages of train, adopt, evaluate, sweep, search and hil show."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hartool.data.recording import natural_order
from hartool.models import card
from hartool.models.model import Model
from hartool.reports import charts, tables, wearer
from hartool.reports.layout import Section, render_page
from hartool.reports.tables import Row
from hartool.training.evaluation import Evaluation
from hartool.training.fitting import Training
from hartool.training.timeline import Track
from hartool_hil import summaries
from hartool_hil.naming import unknown_name
from hartool_hil.report import Report

if TYPE_CHECKING:
    from hartool.adoption.adopt import Adoption
    from hartool.tuning.search import Search
    from hartool.tuning.sweep import Sweep

_MOST_BARS = 40
_MOST_LINES = 10
_MOST_TIMELINES = 60
_MOST_FEATURES = 15
_MOST_MISMATCHES = 10


def _who(scores: Mapping[str, Any]) -> str:
    return "subject" if card.people_known(scores) else "recording"


def _scores_sentence(title: str, scores: Mapping[str, Any]) -> str:
    if "optimistic" not in scores:  # an adopted model's, of whose training nothing is known
        whose = f"of these {_who(scores)}s"
    else:
        whose = "of people who were also trained on" if scores["optimistic"] else f"of held-out {_who(scores)}s"
    sentence = (
        f"{title} {scores['macro_f1']:.3f} and accuracy {scores['accuracy']:.3f} as deployed, "
        f"on {scores['windows']:,} windows {whose} ({', '.join(scores['by_subject'])})."
    )
    steady = scores["steady"]
    if 0 < steady["windows"] < scores["windows"]:
        sentence += f" On the {steady['windows']:,} that are all of one class, macro F1 is {steady['macro_f1']:.3f}."
    return sentence


def _held_out_sentence(model: Model) -> str:
    title = "Cross-validated macro F1" if "refit" in model.card else "Macro F1"
    return " ".join([_scores_sentence(title, model.card["scores"]), *card.caveats(model.card)])


def _confusion_chart(matrix: np.ndarray, classes: Sequence[str]) -> bytes:
    """Draw a confusion matrix. It gets a column for "unknown" only if the model ever gave that answer."""
    columns = list(classes)
    if matrix[:, len(classes) :].any():
        columns.append(unknown_name(classes))
    return charts.confusion(matrix[:, : len(columns)].tolist(), classes, columns)


def _worst_subjects_chart(scores: Mapping[str, float], axis_label: str) -> bytes:
    """Draw a bar for each subject's score, worst first."""
    subjects = sorted(scores, key=lambda subject: scores[subject])[:_MOST_BARS]
    return charts.bars(subjects, [scores[subject] for subject in subjects], axis_label)


def _class_table(by_class: Mapping[str, Mapping[str, float]]) -> tables.Table:
    lines = []
    for name, scores in by_class.items():
        figures = [f"{scores[key]:.3f}" for key in ("precision", "recall", "f1")]
        lines.append([name, f"{scores['windows']:,}", *figures])
    return ["class", "windows", "precision", "recall", "F1"], lines


def _timeline_section(evaluation: Evaluation, who: str) -> Section:
    """Draw truth against prediction for each held-out person, or for the worst if there are too many."""
    people: dict[str, list[Track]] = {}
    for track in evaluation.tracks:
        people.setdefault(track.subject, []).append(track)
    matrices = (evaluation.subject_wise or evaluation).by_subject()
    worst_first = sorted(matrices, key=lambda person: np.trace(matrices[person]) / matrices[person].sum())
    shown = {f"{who} {person}": people[person] for person in natural_order(worst_first[:_MOST_TIMELINES])}
    text = (
        "A tick above the bands is where the next recording begins. White has no class. An answer is drawn at its "
        "window's centre; the device gives it half a window later."
    )
    if len(shown) < len(matrices):
        text += f" These are the {len(shown)} worst of {len(matrices)}."
    return Section("Truth and prediction over time", text, charts.timelines(shown, evaluation.classes), wide=True)


def _score_sections(scores: Mapping[str, Any], evaluation: Evaluation) -> list[Section]:
    """Show how a model scored on held-out subjects."""
    who = _who(scores)
    f1_by_subject = {subject: row["macro_f1"] for subject, row in scores["by_subject"].items()}
    sections = [
        Section("Confusion matrix", chart=_confusion_chart(np.array(scores["confusion"]), scores["classes"])),
        Section("Scores by class", table=_class_table(scores["by_class"])),
        Section(f"Scores by {who}", text="Worst first.", chart=_worst_subjects_chart(f1_by_subject, "macro F1")),
    ]
    if rejection := scores["rejection"]:
        table = wearer.rejection_table(rejection)
        sections.append(Section("Refusals", wearer.rejection_sentence(rejection), table=table if table[1] else None))
    if scores.get("rest"):
        sections.append(Section("Rest", wearer.rest_sentence(scores)))
    if timeline := scores["timeline"]:
        sections.append(Section("Timeline", table=wearer.timeline_table(timeline)))
        sections.append(Section("Episodes", table=wearer.episode_table(timeline)))
    if evaluation.tracks:
        sections.append(_timeline_section(evaluation, who))
    return sections


def _model_sections(training: Training) -> list[Section]:
    """Show how a model scored on its held-out subjects, and which features it relies on."""
    model = training.model
    sections = _score_sections(model.card["scores"], training.evaluation)
    if importances := model.card["importances"]:
        features = list(importances)[:_MOST_FEATURES]
        chart = charts.bars(features, [importances[name] for name in features], "share of the decrease in impurity")
        sections.append(Section("Feature importance", chart=chart))
    return sections


def train_page(training: Training) -> str:
    """Write the page of a trained model."""
    model = training.model
    return render_page(f"{model.kind} on {model.card['data']}", _held_out_sentence(model), _model_sections(training))


def adopted_page(adoption: "Adoption") -> str:
    """Write the page of an adopted model."""
    model, scores = adoption.model, adoption.model.card["scores"]
    lead = card.caveats(model.card)
    sections = [Section("Warnings", text=" ".join(adoption.warnings), wide=True)] if adoption.warnings else []
    text = " ".join([*adoption.notes, "Its input is (value - offset) / divisor."])
    sections.append(Section("The model and its input", text, table=card.input_table(model.card), wide=True))
    if adoption.int8:
        sections.append(
            Section("Before and after quantising", tables.int8_note(adoption.int8), table=tables.int8(adoption.int8))
        )
    if adoption.evaluation:
        lead.insert(0, _scores_sentence("Macro F1", scores))
        sections += _score_sections(scores, adoption.evaluation)
    return render_page(f"{model.card['adopted']['file']} on {model.card['data']}", " ".join(lead), sections)


def evaluation_page(title: str, evaluation: Evaluation) -> str:
    """Write the page of a cross-validation."""
    scores = evaluation.to_json()
    lead = _scores_sentence(f"With --cv {evaluation.scheme}, macro F1", scores)
    return render_page(title, lead, _score_sections(scores, evaluation))


def _sensor_section(best_first: Sequence[Row]) -> Section:
    """Compare the sensors, each by its best trial."""
    best_of_sensor: dict[str, Row] = {}
    for row in best_first:
        best_of_sensor.setdefault(row["sensor"], row)
    shown = list(best_of_sensor.values())[:_MOST_BARS]
    chart = charts.bars(
        names=[row["sensor"] for row in shown],
        values=[row["macro_f1"] for row in shown],
        axis_label="macro F1",
        intervals=[row["interval"] for row in shown if "interval" in row],  # a sweep has them, and a search does not
    )
    return Section("Sensor ranking", text="Each at its best window and model.", chart=chart)


def _window_section(best_first: Sequence[Row]) -> Section:
    """Compare the window lengths, with a line for each sensor and model."""
    has_several_models = len({row["model"] for row in best_first}) > 1
    lines: dict[str, dict[float, float]] = {}
    for row in best_first:
        name = f"{row['sensor']}, {row['model']}" if has_several_models else row["sensor"]
        line = lines.setdefault(name, {})
        line.setdefault(row["window_s"], row["macro_f1"])
    shown = dict(list(lines.items())[:_MOST_LINES])
    return Section("F1 against window length", text="The best trial at each length.", chart=charts.by_window(shown))


def _failure_section(failed: Sequence[Row]) -> Section:
    return Section("Failed trials", table=tables.failures(failed), wide=True)


def _leader_sections(leader: Row) -> list[Section]:
    """Show where the best trial of a sweep goes wrong: on which classes, and on which subjects."""
    matrices = leader["confusions"]
    confusion = _confusion_chart(np.sum(list(matrices.values()), axis=0), leader["classes"])
    accuracies = {subject: np.trace(matrix) / np.sum(matrix) for subject, matrix in matrices.items()}
    by_subject = _worst_subjects_chart(accuracies, "accuracy")
    return [
        Section("Confusion matrix", text="Of the leader.", chart=confusion),
        Section("Scores by subject", text="Of the leader, worst first.", chart=by_subject),
    ]


def sweep_page(sweep: "Sweep") -> str:
    """Write the page of a sweep."""
    sections = [
        _sensor_section(sweep.ranked),
        _window_section(sweep.ranked),
        *_leader_sections(sweep.ranked[0]),
        Section("All trials", table=tables.ranking(sweep.ranked), wide=True),
    ]
    if sweep.failed:
        sections.append(_failure_section(sweep.failed))
    folds = f"in {len(sweep.folds)} folds that every trial shares."
    basis = f"On unseen people, {folds}" if sweep.people_known else f"By recording, {folds} {card.BY_RECORDING}"
    lead = f"{basis} {tables.leaders(sweep.ranked)}"
    return render_page(f"Sweep of {sweep.data}", lead, sections)


def _trial_section(title: str, row: Row) -> Section:
    """Show one trial of a search, with its options and costs."""
    return Section(title, text=tables.describe_options(row), table=tables.costed([row]), wide=True)


def search_page(search: "Search") -> str:
    """Write the page of a search."""
    scored = sorted((row for row in search.trials if not row["error"]), key=lambda row: -row["macro_f1"])
    failed = [row for row in search.trials if row["error"]]
    title = f"Search of {search.data}"
    lead = "Nothing fits the budget."
    sections = []
    if search.target:
        title += f" for {search.target}"
        note = "Costs are those of the linked image on the emulator; cycles are estimates."
        chart = charts.pareto(scored, search.limits, search.winner)
        sections.append(Section("Pareto front", text=note, chart=chart, wide=True))
    if search.winner:
        sections.append(_trial_section("Winner", search.winner))
    elif search.nearest_miss:
        sections.append(_trial_section("Nearest miss", search.nearest_miss))
    if search.training:
        lead = _held_out_sentence(search.training.model)
        if search.test_subjects:
            lead += " No trial saw the held-out data."
        sections += _model_sections(search.training)
    sections += [
        _sensor_section(scored),
        _window_section(scored),
        Section("Trials on the front", table=tables.costed(tables.front(scored)), wide=True),
    ]
    if failed:
        sections.append(_failure_section(failed))
    return render_page(title, lead, sections)


def _figures_section(report: Report) -> Section:
    """Set the host's figures beside the board's."""
    headings = ["", "host", summaries.board_name(report)]
    lines = [list(row) for row in summaries.figure_rows(report)]
    return Section("Host against device", text=" ".join(summaries.notes(report)), table=(headings, lines))


def _checks_section(report: Report) -> Section:
    lines = [[check.name, "passed" if check.passed else "FAILED", check.detail] for check in report.checks]
    return Section("Checks", text=str(report.error or ""), table=(["check", "result", "detail"], lines))


def _agreement_section(report: Report) -> Section:
    """Count the windows by the host's label and the board's. Any label that is no class counts as unknown."""
    names = list(report.bundle.classes or ())
    unknown = len(names)
    labels = np.array([(outcome.host_label, outcome.device_label) for outcome in report.outcomes])
    labels[(labels < 0) | (labels > unknown)] = unknown
    if (labels == unknown).any():
        names.append(unknown_name(names))
    matrix = np.zeros((len(names), len(names)), int)
    for host_label, device_label in labels:
        matrix[host_label, device_label] += 1
    chart = charts.confusion(matrix.tolist(), names, names, row_title="host", column_title=summaries.board_name(report))
    return Section("Labels on host and device", text="They agree along the diagonal.", chart=chart)


def _profile_section(report: Report) -> Section:
    """Show the cycles of each layer, or its instructions where cycles cannot be estimated."""
    layers = report.bundle.profile[:_MOST_BARS]
    kind, unit = "Instructions", "instructions"
    if layers[0].cycles is not None:
        kind, unit = "Cycles", "cycles on the chip" if layers[0].chip_cycles is not None else "zero-wait cycles"
    counts = [layer.chip_cycles or layer.cycles or layer.instructions for layer in layers]
    chart = charts.bars([layer.title for layer in layers], counts, unit)
    return Section(f"{kind} by layer", text="From the emulator, at export.", chart=chart)


def hil_page(report: Report) -> str:
    """Write the page of a replay on a board."""
    bundle = report.bundle
    sections = [_figures_section(report), _checks_section(report)]
    if report.warnings:
        sections.append(Section("Warnings", text=" ".join(report.warnings), wide=True))
    if bundle.classes and report.outcomes:
        sections.append(_agreement_section(report))
    if bundle.profile and report.outcomes:
        sections.append(_profile_section(report))
    if report.mismatches:
        lines = [[summaries.describe_mismatch(outcome)] for outcome in report.mismatches[:_MOST_MISMATCHES]]
        sections.append(Section("First mismatches", table=([""], lines), wide=True))
    subject = f"{bundle.name} on {bundle.target.name}" if bundle.was_read else "a bundle"
    return render_page(f"Replay of {subject}", summaries.verdict(report), sections)
