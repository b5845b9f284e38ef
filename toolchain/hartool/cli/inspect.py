"""`hartool inspect`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloup

from hartool.cli import artifacts, inputs, options, outputs, ui

if TYPE_CHECKING:
    from hartool.data.recording import Channel, Dataset, Recording

_DEFAULT_PLOT = "the default"  # the value of a --plot that names no file
_SHOWN_WAYS = 6


def _rates_and_amounts(recordings: Sequence["Recording"]) -> tuple[str, int, str, str]:
    """The range of these recordings' rates, their number, their samples and their seconds."""
    samples = f"{sum(len(recording.values) for recording in recordings):,}"
    timed = [(recording.rate_hz, len(recording.values)) for recording in recordings if recording.rate_hz]
    if not timed:
        return "unknown", len(recordings), samples, "unknown"
    lowest, highest = f"{min(timed)[0]:g}", f"{max(timed)[0]:g}"
    rates = lowest if lowest == highest else f"{lowest} to {highest}"
    return rates, len(recordings), samples, f"{sum(count / rate for rate, count in timed):,.1f}"


def _show_columns(dataset: "Dataset") -> None:
    """Print what each column was taken for, in the commonest ways that the files were read."""
    ways = sorted(dataset.columns.items(), key=lambda way: -len(way[1]))
    for uses, files in ways[:_SHOWN_WAYS]:
        others = f" and {len(set(files)) - 1:,} more" if len(set(files)) > 1 else ""
        rows = [(use.name, use.use, use.reason, use.flag) for use in uses]
        ui.table(
            [f"column of {Path(files[0]).name}{others}", "taken for", "why", "to change that"], rows, text_columns=4
        )
    if len(ways) > _SHOWN_WAYS:
        ui.say(f"Other files were read in {len(ways) - _SHOWN_WAYS} more ways, which --json lists.")


def _show_sensors(dataset: "Dataset") -> None:
    """Print a row for each part of each sensor, such as its accelerometer."""
    alike: dict[tuple[Channel, ...], list[Recording]] = {}
    for recording in dataset.recordings:
        alike.setdefault(recording.channels, []).append(recording)
    having: dict[tuple[str, str, str], list[Recording]] = {}
    for channels, recordings in alike.items():
        for sensor, kind, unit in dict.fromkeys((channel.sensor, channel.kind, channel.unit) for channel in channels):
            axes = " ".join(channel.axis for channel in channels if (channel.sensor, channel.kind) == (sensor, kind))
            part = f"{sensor}.{kind}" if sensor else kind
            having.setdefault((part, axes, unit or "unknown"), []).extend(recordings)
    rows = [(*part, *_rates_and_amounts(recordings)) for part, recordings in having.items()]
    ui.table(["sensor", "axes", "unit", "rate (Hz)", "recordings", "samples", "seconds"], rows, text_columns=3)


def _show_classes(dataset: "Dataset") -> None:
    """Print how much of each class each subject has."""
    from hartool.data.checks import samples_by_class
    from hartool.data.recording import natural_order

    totals = samples_by_class(dataset)
    classes = natural_order(name for amounts in totals.values() for name in amounts)
    if not classes:
        return
    subjects: list[str | None] = [*natural_order(filter(None, totals))]
    if None in totals:
        subjects.append(None)
    rows = []
    for subject in subjects:
        amounts = totals[subject]
        rows.append([subject or "unknown", *(f"{amounts[name]:,.0f}" if name in amounts else "-" for name in classes)])
    measure = "seconds" if all(recording.rate_hz for recording in dataset.recordings) else "samples"
    ui.table([f"subject \\ {measure} of", *classes], rows)


def _recording_json(recording: "Recording") -> dict[str, Any]:
    from hartool.data.checks import label_counts

    return {
        "path": recording.path,
        "subject": recording.subject,
        "samples": recording.samples_read,
        "rate_hz": recording.rate_hz,
        "channels": [{"name": channel.name, "unit": channel.unit} for channel in recording.channels],
        "labels": [name for name, count in zip(recording.label_names, label_counts(recording), strict=True) if count],
        "means": [float(f"{mean:.5g}") for mean in recording.values.mean(axis=0, dtype=float).tolist()],
    }


def _summary(dataset: "Dataset", warnings: list[str]) -> dict[str, Any]:
    return {
        "name": dataset.name,
        "recordings": [_recording_json(recording) for recording in dataset.recordings],
        "columns": [
            {"files": list(dict.fromkeys(files)), "uses": list(map(dataclasses.asdict, uses))}
            for uses, files in dataset.columns.items()
        ],
        "passed_over": [{"path": path, "reason": reason} for path, reason in dataset.passed_over.items()],
        "warnings": dataset.warnings + warnings,
        "notes": dataset.notes,
    }


@options.command('hartool inspect my_data --layout "{subject}/{label}_*.csv" --plot')
@cloup.argument("data")
@options.reading
@cloup.option_group(
    "Output",
    cloup.option(
        "--plot",
        is_flag=False,
        flag_value=_DEFAULT_PLOT,
        metavar="[FILE]",
        help="Draw a few seconds of each class, as PNG, SVG or PDF.  [default: under artifacts/plots/]",
    ),
    cloup.option(
        "--init", is_flag=True, help="Draft a dataset.toml beside the data, from these options and what was found."
    ),
    options.json_output,
)
def inspect(data: str, plot: str | None, init: bool, json_path: Path | None, **flags: Any) -> None:
    """Show what is in a data set, and what may be wrong with it.

    DATA is a file, a folder, a zip archive, or "watch" for the smartwatch recordings that come with hartool.
    """
    from hartool.data.checks import check
    from hartool.data.draft import write_draft
    from hartool.data.sensors import sensor_names

    outputs.check_writable(json_path)
    dataset = inputs.read_data(data, flags)
    _show_columns(dataset)
    _show_sensors(dataset)
    _show_classes(dataset)
    warnings = check(dataset)
    for warning in warnings:
        ui.warn(warning)
    if json_path:
        outputs.write_json(json_path, _summary(dataset, warnings))
    if plot:
        from hartool.reports.signals import plot_signals

        path = Path(f"{artifacts.default_folder('plot', dataset.name)}.png" if plot == _DEFAULT_PLOT else plot)
        plot_signals(dataset, path)
        ui.say(f"Drew {path}.")
    if init:
        stated = inputs.take_description(flags) | {"source_rate": flags["source_rate"] or flags["rate"]}
        ui.say(f"Drafted {write_draft(Path(data), dataset, stated)}. Fill in what it leaves open.")
    sensors = sensor_names([channel for channel in dataset.recordings[0].channels if channel.sensor])
    sensor = sensors[0] if len(sensors) > 1 and not dataset.sensors else ",".join(dataset.sensors)
    lacking = [] if flags["rate"] or all(each.rate_hz for each in dataset.recordings) else ["--rate", "HZ"]
    ui.next_step("train", data, *inputs.reading_flags(flags, sensor=sensor), *lacking)
