"""`hartool flash` and `hartool targets`."""

from pathlib import Path

import click

from hartool.cli import artifacts, options, ui
from hartool_targets.target import builtin_names, load_target

flashing = options.stack(
    click.option("--serial-number", help="Which board, where several are attached."),
    click.option(
        "--flasher", type=click.Choice(["auto", "pyocd", "nrfutil"]), default="auto", help="The flashing tool."
    ),
    click.option("--unlock", is_flag=True, help="Open a locked chip, which erases all of it."),
)


@click.command()
@click.argument("bundle", type=options.PATH, required=False)
@click.option("--port", default="auto", help="The board's serial port, which is held while it is flashed.")
@flashing
def flash(bundle: Path | None, port: str, serial_number: str | None, flasher: str, unlock: bool) -> None:
    """Program a bundle's replay firmware into a board, verify it and reset."""
    from hartool_hil.bundle import load_bundle
    from hartool_hil.connect import Connection, connect

    folder = bundle or artifacts.latest("bundle", "export")
    with (
        ui.progress("Flashing"),
        connect(load_bundle(folder), Connection(port, serial_number, True, flasher, unlock), ui.warn),
    ):
        ui.say("Flashed, verified and reset.")
    ui.next_step("hil", folder, "--port", port, *(("--serial-number", serial_number) if serial_number else ()))


@click.command()
def targets() -> None:
    """List the boards that can be exported for."""
    rows = []
    for target in map(load_target, builtin_names()):
        sizes = (
            [f"{size // 1024} KiB" for size in (target.memory.flash_bytes, target.memory.ram_bytes)]
            if target.memory
            else ["", ""]
        )
        rows.append((target.name, target.description, target.cpu, *sizes))
    ui.table(["target", "board", "CPU", "flash", "RAM"], rows, text_columns=3)
    ui.next_step("export", "--target", "nrf52")
