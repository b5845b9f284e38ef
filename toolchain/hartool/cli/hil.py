"""`hartool hil`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hartool.cli import artifacts, options, ui

if TYPE_CHECKING:
    from hartool_hil.report import Report


def show_report(report: "Report") -> None:
    hello, accuracy, latency = report.hello, report.accuracy, report.latency_ms
    rows = [
        ("accuracy", ui.amount(accuracy["host"]), ui.amount(accuracy["device"])),
        ("latency", ui.amount(latency["host"], "ms"), ui.amount(latency["median"], "ms")),
        ("  features", "", ui.amount(latency["features"], "ms")),
        ("  model", "", ui.amount(latency["model"], "ms")),
        ("cycles", "", ui.amount(report.cycles["median"])),
        ("instructions", "", ui.amount(report.instructions["median"])),
        ("flash", "", ui.amount(report.flash_bytes, "B")),
        ("RAM", "", ui.amount(report.ram_bytes, "B")),
        ("  peak stack", "", ui.amount(report.stack_bytes, "B")),
    ]
    ui.table(["", "host", "virtual board" if hello and hello.virtual else "board"], rows)
    if hello and hello.virtual and hello.counts_cycles:
        ui.say("The board is emulated: instructions are exact; cycles and latency are estimates.")
    for check in report.checks:
        if not check.passed:
            ui.say(f"{check.name}: {check.detail}", "red")
    verdict = "PASS" if report.passed else "FAIL"
    summary = f"{len(report.outcomes):,} windows, {len(report.mismatches):,} mismatches with {report.bundle.runner}"
    ui.say(f"{verdict}: {summary}.", "bold green" if report.passed else "bold red")


@click.command()
@click.argument("bundle", type=options.PATH, required=False)
@click.option("--port", help="A serial port or pyserial URL. Without it, a virtual board is started.")
@click.option("--windows", type=click.IntRange(1), default=256, help="How many held-out windows to replay.")
@options.json_output
def hil(bundle: Path | None, port: str | None, windows: int, json_path: Path | None) -> None:
    """Replay held-out windows on a board, and compare with the host.

    BUNDLE is an exported folder. By default it is the latest.
    """
    from hartool.study.replay import replay

    options.check_writable(json_path)
    folder = bundle or artifacts.latest("bundle", "export")
    with ui.progress("Replaying") as progress:
        report = replay(folder, port, windows, progress=progress)
    options.write_json(json_path, report.to_json())
    show_report(report)
    if not report.passed:
        raise SystemExit(1)
    ui.say(f"Next: add {folder} to your firmware; its README.md shows how.", "bold")
