"""From the DATA argument to a data set."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from hartool.data import hugadb
from hartool.data.recording import Dataset
from hartool.data.sensors import choose_channels
from hartool.data.table import read_table
from hartool.data.watch import load_watch
from hartool_targets.errors import InputError


def load(data: str | Path, sensors: Sequence[str] = (), rate_hz: float | None = None) -> Dataset:
    """`data` is a file, a folder or "watch". With `sensors`, only their channels are kept."""
    path = Path(data)
    if data == "watch":
        return _keep(load_watch(), sensors)
    if not path.exists():
        raise InputError(f'{data} does not exist. Name a file, a folder, or "watch" for the embedded data.')
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    if known := [file for file in files if hugadb.FILE_NAME.fullmatch(file.name)]:
        return hugadb.load_hugadb(known, sensors)
    tables = [file for file in files if file.suffix.lower() == ".csv"]
    if not tables:
        raise InputError(f"{data} holds no CSV or HuGaDB files.")
    return _keep(Dataset(path.name, [part for file in tables for part in read_table(file, rate_hz)]), sensors)


def _keep(dataset: Dataset, sensors: Sequence[str]) -> Dataset:
    if not sensors:
        return dataset
    chosen = choose_channels(
        list(dict.fromkeys(c for recording in dataset.recordings for c in recording.channels)), sensors
    )
    kept = []
    for recording in dataset.recordings:
        if channels := tuple(channel for channel in chosen if channel in recording.channels):
            columns = [recording.channels.index(channel) for channel in channels]
            kept.append(dataclasses.replace(recording, channels=channels, values=recording.values[:, columns]))
    return dataclasses.replace(dataset, recordings=kept, sensors=tuple(sensors))
