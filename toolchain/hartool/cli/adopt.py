"""`hartool adopt`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from hartool.adoption.options import SCALES, AdoptOptions
from hartool.cli import artifacts, inputs, options, outputs, ui
from hartool.cli.parameters import PATH, Flags, Names, Numbers, Pairs
from hartool.cli.scores import show_adopted_scores
from hartool.models import card
from hartool_targets.errors import InputError

if TYPE_CHECKING:
    from hartool.adoption.adopt import Adoption
    from hartool.models.model import Model

_PARAMETERS = {"channels": "model_channels", "units": "model_units", "output": "model_output"}  # else as the field


def _take_options(flags: Flags) -> AdoptOptions:
    values = {field.name: flags[_PARAMETERS.get(field.name, field.name)] for field in dataclasses.fields(AdoptOptions)}
    return AdoptOptions(**{name: value for name, value in values.items() if value is not None})


def _show_input(model: "Model", scale: str) -> None:
    """Say what the model is fed, and what its outputs are called."""
    signal = model.signal
    ui.say(
        f"At {signal.rate_hz:g} Hz, a window of {signal.window} samples is {signal.window / signal.rate_hz:.3g} s, and "
        f"one begins every {signal.hop}. If the model was trained at another rate, pass --rate."
    )
    ui.say(f"Its classes, in order: {', '.join(model.classes)}.")
    measured = "" if scale == "none" else f" The offsets and divisors are the {scale} of these recordings."
    ui.say(f"Its input is (value - offset) / divisor, for these channels in this order and in these units.{measured}")
    ui.table(*card.input_table(model.card), text_columns=2)


def _show(adoption: "Adoption", scale: str) -> None:
    from hartool.reports import tables

    model = adoption.model
    for note in adoption.notes:
        ui.say(note)
    _show_input(model, scale)
    if model.card["scores"]:
        show_adopted_scores(model.card["scores"])
    for caveat in card.caveats(model.card):
        ui.say(caveat)
    if adoption.int8:
        ui.table(*tables.int8(adoption.int8))
        ui.say(tables.int8_note(adoption.int8))
    for warning in adoption.warnings:  # last, where they are not lost above the tables
        ui.warn(warning)


@options.command("hartool adopt model.keras my_data --sensor right_ankle --classes sit,walk,run --scale zscore --int8")
@cloup.argument("model_file", metavar="MODEL", type=PATH)
@cloup.argument("data")
@cloup.option_group(
    "How the model was trained",
    "By default, on the very numbers in the files, in the order of their columns.",
    cloup.option(
        "--classes",
        type=Names(),
        help="The names of the model's outputs, in order. One sigmoid takes two names, the positive one last."
        "  [default: the labels, sorted]",
    ),
    cloup.option(
        "--model-channels",
        type=Names(),
        help="The channels that it takes, in order, such as gyro,acc or acc_y,-acc_x,acc_z. A minus flips the sign.",
    ),
    cloup.option(
        "--model-units",
        type=Pairs(str),
        help="The units that it was trained in, if not the files', such as acc=m/s2,gyro=rad/s. Raw counts are written "
        'as "acc=1/4096 g", or as acc=counts for those of the --range.',
    ),
    cloup.option(
        "--offset",
        type=Numbers(),
        help="What was taken from each value, in those units: one number, one for each channel, or acc=-4,gyro=-2000.",
    ),
    cloup.option("--divisor", type=Numbers(), help="What each value was then divided by, written in the same ways."),
    cloup.option(
        "--scale",
        type=click.Choice(SCALES),
        help="Measure each channel's offset and divisor on these recordings: its mean and standard deviation for "
        "zscore, or its least value and its span for minmax.",
    ),
    cloup.option(
        "--window",
        metavar="LENGTH",
        help="Its window, such as 2s or 128. Its shape settles that, so this only checks the rate and the channels.",
    ),
    cloup.option(
        "--channels-first/--channels-last",
        default=None,
        help="Whether its input is one channel after another, or sample after sample, where its shape does not say.",
    ),
    cloup.option(
        "--model-output", type=click.IntRange(0), metavar="N", help="Which of several outputs has the classes, from 0."
    ),
    cloup.option(
        "--repair/--no-repair",
        default=None,
        help="Whether it was trained with HuGaDB's gyroscope fault repaired."
        "  [default: only if --model-units names the gyroscope's]",
    ),
)
@options.reading
@cloup.option_group(
    "On the device",
    cloup.option(
        "--overlap",
        type=float,
        help="The share of a window that the next one repeats.  [default: about 0.75, at a hop that suits streaming]",
    ),
    options.sensor_ranges,
    cloup.option(
        "--int8", is_flag=True, help="Quantise a float model on the recordings, and compare it before and after."
    ),
    options.target,
)
@cloup.option_group("Output", options.model_folder, options.json_output, *options.html_output)
def adopt(model_file: Path, data: str, output: Path | None, json_path: Path | None, **flags: Any) -> None:
    """Join a model that was trained elsewhere to your recordings.

    MODEL is a file of any kind that export takes. DATA is a file, a folder, or "watch". The model is saved as one of
    hartool's own, which takes a sensor's samples and names activities.
    """
    from hartool.adoption.adopt import adopt as adopt_model
    from hartool.compiler.formats.catalogue import is_for_read_network
    from hartool.models.store import save_model
    from hartool.reports.pages import adopted_page
    from hartool_hil.stored import check_replaceable

    outputs.check_writable(json_path, flags["html"])
    stated = _take_options(flags)
    stated.check()
    if not is_for_read_network(model_file):
        raise InputError(f"{model_file} is not a file. Name the model's file first, and then the recordings.")
    dataset = inputs.read_data(data, flags)
    words = dataset.name, "+".join(dataset.sensors), model_file.stem, "int8" if stated.int8 else "adopted"
    folder = output or artifacts.default_folder("model", *words)
    check_replaceable(folder, "model")
    if model_file.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"Saving to {folder} would replace {model_file}. Name another folder with -o.")
    with ui.progress("Adopting"):
        adoption = adopt_model(model_file, dataset, stated)
    save_model(adoption.model, folder)

    _show(adoption, stated.scale)
    outputs.write_json(json_path, adoption.to_json() | {"model": str(folder)})
    outputs.write_html(flags, lambda: adopted_page(adoption), "adopt", *artifacts.name_words(folder))
    ui.say(f"Saved to {folder}.")
    ui.next_step("export", folder, "--target", stated.target)
