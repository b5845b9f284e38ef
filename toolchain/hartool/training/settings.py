"""Everything that decides what is trained, but for the data."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from hartool.models.catalogue import find_family
from hartool.options import Option, check_options, declarations
from hartool_targets.errors import InputError


@dataclass(frozen=True)
class Settings:
    """What to train: the model, how its windows are cut, and how its scores become a label."""

    model: str = "cnn"  # its name, as --model takes it
    window: Annotated[
        str | int,
        Option(
            "How much signal one prediction looks at: a time such as 2s or 500ms, or a number of samples.",
            metavar="LENGTH",
            group="windows",
        ),
    ] = "2s"
    overlap: Annotated[
        float,
        Option(
            "The share of a window that the next one repeats. More gives more predictions.",
            least=0,
            below=1,
            group="windows",
        ),
    ] = 0.75
    classes: Annotated[
        tuple[str, ...], Option("The classes to tell apart. By default it is all of them.", group="windows")
    ] = ()
    ranges: Annotated[
        Mapping[str, float],
        Option(
            "The full scale that your device's sensor is set to, such as acc=8,gyro=2000, so that its raw counts go "
            "straight into the model.",
            flag="range",
            group="windows",
            key=False,
        ),
    ] = field(default_factory=dict)
    balance: Annotated[
        float,
        Option(
            "How much rare classes are favoured, from 0 (every window counts the same) to 1 (every class does).",
            least=0,
            most=1,
        ),
    ] = 0.75
    seed: Annotated[
        int,
        Option(
            "Fixes every random choice: the same seed gives the same model, on one kind of processor.",
            least=0,
            most=2**32 - 1,
        ),
    ] = 0
    rate_hz: Annotated[
        float | None, Option("The rate, in Hz, that the data is resampled to.", least=0, flag=False, key="rate")
    ] = None
    max_rate_hz: Annotated[
        float | None,
        Option("Data that is faster than this, in Hz, is brought down to it.", least=0, flag=False, key="max_rate"),
    ] = None
    kinds: Annotated[
        tuple[str, ...], Option("The kinds of channel to keep, such as acc, if the data has any of them.", flag=False)
    ] = ()
    lowpass_hz: Annotated[
        float | None,
        Option(
            "Smooth the signal with a fourth-order Butterworth low-pass filter at this frequency.",
            flag="lowpass",
            key="lowpass",
            metavar="HZ",
            group="windows",
        ),
    ] = None
    magnitudes: Annotated[
        bool, Option("Add the length of each x, y, z vector as a further channel.", group="windows")
    ] = False
    smoothing: Annotated[
        int,
        Option("Average the scores of this many successive windows.", least=1, most=64, flag="smooth", key="smooth"),
    ] = 1
    min_confidence: Annotated[
        float,
        Option(
            'Answer "unknown" when the best score is below this share, such as 0.6 or 60%.',
            least=0,
            most=1,
            percent=True,
        ),
    ] = 0
    options: Mapping[str, Any] = field(default_factory=dict)  # those of the model that are not to be at their defaults
    max_windows: Annotated[
        int | None,
        Option(
            "The most windows that a feature model trains on; 0 for all. By default it is all of them, but 10000 in "
            "the trials of a sweep or a search.",
            least=0,
            key=False,
        ),
    ] = None
    steady: Annotated[
        bool,
        Option(
            "Train only on the windows that are all of one class, as papers do. Every window is still scored.",
            group="windows",
        ),
    ] = False
    reject: Annotated[
        float,
        Option(
            'Answer "unknown" for windows that are unlike the classes. The value, such as 5%, is the share of a new '
            "person's known windows that may be lost to that. Training takes four times as long.",
            least=0,
            most=0.5,
            percent=True,
        ),
    ] = 0
    other: Annotated[
        tuple[str, ...],
        Option(
            "Examples of what --reject is to refuse: labels of the data, or files and folders of other activities.",
        ),
    ] = ()
    rest_gate: Annotated[
        bool,
        Option("Learn how still the wearer is at rest. While that lasts, a stream holds its answer and saves power."),
    ] = False

    def family_options(self) -> Any:
        """Check all the settings, and return the model's options as its family's own dataclass."""
        family = find_family(self.model)
        check_options(self)
        known = declarations(family.options)
        for name in self.options:
            if name not in known:
                flags = ", ".join(str(declaration.flag) for declaration in known.values())
                raise InputError(f"--{name} does not apply to the model {self.model}, which takes {flags}.")
        options = family.options(**self.options)
        check_options(options)
        return options

    def idle_options(self) -> dict[str, str]:
        """Find the options that are set here and will change nothing. Returns a warning for each, by its name."""
        family, options = find_family(self.model), self.family_options()
        warnings = {}
        for name, declaration in declarations(family.options).items():
            when = options.idle().get(name) if hasattr(options, "idle") else None
            if when and name in self.options:
                warnings[name] = f"{declaration.flag} has no effect on the {self.model} {when}."
        if self.max_windows and family.needs_nn:
            warnings["max_windows"] = "--max-windows has no effect on a network, which draws from all the windows."
        if self.other and not self.reject:
            warnings["other"] = "--other teaches nothing without --reject. What it names is only left out."
        return warnings

    def model_options(self) -> dict[str, Any]:
        """Check all the settings, and return the value of every option of the model, by name."""
        return dataclasses.asdict(self.family_options())
