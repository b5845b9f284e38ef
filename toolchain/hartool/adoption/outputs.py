"""Finding which output of a network has the classes and what it means, and making it give probabilities."""

import enum

import numpy as np
from scipy.special import expit, softmax

from hartool.adoption.editing import CONVERSIONS, producer, stored_form
from hartool.compiler.graph import INT8_MIN, RESHAPES, Graph, Operator, Tensor, activation, constant, reshape
from hartool.compiler.interpreter import LITERT, Interpreter
from hartool.compiler.made_up import made_up_inputs
from hartool.compiler.passes.admit import admit
from hartool_targets.errors import InputError

PROBABILITY_STEP = 1 / 256  # of an int8 softmax, whose zero point is INT8_MIN
_TRIAL_CALLS = 12
_SUM_TOLERANCE = 0.05  # probabilities that were rounded to int8 add up to 1 within this


class Meaning(enum.Enum):
    """What a network's output is. The value tells the user."""

    PROBABILITIES = "probabilities"
    SIGMOIDS = "an independent sigmoid for each class, so the scores need not add up to 1"
    LOGITS = "logits or log-probabilities, so a softmax is added"
    SIGMOID = "one sigmoid, which is taken for the probability of the second class"
    LOGIT = "one number, which is taken for the logit of the second class: above 0 means that class"

    def probabilities(self, outputs: np.ndarray) -> np.ndarray:
        """Turn rows of such an output, in real numbers, into a score for each class."""
        if self is Meaning.LOGITS:
            return np.asarray(softmax(outputs, axis=1))
        if self in (Meaning.SIGMOID, Meaning.LOGIT):
            second = expit(outputs) if self is Meaning.LOGIT else outputs
            return np.hstack([1 - second, second])
        return outputs


def class_count(output: Tensor) -> int:
    """How many classes an output tells apart. A single number is for two."""
    return max(2, output.size)


def choose_output(graph: Graph, classes: int, stated: int | None) -> int:
    """Find the number of the output that has the classes. `classes` is how many are expected, or 0."""
    outputs = graph.outputs
    listed = ", ".join(f"{number} is {list(tensor.shape)}" for number, tensor in enumerate(outputs))
    if stated is not None and not 0 <= stated < len(outputs):
        raise InputError(f"The model has no output {stated}. Of its outputs, {listed}.")
    if stated is None and len(outputs) > 1:
        sizes = [tensor.size for tensor in outputs]
        wanted = 1 if classes == 2 and 2 not in sizes else classes
        matching = [number for number, size in enumerate(sizes) if size == wanted or (not classes and size > 1)]
        if len(matching) != 1:
            raise InputError(f"Say with --model-output which of the model's outputs has the classes: {listed}.")
        stated = matching[0]
    chosen = outputs[stated or 0]
    if chosen.size not in (1, *chosen.shape):
        raise InputError(
            f"The model's output is {list(chosen.shape)}, and not one score for each class. Convert it with a batch "
            "size of 1 and one answer a window. Or `hartool export` it as it is."
        )
    return stated or 0


def _gives_probabilities(graph: Graph) -> bool:
    """Whether the one output is never negative and always adds up to 1, however it is computed."""
    interpreter = Interpreter(admit(stored_form(graph))[0], LITERT)
    rows = graph.outputs[0].real(interpreter.run(made_up_inputs(interpreter, _TRIAL_CALLS)))
    return bool(rows.min() >= 0 and np.abs(rows.sum(axis=1) - 1).max() <= _SUM_TOLERANCE)


def _probabilities_like(source: Tensor) -> Tensor:
    shape = (1, source.size)
    return activation(shape, PROBABILITY_STEP, INT8_MIN) if source.dtype == "int8" else Tensor(shape, "float32")


def _add_softmax(graph: Graph, logits: Tensor) -> Tensor:
    """End the graph with a softmax. A single logit gets a zero before it, which makes the softmax its sigmoid."""
    row = logits.like((1, logits.size))
    graph.operators.append(reshape(logits, row))
    if row.size == 1:
        zero = constant(np.zeros((1, 1), np.float32))
        if row.dtype == "int8":
            zero = constant(np.full((1, 1), row.zero_point, np.int8), row.scale, row.zero_point)
        pair = row.like((1, 2))
        graph.operators.append(Operator("CONCATENATION", [zero, row], [pair], "ConcatenationOptions", {"Axis": 1}))
        row = pair
    result = _probabilities_like(row)
    graph.operators.append(Operator("SOFTMAX", [row], [result], "SoftmaxOptions", {"Beta": 1.0}))
    return result


def in_softmax_steps(graph: Graph, probabilities: Tensor) -> Tensor:
    """Return these probabilities as a float or an int8 softmax gives them, with an operator added if need be."""
    if probabilities.dtype != "int8" or (probabilities.scale, probabilities.zero_point) == (PROBABILITY_STEP, INT8_MIN):
        return probabilities
    result = activation(probabilities.shape, PROBABILITY_STEP, INT8_MIN)
    graph.operators.append(Operator("QUANTIZE", [probabilities], [result]))
    return result


def give_probabilities(graph: Graph, number: int) -> Meaning:
    """Make a network's only output the probabilities from its output `number`, in place. Returns what that was."""
    scores = graph.outputs[number]
    while (last := producer(graph, scores)) and last.name in (*RESHAPES, *CONVERSIONS):
        scores = last.input(0)
    if last is None:
        raise InputError("The model computes nothing from its input. Convert it again.")
    graph.outputs = [scores]
    graph.prune()
    if scores.size == 1:
        meaning = Meaning.SIGMOID if last.name == "LOGISTIC" else Meaning.LOGIT
    elif last.name == "LOGISTIC":
        meaning = Meaning.SIGMOIDS
    else:
        meaning = Meaning.PROBABILITIES if last.name == "SOFTMAX" or _gives_probabilities(graph) else Meaning.LOGITS
    if meaning in (Meaning.PROBABILITIES, Meaning.SIGMOIDS):
        graph.outputs = [in_softmax_steps(graph, scores)]
    else:
        graph.outputs = [_add_softmax(graph, last.input(0) if last.name in ("LOGISTIC", "LOG_SOFTMAX") else scores)]
    graph.prune()
    return meaning
