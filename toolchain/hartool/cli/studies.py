"""What `sweep`, `search` and `train --tune` share: their options, and how they show trials."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import artifacts, options, ui
from hartool.reports import tables

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.tuning.axes import Axes
    from hartool.tuning.workers import Running

axes = options.stack(
    click.option(
        "--sensors", type=options.Names(), help="each, parts, modalities, names, or combinations as a+b or title=a+b."
    ),
    click.option("--windows", type=options.Names(), help="Lengths to try, as 1s,2s,4s."),
    click.option("--models", type=options.Names(), help="Models to try, as rf,svm,cnn."),
    click.option("--rates", type=options.Names(), help="Sample rates to try, in Hz."),
    click.option("--overlaps", type=options.Names(), help="Overlaps to try, as 0,0.5."),
)
running = options.stack(
    click.option("--study", type=options.PATH, help="The SQLite file of results. By default under artifacts/studies/."),
    click.option("--jobs", type=click.IntRange(1, 1024), help="Trials at once. By default one for each core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run the trials on this Dask cluster."),
)
csv_output = click.option("--csv", "csv_path", type=options.PATH, help="Write a row for each trial here.")


def take_axes(given: dict[str, Any]) -> "Axes":
    from hartool.tuning.axes import Axes

    def numbers(name: str, kind: click.FloatRange) -> list[float]:
        try:
            return [kind.convert(text.lower().removesuffix("hz"), None, None) for text in given[name] or ()]
        except click.BadParameter as error:
            raise click.BadParameter(error.message, param_hint=f"--{name}") from None

    rates, overlaps = click.FloatRange(0.01, 1e6), click.FloatRange(0, 1, max_open=True)
    return Axes(given["sensors"] or (), given["windows"] or (), numbers("rates", rates), numbers("overlaps", overlaps))


def take_running(given: dict[str, Any], dataset: "Dataset") -> "Running":
    from hartool.tuning.workers import Running

    name = artifacts.default_folder("study", dataset.name).name
    return Running(given["study"] or artifacts.ROOT / "studies" / f"{name}.sqlite", given["jobs"], given["scheduler"])


def show_progress_made(rows: Sequence[tables.Row], ran: int, study: Path | None) -> None:
    failed = [row for row in rows if row["error"]]
    for row in failed[:5]:
        ui.warn(f"{row['model']} on {row['sensor']} at {row['window']} failed: {row['error']}")
    ui.say(f"{len(rows)} trials: {ran} run now, {len(rows) - ran} already in {study}; {len(failed)} failed.")


def write_csv(path: Path | None, rows: Sequence[tables.Row]) -> None:
    from hartool_hil import stored

    names = (
        "sensor",
        "window",
        "model",
        "rate_hz",
        "overlap",
        "macro_f1",
        "accuracy",
        "tied",
        "cycles",
        "flash_bytes",
        "ram_bytes",
        "front",
        "error",
    )
    columns = [name for name in names if any(name in row for row in rows)]
    if path:
        stored.write_csv(
            path,
            [
                {name: row.get(name) for name in columns} | {"options": tables.describe_options(row).replace("--", "")}
                for row in rows
            ],
        )
