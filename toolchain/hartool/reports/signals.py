"""A picture of a data set: a few seconds of each class, for each sensor."""

from pathlib import Path

import numpy as np

from hartool.data.recording import Dataset, Recording
from hartool.reports.figures import drawing, encoded
from hartool_targets.errors import InputError

_SECONDS, _MAX_CLASSES, _MAX_PARTS = 6, 14, 6


def _longest_runs(dataset: Dataset) -> dict[str, tuple[Recording, int, int]]:
    longest: dict[str, tuple[Recording, int, int]] = {}
    for recording in dataset.recordings:
        edges = np.r_[0, np.flatnonzero(np.diff(recording.labels)) + 1, len(recording.labels)]
        for first, length in zip(edges.tolist(), np.diff(edges).tolist(), strict=False):
            name = (*recording.label_names, "unlabelled")[recording.labels[first]]
            if length > longest.get(name, (recording, 0, 0))[2]:
                longest[name] = recording, first, length
    return dict(sorted(longest.items())[:_MAX_CLASSES])


def plot_signals(dataset: Dataset, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} must end in .png, .svg or .pdf.")
    runs = _longest_runs(dataset)
    parts = {
        name: list(dict.fromkeys((c.sensor, c.kind) for c in run[0].channels))[:_MAX_PARTS]
        for name, run in runs.items()
    }
    columns = max(map(len, parts.values()))
    with drawing(max(6, 3.6 * columns), 0.6 + 1.6 * len(runs)) as figure:
        for row, (name, (recording, first, length)) in zip(
            figure.subplots(len(runs), columns, squeeze=False), runs.items(), strict=True
        ):
            count = min(length, round(_SECONDS * (recording.rate_hz or 50)))
            values = recording.values[first + (length - count) // 2 :][:count]
            for axes, part in zip(row, parts[name], strict=False):
                for channel, column in zip(recording.channels, values.T, strict=True):
                    if (channel.sensor, channel.kind) == part:
                        axes.plot(
                            np.arange(count) / (recording.rate_hz or 1),
                            column,
                            linewidth=0.8,
                            label=channel.axis or channel.kind,
                        )
                        axes.set_ylabel(channel.unit or "")
                axes.set_title(f"{name}: {'.'.join(filter(None, part))}", loc="left")
                axes.legend(loc="upper right", ncols=3, fontsize=7)
        figure.supxlabel("seconds" if dataset.recordings[0].rate_hz else "samples")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(encoded(figure, path.suffix[1:].lower()))
