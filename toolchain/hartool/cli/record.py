"""`hartool record`."""

from pathlib import Path

import click

from hartool.cli import options, ui
from hartool_targets.errors import BoardError


@click.command()
@click.option("--port", required=True, help="The board's serial port, or a pyserial URL.")
@click.option("--label", required=True, help="What the wearer is doing.")
@click.option("--subject", required=True, help="Who the wearer is.")
@click.option("--baud", type=click.IntRange(1), default=115200, help="The port's rate.")
@click.option(
    "--columns", type=options.Names(), help='Names for the values if the board sends none, as "acc_x (g),acc_y (g)".'
)
@click.option(
    "--seconds",
    "--duration",
    type=click.FloatRange(0, min_open=True),
    help="Stop after this long. By default at Ctrl-C.",
)
@click.option("-o", "--output", type=options.PATH, default="recordings", help="The data set's folder.")
def record(
    port: str, label: str, subject: str, baud: int, columns: tuple[str, ...] | None, seconds: float | None, output: Path
) -> None:
    """Capture comma-separated lines from a board as a labelled recording."""
    from hartool.data.capture import capture_lines
    from hartool_hil.ports import open_port

    options.check_writable(output / "recording")
    with open_port(port, baud) as link, ui.progress("Recording") as progress:
        ui.say(f"Recording {label} by {subject}. Ctrl-C stops, and keeps it.")
        capture = capture_lines(link, output, subject, label, columns or (), seconds, lambda rows: progress(rows, 0))
    ui.say(f"Saved {capture.rows:,} samples to {capture.path}.")
    if capture.skipped:
        ui.warn(f"{capture.skipped:,} lines were cut short or were not numbers, and are left out.")
    if capture.unplugged:
        raise BoardError(f"The port {port} went away. What had arrived is kept.")
    ui.next_step("inspect", output)
