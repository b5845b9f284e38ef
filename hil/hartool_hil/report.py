"""The verdict of a replay, and the figures behind it."""

import dataclasses
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hartool_hil.bundle import Bundle
from hartool_hil.cases import UNLABELLED
from hartool_hil.device import Hello
from hartool_hil.link import LinkCounts
from hartool_hil.replay import Outcome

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

    @property
    def passed(self) -> bool:
        return bool(self.outcomes) and all(check.passed for check in self.checks)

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
        return _spread([outcome.run.ticks for outcome in self.outcomes] if counted else [])

    @property
    def instructions(self) -> dict[str, int | None]:
        return _spread([outcome.run.instructions for outcome in self.outcomes if outcome.run.instructions])

    @property
    def latency_ms(self) -> dict[str, float | None]:
        """The device's, and beside them the host's; medians but for `max` and `first`."""
        hello = self.hello
        ticks_per_ms = (
            0.0 if hello is None else hello.clock_hz / 1e3 if hello.counts_cycles else 1e6 * hello.counts_nanoseconds
        )
        runs = [outcome.run for outcome in self.outcomes] if ticks_per_ms else []
        return _spread([run.ticks / ticks_per_ms for run in runs]) | {
            "first": runs[0].ticks / ticks_per_ms if runs else None,
            "features": _spread([run.feature_ticks / ticks_per_ms for run in runs])["median"],
            "model": _spread([max(0, run.ticks - run.feature_ticks) / ticks_per_ms for run in runs])["median"],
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
        return self.bundle.costs.state_bytes + (self.stack_bytes or 0) if self.bundle.costs else None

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
            "checks": [dataclasses.asdict(check) for check in self.checks],
        }
