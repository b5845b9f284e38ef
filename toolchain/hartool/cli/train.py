"""`hartool train` and `hartool evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import artifacts, options, ui
from hartool.study.settings import Settings

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.study.training import Training


def show_scores(scores: dict[str, Any]) -> None:
    rows = [
        (name, f"{part['macro_f1']:.3f}", f"{part['accuracy']:.3f}")
        for name, part in (("float", scores["float"]), ("deployed", scores))
    ]
    ui.table([f"{scores['windows']:,} windows", "macro F1", "accuracy"], rows)
    classes = scores["classes"]
    ui.table(
        ["true \\ predicted", *classes], ([name, *row] for name, row in zip(classes, scores["confusion"], strict=True))
    )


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
    scores = train_and_save(dataset, settings, test_subjects or (), folder).evaluation.to_json()
    show_scores(scores)
    options.write_json(json_path, scores | {"model": str(folder)})
    ui.say(f"Saved to {folder}.")
    ui.next_step("export", folder, "--target", "nrf52")


@click.command()
@click.argument("data")
@options.reading
@options.learning
@click.option(
    "--cv", default="subjects:5", help="subjects:K for K folds of whole people, or loso to leave one out at a time."
)
@options.json_output
def evaluate(data: str, cv: str, json_path: Path | None, **given: Any) -> None:
    """Cross-validate a model as it would be deployed."""
    from hartool.study import training

    options.check_writable(json_path)
    settings = options.take_settings(given)
    dataset = options.read_data(data, given)
    with ui.progress(f"Cross-validating the {settings.model}") as progress:
        scores = training.evaluate(dataset, settings, cv, ui.warn, progress).to_json()
    folds = (
        (", ".join(f["test_subjects"]), f"{f['windows']:,}", f"{f['macro_f1']:.3f}", f"{f['accuracy']:.3f}")
        for f in scores["folds"]
    )
    ui.table(["test subjects", "windows", "macro F1", "accuracy"], folds)
    show_scores(scores)
    options.write_json(json_path, scores)
    ui.next_step(
        "train", data, *(("--sensor", ",".join(dataset.sensors)) if dataset.sensors else ()), "--model", settings.model
    )
