"""`hartool export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hartool.cli import artifacts, options, ui
from hartool_targets.errors import CheckFailed
from hartool_targets.target import load_target, with_uart

if TYPE_CHECKING:
    from hartool_hil.bundle import Bundle


def show_costs(bundle: "Bundle") -> None:
    from hartool_hil.summaries import amount

    costs, target = bundle.costs, bundle.target
    if costs is None:
        ui.say(
            f"Checked: the model runs on {bundle.runner} on this machine. "
            f"TFLite Micro is given {bundle.tflm_bytes:,} bytes "
            "of RAM: the arena measured here, and room for CMSIS-NN's scratch."
        )
        ui.warn(
            "Not checked: the C++ was not compiled or linked, so there is no firmware, "
            "and no figure for flash, stack or "
            "latency. Pass --tflm-lib and --tflm-include to check those."
        )
        return

    def share(used: int, room: int | None) -> str:
        return f"{used / room:.1%} of {room // 1024} KiB" if room else ""

    def time(cycles: int | None) -> str:
        return f"about {cycles:,} cycles, {cycles / target.clock_hz * 1e3:.2f} ms" if cycles and target.clock_hz else ""

    memory = target.memory
    rows = [
        ("flash", amount(costs.flash_bytes, "B"), share(costs.flash_bytes, memory.flash_bytes if memory else None)),
        (
            "RAM, with stack" if costs.stack_bytes else "RAM, without stack",
            amount(costs.ram_bytes, "B"),
            share(costs.ram_bytes, memory.ram_bytes if memory else None),
        ),
    ]
    if costs.instructions:
        rows.append(("a whole window", amount(costs.instructions, "instructions"), time(costs.cycles)))
    if costs.stream_instructions:
        rows.append(("a hop of a stream", amount(costs.stream_instructions, "instructions"), time(costs.stream_cycles)))
    if costs.worst_push_cycles:
        rows.append(("its worst push", "", time(costs.worst_push_cycles)))
    ui.table(["", "", ""], rows, text_columns=3)
    ui.say(f"Built by {bundle.compiler} -O2." + (" Cycles are the emulator's estimates." if costs.cycles else ""))
    if bundle.streaming:
        ui.say(f"{bundle.name}_push works by {bundle.streaming}.")


def _show_profile(bundle: "Bundle") -> None:
    if not bundle.profile:
        ui.warn("There is no profile: it needs a linked Cortex-M image.")
        return
    total = sum(row.cycles or row.instructions for row in bundle.profile)
    rows = (
        [
            row.title,
            *("" if value is None else f"{value:,}" for value in (row.instructions, row.cycles)),
            f"{(row.cycles or row.instructions) / total:.1%}",
            *("" if value is None else f"{value:,}" for value in (row.flash_bytes, row.ram_bytes)),
        ]
        for row in bundle.profile
    )
    ui.table(["step", "instructions", "cycles", "share", "flash (B)", "RAM (B)"], rows)


@click.command()
@click.argument("model", type=options.PATH, required=False)
@click.option("--target", default="nrf52", help="A board that `hartool targets` lists, or the folder of your own.")
@click.option("--baud", type=click.IntRange(1), help="The replay firmware's baud rate, up to 1000000.")
@click.option("--pins", type=options.Pairs(str), help="Its UART's pins, as tx=P0.06,rx=P0.08,rts=none.")
@click.option(
    "--backend", type=click.Choice(["c", "tflm", "m2cgen"]), default="c", help="Our own C, TFLite Micro, or m2cgen."
)
@click.option("--name", default="har", help="The prefix of every C name.")
@options.compiler
@click.option("--tflm-lib", type=options.PATH, help="Your built TFLite Micro library (.a), to link the firmware with.")
@click.option("--tflm-include", type=options.PATH, multiple=True, help="A folder of its headers; may be repeated.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["bundle", "cmake", "header", "zephyr", "arduino"]),
    default="bundle",
    help="Only a bundle holds firmware and recorded windows, for hil. The others are for a firmware project.",
)
@click.option("--check", is_flag=True, help="Write nothing, and fail if the code at -o is stale or was edited.")
@click.option("--profile", is_flag=True, help="Print cycles, flash and RAM by layer or feature.")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="A folder, or a .h or .zip for those formats. By default under artifacts/.",
)
def export(
    model: Path | None,
    target: str,
    baud: int | None,
    pins: dict[str, str] | None,
    backend: str,
    name: str,
    compiler: str,
    tflm_lib: Path | None,
    tflm_include: tuple[Path, ...],
    form: str,
    check: bool,
    profile: bool,
    output: Path | None,
) -> None:
    """Write a model as C, and link the replay firmware.

    MODEL is a trained model's folder, or an int8 .tflite file. By default it is the latest model.
    """
    from hartool.bundling import bundle as exporter
    from hartool.bundling.build import TflmBuild
    from hartool.bundling.package import differences, package

    if bool(tflm_lib) != bool(tflm_include):
        raise click.UsageError("--tflm-lib and --tflm-include go together.")
    board = with_uart(load_target(target), baud, pins)
    model = model or artifacts.latest("model", "train")
    stem = model.stem if model.is_file() else model.resolve().name
    folder = output or artifacts.default_folder(
        "bundle" if form == "bundle" else "package", *stem.split("-"), board.name, backend, form * (form != "bundle")
    )
    tflm = TflmBuild(tflm_lib, tflm_include) if tflm_lib else None
    how = exporter.ExportOptions(board, backend, name, compiler, tflm)
    if check:
        if found := differences(model, folder, form, how):
            raise CheckFailed("\n".join([*found, "Export again, without --check."]))
        ui.say(f"{folder} is what export would write.")
        return
    with ui.progress("Exporting"):
        bundle = exporter.export(model, folder, how) if form == "bundle" else package(model, folder, form, how)
    ui.say(f"Exported for {bundle.target.name} to {folder}.")
    show_costs(bundle)
    if profile:
        _show_profile(bundle)
    if form != "bundle":
        ui.say(f"Next: add {folder} to your firmware.", "bold")
    elif bundle.firmware:
        ui.next_step("hil", folder)
    else:
        ui.next_step("export", model, "--backend", "tflm", "--tflm-lib", "LIBRARY", "--tflm-include", "FOLDER")
