"""Bringing a user's network into the form of our own: [window][channels] in, and probabilities out."""

from collections.abc import Sequence
from dataclasses import dataclass

from hartool.adoption.classifier import make_classifier
from hartool.adoption.editing import stored_form
from hartool.adoption.layout import Layout, describe_input, find_layout, take_windows
from hartool.adoption.options import AdoptOptions
from hartool.adoption.outputs import Meaning, choose_output, class_count, give_probabilities
from hartool.adoption.preparation import Scaling
from hartool.compiler.passes.admit import admit
from hartool.models.networks.network_model import Network
from hartool_targets.errors import InputError


@dataclass(frozen=True)
class Wrapped:
    """A network in our form, and how that relates to the one that it was made from."""

    tflite: bytes
    original: bytes
    layout: Layout  # of the original's input
    output: int  # the number of the original's output that has the classes
    meaning: Meaning  # of that output
    classes: int
    notes: tuple[str, ...]  # sentences on what was inferred or changed

    class_names = ()  # a network's file has none

    def classifier(self, scaling: Scaling) -> Network:
        """Put a scaling in front of it."""
        return make_classifier(self.tflite, scaling)

    def with_channels_first(self, names: Sequence[str]) -> "Wrapped":
        return wrap(self.original, names, self.classes, AdoptOptions(channels_first=True, output=self.output))


def wrap(original: bytes, names: Sequence[str], expected_classes: int, options: AdoptOptions) -> Wrapped:
    """Wrap a .tflite that takes the channels of these names. `expected_classes` helps to tell its outputs apart."""
    _, graph = admit(original)
    layout = find_layout(graph, names, options.channels_first)
    notes = [*graph.rewrites, describe_input(graph.inputs[0], layout)]
    if graph.remembers():
        if layout.window == 1:
            raise InputError(
                "The model takes one sample a call and keeps state, and an adopted model starts each window from "
                "rest. Build it again with the same weights, a whole window as its input and no stateful=True, and "
                "adopt that. Or `hartool export` it as it is, which keeps the state from call to call."
            )
        notes.append("Its recurrent state starts from rest for each window.")
    output = choose_output(graph, expected_classes, options.output)
    classes = class_count(graph.outputs[output])
    count = len(graph.outputs)
    subject = f"Of its {count} outputs, only number {output} is used, which" if count > 1 else "It"
    meaning = give_probabilities(graph, output)
    notes += [f"{subject} gives {meaning.value}.", *take_windows(graph, layout)]
    return Wrapped(stored_form(graph), original, layout, output, meaning, classes, tuple(notes))
