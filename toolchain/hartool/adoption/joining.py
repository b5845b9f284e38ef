"""Cutting recordings into a network's windows, with its classes and its preparation."""

import contextlib
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hartool.adoption.classifier import streaming_hop
from hartool.adoption.estimator import WrappedEstimator
from hartool.adoption.options import AdoptOptions
from hartool.adoption.wrapping import Wrapped
from hartool.compiler.obstacles import Refusal
from hartool.data.recording import Channel, Dataset, natural_order
from hartool.data.signal import MAX_WINDOW, Signal, window_samples
from hartool.training.prepare import MAX_CLASSES, Notify
from hartool.training.settings import Settings
from hartool_targets.errors import InputError

Foreign = Wrapped | WrappedEstimator  # a model from elsewhere, ready to be given windows
_SHORTEST_USUAL_WINDOW = 16


@dataclass(frozen=True)
class Teller:
    """Where what the user should know goes: what was inferred or done, and what may be wrong."""

    note: Notify
    warn: Notify


def labels_present(dataset: Dataset) -> list[str]:
    """The name of every label that some sample has, sorted."""
    recordings = dataset.recordings
    return natural_order(
        each.label_names[label] for each in recordings for label in np.unique(each.labels) if label >= 0
    )


def name_classes(count: int, stated: Sequence[str], labels: Sequence[str], tell: Teller) -> list[str]:
    """Name a network's `count` classes. One that differs from a label only in case is spelt as the label."""
    if count > MAX_CLASSES:
        raise InputError(f"The model has {count} outputs, and the limit is {MAX_CLASSES} classes.")
    if not stated and not labels:
        tell.note("The classes are named by their numbers. Give their names, in the model's order, with --classes.")
        return [f"class_{number}" for number in range(count)]
    if len(stated or labels) != count:
        found = f"--classes names {len(stated)}" if stated else f"the recordings have {len(labels)} labels"
        raise InputError(
            f"The model tells {count} classes apart, and {found}: {', '.join(stated or labels)}. Name all {count} with "
            "--classes, in the order of the model's outputs, even any that the recordings lack."
        )
    if not stated:
        tell.note("The order of the classes is a guess: the labels, sorted. If the model's differs, pass --classes.")
        return list(labels)
    spellings = {label.casefold(): label for label in labels}
    classes = [spellings.get(name.casefold(), name) for name in stated]
    if len(set(classes)) < count:
        raise InputError("Two of --classes differ only in case, and would be one label. Rename one.")
    absent = [name for name in classes if name not in labels]
    if labels and len(absent) == count:
        tell.warn(
            f"None of the model's classes ({', '.join(classes)}) is a label of the recordings, which have "
            f"{', '.join(labels)}. Give --classes the labels that they stand for, in that same order."
        )
    elif labels:
        if absent:
            tell.note(f"The recordings have no {', '.join(absent)}.")
        if foreign := [label for label in labels if label not in classes]:
            tell.note(f"These labels are no class of the model, and are not scored: {', '.join(foreign)}.")
    return classes


def choose_signal(
    wrapped: Foreign, channels: tuple[Channel, ...], rate_hz: float, options: AdoptOptions, tell: Teller
) -> Signal:
    """Describe the network's input. The window is the network's own, and the hop one that suits streaming."""
    window = wrapped.layout.window
    if window > MAX_WINDOW:
        raise InputError(f"The model's window is {window} samples, and the limit is {MAX_WINDOW}.")
    if options.window is not None and options.window not in (window, str(window)):
        stated = window_samples(options.window, rate_hz)
        if stated != window:
            raise InputError(
                f"--window {options.window} is {stated} samples at {rate_hz:g} Hz, but the model takes {window} "
                f"samples of these {len(channels)} channels. Check --rate and --model-channels."
            )
    if wrapped.layout.is_guess and window < _SHORTEST_USUAL_WINDOW:
        tell.warn(
            f"The model's input is taken for a window of only {window} samples. If it is features, the answers mean "
            "nothing: such a model cannot be adopted, but `hartool export` takes it as it is."
        )
    overlap = Settings.overlap if options.overlap is None else options.overlap
    signal = Signal(channels, rate_hz, window, hop=max(1, round(window * (1 - overlap))))
    if isinstance(wrapped, WrappedEstimator):  # it takes whole windows at any hop
        return signal
    with contextlib.suppress(Refusal):  # export will name what its own back end lacks, and TFLite Micro may have it
        hop = streaming_hop(wrapped.tflite, signal)
        if options.overlap is None:
            return dataclasses.replace(signal, hop=hop)
        if hop != signal.hop:
            tell.note(f"A stream would reuse more of its work with --overlap {1 - hop / window:.4g}, a hop of {hop}.")
    return signal
