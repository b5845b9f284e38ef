"""`hartool train` and `hartool evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import artifacts, options, ui
from hartool.study.settings import Settings

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.study.training import Training


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def show_scores(scores: dict[str, Any], detail: bool = False) -> None:
    parts = {"float": scores["float"], "deployed": scores, "deployed, fixed test subjects": scores["fixed_test"]}
    if scores["optimistic"]:
        parts = {f"{name} (optimistic)": part for name, part in parts.items()} | {
            "deployed, unseen people": scores["subject_wise"]
        }
    rows = [(name, _share(part["macro_f1"]), _share(part["accuracy"])) for name, part in parts.items() if part]
    ui.table([f"{scores['windows']:,} windows", "macro F1", "accuracy"], rows)
    if scores["optimistic"]:
        ui.say(f"--cv {scores['cv']} is optimistic: the same people, and overlapping windows, are on both sides.")
    classes = scores["classes"]
    predicted = [*classes, "unknown"][: len(scores["confusion"][0])]
    ui.table(
        ["true \\ predicted", *predicted],
        ([name, *row] for name, row in zip(classes, scores["confusion"], strict=True)),
    )
    if detail:
        ranges = scores["intervals"]
        overall = (
            (name.replace("_", " "), _share(scores[name]), " to ".join(map(_share, ranges[name] or ())))
            for name in ranges
        )
        ui.table(["deployed", "", "95% over subjects"], overall)
        columns = ("precision", "recall", "specificity", "f1", "roc_auc")
        by_class = ([name, *(_share(row[column]) for column in columns)] for name, row in scores["by_class"].items())
        ui.table(["class", "precision", "recall", "specificity", "F1", "ROC AUC"], by_class)
        by_subject = (
            (name, f"{row['windows']:,}", _share(row["macro_f1"]), _share(row["accuracy"]))
            for name, row in scores["by_subject"].items()
        )
        ui.table(["subject", "windows", "macro F1", "accuracy"], by_subject)
    worst = scores["worst_subject"]
    ui.say(f"The worst subject is {worst}, with macro F1 {scores['by_subject'][worst]['macro_f1']:.3f}.")


def train_and_save(dataset: "Dataset", settings: Settings, test_subjects: tuple[str, ...], folder: Path) -> "Training":
    from hartool.models.store import save_model
    from hartool.study import training
    from hartool_hil.stored import check_replaceable

    check_replaceable(folder, "model")
    with ui.progress(f"Training the {settings.model}") as progress:
        result = training.train(dataset, settings, test_subjects, ui.warn, progress)
    save_model(result.model, folder)
    signal, (fold,) = result.model.signal, result.model.card["scores"]["folds"]
    ui.say(
        f"Trained the {settings.model} on {len(fold['train_subjects'])} subjects: {len(signal.channels)} channels at "
        f"{signal.rate_hz:g} Hz, windows of {signal.window} samples every {signal.hop}. Held out: "
        f"{', '.join(fold['test_subjects'])}."
    )
    return result


@click.command()
@click.argument("data")
@options.reading
@options.learning
@click.option(
    "--test-subjects", type=options.Names(), help="Who is held out. By default about a fifth of the subjects."
)
@click.option("-o", "--output", type=options.PATH, help="The model's folder. By default under artifacts/models/.")
@options.json_output
def train(
    data: str, test_subjects: tuple[str, ...] | None, output: Path | None, json_path: Path | None, **given: Any
) -> None:
    """Train a model, and score it on people it never saw.

    DATA is a file, a folder, or "watch" for the embedded data.
    """
    options.check_writable(json_path)
    settings = options.take_settings(given)
    dataset = options.read_data(data, given)
    folder = output or artifacts.default_folder("model", dataset.name, "+".join(dataset.sensors), settings.model)
    card = train_and_save(dataset, settings, test_subjects or (), folder).model.card
    show_scores(card["scores"])
    if card["importances"]:
        ui.say("The most important features: " + ", ".join(list(card["importances"])[:5]) + ".")
    options.write_json(json_path, card["scores"] | {"model": str(folder), "importances": card["importances"]})
    ui.say(f"Saved to {folder}.")
    ui.next_step("export", folder, "--target", "nrf52")


@click.command()
@click.argument("data")
@options.reading
@options.learning
@click.option(
    "--cv", help="subjects:K (by default 5) or loso; or the optimistic split, kfold:K, kfold:KxREPEATS or personal."
)
@click.option(
    "--test-subjects",
    type=options.Names(),
    help="Keep these, or auto, out of every fold, and score each fold on them too.",
)
@options.json_output
def evaluate(
    data: str, cv: str | None, test_subjects: tuple[str, ...] | None, json_path: Path | None, **given: Any
) -> None:
    """Cross-validate a model as it would be deployed."""
    from hartool.study import training

    options.check_writable(json_path)
    settings = options.take_settings(given)
    dataset = options.read_data(data, given)
    with ui.progress(f"Cross-validating the {settings.model}") as progress:
        recipe = options.take_recipe(given)
        fixed = test_subjects or (() if cv else recipe.test_subjects)
        scores = training.evaluate(dataset, settings, cv or recipe.cv, fixed, ui.warn, progress).to_json()
    show_scores(scores, detail=True)
    options.write_json(json_path, scores)
    ui.next_step(
        "train", data, *(("--sensor", ",".join(dataset.sensors)) if dataset.sensors else ()), "--model", settings.model
    )
