"""Choosing how to quantise a network: the way, among a few, whose answers stay closest to the float network's."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hartool.adoption.classifier import make_classifier
from hartool.adoption.editing import CONVERSIONS, copy_of, stored_form
from hartool.adoption.int8.folding import Affine, absorb, fold_arithmetic, take_input_scaling
from hartool.adoption.int8.lowering import MOVING, Int8Writer, has_int8_form
from hartool.adoption.int8.ranges import Range, choose_ranges, measure_tensors
from hartool.adoption.int8.unrolled import keep_unrolled_in_float
from hartool.adoption.preparation import Scaling
from hartool.compiler.fused_lstm import LSTM
from hartool.compiler.graph import WEIGHTED, Graph, Operator
from hartool.compiler.obstacles import Refusal
from hartool.compiler.passes.admit import admit
from hartool.compiler.passes.lower import lower
from hartool.compiler.readers.flatbuffer import read_tflite
from hartool.data.windows import Windows
from hartool.models.base import SCORE_ONE
from hartool.models.model import classify
from hartool.models.networks.network_model import Network

_WINDOWS, _FEWEST_WINDOWS = 1000, 200
_MOST_OPERATOR_RUNS = 200_000  # windows times operators, which bounds the time that an unrolled network takes
# Rare peaks take steps from the small movements, so each of these shares is tried as the part that may saturate.
_CLIPPED_SAMPLES = (0.0001, 0.001, 0.01, 0.03)  # of the input, at each end of each channel
_CLIPPED_WINDOWS = (0.002, 0.02)  # of every other tensor
_CLOSE_ENOUGH = 0.005  # a distance that is about the rounding of an int8 softmax
_TOO_MANY_CHANGES = 0.02  # if this share of the labels changes, a sensitive layer is tried in float


@dataclass(frozen=True)
class Quantised:
    """An int8 classifier, and what to tell the user of it."""

    classifier: Network
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Plan:
    """One way to quantise."""

    clipped_samples: float = 0
    clipped_windows: float = 0
    in_float: frozenset[int] = frozenset()  # the numbers of the operators that stay so


@dataclass(frozen=True)
class _Trial:
    plan: _Plan
    classifier: Network
    distance: float  # the mean difference of its probabilities from the float network's
    changed: float  # the share of the labels that differ from that network's


def _computing_operators(tflite: bytes) -> list[Operator]:
    """A network's operators, without those that only move or convert values."""
    return [each for each in read_tflite(tflite).operators if each.name not in (*MOVING, *CONVERSIONS)]


def is_int8(tflite: bytes) -> bool:
    """Whether a network computes in int8 already, and does not only store its weights so."""
    return any(tensor.dtype == "int8" for operator in _computing_operators(tflite) for tensor in operator.outputs)


def _fit_input(graph: Graph, scaling: Scaling, samples: np.ndarray, clipped: float) -> tuple[Scaling, Range]:
    """Let each channel fill the int8 input, as far as the first layer's weights can make up for that, in place.

    Returns the scaling that the graph then needs, and the range of its input.
    """
    lows, highs = np.quantile(scaling.apply(samples), [clipped, 1 - clipped], axis=0)
    source = graph.inputs[0]
    for middles in ((lows + highs) / 2, np.zeros_like(lows)):
        halves = np.maximum(highs - middles, middles - lows)
        halves = np.maximum(halves, np.abs(scaling.gains))  # a channel that never changes still spans a count
        if absorb(graph, source, Affine(halves, middles).spread((source.size // len(lows), len(lows)))):
            return scaling.then(1 / halves, -middles / halves), (-1, 1)
    return scaling, (float(lows.min()), float(highs.max()))


class _Quantiser:
    """Tries plans on one network and one set of windows."""

    def __init__(self, tflite: bytes, scaling: Scaling, windows: Windows) -> None:
        self._windows = windows
        self._float_scores = classify(make_classifier(tflite, scaling), windows)
        self.graph = admit(tflite)[1]
        own_scaling = take_input_scaling(self.graph, len(scaling.gains))
        self._scaling = scaling.then(own_scaling.gains, own_scaling.offsets)
        fold_arithmetic(self.graph)
        self._unrolled = keep_unrolled_in_float(self.graph)
        counts = windows.array()
        self._samples = counts.reshape(-1, counts.shape[-1])
        self._measured = measure_tensors(self.graph, self._scaling.apply(counts).reshape(len(counts), -1))
        self._first = next(number for number, each in enumerate(self.graph.operators) if each.name not in MOVING)

    def _write(self, plan: _Plan) -> tuple[Graph, Scaling, list[int]]:
        graph, scaling = copy_of(self.graph), self._scaling
        ranges = choose_ranges(graph, self._measured, plan.clipped_windows)
        has_int8_input = self._first not in plan.in_float and has_int8_form(graph.operators[self._first])
        if has_int8_input:
            scaling, ranges[graph.inputs[0]] = _fit_input(graph, scaling, self._samples, plan.clipped_samples)
        else:
            inputs = scaling.apply(self._samples)
            ranges[graph.inputs[0]] = (float(inputs.min()), float(inputs.max()))
        writer = Int8Writer(ranges, self._measured.means)
        return writer.write(graph, plan.in_float, has_int8_input), scaling, writer.origins

    def compilable(self) -> _Plan:
        """The plan with nothing clipped. Unrolled layers are float, and so is what the compiler refuses in int8."""
        plan = _Plan(in_float=self._unrolled)
        graph, _, origins = self._write(plan)
        try:
            lower(dataclasses.replace(graph, restarts=True))
        except Refusal as refusal:
            numbers = (each.number for each in refusal.obstacles)
            return _Plan(in_float=plan.in_float | {origins[number] for number in numbers if number is not None})
        return plan

    def run(self, plan: _Plan) -> _Trial:
        graph, scaling, _ = self._write(plan)
        classifier = make_classifier(stored_form(graph), scaling)
        scores = classify(classifier, self._windows)
        distance = np.abs(scores - self._float_scores).sum(axis=1).mean() / SCORE_ONE
        changed = np.mean(scores.argmax(axis=1) != self._float_scores.argmax(axis=1))
        return _Trial(plan, classifier, float(distance), float(changed))

    def closest(self, best: _Trial, plans: list[_Plan]) -> _Trial:
        return min([best, *map(self.run, plans)], key=lambda trial: trial.distance)


def _best(quantiser: _Quantiser) -> _Trial:
    """Find the plan whose answers are closest to those of the float network, one choice at a time."""
    best = quantiser.run(quantiser.compilable())
    if best.distance < _CLOSE_ENOUGH:
        return best
    best = quantiser.closest(best, [dataclasses.replace(best.plan, clipped_samples=each) for each in _CLIPPED_SAMPLES])
    best = quantiser.closest(best, [dataclasses.replace(best.plan, clipped_windows=each) for each in _CLIPPED_WINDOWS])
    operators = quantiser.graph.operators
    recurrent = {number for number, operator in enumerate(operators) if operator.name == LSTM}
    first_layer = next((number for number, each in enumerate(operators) if each.name in (*WEIGHTED, LSTM)), 0)
    for sensitive in (set(range(first_layer + 1)), recurrent):
        if best.changed > _TOO_MANY_CHANGES and sensitive - best.plan.in_float:
            trial = quantiser.run(dataclasses.replace(best.plan, in_float=best.plan.in_float | sensitive))
            best = trial if trial.changed < best.changed / 2 else best
    return best


def quantise(tflite: bytes, scaling: Scaling, windows: Windows) -> Quantised:
    """Quantise a wrapped float network on some of these windows. Their labels are not looked at."""
    operators = len(read_tflite(tflite).operators)
    windows = windows.spread(int(np.clip(_MOST_OPERATOR_RUNS // operators, _FEWEST_WINDOWS, _WINDOWS)))
    quantiser = _Quantiser(tflite, scaling, windows)
    best = _best(quantiser)
    notes = [
        f"It was quantised on {len(windows):,} of the windows, without their labels. "
        f"On {1 - best.changed:.1%} of those it gives the float model's label."
    ]
    if best.plan.clipped_samples:
        at_both_ends = 2 * best.plan.clipped_samples
        notes.append(f"Its input saturates on at most {100 * at_both_ends:g}% of a channel's samples.")
    computing = _computing_operators(best.classifier.tflite)
    if in_float := [each.name for each in computing if each.outputs and each.output.dtype == "float32"]:
        listed = ", ".join(f"{in_float.count(name)} {name}" for name in dict.fromkeys(in_float))
        notes.append(f"These operators stay in float, because int8 lacks them or would suit them badly: {listed}.")
    return Quantised(best.classifier, tuple(notes))
