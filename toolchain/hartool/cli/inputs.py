"""Turning the shared flags into settings and data."""

import contextlib
import dataclasses
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from hartool.cli import options, ui
from hartool.cli.idle_flags import is_on_command_line
from hartool.cli.parameters import Flags
from hartool.data.description import Description
from hartool.models import card
from hartool.models.catalogue import find_family, model_options, nn_installed
from hartool.options import Declaration, format_value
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


def repeated_flags(flags: Flags, model: str, **changes: object) -> list[str]:
    """The words that make `train` read and learn as this command line said, but for a model and `changes`.

    `changes` are by the parameters' names. One that is None or empty changes nothing.
    """
    declared = [*options.flagged(Description), *options.flagged(Settings), *options.flagged(find_family(model).options)]
    names = ("sensor", "rate", "recipe", "published", "model")
    return _repeated(flags, names, declared, {"model": model, **changes})


def reading_flags(flags: Flags, **changes: object) -> list[str]:
    """The words that make another command read the data as this command line said, but for `changes`."""
    return _repeated(flags, ("sensor", "rate"), options.flagged(Description), changes)


def _repeated(flags: Flags, names: Sequence[str], declared: Sequence[Declaration], changes: Flags) -> list[str]:
    spellings = {name: f"--{name}" for name in names}
    spellings |= {declaration.name: str(declaration.flag) for declaration in declared}
    values = {name: flags[name] for name in spellings if is_on_command_line(name)}
    values |= {name: value for name, value in changes.items() if value}
    words = []
    for name, flag in spellings.items():
        value = values.get(name)
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        elif isinstance(value, dict):
            words += [flag, ",".join(f"{key}={format_value(part)}" for key, part in value.items())]
        elif value is not None:
            words += [flag, format_value(value)]
    return words


def take_description(flags: Flags) -> dict[str, Any]:
    """What the `reading` flags say of the files, as fields of a Description."""
    return _given(flags, Description)


def read_data(data: str, flags: Flags) -> "Dataset":
    """Load DATA as the `reading` flags say, and tell the user what was done to it."""
    return _read(data, flags, take_description(flags))


def _read(data: str, flags: Flags, described: dict[str, Any]) -> "Dataset":
    from hartool.data.load import load

    with ui.progress("Reading") as progress:
        dataset = load(data, flags["sensor"] or (), flags["rate"], progress=progress, **described)
    _tell(dataset)
    return dataset


def _tell(dataset: "Dataset") -> None:
    for note in dataset.notes:
        ui.say(note)
    for warning in dataset.warnings:
        ui.warn(warning)


def _read_other(path: str, data: str, flags: Flags) -> "Dataset":
    """Load recordings of other activities as DATA was loaded, or else without what finds its labels and subjects."""
    from hartool.data.load import inherited_description

    inherited = Description(**inherited_description(data, path)).overridden(**take_description(flags))
    described = {key: value for key, value in vars(inherited).items() if value != getattr(Description(), key)}
    with contextlib.suppress(InputError):
        return _read(path, flags, described)
    return _read(path, flags, {key: value for key, value in described.items() if key not in _LABELLING})


def read_training_data(data: str, flags: Flags) -> "Dataset":
    """Load DATA, with the recordings that --other names."""
    from hartool.data.other import with_other

    dataset = read_data(data, flags)
    labels = {name.lower() for recording in dataset.recordings for name in recording.label_names}
    for name in flags["other"] or ():
        if name.lower() in labels:
            continue
        if not os.path.exists(name):  # noqa: PTH110 (any text may come here)
            raise InputError(f'--other names "{name}", which is neither a file, a folder nor a label of {data}.')
        dataset = with_other(dataset, _read_other(name, data, flags), name)
    return dataset


def read_as_recorded(data: str, flags: Flags, model: "Model") -> "Dataset":
    """Load a recording whose sensor is to be checked. It is not resampled, and its units are that check's business."""
    from hartool.data.ingest.unit_advice import is_about_units
    from hartool.data.load import load
    from hartool.data.sensors import UnknownSensor

    described = take_description(flags) | {"source_rate": flags["source_rate"] or flags["rate"]}
    dataset = None
    with ui.progress("Reading") as progress:
        if not flags["sensor"] and model.card["sensors"]:
            with contextlib.suppress(UnknownSensor):
                dataset = load(data, model.card["sensors"], progress=progress, **described)
        dataset = dataset or load(data, flags["sensor"] or (), progress=progress, **described)
    _tell(dataclasses.replace(dataset, warnings=[each for each in dataset.warnings if not is_about_units(each)]))
    return dataset


def read_for_model(data: str, flags: Flags, model: "Model") -> "Dataset":
    """Load DATA at a model's rate, and with the sensors that it was trained on if the data has them."""
    from hartool.data.datasets import hugadb
    from hartool.data.signal import misfits

    dataset = _read_models_sensors(data, flags, model)
    if card.is_unrepaired(model.card) and any(recording.repaired for recording in dataset.recordings):
        ui.say(hugadb.UNDONE)
    else:
        for misfit in misfits(model.signal, dataset.recordings):
            ui.warn(misfit)
    return dataset


def _read_models_sensors(data: str, flags: Flags, model: "Model") -> "Dataset":
    from hartool.data.sensors import UnknownSensor

    flags = {**flags, "rate": model.signal.rate_hz, "source_rate": flags["source_rate"] or flags["rate"]}
    if not flags["sensor"] and model.card["sensors"]:
        with contextlib.suppress(UnknownSensor):
            return read_data(data, {**flags, "sensor": model.card["sensors"]})
    return read_data(data, flags)
