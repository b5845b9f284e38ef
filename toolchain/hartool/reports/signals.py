"""A picture of a data set: a few seconds of each class, for each sensor."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hartool.data.recording import Dataset, Recording, runs
from hartool.reports.figures import drawing, encoded
from hartool_targets.errors import InputError

_SHOWN_S = 6
_ASSUMED_RATE_HZ = 50  # decides how many samples are shown of a recording whose rate is unknown
_MAX_CLASSES = 14
_MAX_PARTS = 6

Part = tuple[str, str]  # a sensor and a kind of channel, such as ("hip", "acc")


@dataclass(frozen=True)
class _Run:
    """A stretch of a recording whose samples all have one label."""

    recording: Recording
    first: int
    length: int

    def middle(self) -> np.ndarray:
        """The samples of a few seconds from its middle."""
        count = min(self.length, round(_SHOWN_S * (self.recording.rate_hz or _ASSUMED_RATE_HZ)))
        start = self.first + (self.length - count) // 2
        return self.recording.values[start : start + count]

    def parts(self) -> list[Part]:
        """The parts to draw, each in a plot of its own."""
        parts = dict.fromkeys((channel.sensor, channel.kind) for channel in self.recording.channels)
        return list(parts)[:_MAX_PARTS]


def _longest_runs(dataset: Dataset) -> dict[str, _Run]:
    """The longest run of each class, in the order of their names. Unlabelled samples count as a class."""
    longest: dict[str, _Run] = {}
    for recording in dataset.recordings:
        for run in runs(recording.labels):
            name = recording.label_names[run.label] if run.label >= 0 else "unlabelled"
            length = run.end - run.first
            if name not in longest or length > longest[name].length:
                longest[name] = _Run(recording, run.first, length)
    return {name: longest[name] for name in sorted(longest)[:_MAX_CLASSES]}


def _draw_part(plot: Axes, class_name: str, run: _Run, part: Part) -> None:
    """Draw a line for each channel of one part."""
    values = run.middle()
    times = np.arange(len(values)) / (run.recording.rate_hz or 1)  # in samples, if the rate is unknown
    for channel, column in zip(run.recording.channels, values.T, strict=True):
        if (channel.sensor, channel.kind) == part:
            plot.plot(times, column, linewidth=0.8, label=channel.axis or channel.kind)
            plot.set_ylabel(channel.unit or "")
    part_name = ".".join(word for word in part if word)
    plot.set_title(f"{class_name}: {part_name}", loc="left")
    plot.legend(loc="upper right", ncols=3, fontsize=7)


def plot_signals(dataset: Dataset, path: Path) -> None:
    """Write a picture with a row of plots for each class, and a column for each part of each sensor."""
    suffix = path.suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} must end in .png, .svg or .pdf.")
    longest = _longest_runs(dataset)
    columns = max(len(run.parts()) for run in longest.values())
    with drawing(width=max(6, 3.6 * columns), height=0.6 + 1.6 * len(longest)) as figure:
        grid = figure.subplots(len(longest), columns, squeeze=False)
        for plots, (class_name, run) in zip(grid, longest.items(), strict=True):
            for plot, part in zip(plots, run.parts(), strict=False):  # a recording may have fewer parts than others
                _draw_part(plot, class_name, run, part)
        figure.supxlabel("seconds" if dataset.recordings[0].rate_hz else "samples")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(encoded(figure, suffix.removeprefix(".")))
