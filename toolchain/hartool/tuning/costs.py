"""What a model costs on a microcontroller, and how that compares with a budget and with other models."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hartool.bundling.bundle import ExportOptions, export
from hartool.bundling.replay import replay
from hartool.models.model import Model
from hartool.tuning.rows import COSTS, judged_cost
from hartool_hil.gate import Budgets
from hartool_hil.power import Load
from hartool_hil.session import ReplayOptions
from hartool_targets.errors import CheckFailed, InputError
from hartool_targets.target import Target


def cost_limits(target: Target | None, budgets: Budgets) -> dict[str, int]:
    """The most that a model may cost, by the keys of a trial: the budget, or the chip's memory where that is less."""
    if target is None:
        return {}
    if target.memory is None:
        raise InputError(f"The target {target.name} is no microcontroller, so it has no costs to search by.")
    limits = {
        "flash_bytes": min(budgets.max_flash_bytes or math.inf, target.memory.flash_bytes),
        "ram_bytes": min(budgets.max_ram_bytes or math.inf, target.memory.ram_bytes),
    }
    if budgets.max_latency_ms is not None:
        if not (target.has_cycle_estimates and target.clock_hz):
            raise InputError(
                f"Cycles are estimated only for a Cortex-M4, so --max-latency cannot apply to {target.name}."
            )
        limits["cycles"] = budgets.max_latency_ms * target.clock_hz / 1e3
    if budgets.max_current_ua is not None:
        if not (target.has_cycle_estimates and target.running_ua):
            raise InputError(
                f"--max-current needs a Cortex-M4 whose description gives its running_ua, and {target.name} is none."
            )
        limits["current_na"] = budgets.max_current_ua * 1e3
    return {name: max(1, int(limit)) for name, limit in limits.items()}  # `excess` divides by them


def current_na(load: Load | None) -> int | None:
    """A stream's average current, in the whole nanoamperes that trials and limits hold."""
    return math.ceil(load.average_ua * 1e3) if load and load.average_ua else None


def excess(costs: Mapping[str, Any], limits: Mapping[str, int]) -> float:
    """The greatest ratio of a cost to its limit. Up to 1 fits."""
    return max((judged_cost(costs, name) / limit for name, limit in limits.items()), default=0.0)


def _objectives(row: Mapping[str, Any]) -> tuple[float, ...]:
    """A trial's score and costs, each such that lower is better. A cost that was not measured counts as 0."""
    return (-row["macro_f1"], *(judged_cost(row, name) for name in COSTS))


def _dominates(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    """Whether the first is better in some objective, and worse in none."""
    return first != second and all(a <= b for a, b in zip(first, second, strict=True))


def pareto_front(rows: Sequence[Mapping[str, Any]]) -> list[bool]:
    """Say of each trial whether it is on the Pareto front: whether no other is better in one way and worse in none."""
    points = [_objectives(row) for row in rows]

    def is_on_front(point: tuple[float, ...]) -> bool:
        return not any(_dominates(other, point) for other in points)

    return [is_on_front(point) for point in points]


def replayed_costs(model: Model, options: ExportOptions) -> dict[str, Any] | None:
    """Export a model and replay it on the virtual board. Returns the costs that `hil` gives; None if it cannot fit."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            bundle = export(model, Path(scratch) / "bundle", options)
        except CheckFailed:
            return None
        report = replay(bundle, ReplayOptions())
    if not report.passed:
        raise report.error or CheckFailed("The winner gives other answers on the virtual board than on the host.")
    return {
        "cycles": report.cycles["max"],
        "chip_cycles": report.chip_cycles["max"],
        "flash_bytes": report.flash_bytes,
        "ram_bytes": report.ram_bytes,
        "current_na": max(current_na(report.load) or 0, current_na(bundle.load) or 0) or None,
    }
