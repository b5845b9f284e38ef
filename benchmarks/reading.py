"""Measures the time and the peak memory of `inspect` and `train` as the data grows. The files are made up."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from common import markdown, publish

HUGADB_FILES, HUGADB_ROWS = 364, 3126  # of six sensors
WEEK_ROWS = 7 * 86400 * 100
BLOCK_ROWS = 1 << 20
PARSE = """
import pathlib, polars, sys, time
began = time.perf_counter()
for path in pathlib.Path(sys.argv[1]).rglob("*.txt"):
    polars.read_csv(path, has_header=False)
print(time.perf_counter() - began)
"""
# A process starts with its parent's peak memory, so a small one stands between this and the command.
RUN = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def movement(random: np.random.Generator, labels: np.ndarray, columns: int) -> np.ndarray:
    """Noisy waves whose size follows the label, with gravity on every third channel."""
    phases = np.arange(len(labels))[:, None] * 0.2 + random.uniform(0, 6, columns)
    waves = 0.1 * (1 + labels[:, None]) * np.sin(phases) + random.normal(0, 0.05, (len(labels), columns))
    return (waves + (np.arange(columns) % 6 == 2)).round(4)


def small_files(folder: Path, count: int) -> None:
    """Write files of 125 rows and 45 columns with no header, as the Daily and Sports Activities set has."""
    random = np.random.default_rng(0)
    for number in range(count):
        path = folder / f"a{number // 480:02}/p{number // 60 % 8}/s{number % 60:02}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        pl.DataFrame(movement(random, np.zeros(125), 45)).write_csv(path, include_header=False)


def six_sensors(folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    parts = [f"{kind}_{axis} ({unit})" for kind, unit in (("acc", "g"), ("gyro", "deg/s")) for axis in "xyz"]
    names = [
        f"{side}_{place}_{part}" for side in ("left", "right") for place in ("foot", "shin", "thigh") for part in parts
    ]
    for number in range(count):
        labels = np.arange(HUGADB_ROWS) * 4 // HUGADB_ROWS
        frame = pl.DataFrame(movement(random, labels, len(names)), schema=names)
        frame = frame.with_columns(time_ms=np.arange(HUGADB_ROWS) * 20, label=labels, subject=pl.lit(number % 18))
        frame.write_csv(folder / f"{number}.csv")


def one_long_file(folder: Path, rows: int) -> None:
    """Write one accelerometer at 100 Hz. Each seventh of the time counts as another person's."""
    random = np.random.default_rng(0)
    with (folder / "long.csv").open("wb") as file:
        for first in range(0, rows, BLOCK_ROWS):
            numbers = np.arange(first, min(rows, first + BLOCK_ROWS))
            labels = numbers // 30_000 % 4
            frame = pl.DataFrame(movement(random, labels, 3), schema=[f"acc_{axis} (g)" for axis in "xyz"])
            frame = frame.with_columns(time_ms=numbers * 10, label=labels, subject=numbers * 7 // rows)
            frame.write_csv(file, include_header=first == 0)


def measured(folder: Path, *words: object) -> tuple[float, float]:
    """Run a command. Returns its seconds and its peak memory in MiB."""
    command = [sys.executable, "-c", RUN, sys.executable, "-m", "hartool", *map(str, words)]
    seconds, memory = map(float, subprocess.check_output(command, cwd=folder).split())
    return seconds, memory


def small_rows() -> list[tuple[str, ...]]:
    rows = []
    for count in (960, 9120):
        with tempfile.TemporaryDirectory() as scratch:
            small_files(Path(scratch), count)
            polars_s = min(float(subprocess.check_output([sys.executable, "-c", PARSE, scratch])) for _ in range(3))
            flags = ("--layout", "{label}/{subject}/*.txt", "--rate", 25)
            seconds, memory = min(measured(Path(scratch), "inspect", scratch, *flags) for _ in range(3))
        rows.append((f"{count:,}", f"{polars_s:.1f}", f"{seconds:.1f}", f"{seconds / polars_s:.1f}", f"{memory:,.0f}"))
        print(*rows[-1], flush=True)
    return rows


def large_rows() -> list[tuple[str, ...]]:
    problems = (
        ("HuGaDB's size, one sensor of six", six_sensors, HUGADB_FILES, ("--sensor", "right_shin")),
        ("ten times that", six_sensors, 10 * HUGADB_FILES, ("--sensor", "right_shin")),
        ("one file: a tenth of a week at 100 Hz", one_long_file, WEEK_ROWS // 10, ()),
        ("one file: a week", one_long_file, WEEK_ROWS, ()),
    )
    rows = []
    for title, write, size, flags in problems:
        with tempfile.TemporaryDirectory() as scratch:
            data = Path(scratch, "data")
            data.mkdir()
            write(data, size)
            megabytes = sum(path.stat().st_size for path in data.iterdir()) / 2**20
            figures = measured(data.parent, "inspect", data, *flags)
            figures += measured(data.parent, "train", data, *flags, "--model", "rf", "--no-html")
        rows.append((title, *(f"{figure:,.0f}" for figure in (megabytes, *figures))))
        print(*rows[-1], flush=True)
    return rows


def main() -> None:
    headings = ("files", "Polars parses them (s)", "`inspect` (s)", "ratio", "peak memory (MiB)")
    publish("performance.md", "small files", markdown(headings, small_rows()))
    headings = ("data", "CSV (MiB)", "`inspect` (s)", "its peak (MiB)", "`train` (s)", "its peak (MiB)")
    publish("performance.md", "large data", markdown(headings, large_rows()))


if __name__ == "__main__":
    main()
