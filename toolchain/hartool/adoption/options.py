"""What the user states of a model, because its file cannot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hartool_targets.errors import InputError

SCALES = ("none", "zscore", "minmax")
# One number for all, one for each, or a table by a kind's or a channel's name.
PerChannel = float | Sequence[float] | Mapping[str, float]


@dataclass(frozen=True)
class AdoptOptions:
    """How a model was trained. By default that is on the very numbers in the recordings' files, in their order.

    The model's input is (value - offset) / divisor, where the value is in `units`. `offset` and `divisor` are each one
    number, a number for each channel, or a table by kind or channel, such as {"acc": 4, "gyro": 2000}.
    """

    classes: Sequence[str] = ()  # the names of the model's outputs, in order; by default the data's labels, sorted
    channels: Sequence[str] = ()  # the channels or kinds that it takes, in order; a minus before one flips its sign
    units: Mapping[str, str] = field(default_factory=dict)  # by kind or channel: "m/s2", "1/4096 g", "counts" and so on
    scale: str = "none"  # "zscore" or "minmax" measures the offset and the divisor on the recordings
    offset: PerChannel | None = None  # is taken from each value
    divisor: PerChannel | None = None  # then divides it
    repair: bool | None = None  # whether HuGaDB's gyroscopes were repaired; by default, only if `units` names theirs
    window: str | int | None = None  # such as "2s" or 128; if given, it is checked against the model's shape
    overlap: float | None = None  # of one window with the next; by default about 0.75, at a hop that suits streaming
    ranges: Mapping[str, float] = field(default_factory=dict)  # the full scale of the device's sensor, by kind
    channels_first: bool | None = None  # whether the input is one channel after another, if its shape does not say
    output: int | None = None  # which of several outputs has the classes, from 0
    int8: bool = False  # whether to quantise a float model on the recordings
    target: str = "nrf52"  # the board for which the costs before and after `int8` are measured

    def check(self) -> None:
        """Refuse what is wrong whatever the model and the data are."""
        if isinstance(self.classes, str) or isinstance(self.channels, str):
            raise InputError("The classes and the channels are each a list of names, and not one text.")
        if self.scale not in SCALES:
            raise InputError(f'--scale must be one of {", ".join(SCALES)}. It cannot be "{self.scale}".')
        if self.scale != "none" and (self.offset is not None or self.divisor is not None):
            raise InputError(f"--scale {self.scale} measures the offset and the divisor. Give those, or it.")
        if self.overlap is not None and not 0 <= self.overlap < 1:
            raise InputError(f'--overlap must be at least 0 and below 1. It cannot be "{self.overlap}".')
        if repeated := [name for name in self.classes if self.classes.count(name) > 1]:
            raise InputError(f"--classes names {repeated[0]} twice. Give each output a name of its own.")
