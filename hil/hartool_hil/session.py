"""One run of the harness: reach a board, replay, and judge."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hartool_hil.bundle import Bundle
from hartool_hil.cases import Cases
from hartool_hil.connect import Connection, connect
from hartool_hil.device import Device
from hartool_hil.gate import Budgets, check_budgets, load_baseline
from hartool_hil.link import Link
from hartool_hil.replay import replay_streams, replay_windows
from hartool_hil.report import Check, Report
from hartool_targets.errors import HartoolError, InputError

DEFAULT_WINDOWS = 256
ALL = 0


@dataclass(frozen=True)
class ReplayOptions:
    connection: Connection = field(default_factory=Connection)
    windows: int | None = None  # ALL, or how many; by default 256, and in a stream to the end of a recording
    stream: bool = False
    budgets: Budgets = field(default_factory=Budgets)
    baseline: Path | None = None
    tolerances: Mapping[str, str] = field(default_factory=dict)
    any_baseline: bool = False  # compare even with one from other conditions


def run_replay(
    bundle: Bundle,
    options: ReplayOptions,
    cases: Cases | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda message: None,
) -> Report:
    """Replays `cases`, by default the bundle's own. What goes wrong is not raised, but is the report's `error`."""
    report = Report(bundle, streamed=options.stream)
    try:
        baseline = load_baseline(options.baseline, options.tolerances) if options.baseline else None
        selftest = _replay(report, options, cases or bundle.cases(), progress, warn)
        edited, wrong = bundle.edited_code(), len(report.mismatches)
        report.checks += [
            Check("agreement", not wrong, f"{wrong} of {len(report.outcomes)} windows differ from {bundle.runner}"),
            Check("self-test", selftest, "the built-in vectors " + ("pass" if selftest else "give wrong answers")),
            Check(
                "bundle", not edited, f"changed since export: {', '.join(edited)}" if edited else "as export wrote it"
            ),
            *check_budgets(report, options.budgets),
        ]
        if baseline:
            if differences := baseline.differences(report):
                problem = f"The baseline {baseline.path} is from {' and '.join(differences)}."
                if not options.any_baseline:
                    raise InputError(f"{problem} Save a new one, or pass --any-baseline to compare all the same.")
                warn(problem)
                report.checks.append(Check("baseline conditions", True, problem))
            report.checks += baseline.check(report)
    except HartoolError as error:
        report.error = error
    return report


def _replay(
    report: Report,
    options: ReplayOptions,
    cases: Cases,
    progress: Callable[[int, int], None],
    warn: Callable[[str], None],
) -> bool:
    """Fills in the report's outcomes, and returns whether the self-test passed."""
    bundle, how = report.bundle, options.connection
    if options.stream and bundle.classes is None:
        raise InputError("A bundle made from a bare .tflite has no har_push, so it cannot be streamed.")
    count = DEFAULT_WINDOWS if options.windows is None else options.windows or None
    recordings = cases.choose_recordings(count, exactly=options.windows is not None)
    if options.windows is None:
        count = min(DEFAULT_WINDOWS, len(cases.choose(None)))
    chosen = np.concatenate(recordings) if options.stream else cases.choose(count)
    if (distinct := len(set(chosen.tolist()))) < len(chosen):
        warn(f"There are {distinct:,} windows to replay, so they are repeated to make {len(chosen):,}.")
    report.window_set, image = cases.digest(chosen, bundle.window), bundle.image()
    with connect(bundle, how, warn) as port:
        link = Link(port, how.frame_bytes)
        report.link = link.counts
        device = Device(link, bundle.model_hash, image, how.timeout_s)
        # Firmware cannot tell that QEMU is running it, but we know what we started.
        report.hello = dataclasses.replace(device.hello, virtual=device.hello.virtual or how.port is None)
        selftest = device.surviving_resets(device.selftest)
        for outcome in (
            replay_streams(device, bundle, cases, recordings)
            if options.stream
            else replay_windows(device, bundle, cases, chosen)
        ):
            report.outcomes.append(outcome)
            progress(len(report.outcomes), len(chosen))
    return selftest
