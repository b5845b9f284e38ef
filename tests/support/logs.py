"""Writing made-up readings as loggers do, and seeing what hartool makes of them."""

import json
from pathlib import Path

import numpy as np

from support.running import hartool

G = 9.80665
ACC_MEANS, GYRO_MEANS = np.array([-0.3, 0.5, 0.8]), np.array([-7, 3, 11])


def readings(rows=120, seed=0):
    """An accelerometer in g and a gyroscope in deg/s, whose means are just those above."""
    random = np.random.default_rng(seed)
    waves = np.sin(np.arange(rows)[:, None] * random.uniform(0.2, 0.5, 6) + random.uniform(0, 6, 6))
    waves += random.normal(0, 0.1, (rows, 6))
    waves -= waves.mean(axis=0)
    return ACC_MEANS + 0.1 * waves[:, :3], GYRO_MEANS + 30 * waves[:, 3:]


def lines(*columns, separator=","):
    """A line for each row of some columns. A matrix is several columns, and a lone text or number is repeated."""
    rows = max(len(column) for column in columns if np.ndim(column))
    tables = [
        np.asarray(column).reshape(rows, -1) if np.ndim(column) else np.full((rows, 1), column) for column in columns
    ]
    cells = [np.char.mod("%.6f", table) if table.dtype.kind == "f" else table.astype(str) for table in tables]
    return [separator.join(row) for row in np.hstack(cells)]


def write(name, *parts):
    """Write a file of lines and lists of lines, and return its name."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    text = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    Path(name).write_text("\n".join(text) + "\n", encoding="utf-8")
    return name


class Seen:
    """What `hartool inspect` says of some data."""

    def __init__(self, *arguments):
        self.printed = " ".join(hartool("inspect", *arguments, "--json", "seen.json").split())
        self.report = json.loads(Path("seen.json").read_text(encoding="utf-8"))
        Path("seen.json").unlink()
        self.recordings = self.report["recordings"]
        self.first = self.recordings[0]
        self.warnings = " ".join(self.report["warnings"])
        self.units = {channel["name"]: channel["unit"] for channel in self.first["channels"]}
        self.uses = {use["name"]: use["use"] for way in self.report["columns"] for use in way["uses"]}

    def shape(self):
        """The samples of each recording, and the rate of the first."""
        return [each["samples"] for each in self.recordings], self.first["rate_hz"] and round(self.first["rate_hz"], 1)

    def means(self, part):
        means = dict(zip(self.units, self.first["means"], strict=True))
        return [means[f"{part}_{axis}"] for axis in "xyz"]

    def assert_has(self, acc="acc", gyro=None, acc_size=1, gyro_size=1):
        np.testing.assert_allclose(np.divide(self.means(acc), acc_size), ACC_MEANS, atol=0.01)
        if gyro:
            np.testing.assert_allclose(np.divide(self.means(gyro), gyro_size), GYRO_MEANS, atol=0.6)
