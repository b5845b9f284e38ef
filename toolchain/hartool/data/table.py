"""A plain CSV with subject, label and channel columns."""

import itertools
import re
from pathlib import Path

import numpy as np
import polars as pl

from hartool.data.recording import UNLABELLED, Channel, Recording
from hartool_targets.errors import InputError

_UNITS = {"acc": "g", "gyro": "deg/s"}


def _channel(name: str) -> Channel:
    found = re.fullmatch(r"(?:(.+)[_.])?(acc|gyro)_([xyz])", name.lower())
    return Channel(found[1] or "", found[2], found[3], _UNITS[found[2]]) if found else Channel("", name)


def read_table(path: Path, rate_hz: float | None) -> list[Recording]:
    try:
        table = pl.read_csv(path, infer_schema=False).rename(lambda name: name.strip().lower())
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{path} cannot be read as CSV: {str(error).splitlines()[0]}") from None
    numbers = {}
    for name in table.columns:
        if name not in ("subject", "label", "recording"):
            numbers[name] = table[name].str.strip_chars().cast(pl.Float64, strict=False).to_numpy()
            if len(bad := np.flatnonzero(~np.isfinite(numbers[name]))):
                raise InputError(
                    f'{path}, line {bad[0] + 2}: "{table[name][int(bad[0])]}" in column {name} is not a number.'
                )
    if (times := numbers.pop("time", None)) is not None:
        rate_hz = round(1 / float(np.median(np.diff(times))), 3)
    channels, values = tuple(map(_channel, numbers)), np.stack(list(numbers.values()), axis=1).astype(np.float32)
    labels = table["label"].to_list() if "label" in table.columns else [None] * len(table)
    names = tuple(dict.fromkeys(filter(None, labels)))
    codes = np.array([names.index(label) if label else UNLABELLED for label in labels], np.int16)
    keys = [name for name in ("subject", "recording") if name in table.columns]
    runs = table.select(pl.struct(keys).rle_id()).to_series().to_numpy() if keys else np.zeros(len(table))
    edges = [0, *np.flatnonzero(np.diff(runs)) + 1, len(table)]
    return [
        Recording(
            str(path),
            table["subject"][int(a)] if "subject" in keys else None,
            rate_hz,
            channels,
            values[a:b],
            codes[a:b],
            names,
        )
        for a, b in itertools.pairwise(edges)
    ]
