"""`hartool hil`."""

import dataclasses
import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from hartool.cli import artifacts, boards, inputs, options, outputs, ui
from hartool.cli.hil_reports import unreplayed, withdraw_reports, withdrawing_on_bad_usage, write_reports
from hartool.cli.parameters import OUTPUT_FILE, PATH, SHARE, Flags, Pairs
from hartool_targets.errors import HartoolError, InputError

if TYPE_CHECKING:
    from hartool_hil.bundle import Bundle
    from hartool_hil.cases import Cases
    from hartool_hil.report import Report
    from hartool_hil.session import ReplayOptions

_SAVED_MISMATCHES = 16
_MAX_WINDOWS = 10**7


def show_report(report: "Report") -> None:
    """Print the figures of a replay, the checks worth seeing, and the verdict."""
    from hartool_hil import summaries

    if report.outcomes:
        ui.table(["", "host", summaries.board_name(report)], summaries.figure_rows(report))
    for note in summaries.notes(report):
        ui.say(note)
    for check in report.checks:
        if not check.passed:
            ui.say(f"FAILED  {check.name}: {check.detail}", "red")
        elif check.name.endswith(("budget", "baseline")):
            ui.say(f"ok  {check.name}: {check.detail}")
    if report.error:
        ui.error(str(report.error))
    else:
        ui.say(summaries.verdict(report), "bold green" if report.passed else "bold red")


def _show_mismatches(report: "Report", cases: "Cases") -> None:
    """Describe the first window that differs, and save such windows so that they can be replayed alone."""
    import numpy as np

    from hartool_hil.summaries import describe_mismatch

    bundle, first = report.bundle, report.mismatches[0]
    saved = cases.only([outcome.index for outcome in report.mismatches[:_SAVED_MISMATCHES]], bundle.window)
    ui.say(describe_mismatch(first))
    ui.say(np.array2string(saved.samples[: bundle.window], threshold=40))
    digest = hashlib.sha256(saved.samples.tobytes()).hexdigest()[:6]
    path = artifacts.ROOT / "mismatches" / f"{bundle.model_hash}-{digest}.npz"
    saved.save(path)
    ui.say(f"Saved {len(saved.starts)} such windows to {path}.")
    ui.next_step("hil", bundle.folder, "--data", path)


def _read_cases(bundle: "Bundle", data: str, flags: Flags) -> "Cases":
    """Read what --data names: recordings, or mismatches that an earlier run saved."""
    from hartool.bundling.replay import bundle_model, cases_from
    from hartool_hil.cases import load_cases
    from hartool_hil.stored import reading

    if not artifacts.is_saved_mismatches(data):
        return cases_from(bundle, inputs.read_for_model(data, flags, bundle_model(bundle)))
    saved, expected = load_cases(Path(data)), bundle.cases()
    for part in ("samples", "features", "answers"):
        ours, theirs = getattr(expected, part), getattr(saved, part)
        if (ours.shape[1:], ours.dtype) != (theirs.shape[1:], theirs.dtype):
            raise InputError(f"{data} was saved from a bundle of another shape.")
    with reading(Path(data)):
        saved.check_fit(bundle.window, bundle.classes)
    return saved


def _window_count(text: str | None) -> int | None:
    from hartool_hil.session import ALL

    if text is None:
        return None
    if text == "all":
        return ALL
    if not (text.isdecimal() and 0 < int(text) <= _MAX_WINDOWS):
        raise click.BadParameter('give a positive number, or "all".', param_hint="--windows")
    return int(text)


def _take_replay_options(flags: Flags) -> "ReplayOptions":
    from hartool_hil.connect import Connection
    from hartool_hil.gate import Budgets
    from hartool_hil.session import ReplayOptions

    if (flags["min_accuracy"] or 0) > 1:
        raise click.BadParameter("give a share, as 0.9 or 90%.", param_hint="--min-accuracy")
    return ReplayOptions(
        connection=Connection(**{field.name: flags[field.name] for field in dataclasses.fields(Connection)}),
        windows=_window_count(flags["windows"]),
        stream=flags["stream"],
        budgets=Budgets(
            flags["max_latency"], flags["max_flash"], flags["max_ram"], flags["min_accuracy"], flags["max_current"]
        ),
        baseline=flags["baseline"],
        tolerances=flags["tolerance"] or {},
        any_baseline=flags["any_baseline"],
    )


def _replay(
    folder: Path | None, data: str | None, save_baseline: Path | None, flags: Flags
) -> "tuple[Report, Cases | None]":
    """Run the replay. Returns its report, whatever is wrong with the input, and the cases that --data named."""
    from hartool.bundling.replay import replay
    from hartool_hil.bundle import load_bundle
    from hartool_hil.report import Report

    bundle = None
    try:
        folder = folder or artifacts.latest("bundle", "export")
        withdraw_reports(flags, folder)
        outputs.check_writable(flags["json_path"], flags["junit"], flags["markdown"], flags["html"], save_baseline)
        replay_options = _take_replay_options(flags)
        bundle = load_bundle(folder)
        cases = None if data is None else _read_cases(bundle, data, flags)
        with ui.progress("Replaying") as progress:
            return replay(bundle, replay_options, cases, progress, ui.warn), cases
    except HartoolError as error:
        report = Report(bundle, error=error) if bundle else unreplayed(folder, error)
        return report, None
    except click.UsageError as error:
        write_reports(flags, unreplayed(folder, InputError(error.format_message())))
        raise


@withdrawing_on_bad_usage
@options.command("hartool hil my_bundle --port auto --flash --baseline baseline.json --max-latency 5ms --junit hil.xml")
@cloup.argument("bundle", type=PATH, required=False)
@cloup.option_group(
    "Board",
    cloup.option(
        "--port",
        help="The board's serial port, a pyserial URL, or auto to find it.  [default: start a virtual board]",
    ),
    cloup.option("--flash", is_flag=True, help="Program the bundle's replay firmware into the board first."),
    *boards.flashing,
    cloup.option(
        "--baud",
        type=click.IntRange(1),
        metavar="RATE",
        help="The port's baud rate.  [default: the one that the firmware was exported with]",
    ),
    cloup.option(
        "--frame-bytes",
        type=click.IntRange(40, 255),
        default=63,
        metavar="N",
        help="The longest write to the port. Some debug probes lose longer ones.",
    ),
    cloup.option(
        "--timeout",
        "timeout_s",
        type=click.FloatRange(0.1, 3600),
        default=10.0,
        metavar="SECONDS",
        help="How long to wait for any one answer from the board.",
    ),
)
@cloup.option_group(
    "Windows",
    cloup.option("--windows", metavar="N|all", help="How many windows to replay.  [default: 256]"),
    cloup.option("--stream", is_flag=True, help="Replay whole recordings sample by sample, through har_push."),
    cloup.option(
        "--data",
        metavar="DATA",
        help="Replay these recordings, or a file of saved mismatches, in place of the bundle's own recordings.",
    ),
)
@cloup.option_group(
    "Limits",
    *options.budgets,
    cloup.option("--min-accuracy", type=SHARE, help="The least accuracy that the board must reach, such as 90%."),
    cloup.option("--baseline", type=PATH, help="Fail if a figure is worse than in this saved baseline."),
    cloup.option(
        "--tolerance",
        type=Pairs(str),
        help="How much worse than the baseline a figure may be, such as cycles=5%,accuracy=0.01.",
    ),
    cloup.option(
        "--any-baseline",
        is_flag=True,
        help="Compare even with a baseline from another board, build or set of windows.",
    ),
)
@options.reading
@cloup.option_group(
    "Output",
    cloup.option(
        "--save-baseline", type=OUTPUT_FILE, help="If the run passes, save its figures to this file as a baseline."
    ),
    cloup.option(
        "--junit", type=OUTPUT_FILE, help="Write the checks to this file as JUnit XML, which CI systems show."
    ),
    cloup.option("--markdown", type=OUTPUT_FILE, help="Write a summary to this file as Markdown."),
    options.json_output,
    *options.html_output,
)
def hil(bundle: Path | None, data: str | None, save_baseline: Path | None, **flags: Any) -> None:
    """Replay recorded windows on a board, and compare with this machine.

    The name stands for hardware in the loop. BUNDLE is an exported folder, by default the latest.
    """
    from hartool_hil import gate

    report, cases = _replay(bundle, data, save_baseline, flags)
    unwritten = write_reports(flags, report)
    show_report(report)
    if report.mismatches:
        _show_mismatches(report, cases or report.bundle.cases())
    if not report.passed:
        if unwritten and report.outcomes:
            ui.warn(str(unwritten))
        if save_baseline:
            ui.warn("The run did not pass, so no baseline was saved.")
        raise SystemExit(report.exit_status)
    if unwritten:
        raise unwritten
    if save_baseline:
        gate.save_baseline(report, save_baseline)
        ui.next_step("hil", report.bundle.folder, "--baseline", save_baseline)
    else:
        ui.say(f"Next: add {report.bundle.folder} to your firmware; its README.md shows how.", "bold")
