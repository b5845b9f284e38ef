"""Printing a model's scores, as Evaluation.to_json gives them."""

from collections.abc import Mapping
from typing import Any

from hartool.cli import ui
from hartool.models.card import people_known
from hartool.reports import wearer
from hartool_hil.naming import unknown_name

Scores = Mapping[str, Any]


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def _who(scores: Scores) -> str:
    return "subject" if people_known(scores) else "recording"


def _deployed_parts(scores: Scores) -> dict[str, Scores | None]:
    """Title the deployed scores, and those on steady windows if they are not all or none of the windows."""
    parts: dict[str, Scores | None] = {"deployed": scores}
    if 0 < scores["steady"]["windows"] < scores["windows"]:
        parts[f"deployed, on the {scores['steady']['windows']:,} steady ones"] = scores["steady"]
    return parts


def _show_parts(parts: Mapping[str, Scores | None], windows: int) -> None:
    """Print macro F1 and accuracy for each titled set of scores that there is."""
    rows = [(name, _share(part["macro_f1"]), _share(part["accuracy"])) for name, part in parts.items() if part]
    ui.table([f"{windows:,} windows", "macro F1", "accuracy"], rows)


def _show_headline(scores: Scores) -> None:
    smooths = scores["timeline"] and scores["timeline"]["unsmoothed"]
    float_title = "float, without --smooth" if smooths else "float"
    parts = {float_title: scores["float"], **_deployed_parts(scores)}
    parts["deployed, fixed test subjects"] = scores["fixed_test"]
    if scores["optimistic"]:
        parts = {f"{name} (optimistic)": part for name, part in parts.items()}
        unseen = "people" if people_known(scores) else "recordings"
        parts[f"deployed, unseen {unseen}"] = scores["subject_wise"]
    _show_parts(parts, scores["windows"])
    if scores["optimistic"]:
        ui.say(f"--cv {scores['cv']} is optimistic: the same people, and overlapping windows, are on both sides.")


def _show_confusion(scores: Scores) -> None:
    classes, matrix = scores["classes"], scores["confusion"]
    predicted = [*classes, unknown_name(classes)][: len(matrix[0])]
    ui.table(["true \\ predicted", *predicted], [[name, *row] for name, row in zip(classes, matrix, strict=True)])


def _show_detail(scores: Scores) -> None:
    """Print each score with its interval, and the scores of each class and of each subject."""
    who = _who(scores)
    overall = []
    for name, interval in scores["intervals"].items():
        overall.append((name.replace("_", " "), _share(scores[name]), " to ".join(map(_share, interval or ()))))
    ui.table(["deployed", "", f"95% over {who}s"], overall)

    headings = {
        "precision": "precision",
        "recall": "recall",
        "specificity": "specificity",
        "f1": "F1",
        "roc_auc": "ROC AUC",
    }
    by_class = []
    for name, row in scores["by_class"].items():
        by_class.append([name, *(_share(row[key]) for key in headings)])
    ui.table(["class", *headings.values()], by_class)

    by_subject = [
        (name, f"{row['windows']:,}", _share(row["macro_f1"]), _share(row["accuracy"]))
        for name, row in scores["by_subject"].items()
    ]
    ui.table([who, "windows", "macro F1", "accuracy"], by_subject)


def _show_wearers_view(scores: Scores, detail: bool) -> None:
    """Print the timeline's figures, what is refused, and what is held."""
    if timeline := scores["timeline"]:
        ui.table(*wearer.timeline_table(timeline))
        if detail:
            ui.table(*wearer.episode_table(timeline))
    if rejection := scores["rejection"]:
        headings, rows = wearer.rejection_table(rejection)
        if rows:
            ui.table(headings, rows)
        ui.say(wearer.rejection_sentence(rejection))
    if scores.get("rest"):
        ui.say(wearer.rest_sentence(scores))


def show_scores(scores: Scores, detail: bool = False) -> None:
    """Print the headline scores, the confusion matrix, the timeline and the worst subject; with `detail`, the rest."""
    _show_headline(scores)
    _show_confusion(scores)
    if detail:
        _show_detail(scores)
    _show_wearers_view(scores, detail)
    _show_worst(scores)


def show_adopted_scores(scores: Scores) -> None:
    """Print what `show_scores` does, for a model of which it is not known whom it was trained on."""
    _show_parts(_deployed_parts(scores), scores["windows"])
    _show_confusion(scores)
    _show_wearers_view(scores, detail=False)
    _show_worst(scores)


def _show_worst(scores: Scores) -> None:
    worst = scores["worst_subject"]
    ui.say(f"The worst {_who(scores)} is {worst}, with macro F1 {scores['by_subject'][worst]['macro_f1']:.3f}.")
