"""Turning the shared flags into settings and data."""

import contextlib
import dataclasses
import os
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import options, ui
from hartool.cli.parameters import Flags
from hartool.data.description import Description
from hartool.models.catalogue import find_family, model_options, nn_installed
from hartool.training.recipes import Recipe, load_recipe
from hartool.training.settings import Settings
from hartool_targets.errors import InputError

if TYPE_CHECKING:
    from hartool.data.recording import Dataset
    from hartool.models.model import Model

_LABELLING = ("layout", "intervals", "label_column", "subject_column")


def is_from_config_file(parameter: str) -> bool:
    """Whether a parameter's value came from hartool.toml, which may hold options that are meant for other runs."""
    return click.get_current_context().get_parameter_source(parameter) == click.core.ParameterSource.DEFAULT_MAP


def _given(flags: Flags, holder: type) -> dict[str, Any]:
    """The values of those of a dataclass's options that the user gave."""
    names = (declaration.name for declaration in options.flagged(holder))
    return {name: flags[name] for name in names if flags[name] is not None}


def take_recipe(flags: Flags) -> Recipe:
    """The recipe that --recipe names, or an empty one."""
    if flags["published"] and not flags["recipe"]:
        raise click.UsageError("--published goes with --recipe.")
    return load_recipe(flags["recipe"]) if flags["recipe"] else Recipe()


def take_settings(flags: Flags, model: str | None = None) -> Settings:
    """Lay the `learning` flags over the recipe.

    `model` is one of several that share the flags. Then the flags of other models are passed over, and not refused.
    """
    recipe = take_recipe(flags)
    name = model or flags["model"] or recipe.model
    if name is None and not nn_installed():
        ui.say("The nn extra is not installed, so the model is a forest.")
        name = "rf"
    base = recipe.settings(name or Settings.model, flags["published"])
    if flags["published"] and base.model not in recipe.published:
        ui.warn(f"--published has no effect, because the recipe has no other sizes for the {base.model}.")

    family_options = {**base.options, **_given(flags, find_family(base.model).options)}
    for option in model_options():
        if flags[option] is not None and model is None and not is_from_config_file(option):
            family_options[option] = flags[option]  # if the family does not take it, the check below says so

    changes = _given(flags, Settings)
    if flags["rate"]:  # the data is read at that rate, whatever the recipe says
        changes |= {"rate_hz": None, "max_rate_hz": None}
    settings = dataclasses.replace(base, options=family_options, **changes)
    settings.family_options()
    return settings


def take_description(flags: Flags) -> dict[str, Any]:
    """What the `reading` flags say of the files, as fields of a Description."""
    return _given(flags, Description)


def read_data(data: str, flags: Flags) -> "Dataset":
    """Load DATA as the `reading` flags say, and tell the user what was done to it."""
    from hartool.data.load import load

    with ui.progress("Reading"):
        dataset = load(data, flags["sensor"] or (), flags["rate"], **take_description(flags))
    for note in dataset.notes:
        ui.say(note)
    for warning in dataset.warnings:
        ui.warn(warning)
    return dataset


def _read_other(path: str, flags: Flags) -> "Dataset":
    """Load recordings of other activities as DATA was loaded, or else without the flags that find its labels."""
    with contextlib.suppress(InputError):
        return read_data(path, flags)
    return read_data(path, {**flags, **dict.fromkeys(_LABELLING)})


def read_training_data(data: str, flags: Flags) -> "Dataset":
    """Load DATA, with the recordings that --other names. Those get the name that was given as their label."""
    from hartool.data.other import with_other

    dataset = read_data(data, flags)
    labels = {name.lower() for recording in dataset.recordings for name in recording.label_names}
    for name in flags["other"] or ():
        if name.lower() in labels:
            continue
        if not os.path.exists(name):  # noqa: PTH110 (any text may come here)
            raise InputError(f'--other names "{name}", which is neither a file, a folder nor a label of {data}.')
        dataset = with_other(dataset, _read_other(name, flags), label=name)
    return dataset


def read_for_model(data: str, flags: Flags, model: "Model") -> "Dataset":
    """Load DATA at a model's rate, and with the sensors that it was trained on if the data has them."""
    from hartool.data.sensors import UnknownSensor

    flags = {**flags, "rate": model.signal.rate_hz, "source_rate": flags["source_rate"] or flags["rate"]}
    if not flags["sensor"] and model.card["sensors"]:
        with contextlib.suppress(UnknownSensor):
            return read_data(data, {**flags, "sensor": model.card["sensors"]})
    return read_data(data, flags)
