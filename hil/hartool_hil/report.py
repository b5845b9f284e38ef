"""The verdict of a replay, and the figures behind it."""

import dataclasses
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hartool_hil.bundle import Bundle
from hartool_hil.cases import UNLABELLED
from hartool_hil.device import Hello, Run
from hartool_hil.link import LinkCounts
from hartool_hil.replay import Outcome
from hartool_targets.errors import HartoolError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def _spread(values: Sequence[float]) -> dict[str, Any]:
    return {"median": statistics.median_low(values) if values else None, "max": max(values, default=None)}


@dataclass
class Report:
    """Filled in as the replay goes, so that a run that breaks off still has one."""

    bundle: Bundle
    hello: Hello | None = None
    link: LinkCounts = field(default_factory=LinkCounts)
    outcomes: list[Outcome] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    host_latency_ms: float | None = None
    streamed: bool = False
    window_set: str = ""  # identifies the windows that were to be replayed
    error: HartoolError | None = None  # why the run broke off, or could not be judged

    @property
    def exit_status(self) -> int:
        return self.error.exit_status if self.error else 0 if self.passed else 1

    def assert_passed(self) -> None:
        if self.error:
            raise self.error
        if not self.passed:
            raise AssertionError(
                "; ".join(f"{check.name}: {check.detail}" for check in self.checks if not check.passed)
            )

    @property
    def _runs(self) -> list[Run]:
        return [outcome.run for outcome in self.outcomes if not outcome.warming_up] or [o.run for o in self.outcomes]

    @property
    def worst_push_cycles(self) -> int | None:
        counted = self.hello is not None and self.hello.counts_cycles
        return max((outcome.worst_push_ticks for outcome in self.outcomes if counted), default=0) or None

    @property
    def passed(self) -> bool:
        return self.error is None and bool(self.outcomes) and all(check.passed for check in self.checks)

    @property
    def mismatches(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.mismatch]

    @property
    def accuracy(self) -> dict[str, float | None]:
        known = [outcome for outcome in self.outcomes if outcome.truth != UNLABELLED]
        return {
            "host": statistics.fmean(o.host_label == o.truth for o in known) if known else None,
            "device": statistics.fmean(o.device_label == o.truth for o in known) if known else None,
        }

    @property
    def cycles(self) -> dict[str, int | None]:
        counted = self.hello is not None and self.hello.counts_cycles
        return _spread([run.ticks for run in self._runs] if counted else [])

    @property
    def instructions(self) -> dict[str, int | None]:
        return _spread([run.instructions for run in self._runs if run.instructions])

    @property
    def latency_ms(self) -> dict[str, float | None]:
        """The device's, and beside them the host's; medians but for `max` and `first`."""
        hello = self.hello
        ticks_per_ms = (
            0.0 if hello is None else hello.clock_hz / 1e3 if hello.counts_cycles else 1e6 * hello.counts_nanoseconds
        )
        runs = self._runs if ticks_per_ms else []
        split = [] if self.streamed else runs
        return _spread([run.ticks / ticks_per_ms for run in runs]) | {
            "first": runs[0].ticks / ticks_per_ms if runs else None,
            "features": _spread([run.feature_ticks / ticks_per_ms for run in split])["median"],
            "model": _spread([max(0, run.ticks - run.feature_ticks) / ticks_per_ms for run in split])["median"],
            "host": self.host_latency_ms,
        }

    @property
    def stack_bytes(self) -> int | None:
        return max((outcome.run.stack_bytes for outcome in self.outcomes), default=0) or None

    @property
    def flash_bytes(self) -> int | None:
        return self.bundle.costs.flash_bytes if self.bundle.costs else None

    @property
    def ram_bytes(self) -> int | None:
        """Where the board cannot measure the stack, that measured at export stands in."""
        costs = self.bundle.costs
        return costs.state_bytes + (self.stack_bytes or costs.stack_bytes or 0) if costs else None

    def to_json(self) -> dict[str, Any]:
        bundle = self.bundle
        return {
            "format": "hartool-report",
            "version": FORMAT_VERSION,
            "passed": self.passed,
            "virtual": self.hello.virtual if self.hello else None,
            "windows": len(self.outcomes),
            "mismatches": len(self.mismatches),
            "accuracy": self.accuracy,
            "cycles": self.cycles,
            "worst_push_cycles": self.worst_push_cycles,
            "instructions": self.instructions,
            "latency_ms": self.latency_ms,
            "flash_bytes": self.flash_bytes,
            "ram_bytes": self.ram_bytes,
            "stack_bytes": self.stack_bytes,
            "target": bundle.target.name,
            "backend": bundle.backend,
            "compiler": bundle.compiler,
            "model_hash": bundle.model_hash,
            "reference": {"runner": bundle.runner, "tolerance": bundle.tolerance},
            "board": dataclasses.asdict(self.hello) if self.hello else None,
            "link": dataclasses.asdict(self.link),
            "stream": self.streamed,
            "window_set": self.window_set,
            "error": str(self.error) if self.error else None,
            "first_mismatches": [
                {"window": o.index, **dataclasses.asdict(o.mismatch)} for o in self.mismatches[:3] if o.mismatch
            ],
            "checks": [dataclasses.asdict(check) for check in self.checks],
        }
