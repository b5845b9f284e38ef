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
from hartool_hil.gate import Baseline, Budgets, check_budgets, load_baseline
from hartool_hil.identity import UNIDENTIFIED, check_build
from hartool_hil.link import Link
from hartool_hil.manifest import check_emulable
from hartool_hil.replay import replay_sequences, replay_streams, replay_windows, time_gated_pushes, time_pushes
from hartool_hil.report import Check, Report
from hartool_targets.errors import BoardError, HartoolError, InputError, SetupError

DEFAULT_WINDOWS = 256
ALL = 0


@dataclass(frozen=True)
class ReplayOptions:
    """Which board to replay on, which windows, and what to hold the result to."""

    connection: Connection = field(default_factory=Connection)  # the board; by default a virtual one
    windows: int | None = None  # how many, or 0 for all; by default 256, and in a stream to the end of a recording
    stream: bool = False  # sample by sample through har_push, in place of whole windows
    budgets: Budgets = field(default_factory=Budgets)  # fixed limits on time, memory and accuracy
    baseline: Path | None = None  # a file that save_baseline wrote
    tolerances: Mapping[str, str] = field(default_factory=dict)  # how much worse, as {"cycles": "5%"}
    any_baseline: bool = False  # compare even with one from other conditions


def run_replay(
    bundle: Bundle,
    options: ReplayOptions,
    cases: Cases | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda message: None,
) -> Report:
    """Replay `cases`, by default the bundle's own, on a board, and judge the result.

    What goes wrong is not raised, but is the report's `error`.
    """
    report = Report(bundle, streamed=options.stream)

    def record_and_warn(message: str) -> None:
        report.warnings.append(message)
        warn(message)

    try:
        baseline = load_baseline(options.baseline, options.tolerances) if options.baseline else None
        bundle.check_replay_data()
        for name in bundle.edited_extras():
            record_and_warn(f"{bundle.folder / name} is missing, or was added or changed since export.")
        if bundle.trained_on_cases:
            which = "these windows" if cases is None else "any that were in its training data"
            record_and_warn(f"The model was trained on everybody (--refit), so its accuracy flatters on {which}.")
        cases = cases or bundle.cases()
        if baseline:
            cases = _as_in_baseline(cases, baseline, options, bundle.window, record_and_warn)
        selftest_passed = _replay(report, options, cases, progress, record_and_warn)
        report.checks += _basic_checks(report, selftest_passed)
        report.checks += check_budgets(report, options.budgets)
        if baseline:
            report.checks += _baseline_checks(report, baseline, options.any_baseline, record_and_warn)
    except HartoolError as error:
        report.error = _with_edits_named(error, bundle)
    return report


def _with_edits_named(error: HartoolError, bundle: Bundle) -> HartoolError:
    """Add a likely cause to trouble with a board: that the bundle's code is not as export wrote it."""
    if isinstance(error, BoardError | SetupError) and (edited := bundle.edited_code()):
        return type(error)(f"{error} These files changed since export: {', '.join(edited)}.")
    return error


def _basic_checks(report: Report, selftest_passed: bool) -> list[Check]:
    """Make the checks that every replay has: it agrees with the host, passes its self-test and is unedited."""
    mismatches = len(report.mismatches)
    agreement = f"{mismatches} of {len(report.outcomes)} windows differ from {report.bundle.runner}"
    selftest = "the built-in vectors pass" if selftest_passed else "the built-in vectors give wrong answers"
    edited = report.bundle.edited_code()
    edits = f"changed since export: {', '.join(edited)}" if edited else "as export wrote it"
    return [
        Check("agreement", mismatches == 0, agreement),
        Check("self-test", selftest_passed, selftest),
        Check("bundle", not edited, edits),
    ]


def _baseline_checks(
    report: Report, baseline: Baseline, any_baseline: bool, warn: Callable[[str], None]
) -> list[Check]:
    """Hold the report to a baseline. One from other conditions is refused, unless `any_baseline` is set."""
    checks = []
    if differences := baseline.differences(report):
        problem = f"The baseline {baseline.path} is from {' and '.join(differences)}."
        if not any_baseline:
            raise InputError(f"{problem} Save a new one, or pass --any-baseline to compare all the same.")
        warn(problem)
        checks.append(Check("baseline conditions", True, problem))
    elif excesses := baseline.excesses(report):
        raise InputError(f"{baseline.path} is damaged: its {excesses[0]} is more than {report.bundle.target.name} has.")
    if gaps := baseline.gaps(report):
        problem = f"The baseline {baseline.path} has no figure for {', '.join(gaps)}, which this run measures."
        if not differences:  # so its own run would have measured them too
            raise InputError(f"{problem} Save a new one.")
        warn(problem)
    for weakness in baseline.weaknesses(report):
        warn(weakness)
    return checks + baseline.check(report)


def _choose_windows(cases: Cases, windows: int | None) -> np.ndarray:
    """Pick the windows to replay one by one. Only a number that the user asked for makes any repeat."""
    if windows is None:
        return cases.choose(min(DEFAULT_WINDOWS, len(cases.choose(None))))
    return cases.choose(None if windows == ALL else windows)


def _choose_recordings(cases: Cases, windows: int | None) -> list[np.ndarray]:
    """Pick the recordings to stream. Only a number that the user asked for cuts the last one short."""
    if windows is None:
        return cases.choose_recordings(DEFAULT_WINDOWS, exactly=False)
    return cases.choose_recordings(None if windows == ALL else windows, exactly=True)


def _choose(cases: Cases, options: ReplayOptions) -> list[np.ndarray]:
    """Pick the windows to replay: those of each recording if their order matters, or else all in one group."""
    if options.stream or cases.sequential:
        return _choose_recordings(cases, options.windows)
    return [_choose_windows(cases, options.windows)]


def _as_in_baseline(
    cases: Cases, baseline: Baseline, options: ReplayOptions, window: int, warn: Callable[[str], None]
) -> Cases:
    """Label only the steady windows, if that is what the baseline's run did with the same recordings."""
    steady = cases.labelled_where_steady()
    of_every, of_steady = (each.digest(np.concatenate(_choose(each, options)), window) for each in (cases, steady))
    if baseline.is_of(of_every) or not baseline.is_of(of_steady):
        return cases
    warn(
        f"The baseline {baseline.path} scored only the windows that are all of one class, so this run does too. "
        "Save a new one, in a run without --baseline, to score every window."
    )
    return steady


def _replay(
    report: Report,
    options: ReplayOptions,
    cases: Cases,
    progress: Callable[[int, int], None],
    warn: Callable[[str], None],
) -> bool:
    """Reach the board and fill in the report's outcomes. Returns whether the self-test passed."""
    bundle = report.bundle
    connection = options.connection
    if options.stream and bundle.classes is None:
        raise InputError(
            "A bundle made from a bare model has no har_push, so it cannot be streamed. `hartool adopt` gives it one."
        )
    groups = _choose(cases, options)
    chosen = np.concatenate(groups)
    report.streamed_features = options.stream and cases.stream_keeps_features
    distinct = len(set(chosen.tolist()))
    if distinct < len(chosen):
        warn(f"There are {distinct:,} windows to replay, so they are repeated to make {len(chosen):,}.")
    elif options.windows and len(chosen) < options.windows:
        warn(f"There are only {len(chosen):,} windows to replay in sequence, so all of those are.")
    if connection.port is None:
        check_emulable(bundle.target, bundle.folder)
    image = bundle.image()
    report.steady_only = bundle.classes is not None and cases.steady is None
    report.windows_at_hand = len(cases.starts)
    report.window_set = cases.digest(chosen, bundle.window)

    with connect(bundle, connection, warn) as port:
        link = Link(port, connection.frame_bytes)
        report.link = link.counts
        device = Device(link, bundle.model_hash, image, connection.timeout_s)
        # Firmware cannot tell that QEMU is running it, but we know what we started.
        report.hello = dataclasses.replace(device.hello, virtual=device.hello.virtual or connection.port is None)
        report.build = device.build
        if device.build:
            check_build(device.build, bundle.source_hash, bundle.build)
        else:
            warn(UNIDENTIFIED)
        selftest_passed = device.surviving_resets(device.selftest)
        if options.stream:
            outcomes = replay_streams(device, bundle, cases, groups)
        elif cases.sequential:
            outcomes = replay_sequences(device, bundle, cases, groups)
        else:
            outcomes = replay_windows(device, bundle, cases, chosen)
        for outcome in outcomes:
            report.outcomes.append(outcome)
            progress(len(report.outcomes), len(chosen))
        if bundle.classes and device.hello.counts_cycles:
            if bundle.load_at_rest:
                report.timed_pushes, report.slow_hops = time_gated_pushes(device, bundle)
            elif not options.stream or all(outcome.warming_up for outcome in report.outcomes):
                report.timed_pushes, report.slow_hops = time_pushes(device, bundle, cases, report.outcomes)
    return selftest_passed
