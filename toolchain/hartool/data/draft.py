"""Drafting a dataset.toml."""

import dataclasses
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hartool.data.description import FILE_NAME, FORMAT_VERSION, Description
from hartool.data.load import describe
from hartool.data.recording import Dataset, natural_order
from hartool_hil.stored import write_text
from hartool_targets.errors import InputError


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's strings, numbers and lists are TOML's too


def write_draft(data: Path, dataset: Dataset, given: Mapping[str, Any]) -> Path:
    """What is known is stated, and what is not is left as comments to fill in."""
    if not data.exists():
        raise InputError("--init is for your own files.")
    path = (data if data.is_dir() else data.parent) / FILE_NAME
    if path.exists():
        raise InputError(f"{path} is already there, and is left as it is.")
    recordings = dataset.recordings
    description = describe(data, [Path(recording.path) for recording in recordings]).overridden(**given)
    known = {
        key: value for key, value in dataclasses.asdict(description).items() if value != getattr(Description(), key)
    }
    if description.intervals and "{stem}" not in description.intervals:
        known["intervals"] = os.path.relpath(description.intervals, path.parent)
    known = {"version": FORMAT_VERSION, "name": dataset.name} | {
        "rate" if k == "source_rate" else k: v for k, v in known.items()
    }
    channels = list(dict.fromkeys(channel for recording in recordings for channel in recording.channels))
    open_keys = [
        (
            "layout",
            "{subject}/{label}_*.csv",
            "what the paths say",
            any(not r.subject or not r.label_names for r in recordings),
        ),
        ("rate", 50, "in Hz; the files do not say", any(recording.rate_hz is None for recording in recordings)),
        ("position", "right_ankle", "where the sensor was worn", any(not channel.sensor for channel in channels)),
    ]
    lines = [f"{key} = {_toml(value)}" for key, value in known.items() if not isinstance(value, dict)]
    lines += [
        f"# {key} = {_toml(example)}  # {why}" for key, example, why, wanted in open_keys if wanted and key not in known
    ]
    suggestions = {
        "units": {
            channel.kind: {"acc": "g", "gyro": "deg/s"}.get(channel.kind, "")
            for channel in channels
            if channel.unit is None
        },
        "labels": {
            name: name for name in natural_order(name for recording in recordings for name in recording.label_names)
        },
    }
    for table in dict.fromkeys([*suggestions, *(key for key, value in known.items() if isinstance(value, dict))]):
        stated: Any = known.get(table, {})
        lines += [
            "",
            f"[{table}]" + '  # give two the same name to merge them, or "" to leave one out' * (table == "labels"),
        ]
        lines += [f"{_toml(key)} = {_toml(value)}" for key, value in stated.items()]
        lines += [
            f"# {_toml(key)} = {_toml(value)}" for key, value in suggestions.get(table, {}).items() if key not in stated
        ]
    write_text(path, "\n".join(lines) + "\n")
    return path
