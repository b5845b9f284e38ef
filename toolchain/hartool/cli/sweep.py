"""`hartool sweep`."""

from pathlib import Path
from typing import Any

import cloup

from hartool.cli import inputs, options, outputs, studies, ui
from hartool.reports import tables


@options.command("hartool sweep my_data --sensors each --windows 1s,2s,4s --models rf,svm")
@cloup.argument("data")
@studies.axes
@options.reading
@options.learning
@cloup.option_group(
    "Trials",
    cloup.option(
        "--cv",
        default="subjects:5",
        metavar="SCHEME",
        help="How the people are divided: subjects:K deals them into K groups, and loso leaves out one at a time.",
    ),
    *studies.parallelism,
)
@cloup.option_group("Output", options.json_output, studies.csv_output, *options.html_output)
def sweep(data: str, cv: str, json_path: Path | None, csv_path: Path | None, **flags: Any) -> None:
    """Rank sensors, window lengths and models by their scores.

    Every combination is cross-validated on the same groups of people. A sweep that was interrupted resumes when you run
    the same command again.
    """
    from hartool.reports.pages import sweep_page
    from hartool.tuning.sweep import sweep as run_sweep

    outputs.check_writable(json_path, csv_path, flags["html"])
    axes = studies.take_axes(flags)
    models = studies.take_models(flags, flags["models"])
    dataset = inputs.read_training_data(data, flags)
    parallelism = studies.take_parallelism(flags, dataset)
    with ui.progress("Sweeping") as progress:
        result = run_sweep(dataset, models, axes, cv, parallelism, ui.warn, progress)

    studies.show_progress_made(result.ranked + result.failed, result.ran, len(result.earlier), parallelism.study)
    ui.table(*tables.ranking(result.ranked), text_columns=3)
    ui.say(tables.leaders(result.ranked))
    outputs.write_json(json_path, result.to_json())
    studies.write_csv(csv_path, result.ranked + result.failed)
    outputs.write_html(flags, lambda: sweep_page(result), "sweep", dataset.name)

    best = result.ranked[0]
    words = inputs.repeated_flags(
        flags,
        best["model"],
        sensor=best["sensors"] or dataset.sensors,
        window=best["window"],
        rate=best["rate_hz"] if axes.rates_hz else None,
        overlap=f"{best['overlap']:g}" if axes.overlaps else None,
    )
    ui.next_step("train", data, *words)
