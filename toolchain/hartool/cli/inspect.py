"""`hartool inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import artifacts, options, ui

if TYPE_CHECKING:
    from hartool.data.recording import Dataset

_PLOT_HERE = "the default"


def _show(dataset: "Dataset") -> None:
    from hartool.data.checks import samples_by_class
    from hartool.data.recording import natural_order

    parts: dict[tuple[str, str, str], list[tuple[float | None, int]]] = {}
    for recording in dataset.recordings:
        for sensor, kind, unit in dict.fromkeys((c.sensor, c.kind, c.unit) for c in recording.channels):
            axes = " ".join(c.axis for c in recording.channels if (c.sensor, c.kind) == (sensor, kind))
            key = ".".join(filter(None, (sensor, kind))), axes, unit or "unknown"
            parts.setdefault(key, []).append((recording.rate_hz, len(recording.values)))
    rows = []
    for key, found in parts.items():
        rates = sorted(rate for rate, _ in found if rate)
        rate = " to ".join(dict.fromkeys(f"{rate:g}" for rate in (*rates[:1], *rates[-1:]))) or "unknown"
        seconds = f"{sum(count / rate for rate, count in found if rate):,.1f}" if rates else "unknown"
        rows.append((*key, rate, len(found), f"{sum(count for _, count in found):,}", seconds))
    ui.table(["sensor", "axes", "unit", "rate (Hz)", "recordings", "samples", "seconds"], rows, text_columns=3)
    totals = samples_by_class(dataset)
    if classes := natural_order(name for counts in totals.values() for name in counts):
        measure = "seconds" if all(recording.rate_hz for recording in dataset.recordings) else "samples"
        people = [*natural_order(filter(None, totals)), *[None] * (None in totals)]
        cells = (
            [who or "unknown", *(f"{totals[who][name]:,.0f}" if name in totals[who] else "-" for name in classes)]
            for who in people
        )
        ui.table([f"subject \\ {measure} of", *classes], cells)


@click.command()
@click.argument("data")
@options.reading
@click.option(
    "--plot",
    is_flag=False,
    flag_value=_PLOT_HERE,
    metavar="[FILE]",
    help="Draw the signals of each class, as PNG, SVG or PDF.",
)
@click.option(
    "--init", is_flag=True, help="Draft a dataset.toml beside the data, from these options and what was found."
)
@options.json_output
def inspect(data: str, plot: str | None, init: bool, json_path: Path | None, **given: Any) -> None:
    """Show what is in a data set, and what may be wrong with it."""
    from hartool.data.checks import check
    from hartool.data.draft import write_draft
    from hartool.data.sensors import sensor_names

    options.check_writable(json_path)
    dataset = options.read_data(data, given)
    _show(dataset)
    warnings = check(dataset)
    for warning in warnings:
        ui.warn(warning)
    recordings = [
        {
            "path": recording.path,
            "subject": recording.subject,
            "samples": recording.samples_read,
            "rate_hz": recording.rate_hz,
            "channels": [{"name": channel.name, "unit": channel.unit} for channel in recording.channels],
            "labels": [name for number, name in enumerate(recording.label_names) if number in recording.labels],
            "means": [float(f"{mean:.5g}") for mean in recording.values.mean(axis=0, dtype=float)],
        }
        for recording in dataset.recordings
    ]
    options.write_json(
        json_path,
        {
            "name": dataset.name,
            "recordings": recordings,
            "warnings": dataset.warnings + warnings,
            "notes": dataset.notes,
        },
    )
    if plot:
        from hartool.reports.signals import plot_signals

        path = Path(f"{artifacts.default_folder('plot', dataset.name)}.png" if plot == _PLOT_HERE else plot)
        plot_signals(dataset, path)
        ui.say(f"Drew {path}.")
    if init:
        said = {key: given[key] for key in options.DESCRIBING} | {"source_rate": given["source_rate"] or given["rate"]}
        ui.say(f"Drafted {write_draft(Path(data), dataset, said)}. Fill in what it leaves open.")
    placed = sensor_names([channel for channel in dataset.recordings[0].channels if channel.sensor])
    ui.next_step("train", data, *(("--sensor", placed[0]) if len(placed) > 1 else ()))
