"""`hartool search`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from hartool.cli import artifacts, inputs, options, outputs, studies, ui
from hartool.cli.parameters import PATH, SECONDS, Flags
from hartool.cli.scores import show_scores
from hartool.models.card import caveats, people_known
from hartool.models.catalogue import MODELS, nn_installed
from hartool.reports import tables
from hartool.tuning.rows import judged_cost
from hartool_targets.errors import CheckFailed
from hartool_targets.target import load_target

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.tuning.axes import Axes
    from hartool.tuning.search import Goal, Search

_USUAL_MODELS = ("rf", "logistic", "mlp", "svm", "cnn")
_SHOWN_TRIALS = 12


def _model_names(flags: Flags) -> Sequence[str]:
    """The models to search among; none if --model or a recipe names the only one."""
    if flags["models"] or flags["model"] or flags["recipe"]:
        return flags["models"] or ()
    return [name for name in _USUAL_MODELS if nn_installed() or not MODELS[name].needs_nn]


def _take_goal(flags: Flags) -> "Goal":
    from hartool.tuning.search import Goal
    from hartool_hil.gate import Budgets

    unlimited = flags["seconds"] is None and not flags["trials"]
    return Goal(
        target=load_target(flags["target"]),
        budgets=Budgets(
            flags["max_latency"], flags["max_flash"], flags["max_ram"], max_current_ua=flags["max_current"]
        ),
        seconds=Goal.seconds if unlimited else flags["seconds"],
        trials=flags["trials"],
        compiler=flags["compiler"],
        test_subjects=flags["test_subjects"] or (),
        refit=flags["refit"],
    )


def _filled_in(axes: "Axes", dataset: "Dataset", window: str | None) -> "Axes":
    """Unless the user says otherwise, try what one device could carry, and keep to --window if that was given."""
    if not axes.sensors:
        most_sensors = max(len({channel.sensor for channel in recording.channels}) for recording in dataset.recordings)
        axes = dataclasses.replace(axes, sensors=("each", "parts") if most_sensors > 1 else ("all", "modalities"))
    if not axes.windows:
        axes = dataclasses.replace(axes, windows=[window] if window else [])
    return axes


def _show_front(result: "Search") -> None:
    front = tables.front(result.trials)
    ui.say(f"The best of {len(front)} on the Pareto front. Cycles are the emulator's estimates, with wait states.")
    ui.table(*tables.costed(front[:_SHOWN_TRIALS]), text_columns=3)


def _show_choice(title: str, row: tables.Row) -> None:
    ui.say(f"The {title}: --model {row['model']} {tables.describe_options(row)}")
    ui.table(*tables.costed([row]), text_columns=3)


def _nothing_fits(result: "Search") -> CheckFailed:
    """Show the nearest miss, and make the error that names the budgets which it breaks."""
    miss, which = result.nearest_miss, ""
    if miss:
        _show_choice("nearest miss", miss)
        broken = [
            name.removesuffix("_bytes").removesuffix("_na")
            for name, limit in result.limits.items()
            if judged_cost(miss, name) > limit
        ]
        which = f" for {' and '.join(broken)}"
    return CheckFailed(f"No model fits. Raise the budget{which}, or search for longer.")


@options.command(
    "hartool search my_data --sensor right_ankle --max-flash 16k --max-ram 4k --max-latency 1ms --time 10m"
)
@cloup.argument("data")
@cloup.option_group("Budget", options.target, options.compiler, *options.budgets)
@studies.axes
@options.reading
@options.learning
@cloup.option_group(
    "Trials",
    cloup.option(
        "--time",
        "seconds",
        type=SECONDS,
        help="How long to search, such as 90s or 10m.  [default: 10m, unless --trials is given]",
    ),
    cloup.option("--trials", type=click.IntRange(1), metavar="N", help="Stop after this many trials."),
    options.held_out,
    cloup.option(
        "--refit",
        is_flag=True,
        help="Keep nobody back: choose on everybody, train the winner on everybody, and give it a cross-validated "
        "score. --test-subjects then says whose recordings hil replays.",
    ),
    *studies.parallelism,
)
@cloup.option_group(
    "Output",
    cloup.option(
        "-o", "--output", type=PATH, help="Save the winner in this folder.  [default: under artifacts/models/]"
    ),
    options.json_output,
    studies.csv_output,
    *options.html_output,
)
def search(data: str, output: Path | None, json_path: Path | None, csv_path: Path | None, **flags: Any) -> None:
    """Find the best model that fits a budget of flash, RAM, time and current.

    It tunes whatever you do not fix with an option. The same command resumes a search, and a longer --time extends it.
    """
    from hartool.models.store import save_model
    from hartool.reports.pages import search_page
    from hartool.tuning.search import search as run_search
    from hartool_hil.stored import check_replaceable

    outputs.check_writable(json_path, csv_path, flags["html"])
    models = studies.take_models(flags, _model_names(flags))
    goal, axes = _take_goal(flags), studies.take_axes(flags)
    dataset = inputs.read_training_data(data, flags)
    axes = _filled_in(axes, dataset, flags["window"])
    parallelism = studies.take_parallelism(flags, dataset)
    folder = output or artifacts.default_folder("model", dataset.name, "search")
    check_replaceable(folder, "model")
    with ui.progress("Searching") as progress:
        result = run_search(dataset, models, axes, goal, parallelism, ui.warn, progress)
    if result.training:
        save_model(result.training.model, folder)

    studies.show_progress_made(result.trials, result.ran, len(result.earlier), parallelism.study)
    _show_front(result)
    outputs.write_json(json_path, result.to_json() | {"model": str(folder) if result.training else None})
    studies.write_csv(csv_path, result.trials)
    outputs.write_html(flags, lambda: search_page(result), "search", dataset.name)
    if not (result.winner and result.training):
        raise _nothing_fits(result)
    _show_choice("winner", result.winner)
    card = result.training.model.card
    who = "subjects" if people_known(card["scores"]) else "recordings"
    whose = f"On {who} that the search never saw ({', '.join(result.test_subjects)}):"
    ui.say(f"It was trained on {card['train_windows']:,} windows. {' '.join(caveats(card)) if goal.refit else whose}")
    show_scores(card["scores"])
    ui.say(f"Saved to {folder}.")
    ui.next_step("export", folder, "--target", flags["target"])
