"""`hartool export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click
import cloup

from hartool.cli import artifacts, options, ui
from hartool.cli.parameters import PATH, Pairs
from hartool_targets.errors import CheckFailed
from hartool_targets.target import Target, load_target, with_uart

if TYPE_CHECKING:
    from hartool_hil.bundle import Bundle, Costs


def _cost_rows(costs: "Costs", target: Target) -> list[tuple[str, str, str]]:
    """Each cost, and what it means on this target."""
    from hartool_hil.summaries import amount

    def memory_row(title: str, used: int, room: int | None) -> tuple[str, str, str]:
        return title, amount(used, "B"), f"{used / room:.1%} of {room // 1024} KiB" if room else ""

    def time(cycles: int | None) -> str:
        return f"about {cycles:,} cycles, {cycles / target.clock_hz * 1e3:.2f} ms" if cycles and target.clock_hz else ""

    memory = target.memory
    ram_title = "RAM, with stack" if costs.stack_bytes else "RAM, without stack"
    rows = [
        memory_row("flash", costs.flash_bytes, memory.flash_bytes if memory else None),
        memory_row(ram_title, costs.ram_bytes, memory.ram_bytes if memory else None),
    ]
    if costs.instructions:
        rows.append(("a whole window", amount(costs.instructions, "instructions"), time(costs.chip_cycles)))
    if costs.stream_instructions:
        instructions = amount(costs.stream_instructions, "instructions")
        rows.append(("a hop of a stream", instructions, time(costs.stream_chip_cycles)))
    if costs.worst_push_chip_cycles:
        rows.append(("its worst push", "", time(costs.worst_push_chip_cycles)))
    return rows


def show_costs(bundle: "Bundle") -> None:
    """Print what a bundle takes in memory and time, or why that is not known."""
    costs = bundle.costs
    if costs is None:
        ui.say(
            f"Checked: the model runs on {bundle.runner} on this machine. TFLite Micro is given "
            f"{bundle.tflm_bytes:,} bytes of RAM: the arena measured here, and room for CMSIS-NN's scratch."
        )
        ui.warn(
            "Not checked: the C++ was not compiled or linked, so there is no firmware, and no figure for flash, stack "
            "or latency. Pass --tflm-lib and --tflm-include to check those."
        )
        return
    ui.table(["", "", ""], _cost_rows(costs, bundle.target), text_columns=3)
    if bundle.load and bundle.power:
        at_rest = f" At rest: {bundle.load_at_rest}." if bundle.load_at_rest else ""
        ui.say(f"Each second of signal: {bundle.load}.{at_rest} {bundle.power.caveat()}")
    caveat = " Cycles are the emulator's estimates, with an nRF52's wait states." if costs.chip_cycles else ""
    path = f", with the {bundle.build.path} path" if bundle.build else ""
    ui.say(f"Built by {bundle.compiler} -O2{path}.{caveat}")
    if bundle.streaming:
        ui.say(f"{bundle.name}_push works by {bundle.streaming}.")


def _show_profile(bundle: "Bundle") -> None:
    def count(value: int | None) -> str:
        return "" if value is None else f"{value:,}"

    if not bundle.profile:
        ui.warn("There is no profile: it needs a linked Cortex-M image.")
        return
    total = sum(step.chip_cycles or step.instructions for step in bundle.profile)
    rows = []
    for step in bundle.profile:
        share = f"{(step.chip_cycles or step.instructions) / total:.1%}"
        time = count(step.instructions), count(step.chip_cycles), share
        rows.append([step.title, *time, count(step.flash_bytes), count(step.ram_bytes)])
    ui.table(["step", "instructions", "chip cycles", "share", "flash (B)", "RAM (B)"], rows)


def _default_output(model: Path, target: Target, backend: str, form: str) -> Path:
    stem = model.stem if model.is_file() else model.resolve().name.replace(":", "-")
    words = [*stem.split("-"), target.name, backend]
    if form == "bundle":
        return artifacts.default_folder("bundle", *words)
    return artifacts.default_folder("package", *words, form)


@options.command("hartool export my_model --target nrf52 --format header --name gait -o firmware/gait.h")
@cloup.argument("model", type=PATH, required=False)
@cloup.option_group(
    "Board",
    options.target,
    options.compiler,
    cloup.option(
        "--baud", type=click.IntRange(1), metavar="RATE", help="The replay firmware's baud rate, up to 1000000."
    ),
    cloup.option(
        "--pins", type=Pairs(str), help="The pins of the replay firmware's UART, such as tx=P0.06,rx=P0.08,rts=none."
    ),
)
@cloup.option_group(
    "Code",
    cloup.option(
        "--backend",
        type=click.Choice(["c", "tflm", "m2cgen"]),
        default="c",
        help="What computes the model: hartool's own C, TFLite Micro (for networks), or m2cgen's C (for the forests "
        "and SVMs that hartool trained).",
    ),
    cloup.option(
        "--name", default="har", help="The prefix of every C name and file, so that models can be linked together."
    ),
    cloup.option(
        "--tflm-lib", type=PATH, help="Your built TFLite Micro library (.a), to link the replay firmware with."
    ),
    cloup.option(
        "--tflm-include", type=PATH, multiple=True, help="A folder of that library's headers. It may be repeated."
    ),
)
@cloup.option_group(
    "Output",
    cloup.option(
        "--format",
        "form",
        type=click.Choice(["bundle", "cmake", "header", "zephyr", "arduino"]),
        default="bundle",
        help="A bundle holds replay firmware and recorded windows, for hil. The others are for a firmware project.",
    ),
    cloup.option(
        "-o",
        "--output",
        type=PATH,
        help="The folder to write, or a .h or .zip file for those two formats.  [default: under artifacts/]",
    ),
    cloup.option("--check", is_flag=True, help="Write nothing, and fail if the code at -o is stale or was edited."),
    cloup.option("--profile", is_flag=True, help="Print the cycles, flash and RAM of each layer or feature."),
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
    """Write a model as C for a board, and measure what it costs.

    MODEL is a trained model's folder, and by default the latest. Or it is a model that was trained elsewhere: a .tflite
    file, a C array of one, or a Keras, ONNX or skops file.
    """
    from hartool.bundling import bundle as bundling
    from hartool.bundling.build import TflmBuild
    from hartool.bundling.package import differences, package

    if bool(tflm_lib) != bool(tflm_include):
        raise click.UsageError("--tflm-lib and --tflm-include go together.")
    board = with_uart(load_target(target), baud, pins)
    model = model or artifacts.latest("model", "train")
    folder = output or _default_output(model, board, backend, form)
    tflm = TflmBuild(tflm_lib, tflm_include) if tflm_lib else None
    export_options = bundling.ExportOptions(target=board, backend=backend, name=name, compiler=compiler, tflm=tflm)
    if check:
        if problems := differences(model, folder, form, export_options):
            raise CheckFailed("\n".join([*problems, "Export again, without --check."]))
        ui.say(f"{folder} is what export would write.")
        return
    with ui.progress("Exporting"):
        if form == "bundle":
            bundle = bundling.export(model, folder, export_options)
        else:
            bundle = package(model, folder, form, export_options)
    ui.say(f"Exported for {bundle.target.name} to {folder}.")
    for note in bundle.notes:
        ui.warn(note)
    if bundle.reference_check:
        ui.say(bundle.reference_check)
    show_costs(bundle)
    if profile:
        _show_profile(bundle)
    if form != "bundle":
        ui.say(f"Next: add {folder} to your firmware.", "bold")
    elif bundle.firmware:
        ui.next_step("hil", folder)
    else:
        ui.next_step("export", model, "--backend", "tflm", "--tflm-lib", "LIBRARY", "--tflm-include", "FOLDER")
