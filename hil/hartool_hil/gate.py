"""Judging a replay against absolute budgets and against a baseline."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hartool_hil.report import Check, Report
from hartool_hil.stored import json_text, read_versioned, reading, write_text
from hartool_targets.errors import InputError

BASELINE_VERSION = 1
# How much worse than the baseline each figure may be: an amount, or a percentage of the baseline.
TOLERANCES = {"accuracy": "0.005", "agreement": "0", "cycles": "2%", "flash": "1%", "ram": "1%", "stack": "16"}
_HIGHER_IS_BETTER = ("accuracy", "agreement")
_NUMBER = r"(\d+\.?\d*|\.\d+)"


@dataclass(frozen=True)
class Budgets:
    max_latency_ms: float | None = None  # of the slowest window
    max_flash_bytes: int | None = None
    max_ram_bytes: int | None = None
    min_accuracy: float | None = None


def _figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def check_budgets(report: Report, budgets: Budgets) -> list[Check]:
    """A figure that this board cannot measure fails its budget."""
    limits = [
        ("latency", report.latency_ms["max"], budgets.max_latency_ms, " ms"),
        ("flash", report.flash_bytes, budgets.max_flash_bytes, " B"),
        ("RAM", report.ram_bytes, budgets.max_ram_bytes, " B"),
        ("accuracy", report.accuracy["device"], budgets.min_accuracy, ""),
    ]
    checks = []
    for name, found, limit, unit in limits:
        if limit is not None:
            floor = name in _HIGHER_IS_BETTER
            kept = found is not None and (found >= limit if floor else found <= limit)
            measured = "not measured in this run" if found is None else _figure(found) + unit
            checks.append(
                Check(f"{name} budget", kept, f"{measured}; at {'least' if floor else 'most'} {_figure(limit)}{unit}")
            )
    return checks


def _conditions(report: Report) -> dict[str, Any]:
    """What must be alike for two runs' figures to be comparable."""
    hello = report.hello
    assert hello is not None
    chip = f"{'virtual ' * hello.virtual}{report.bundle.target.name}, chip {hello.chip}, {hello.clock_hz / 1e6:g} MHz"
    windows = f"{len(report.outcomes)} {'streamed' if report.streamed else 'whole'} windows, {report.window_set}"
    return {"board kind": chip, "compiler": report.bundle.compiler, "window set": windows}


def _figures(report: Report) -> dict[str, float | None]:
    return {
        "accuracy": report.accuracy["device"],
        "agreement": 1 - len(report.mismatches) / len(report.outcomes),
        "cycles": report.cycles["median"],
        "flash": report.flash_bytes,
        "ram": report.ram_bytes,
        "stack": report.stack_bytes,
    }


def save_baseline(report: Report, path: Path) -> None:
    heading = {"format": "hartool-baseline", "version": BASELINE_VERSION, "model_hash": report.bundle.model_hash}
    write_text(path, json_text(heading | {"conditions": _conditions(report), "figures": _figures(report)}))


@dataclass(frozen=True)
class Baseline:
    path: Path
    conditions: dict[str, Any]
    figures: dict[str, float | None]
    tolerances: dict[str, str]

    def differences(self, report: Report) -> list[str]:
        now = _conditions(report)
        return [
            f"another {name} ({then}, and now {now[name]})"
            for name, then in self.conditions.items()
            if then != now[name]
        ]

    def check(self, report: Report) -> list[Check]:
        checks = []
        for name, now in _figures(report).items():
            then, tolerance = self.figures[name], self.tolerances[name]
            if then is None:
                continue
            allowed = then * float(tolerance[:-1]) / 100 if tolerance.endswith("%") else float(tolerance)
            kept = now is not None and (then - now if name in _HIGHER_IS_BETTER else now - then) <= allowed + 1e-12
            detail = (
                f"{'not measured' if now is None else _figure(now)}, was {_figure(then)}; may worsen by {tolerance}"
            )
            checks.append(Check(f"{name} baseline", kept, detail))
        return checks


def load_baseline(path: Path, tolerances: Mapping[str, str]) -> Baseline:
    for name, tolerance in tolerances.items():
        if name not in TOLERANCES or not re.fullmatch(f"{_NUMBER}%?", tolerance):
            raise InputError(
                f"{name}={tolerance} is not a tolerance. Give an amount or a percentage for {', '.join(TOLERANCES)}."
            )
    table = read_versioned(path, "baseline", BASELINE_VERSION)
    with reading(path):
        figures = {name: None if table["figures"][name] is None else table["figures"][name] + 0 for name in TOLERANCES}
        conditions = {name: table["conditions"][name] for name in ("board kind", "compiler", "window set")}
    return Baseline(path, conditions, figures, TOLERANCES | dict(tolerances))
