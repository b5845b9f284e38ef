"""`hartool search`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import artifacts, options, studies, ui
from hartool.cli.train import show_scores
from hartool.models.catalogue import nn_installed
from hartool.reports import tables
from hartool_targets.errors import CheckFailed

if TYPE_CHECKING:
    from hartool.data.recording import Dataset

_MODELS = ("rf", "logistic", "mlp", "svm", "cnn")
_SHOWN = 12
_SECONDS = options.Quantity("duration", {"s": 1, "m": 60, "min": 60, "h": 3600}, "10m")


def _usual_sensors(dataset: "Dataset") -> tuple[str, ...]:
    """One device's worth at a time."""
    several = any(len({channel.sensor for channel in recording.channels}) > 1 for recording in dataset.recordings)
    return ("each", "parts") if several else ("all", "modalities")


@click.command()
@click.argument("data")
@click.option("--target", default="nrf52", help="A board that `hartool targets` lists, or the folder of your own.")
@options.budgets
@click.option(
    "--time",
    "seconds",
    type=_SECONDS,
    help="How long to search, as 90s or 10m. By default 10m, unless --trials is given.",
)
@click.option("--trials", type=click.IntRange(1), help="Stop after this many trials.")
@studies.axes
@options.reading
@options.learning
@options.held_out
@options.compiler
@studies.running
@click.option("-o", "--output", type=options.PATH, help="The winner's folder. By default under artifacts/models/.")
@options.json_output
@studies.csv_output
@options.html_output
def search(
    data: str, target: str, output: Path | None, json_path: Path | None, csv_path: Path | None, **given: Any
) -> None:
    """Find the best model that fits a budget.

    It tunes whatever you do not fix by an option. The same command resumes, and a longer --time goes on.
    """
    from hartool.models.store import save_model
    from hartool.reports.pages import search_page
    from hartool.tuning.search import Goal
    from hartool.tuning.search import search as run
    from hartool_hil.gate import Budgets
    from hartool_hil.stored import check_replaceable
    from hartool_targets.target import load_target

    options.check_writable(json_path, csv_path, given["html"])
    usual = [name for name in _MODELS if name != "cnn" or nn_installed()]
    names = given["models"] or (() if given["model"] or given["recipe"] else usual)
    models = [options.take_settings(given, name) for name in dict.fromkeys(names)] or [options.take_settings(given)]
    budgets = Budgets(given["max_latency"], given["max_flash"], given["max_ram"])
    seconds = 600 if given["seconds"] is None and not given["trials"] else given["seconds"]
    goal = Goal(load_target(target), budgets, seconds, given["trials"], given["compiler"], given["test_subjects"] or ())
    axes, dataset = studies.take_axes(given), options.read_data(data, given)
    fixed_window = [given["window"]] if given["window"] else []
    axes = dataclasses.replace(
        axes, sensors=axes.sensors or _usual_sensors(dataset), windows=axes.windows or fixed_window
    )
    folder, running = (
        output or artifacts.default_folder("model", dataset.name, "search"),
        studies.take_running(given, dataset),
    )
    check_replaceable(folder, "model")
    with ui.progress("Searching") as progress:
        result = run(dataset, models, axes, goal, running, ui.warn, progress)
    if result.training:
        save_model(result.training.model, folder)
    studies.show_progress_made(result.trials, result.ran, running.study)
    front = tables.front(result.trials)
    ui.say(f"The best of {len(front)} on the Pareto front. Cycles are the emulator's estimates.")
    ui.table(*tables.costed(front[:_SHOWN]), text_columns=3)
    options.write_json(json_path, result.to_json() | {"model": str(folder) if result.training else None})
    studies.write_csv(csv_path, result.trials)
    options.write_html(given, lambda: search_page(result), "search", dataset.name)
    if row := result.winner or result.nearest_miss:
        ui.say(
            f"The {'winner' if result.winner else 'nearest miss'}: "
            f"--model {row['model']} {tables.describe_options(row)}"
        )
        ui.table(*tables.costed([row]), text_columns=3)
    if not result.training:
        over = [name.removesuffix("_bytes") for name, limit in result.limits.items() if row and row[name] > limit]
        raise CheckFailed(
            f"No model fits. Raise the budget{' for ' + ' and '.join(over) if over else ''}, or search for longer."
        )
    ui.say(f"On subjects that the search never saw ({', '.join(result.test_subjects)}):")
    show_scores(result.training.model.card["scores"])
    ui.say(f"Saved to {folder}.")
    ui.next_step("export", folder, "--target", target)
