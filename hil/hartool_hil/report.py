"""The verdict of a replay, and the figures behind it."""

import dataclasses
import statistics
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from hartool_hil.bundle import Bundle
from hartool_hil.cases import UNLABELLED
from hartool_hil.device import Hello, Pushes, Run
from hartool_hil.identity import Build
from hartool_hil.link import LinkCounts
from hartool_hil.power import Load
from hartool_hil.replay import Outcome
from hartool_targets.errors import CheckFailed, HartoolError

FORMAT_VERSION = 1
_MISMATCHES_IN_JSON = 3
_NANOSECONDS_A_MS = 1e6


@dataclass(frozen=True)
class Check:
    """One thing that a replay was judged on, with the evidence in words."""

    name: str
    passed: bool
    detail: str


def _median(values: Sequence[float]) -> float | None:
    """The lower median, which is a value that was really measured."""
    return statistics.median_low(values) if values else None


def _spread(values: Sequence[float], others: Sequence[float] = ()) -> dict[str, Any]:
    """The median and the largest of some values. The `others` count only towards the largest."""
    return {"median": _median(values), "max": max([*values, *others], default=None)}


def _macro_f1(outcomes: Sequence[Outcome], left_out: Collection[int] = ()) -> float | None:
    """The device's mean F1 on labelled windows, over the classes that occur or that it names."""
    actual = Counter(outcome.truth for outcome in outcomes)
    named = Counter(outcome.device_label for outcome in outcomes if outcome.device_label >= 0)
    hits = Counter(outcome.truth for outcome in outcomes if outcome.device_label == outcome.truth)
    scores = [2 * hits[label] / count for label, count in (actual + named).items() if label not in left_out]
    return statistics.fmean(scores) if scores else None


@dataclass
class Report:
    """The result of a replay. It is filled in as the replay goes, so that a run that breaks off still has one."""

    bundle: Bundle  # what was replayed
    hello: Hello | None = None  # what the board said of itself, if it answered
    link: LinkCounts = field(default_factory=LinkCounts)  # requests, retries and resets on the serial link
    outcomes: list[Outcome] = field(default_factory=list)  # one for each window that was replayed
    checks: list[Check] = field(default_factory=list)  # each thing that was judged, and whether it passed
    host_latency_ms: float | None = None  # the median time of a prediction on this machine
    streamed: bool = False  # whether samples were pushed one at a time
    window_set: str = ""  # identifies the windows that were to be replayed
    error: HartoolError | None = None  # why the run broke off, or could not be judged
    build: Build | None = None  # how the board says that its model was compiled, unless its firmware is too old to
    warnings: list[str] = field(default_factory=list)  # what weakens the verdict without changing it
    timed_pushes: list[Pushes] = field(default_factory=list)  # from a few short streams, to time a hop with
    streamed_features: bool = False  # whether the features of a streamed replay were compared: not all can be
    steady_only: bool = False  # whether the recordings were labelled by hartool 0.1.0, which left out changes of class
    windows_at_hand: int = 0  # how many could have been replayed
    slow_hops: list[Pushes] = field(default_factory=list)  # those that open a rest gate, or end the slowest window

    @property
    def built_by(self) -> str | None:
        """Who built the code on the board: "export", the "user", or None if that is not known."""
        if self.build is None:
            return None
        return "export" if self.build.export else "user"

    @property
    def figures_from(self) -> dict[str, str | None]:
        """Whose build the `cycles` are of, with latency and stack, and whose the `memory`, which is flash and RAM."""
        return {"cycles": self.built_by, "memory": "export" if self.bundle.costs else None}

    @property
    def exit_status(self) -> int:
        """The status that `hartool hil` exits with."""
        if self.error:
            return self.error.exit_status
        return 0 if self.passed else CheckFailed.exit_status

    def assert_passed(self) -> None:
        """Raise the error that broke the run off, or else an AssertionError that names each failed check."""
        if self.error:
            raise self.error
        if not self.passed:
            failures = [f"{check.name}: {check.detail}" for check in self.checks if not check.passed]
            raise AssertionError("; ".join(failures))

    @property
    def _runs(self) -> list[Run]:
        """The runs that are timed: all but the first of each stream, unless there are no others."""
        warm = [outcome for outcome in self.outcomes if not outcome.warming_up]
        return [outcome.run for outcome in warm or self.outcomes]

    @property
    def _awake_hops(self) -> list[Pushes]:
        """The hops that were timed beside a streamed replay, in which a rest gate may have held every window."""
        return self.timed_pushes[1::2] + self.slow_hops if self.streamed else []

    @property
    def _counts_cycles(self) -> bool:
        return self.hello is not None and self.hello.counts_cycles

    @property
    def _ticks_a_ms(self) -> float:
        """The rate of the board's timer, or 0 if it has none."""
        if self.hello and self.hello.counts_cycles:
            return self.hello.clock_hz / 1e3
        if self.hello and self.hello.counts_nanoseconds:
            return _NANOSECONDS_A_MS
        return 0

    @property
    def lacks_wait_states(self) -> bool:
        """Whether the board is an emulator whose firmware is too old to tell the chip's wait states."""
        hello = self.hello
        return hello is not None and hello.virtual and hello.counts_cycles and not hello.estimates_wait_states

    @property
    def _knows_chip_cycles(self) -> bool:
        return self._counts_cycles and not self.lacks_wait_states

    @property
    def worst_push_cycles(self) -> int | None:
        """The cycles of the slowest call to har_push, on a board that counts them."""
        ticks = [outcome.worst_push_ticks for outcome in self.outcomes]
        ticks += [pushes.worst_ticks for pushes in self.timed_pushes + self.slow_hops]
        return (max(ticks, default=0) or None) if self._counts_cycles else None

    @property
    def worst_push_chip_cycles(self) -> int | None:
        """The same with the chip's wait states, which an emulator estimates and a real board has counted."""
        ticks = [outcome.worst_push_chip_ticks for outcome in self.outcomes]
        ticks += [pushes.worst_chip_ticks for pushes in self.timed_pushes + self.slow_hops]
        return (max(ticks, default=0) or None) if self._knows_chip_cycles else None

    @property
    def passed(self) -> bool:
        """Whether windows were replayed, nothing went wrong, and every check passed."""
        return self.error is None and bool(self.outcomes) and all(check.passed for check in self.checks)

    @property
    def mismatches(self) -> list[Outcome]:
        """The windows on which the device and the host disagree."""
        return [outcome for outcome in self.outcomes if outcome.mismatch]

    @property
    def accuracy(self) -> dict[str, float | None]:
        """The share of labelled windows that the `host` and the `device` each got right."""
        labelled = [outcome for outcome in self.outcomes if outcome.truth != UNLABELLED]
        if not labelled:
            return {"host": None, "device": None}
        return {
            "host": statistics.fmean(outcome.host_label == outcome.truth for outcome in labelled),
            "device": statistics.fmean(outcome.device_label == outcome.truth for outcome in labelled),
        }

    @property
    def macro_f1(self) -> float | None:
        """The device's mean F1 over the classes, on the labelled windows."""
        return _macro_f1([outcome for outcome in self.outcomes if outcome.truth != UNLABELLED])

    @property
    def steady(self) -> dict[str, float | None]:
        """The device's `macro_f1` and `accuracy` on only the `windows` that are all of one class."""
        steady = [outcome for outcome in self.outcomes if outcome.steady]
        right = [outcome.device_label == outcome.truth for outcome in steady]
        accuracy = statistics.fmean(right) if right else None
        never_steady = {outcome.truth for outcome in self.outcomes} - {outcome.truth for outcome in steady}
        return {"macro_f1": _macro_f1(steady, never_steady), "accuracy": accuracy, "windows": len(steady)}

    @property
    def cycles(self) -> dict[str, int | None]:
        """The `median` and `max` cycles of a window. An emulator's are for memory that never waits."""
        if not self._counts_cycles:
            return _spread([])
        return _spread([run.ticks for run in self._runs], [hop.ticks for hop in self._awake_hops])

    @property
    def chip_cycles(self) -> dict[str, int | None]:
        """The same with the chip's wait states, which an emulator estimates and a real board has counted."""
        if not self._knows_chip_cycles:
            return _spread([])
        return _spread([run.chip_ticks for run in self._runs], [hop.chip_ticks for hop in self._awake_hops])

    @property
    def instructions(self) -> dict[str, int | None]:
        """The `median` and `max` instructions of a window, which only the emulator can count."""
        return _spread([run.instructions for run in self._runs if run.instructions])

    @property
    def latency_ms(self) -> dict[str, float | None]:
        """The time that a window takes, with the chip's wait states unless `lacks_wait_states`.

        `median`, `max` and `first` are the device's. `features` and `model` are the medians of its two parts, and
        `host` is the host's median.
        """
        ticks_a_ms = self._ticks_a_ms
        runs = self._runs if ticks_a_ms else []
        totals = [run.chip_ticks / ticks_a_ms for run in runs]
        split_runs = [] if self.streamed else runs  # a stream does not time its features apart
        return _spread(totals, [hop.chip_ticks / ticks_a_ms for hop in self._awake_hops]) | {
            "first": totals[0] if totals else None,
            "features": _median([run.feature_chip_ticks / ticks_a_ms for run in split_runs]),
            "model": _median([max(0, run.chip_ticks - run.feature_chip_ticks) / ticks_a_ms for run in split_runs]),
            "host": self.host_latency_ms,
        }

    def _load(self, ticks: Sequence[int]) -> Load | None:
        """The load of the mean of these hops."""
        if not (ticks and self.hello and self.bundle.power and self._knows_chip_cycles and self.hello.clock_hz):
            return None
        return self.bundle.power.load(statistics.fmean(ticks), self.hello.clock_hz)

    @property
    def load(self) -> Load | None:
        """How busy a stream keeps the processor while the model runs."""
        timed = [pushes.chip_ticks for pushes in self.timed_pushes[1::2]]  # the others are first windows
        streamed = [outcome.run.chip_ticks for outcome in self._streamed_hops if not outcome.held]
        return self._load(max(filter(None, (timed, streamed)), key=statistics.fmean, default=[]))

    @property
    def _streamed_hops(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if self.streamed and not outcome.warming_up]

    @property
    def streamed_load(self) -> Load | None:
        """The same over the recordings that were streamed, with any rests in them."""
        return self._load([outcome.run.chip_ticks for outcome in self._streamed_hops])

    @property
    def held(self) -> int:
        """For how many of the windows a rest gate skipped the model."""
        return sum(outcome.held for outcome in self.outcomes)

    @property
    def stack_bytes(self) -> int | None:
        """The deepest stack of any window, where the board can measure it."""
        return max((outcome.run.stack_bytes for outcome in self.outcomes), default=0) or None

    @property
    def flash_bytes(self) -> int | None:
        """The bundle's own flash, without the replay firmware."""
        return self.bundle.costs.flash_bytes if self.bundle.costs else None

    @property
    def ram_bytes(self) -> int | None:
        """The bundle's state and its deepest stack: that of the replay, or export's, which covers har_push too."""
        costs = self.bundle.costs
        return max(costs.ram_bytes, self.replayed_ram_bytes or 0) if costs else None

    @property
    def replayed_ram_bytes(self) -> int | None:
        """The bundle's state and this replay's stack, or export's if the board measures none or runs another build."""
        costs = self.bundle.costs
        if costs is None:
            return None
        on_board = None if self.built_by == "user" else self.stack_bytes
        return costs.state_bytes + (on_board or costs.stack_bytes or 0)

    @property
    def compared(self) -> str | None:
        """Say what was compared with what, in sentences. None if nothing was."""
        bundle = self.bundle
        if not self.outcomes:
            return None
        if bundle.classes is None:
            return f"The board's output tensors were compared with those of {bundle.runner}."
        if bundle.feature_check:
            source = "the same C on the host"
            check = f" At export, that C was held against an independent reference: {bundle.feature_check}."
        elif bundle.source_hash:
            source, check = "NumPy", ""
        else:
            source = "the host"
            check = " The features were not checked independently, because the bundle is from hartool 0.1.0."
        if self.streamed and not self.streamed_features:
            return (
                f"The board's scores were compared with those of {bundle.runner}, "
                f"which took its features from {source}.{check}"
            )
        return (
            f"The board's features were compared exactly with those of {source}, "
            f"and its scores with those of {bundle.runner}.{check}"
        )

    def to_json(self) -> dict[str, Any]:
        """Give the report as `hartool hil --json` writes it."""
        bundle = self.bundle
        return {
            "format": "hartool-report",
            "version": FORMAT_VERSION,
            "passed": self.passed,
            "virtual": self.hello.virtual if self.hello else None,
            "windows": len(self.outcomes),
            "mismatches": len(self.mismatches),
            "accuracy": self.accuracy,
            "macro_f1": self.macro_f1,
            "steady": self.steady,
            "cycles": self.cycles,
            "worst_push_cycles": self.worst_push_cycles,
            "chip_cycles": self.chip_cycles,
            "worst_push_chip_cycles": self.worst_push_chip_cycles,
            "instructions": self.instructions,
            "latency_ms": self.latency_ms,
            "load": dataclasses.asdict(self.load) if self.load else None,
            "streamed_load": dataclasses.asdict(self.streamed_load) if self.streamed_load else None,
            "held": self.held,
            "flash_bytes": self.flash_bytes,
            "ram_bytes": self.ram_bytes,
            "stack_bytes": self.stack_bytes,
            "target": bundle.target.name or None,
            "backend": bundle.backend or None,
            "compiler": bundle.compiler,
            "model_hash": bundle.model_hash or None,
            "source_hash": bundle.source_hash,
            "builds": {
                "board": dataclasses.asdict(self.build) if self.build else None,
                "export": dataclasses.asdict(bundle.build) if bundle.build else None,
            },
            "figures_from": self.figures_from,
            "reference": {
                "runner": bundle.runner or None,
                "tolerance": bundle.tolerance,
                "share": bundle.float_tolerance,
            },
            "compared": self.compared,
            "feature_check": bundle.feature_check,
            "board": dataclasses.asdict(self.hello) if self.hello else None,
            "link": dataclasses.asdict(self.link),
            "stream": self.streamed,
            "window_set": self.window_set,
            "error": str(self.error) if self.error else None,
            "warnings": self.warnings,
            "first_mismatches": [
                {"window": outcome.index, **dataclasses.asdict(outcome.mismatch)}
                for outcome in self.mismatches[:_MISMATCHES_IN_JSON]
                if outcome.mismatch
            ],
            "checks": [dataclasses.asdict(check) for check in self.checks],
        }
