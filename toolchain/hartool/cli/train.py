"""`hartool train` and `hartool evaluate`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from hartool.cli import artifacts, inputs, options, outputs, studies, ui
from hartool.cli.parameters import OUTPUT_FILE, Flags, Names
from hartool.cli.scores import show_scores
from hartool.models import card
from hartool.training.settings import Settings

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.models.model import Model
    from hartool.training.fitting import Training

_SHOWN_FEATURES = 5


def train_with_progress(dataset: "Dataset", settings: Settings, test_subjects: tuple[str, ...] = ()) -> "Training":
    """Train one model, with a progress bar."""
    from hartool.training import fitting

    with ui.progress(f"Training the {settings.model}") as progress:
        return fitting.train(dataset, settings, test_subjects, ui.warn, progress)


def _tune(
    dataset: "Dataset", settings: Settings, test_subjects: tuple[str, ...], flags: Flags
) -> "tuple[Training, Settings]":
    """Search the options that the user left open, without a budget. Returns the best, trained, and its settings."""
    from hartool.reports.tables import describe_options
    from hartool.tuning.axes import Axes
    from hartool.tuning.search import Goal, search

    goal = Goal(target=None, seconds=None, trials=flags["tune"], test_subjects=test_subjects)
    parallelism = studies.take_parallelism(flags, dataset)
    with ui.progress(f"Tuning the {settings.model}") as progress:
        result = search(dataset, [settings], Axes(windows=[settings.window]), goal, parallelism, ui.warn, progress)
    assert result.winner and result.training, "without a budget, any trial that works can win"
    studies.show_progress_made(result.trials, result.ran, len(result.earlier), parallelism.study)
    ui.say(f"Chosen without the held-out subjects: {describe_options(result.winner)}")
    return result.training, dataclasses.replace(settings, options=result.winner["options"])


def _training(dataset: "Dataset", settings: Settings, test_subjects: tuple[str, ...], flags: Flags) -> "Training":
    """Train in the way that --tune and --refit ask for."""
    from hartool.training import fitting, prepare

    tuned = bool(flags["tune"])
    if tuned:
        training, settings = _tune(dataset, settings, test_subjects, flags)
    if flags["refit"]:
        notify = prepare.ignore if tuned else ui.warn  # tuning has given the same warnings
        with ui.progress(f"Cross-validating and training the {settings.model}") as progress:
            return fitting.refit(dataset, settings, test_subjects, notify, progress, tuned)
    return training if tuned else train_with_progress(dataset, settings, test_subjects)


def show_training(model: "Model") -> None:
    """Say what a model was trained on, and how it scored."""
    signal, scores = model.signal, model.card["scores"]
    who = "subjects" if card.people_known(scores) else "recordings"
    held_out = "nothing" if "refit" in model.card else ", ".join(scores["by_subject"])
    ui.say(
        f"Trained the {model.kind} on {model.card['train_windows']:,} windows of "
        f"{len(card.training_subjects(model.card))} {who}: {len(signal.channels)} channels at {signal.rate_hz:g} Hz, "
        f"windows of {signal.window} samples every {signal.hop}. Held out: {held_out}."
    )
    show_scores(scores)
    for caveat in card.caveats(model.card):
        ui.say(caveat)


@options.command("hartool train my_data --sensor right_ankle --model rf --window 2s --test-subjects 3,7")
@cloup.argument("data")
@options.reading
@options.learning
@cloup.option_group(
    "Testing and tuning",
    options.held_out,
    cloup.option(
        "--tune",
        type=click.IntRange(1),
        metavar="N",
        help="First try N settings of the model's options that you leave open, and keep the best.",
    ),
    cloup.option(
        "--refit",
        is_flag=True,
        help="Train the saved model on everybody, and give it a cross-validated score. --test-subjects then says whose "
        "recordings hil replays.",
    ),
    *studies.parallelism,
)
@cloup.option_group(
    "Output",
    options.model_folder,
    options.json_output,
    *options.html_output,
)
def train(
    data: str, test_subjects: tuple[str, ...] | None, output: Path | None, json_path: Path | None, **flags: Any
) -> None:
    """Train a model, and score it on people it never saw.

    DATA is a file, a folder, or "watch" for the smartwatch recordings that come with hartool.
    """
    from hartool.models.store import save_model
    from hartool.reports.pages import train_page
    from hartool_hil.stored import check_replaceable

    outputs.check_writable(json_path, flags["html"])
    settings = inputs.take_settings(flags)
    dataset = inputs.read_training_data(data, flags)
    folder = output or artifacts.default_folder("model", dataset.name, "+".join(dataset.sensors), settings.model)
    check_replaceable(folder, "model")
    training = _training(dataset, settings, test_subjects or (), flags)
    model = training.model
    save_model(model, folder)

    show_training(model)
    importances = model.card["importances"]
    if importances:
        ui.say(f"The most important features: {', '.join(list(importances)[:_SHOWN_FEATURES])}.")
    of_the_model = {"model": str(folder), "importances": importances, "refit": flags["refit"]}
    outputs.write_json(json_path, model.card["scores"] | of_the_model)
    outputs.write_html(flags, lambda: train_page(training), "train", *artifacts.name_words(folder))
    ui.say(f"Saved to {folder}.")
    ui.next_step("export", folder, "--target", "nrf52")


@options.command("hartool evaluate my_data --sensor right_ankle --model rf --cv loso --json scores.json")
@cloup.argument("data")
@options.reading
@options.learning
@cloup.option_group(
    "Testing",
    cloup.option(
        "--cv",
        metavar="SCHEME",
        help="How the data is divided. subjects:K deals the people into K groups, and loso leaves out one person at a "
        "time. split, kfold:K, kfold:KxREPEATS and personal test on people who were also trained on, so they flatter."
        "  [default: subjects:5]",
    ),
    cloup.option(
        "--test-subjects",
        type=Names(),
        help="Keep these people, or with auto a fifth of them, out of every fold, and score each fold on them too.",
    ),
)
@cloup.option_group(
    "Output", options.json_output, cloup.option("--html", type=OUTPUT_FILE, help="Write a report to this file.")
)
def evaluate(
    data: str, cv: str | None, test_subjects: tuple[str, ...] | None, json_path: Path | None, **flags: Any
) -> None:
    """Cross-validate a model as it would be deployed.

    It trains several times, holding out other people each time, and pools the scores. No model is saved.
    """
    from hartool.training import fitting

    outputs.check_writable(json_path, flags["html"])
    settings, recipe = inputs.take_settings(flags), inputs.take_recipe(flags)
    dataset = inputs.read_training_data(data, flags)
    if not cv:  # a recipe's test subjects belong to its own scheme
        cv, test_subjects = recipe.cv, test_subjects or recipe.test_subjects
    with ui.progress(f"Cross-validating the {settings.model}") as progress:
        evaluation = fitting.evaluate(dataset, settings, cv, test_subjects or (), ui.warn, progress)
    scores = evaluation.to_json()
    show_scores(scores, detail=True)
    outputs.write_json(json_path, scores)
    if flags["html"]:
        from hartool.reports.pages import evaluation_page

        title = f"{settings.model} on {dataset.name}"
        outputs.write_html(flags | {"no_html": False}, lambda: evaluation_page(title, evaluation), "evaluate")
    ui.next_step("train", data, *inputs.repeated_flags(flags, settings.model, sensor=dataset.sensors))
