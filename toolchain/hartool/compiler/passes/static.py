"""Replacing by constants what a model would compute from shapes and constants alone."""

import math
from collections.abc import Callable

import numpy as np

from hartool.compiler.graph import Graph, Operator, slices, variable_name
from hartool.compiler.passes.shapes import FIXED_SHAPES

_MOST_FOLDED_VALUES = 1 << 20  # a damaged shape must not take all memory


def _all_constants(operator: Operator) -> list[np.ndarray]:
    return [operator.constant(index) for index in range(len(operator.inputs))]


def _filled(operator: Operator) -> np.ndarray:
    shape = operator.constant(0).tolist()
    if math.prod(shape) > _MOST_FOLDED_VALUES:
        raise ValueError("a FILL is too large")
    return np.full(shape, operator.constant(1))


# What each of these operators gives once its inputs are constants. They move values, so any type will do.
_MOVES: dict[str, Callable[[Operator], np.ndarray]] = {
    "GATHER": lambda operator: np.take(operator.constant(0), operator.constant(1), operator.options.get("Axis", 0)),
    "STRIDED_SLICE": lambda operator: operator.constant(0)[slices(operator)],
    "SLICE": lambda operator: operator.constant(0)[slices(operator)],
    "PACK": lambda operator: np.stack(_all_constants(operator), operator.options.get("Axis", 0)),
    "CONCATENATION": lambda operator: np.concatenate(_all_constants(operator), operator.options.get("Axis", 0)),
    "TRANSPOSE": lambda operator: operator.constant(0).transpose(operator.constant(1)),
    "FILL": _filled,
    "RESHAPE": lambda operator: operator.constant(0),
    "EXPAND_DIMS": lambda operator: operator.constant(0),
    "SQUEEZE": lambda operator: operator.constant(0),
}
# What each gives in the arithmetic of shapes, which is on integers.
_INTEGER_ARITHMETIC: dict[str, Callable[[Operator], np.ndarray]] = {
    "REDUCE_PROD": lambda operator: np.prod(operator.constant(0)),
    "MUL": lambda operator: operator.constant(0) * operator.constant(1),
    "ADD": lambda operator: operator.constant(0) + operator.constant(1),
    "SUB": lambda operator: operator.constant(0) - operator.constant(1),
    "FLOOR_DIV": lambda operator: operator.constant(0) // operator.constant(1),
    "FLOOR_MOD": lambda operator: operator.constant(0) % operator.constant(1),
    "CAST": lambda operator: operator.constant(0),
}


def make_static(graph: Graph) -> None:
    """Take out of `graph` the operators that give the same on every run. Its shapes must be right."""
    fixed_variables = _unassigned_variables(graph)
    had_shapes = graph.uses("SHAPE")
    kept = []
    for operator in graph.operators:
        values = fixed_variables.get(operator)
        if values is None and operator.outputs and operator.output not in graph.outputs:
            values = _folded(operator)
        if values is None:
            kept.append(operator)
        else:
            operator.output.data = np.asarray(values, operator.output.dtype).reshape(operator.output.shape)
    if len(kept) < len(graph.operators):
        graph.tell(FIXED_SHAPES if had_shapes else "What it computes from constants alone was worked out at export.")
    graph.operators = kept


def _unassigned_variables(graph: Graph) -> dict[Operator, np.ndarray | None]:
    """What each READ_VARIABLE gives, if its variable keeps its first value for ever."""
    names = {operator.output: variable_name(operator) for operator in graph.operators if operator.name == "VAR_HANDLE"}
    fixed = graph.first_values()
    for operator in graph.operators:
        if operator.name == "ASSIGN_VARIABLE":
            fixed.pop(names[operator.input(0)], None)
    reads = [operator for operator in graph.operators if operator.name == "READ_VARIABLE"]
    return {read: fixed[names[read.input(0)]].data for read in reads if names[read.input(0)] in fixed}


def _folded(operator: Operator) -> np.ndarray | None:
    """The values that an operator gives on every run, or None if those vary or are not worked out here."""
    if operator.name == "SHAPE":
        return np.array(operator.input(0).shape)
    if operator.name == "ZEROS_LIKE" and operator.output.dtype == "float32":
        return np.zeros(operator.input(0).shape)
    if any(tensor is None or tensor.data is None for tensor in operator.inputs):
        return None
    rules = _MOVES | _INTEGER_ARITHMETIC if operator.output.dtype in ("int32", "int64") else _MOVES
    return rules[operator.name](operator) if operator.name in rules else None
