"""What `sweep`, `search` and `train --tune` share: their flags, and how they show trials."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click
import cloup

from hartool.cli import artifacts, inputs, ui
from hartool.cli.idle_flags import is_on_command_line
from hartool.cli.parameters import HERTZ, OUTPUT_FILE, Flags, Names
from hartool.models.catalogue import model_options
from hartool.reports import tables
from hartool.training.settings import Settings

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.tuning.axes import Axes
    from hartool.tuning.workers import Parallelism

_SHOWN_FAILURES = 5
_CSV_CHOICES = ("sensor", "window", "model", "rate_hz", "overlap")
_CSV_RESULTS = ("macro_f1", "accuracy", "tied", "cycles", "chip_cycles", "flash_bytes", "ram_bytes", "front", "error")

axes = cloup.option_group(
    "What to try",
    cloup.option(
        "--sensors",
        type=Names(),
        help="The sensors to try: each (every sensor alone), parts (every accelerometer or gyroscope alone), "
        "modalities (all of one kind together), a name, or a combination written as a+b or title=a+b.",
    ),
    cloup.option("--windows", type=Names(), help="The window lengths to try, such as 1s,2s,4s."),
    cloup.option("--models", type=Names(), help="The models to try, such as rf,svm,cnn."),
    cloup.option("--rates", type=Names(), help="The sample rates to try, in Hz."),
    cloup.option("--overlaps", type=Names(), help="The overlaps to try, such as 0,0.5."),
)
parallelism = (
    cloup.option(
        "--study",
        type=OUTPUT_FILE,
        help="The SQLite file that keeps each trial's result, and that a rerun resumes from."
        "  [default: under artifacts/studies/]",
    ),
    cloup.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="How many trials run at once.  [default: one for each core]",
    ),
    cloup.option("--scheduler", metavar="ADDRESS", help="Run the trials on the Dask cluster at this address."),
)
csv_output = cloup.option("--csv", "csv_path", type=OUTPUT_FILE, help="Write a row for each trial to this file.")


def _numbers(flags: Flags, name: str, allowed: click.FloatRange) -> list[float]:
    try:
        return [allowed.convert(text.lower().removesuffix("hz"), None, None) for text in flags[name] or ()]
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint=f"--{name}") from None


def take_axes(flags: Flags) -> "Axes":
    """What the `axes` flags ask to try, but for the models."""
    from hartool.tuning.axes import Axes

    return Axes(
        sensors=flags["sensors"] or (),
        windows=flags["windows"] or (),
        rates_hz=_numbers(flags, "rates", HERTZ),
        overlaps=_numbers(flags, "overlaps", click.FloatRange(0, 1, max_open=True)),
    )


def take_models(flags: Flags, names: Sequence[str] | None) -> list[Settings]:
    """The settings of each of these models; or, with none, of the one that --model or the recipe names."""
    if not names:
        return [inputs.take_settings(flags)]
    models = [inputs.take_settings(flags, name) for name in dict.fromkeys(names)]
    for name, declaration in model_options().items():
        if is_on_command_line(name) and not any(name in settings.options for settings in models):
            ui.warn(f"{declaration.flag} has no effect, because it is not an option of {' or '.join(names)}.")
    return models


def take_parallelism(flags: Flags, dataset: "Dataset") -> "Parallelism":
    """Where the trials are to run and be recorded."""
    from hartool.tuning.workers import Parallelism

    study = flags["study"] or artifacts.ROOT / "studies" / f"{artifacts.file_name(dataset.name)}.sqlite"
    return Parallelism(study, flags["jobs"], flags["scheduler"])


def show_progress_made(rows: Sequence[tables.Row], ran: int, earlier: int, study: Path | None) -> None:
    """Say how many trials ran, how many were found in the study, and why some failed."""
    failed = [row for row in rows if row["error"]]
    for row in failed[:_SHOWN_FAILURES]:
        ui.warn(f"{row['model']} on {row['sensor']} at {row['window']} failed: {row['error']}")
    ui.say(f"{len(rows)} trials: {ran} run now, {len(rows) - ran} already in {study}; {len(failed)} failed.")
    if earlier:
        ui.say(
            f"The study also keeps {earlier} that hartool 0.1.0 scored on steady windows only. They cannot be ranked "
            "beside these."
        )


def write_csv(path: Path | None, rows: Sequence[tables.Row]) -> None:
    """Write what --csv asks for, if it was given. A column that no trial has is left out."""
    from hartool_hil import stored

    if not path:
        return
    present = {name for row in rows for name in row}
    columns = [name for name in _CSV_CHOICES + _CSV_RESULTS if name in present]
    lines = []
    for row in rows:
        cells = {name: row.get(name) for name in columns}
        cells["options"] = tables.describe_options(row).replace("--", "")
        lines.append(cells | {"steady_macro_f1": row.get("steady", {}).get("macro_f1")})
    stored.write_csv(path, lines)
