"""`hartool sweep`."""

from pathlib import Path
from typing import Any

import click

from hartool.cli import options, studies, ui
from hartool.reports import tables


@click.command()
@click.argument("data")
@studies.axes
@options.reading
@options.learning
@click.option("--cv", default="subjects:5", help="subjects:K or loso.")
@studies.running
@options.json_output
@studies.csv_output
@options.html_output
def sweep(data: str, cv: str, json_path: Path | None, csv_path: Path | None, **given: Any) -> None:
    """Rank sensors, windows and models on the same subject folds.

    An interrupted sweep resumes when the same command is run again.
    """
    from hartool.reports.pages import sweep_page
    from hartool.tuning.sweep import sweep as run

    options.check_writable(json_path, csv_path, given["html"])
    names, axes = dict.fromkeys(given["models"] or ()), studies.take_axes(given)
    models = [options.take_settings(given, name) for name in names] or [options.take_settings(given)]
    dataset = options.read_data(data, given)
    running = studies.take_running(given, dataset)
    with ui.progress("Sweeping") as progress:
        result = run(dataset, models, axes, cv, running, ui.warn, progress)
    studies.show_progress_made(result.ranked + result.failed, result.ran, running.study)
    ui.table(*tables.ranking(result.ranked), text_columns=3)
    ui.say(tables.leaders(result.ranked))
    options.write_json(json_path, result.to_json())
    studies.write_csv(csv_path, result.ranked + result.failed)
    options.write_html(given, lambda: sweep_page(result), "sweep", dataset.name)
    best = result.ranked[0]
    flags = {
        "--sensor": ",".join(best["sensors"] or dataset.sensors),
        "--classes": ",".join(given["classes"] or ()),
        "--window": best["window"],
        "--model": best["model"],
        "--rate": best["rate_hz"] if axes.rates_hz else "",
        "--overlap": best["overlap"] if axes.overlaps else "",
    }
    ui.next_step("train", data, *(str(word) for flag in flags.items() if flag[1] != "" for word in flag))
