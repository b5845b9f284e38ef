"""`hartool targets`."""

import click

from hartool.cli import ui
from hartool_targets.target import builtin_names, load_target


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
