"""One run of the harness: reach a board, replay, and judge."""

import contextlib
from collections.abc import Callable

from hartool_hil.bundle import Bundle
from hartool_hil.device import Device
from hartool_hil.link import Link
from hartool_hil.ports import open_port
from hartool_hil.replay import Outcome, replay_windows
from hartool_hil.report import Check, Report
from hartool_targets.errors import InputError
from hartool_targets.virtual import virtual_board

DEFAULT_WINDOWS = 256


def run_replay(
    bundle: Bundle,
    port: str | None = None,
    windows: int | None = DEFAULT_WINDOWS,
    timeout_s: float = 10,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Report:
    """With no `port` it starts the target's virtual board. `windows=None` replays all there are."""
    report, cases = Report(bundle), bundle.cases()
    chosen = cases.choose(windows)

    def keep(outcome: Outcome) -> None:
        report.outcomes.append(outcome)
        progress(len(report.outcomes), len(chosen))

    with contextlib.ExitStack() as stack:
        image = bundle.image()
        if port is None:
            if bundle.firmware is None:
                raise InputError(f"{bundle.folder} has no firmware. Export it with --tflm-lib and --tflm-include.")
            port = stack.enter_context(virtual_board(bundle.target, bundle.firmware))
        link = Link(stack.enter_context(open_port(port, bundle.target.uart.baud)))
        device = Device(link, bundle.model_hash, image, timeout_s)
        report.hello, report.link = device.hello, link.counts
        selftest = device.surviving_resets(device.selftest)
        replay_windows(device, bundle, cases, chosen, keep)
    edited, wrong = bundle.edited_code(), len(report.mismatches)
    report.checks += [
        Check("agreement", not wrong, f"{wrong} of {len(report.outcomes)} windows differ from {bundle.runner}"),
        Check("self-test", selftest, "the built-in vectors " + ("pass" if selftest else "give wrong answers")),
        Check("bundle", not edited, f"changed since export: {', '.join(edited)}" if edited else "as export wrote it"),
    ]
    return report
