"""Judging a replay against absolute budgets and against a baseline."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hartool_hil.report import Check, Report
from hartool_hil.shapes import Nullable, Shape, check_shape, number, text
from hartool_hil.stored import json_text, read_versioned, reading, write_text
from hartool_targets.errors import InputError

BASELINE_VERSION = 2
# How much worse than the baseline each figure may be: an amount, or a percentage of the baseline.
TOLERANCES = {
    "accuracy": "0.005",
    "agreement": "0",
    "cycles": "2%",
    "slowest_window": "2%",
    "worst_push": "2%",
    "flash": "1%",
    "ram": "1%",
    "stack": "16",
}
_LIKE_CYCLES = ("slowest_window", "worst_push")  # these take the tolerance of cycles, unless they are given their own
_HIGHER_IS_BETTER = ("accuracy", "agreement")
_FROM_EXPORT = ("flash", "ram")  # the figures that no board measures
_TOLERANCE_PATTERN = r"(\d+\.?\d*|\.\d+)%?"
_ROUNDING_SLACK = 1e-12  # so that a figure exactly at its tolerance passes
_SLACK_FACTOR = 2  # a baseline that is this many times worse than a run no longer guards much
_BUILD = "build on the board"
_UNKNOWN_BUILD = "not known"

# A figure is null where the run could not measure it. The host's sizes are 0 where its objects are not ELF.
_FIGURES_1: dict[str, Shape] = {
    "accuracy": Nullable(number(0, 1)),
    "agreement": number(0, 1),
    "cycles": Nullable(number(1)),
    "flash": Nullable(number(0)),
    "ram": Nullable(number(0)),
    "stack": Nullable(number(1)),
}
_CONDITIONS_1: dict[str, Shape] = {"board kind": text(), "compiler": Nullable(text()), "window set": text()}
_FIGURES = {1: _FIGURES_1, 2: _FIGURES_1 | dict.fromkeys(_LIKE_CYCLES, Nullable(number(1)))}  # by version
_CONDITIONS = {1: _CONDITIONS_1, 2: _CONDITIONS_1 | {_BUILD: text()}}
_UNMEASURED = {"current": "not measured, as that needs a board that counts cycles and a target with a running_ua"}


@dataclass(frozen=True)
class Budgets:
    """Absolute limits that a replay must keep. One that is None is not checked."""

    max_latency_ms: float | None = None  # the longest that the slowest window may take
    max_flash_bytes: int | None = None  # the most flash that the model may take
    max_ram_bytes: int | None = None  # the most RAM that it may take, its stack included
    min_accuracy: float | None = None  # the least accuracy on the board, from 0 to 1
    max_current_ua: float | None = None  # the most that a stream may draw on average: an estimate for the processor


def _format_figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def _caveat(report: Report, name: str) -> str:
    """Words to follow a figure that is not simply the board's."""
    if name.lower() in _FROM_EXPORT and report.built_by != "export":
        return " in export's build"
    if name == "latency" and report.lacks_wait_states:
        return " without wait states"
    return ""


def check_budgets(report: Report, budgets: Budgets) -> list[Check]:
    """Make a check for each budget that is set. A figure that this board cannot measure fails its budget."""
    figures = [
        ("latency", report.latency_ms["max"], budgets.max_latency_ms, " ms"),
        ("flash", report.flash_bytes, budgets.max_flash_bytes, " B"),
        ("RAM", report.ram_bytes, budgets.max_ram_bytes, " B"),
        ("accuracy", report.accuracy["device"], budgets.min_accuracy, ""),
        ("current", report.load.average_ua if report.load else None, budgets.max_current_ua, " µA"),
    ]
    return [
        _check_budget(name, measured, limit, unit, _caveat(report, name))
        for name, measured, limit, unit in figures
        if limit is not None
    ]


def _check_budget(name: str, measured: float | None, limit: float, unit: str, caveat: str) -> Check:
    if name in _HIGHER_IS_BETTER:
        bound = "at least"
        passed = measured is not None and measured >= limit
    else:
        bound = "at most"
        passed = measured is not None and measured <= limit
    shown = _UNMEASURED.get(name, "not measured in this run")
    if measured is not None:
        shown = _format_figure(measured) + unit + caveat
    return Check(f"{name} budget", passed, f"{shown}; {bound} {_format_figure(limit)}{unit}")


def _conditions(report: Report) -> dict[str, Any]:
    """What must be alike for two runs' figures to be comparable."""
    hello = report.hello
    assert hello is not None
    board = f"{report.bundle.target.name}, chip {hello.chip}, {hello.clock_hz / 1e6:g} MHz"
    if hello.virtual:
        board = f"virtual {board}"
    windows = f"{len(report.outcomes)} {'streamed' if report.streamed else 'whole'} windows, {report.window_set}"
    # Export's flags are left out: if a newer hartool changes them, the figures say whether that was for the worse.
    build = "export's own" if report.built_by == "export" else str(report.build or _UNKNOWN_BUILD)
    return {"board kind": board, "compiler": report.bundle.compiler, _BUILD: build, "window set": windows}


def _figures(report: Report) -> dict[str, float | None]:
    """The figures that a baseline holds, named as in TOLERANCES."""
    return {
        "accuracy": report.accuracy["device"],
        "agreement": 1 - len(report.mismatches) / len(report.outcomes),
        "cycles": report.cycles["median"],
        "slowest_window": report.cycles["max"],
        "worst_push": report.worst_push_cycles,
        "flash": report.flash_bytes,
        "ram": report.ram_bytes,
        "stack": report.stack_bytes,
    }


def save_baseline(report: Report, path: Path) -> None:
    """Store a report's figures, and the conditions they were measured in, for later runs to be held to."""
    baseline = {
        "format": "hartool-baseline",
        "version": BASELINE_VERSION,
        "model_hash": report.bundle.model_hash,
        "conditions": _conditions(report),
        "figures": _figures(report),
    }
    write_text(path, json_text(baseline))


@dataclass(frozen=True)
class Baseline:
    """An earlier run's figures, and by how much a new run may be worse.

    A figure is None if that run could not measure it. A figure or a condition is absent if it was not recorded.
    """

    path: Path
    conditions: dict[str, Any]
    figures: dict[str, float | None]
    tolerances: dict[str, str]
    version: int = BASELINE_VERSION

    def differences(self, report: Report) -> list[str]:
        """Describe each condition in which the report's run was unlike the baseline's."""
        now = _conditions(report)
        return [
            f"another {name} ({then}, and now {now[name]})"
            for name, then in self.conditions.items()
            if then != now[name]
        ]

    def is_of(self, window_set: str) -> bool:
        """Whether the baseline's run replayed the windows that have this digest."""
        return str(self.conditions["window set"]).endswith(window_set)

    def gaps(self, report: Report) -> list[str]:
        """List the figures that the report has, and that the baseline says could not be measured."""
        nulls = [name for name, then in self.figures.items() if then is None]
        return [name for name, now in _figures(report).items() if name in nulls and now is not None]

    def excesses(self, report: Report) -> list[str]:
        """List the baseline's sizes that are beyond the whole memory of the report's target."""
        memory = report.bundle.target.memory
        if memory is None:
            return []
        room = {"flash": memory.flash_bytes, "ram": memory.ram_bytes, "stack": memory.ram_bytes}
        return [name for name, most in room.items() if (self.figures[name] or 0) > most]

    def weaknesses(self, report: Report) -> list[str]:
        """Say, in sentences, what the baseline cannot check in this report, or checks only loosely."""
        measured = {name: now for name, now in _figures(report).items() if now is not None}
        unrecorded = [name for name in measured if name not in self.figures]
        if _BUILD not in self.conditions and report.build:
            unrecorded.append(f"the {_BUILD}")
        costs = {name: now for name, now in measured.items() if name not in _HIGHER_IS_BETTER}
        slack = [name for name, now in costs.items() if (self.figures.get(name) or 0) > _SLACK_FACTOR * now]
        sentences = []
        if unrecorded:
            sentences.append(f"{self.path} did not record {', '.join(unrecorded)}, so it cannot check that.")
        if slack:
            sentences.append(f"{self.path} allows over {_SLACK_FACTOR} times this run's {', '.join(slack)}.")
        return [f"The baseline {sentence} Save a new one." for sentence in sentences]

    def check(self, report: Report) -> list[Check]:
        """Make a check for each figure that the baseline has."""
        figures = _figures(report)
        if self.version == 1:  # which counted only the stack of the calls that were replayed
            figures["ram"] = report.replayed_ram_bytes
        checks = []
        for name, now in figures.items():
            then = self.figures.get(name)
            if then is not None:
                checks.append(_check_against_baseline(name, now, then, self.tolerances[name], _caveat(report, name)))
        return checks


def _check_against_baseline(name: str, now: float | None, then: float, tolerance: str, caveat: str) -> Check:
    """Check that one figure has not worsened by more than its tolerance."""
    allowed = then * float(tolerance.removesuffix("%")) / 100 if tolerance.endswith("%") else float(tolerance)
    if now is None:
        passed = False
        shown = "not measured"
    else:
        worsening = then - now if name in _HIGHER_IS_BETTER else now - then
        passed = worsening <= allowed + _ROUNDING_SLACK
        shown = _format_figure(now) + caveat
    return Check(f"{name} baseline", passed, f"{shown}, was {_format_figure(then)}; may worsen by {tolerance}")


def load_baseline(path: Path, tolerances: Mapping[str, str]) -> Baseline:
    """Read a saved baseline of any version. `tolerances` override those in TOLERANCES."""
    for name, tolerance in tolerances.items():
        if name not in TOLERANCES or not re.fullmatch(_TOLERANCE_PATTERN, tolerance):
            raise InputError(
                f"{name}={tolerance} is not a tolerance. Give an amount or a percentage for {', '.join(TOLERANCES)}."
            )
    table = read_versioned(path, "baseline", BASELINE_VERSION)
    version = table["version"]
    with reading(path):
        check_shape(table, {"conditions": _CONDITIONS[version], "figures": _FIGURES[version]})
        figures = {name: table["figures"][name] for name in _FIGURES[version]}
        if figures.get("slowest_window") and (figures["cycles"] or 0) > figures["slowest_window"]:
            raise ValueError("figures.cycles, which is the median, is above figures.slowest_window")
    conditions = {name: table["conditions"][name] for name in _CONDITIONS[version]}
    if conditions.get(_BUILD) == _UNKNOWN_BUILD:
        del conditions[_BUILD]
    inherited = dict.fromkeys(_LIKE_CYCLES, tolerances.get("cycles", TOLERANCES["cycles"]))
    return Baseline(path, conditions, figures, TOLERANCES | inherited | dict(tolerances), version)
