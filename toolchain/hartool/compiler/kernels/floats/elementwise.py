"""Operators that work on floats element by element, with broadcasting. Neighbours merge into one loop."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from hartool.compiler import graph
from hartool.compiler.graph import Operator
from hartool.compiler.kernels.loops import Loop, element, merge_loops, nest, shortened, strides
from hartool.compiler.layer import Layer, Lowering, Overlap, Site, Unsupported, Value, Values
from hartool.csource import ctext
from hartool.csource.code import Code

_MOST_INPUTS = 8  # of a merged layer
_UNROLLED_FROM = 256  # values
_NEEDS_MATH = ("har_exp", "har_log", "har_logistic", "har_sqrt", "har_tanh", "har_gelu")
_RELU6 = "har_smaller(har_relu({0}), 6.0f)"
_ACTIVATIONS = {
    graph.RELU: "har_relu({0})",
    graph.RELU6: _RELU6,
    graph.RELU_N1_TO_1: "har_smaller(har_larger({0}, -1.0f), 1.0f)",
    graph.TANH: "har_tanh({0})",
}


@dataclass(frozen=True)
class Term:
    """A C expression, with {0}, {1} and so on for its arguments.

    An argument is another term, the index of one of the layer's inputs, or a literal.
    """

    expression: str
    arguments: tuple["Term | int | str", ...]
    c_type: str = "float"

    def substituted(self, replacement: Callable[[int], "Term | int"]) -> "Term":
        """The same term with something else in place of each input."""
        arguments: list[Term | int | str] = []
        for argument in self.arguments:
            if isinstance(argument, Term):
                arguments.append(argument.substituted(replacement))
            else:
                arguments.append(replacement(argument) if isinstance(argument, int) else argument)
        return dataclasses.replace(self, arguments=tuple(arguments))

    def write(self, statements: list[str], names: dict["Term", str]) -> str:
        """Add statements that compute it, unless `names` has it already. Returns the variable that holds it."""
        if self not in names:
            arguments = []
            for argument in self.arguments:
                if isinstance(argument, Term):
                    arguments.append(argument.write(statements, names))
                else:
                    arguments.append(f"in{argument}" if isinstance(argument, int) else argument)
            names[self] = f"step{len(names) + 1}"
            statements.append(f"const {self.c_type} {names[self]} = {self.expression.format(*arguments)};")
        return names[self]


@dataclass(kw_only=True)
class Elementwise(Layer):
    """A layer whose every output is a term of one element of each input."""

    operation: str  # in words, for the title
    term: Term
    shape: tuple[int, ...]  # of the output
    strides: list[tuple[int, ...]]  # of each input, along that shape

    def title(self) -> str:
        return f"{self.operation}: {self.output.size} values"

    def _loops(self) -> list[Loop]:
        return merge_loops(self.shape, *self.strides, strides(self.shape))

    def overlap(self, index: int) -> Overlap | None:
        source = self.inputs[index]
        if source.size != self.output.size:
            return None
        return Overlap(max(0, self.output.bytes - source.bytes))  # wider values would catch up with those unread

    def on_values(self, count: int) -> Self | None:
        constants = [index for index, value in enumerate(self.inputs) if value.constant is not None]
        loops = shortened(self._loops(), count, constants)
        if loops is None or len(constants) != len(self.inputs) - 1:
            return None
        return dataclasses.replace(
            self,
            inputs=[value.resized(count) if value.constant is None else value for value in self.inputs],
            output=self.output.resized(count),
            shape=tuple(loop.count for loop in loops),
            strides=[tuple(loop.strides[index] for loop in loops) for index in range(len(self.inputs))],
        )

    def _strides_along(self, shape: tuple[int, ...]) -> list[tuple[int, ...]] | None:
        """Its inputs' strides if the output is seen in another shape of its size, or None if they have none there."""
        if shape == self.shape:
            return self.strides
        if len(self._loops()) > 1:
            return None
        return [tuple(strides(shape)) if value.size > 1 else (0,) * len(shape) for value in self.inputs]

    def after(self, first: "Elementwise") -> Self | None:
        """One layer that also does the work of `first`, whose output only this layer reads; None if there is none."""
        kept = [index for index, value in enumerate(self.inputs) if value is not first.output]
        if first.output.size != self.output.size or len(kept) + len(first.inputs) > _MOST_INPUTS:
            return None
        for shape in (self.shape, first.shape):
            own, theirs = self._strides_along(shape), first._strides_along(shape)
            if own is not None and theirs is not None:
                inner = first.term.substituted(lambda index: len(kept) + index)
                return dataclasses.replace(
                    self,
                    inputs=[*(self.inputs[index] for index in kept), *first.inputs],
                    operation=", ".join(dict.fromkeys(f"{first.operation}, {self.operation}".split(", "))),
                    term=self.term.substituted(lambda index: kept.index(index) if index in kept else inner),  # noqa: B023
                    shape=shape,
                    strides=[*(own[index] for index in kept), *theirs],
                )
        return None

    def emit(self, code: Code, site: Site) -> list[str]:
        loops = self._loops()
        body = [
            f"const {value.c_type} in{index} = {site.inputs[index]}[{element(loops, index)}];"
            for index, value in enumerate(self.inputs)
        ]
        result = self.term.write(body, {})
        uses_math = any(function in statement for statement in body for function in _NEEDS_MATH)
        code.use("har_float_math.h" if uses_math else "har_float.h")
        body += ["", f"{site.output}[{element(loops, len(self.inputs))}] = {result};"]
        return nest(loops, body, unroll=2 if self.output.size >= _UNROLLED_FROM and not uses_math else 1)


def _literal(value: float) -> str:
    text = ctext.float_literal(value)
    return f"({text})" if text.startswith("-") else text


def has_relu(operator: Operator) -> bool:
    """Whether an operator's fused activation begins with a ReLU."""
    return operator.options.get("FusedActivationFunction") in (graph.RELU, graph.RELU6)


def _activation(operator: Operator) -> str | None:
    """The expression of an operator's fused activation, if it has one."""
    function = operator.options.get("FusedActivationFunction", graph.NONE)
    if function != graph.NONE and function not in _ACTIVATIONS:
        raise Unsupported("its fused activation is not a ReLU or tanh")
    return _ACTIVATIONS.get(function)


def with_activation(layer: Layer, operator: Operator, does_relu: bool = True) -> list[Layer]:
    """A layer, and another for the operator's fused activation unless that is a ReLU which the first one does."""
    expression = _activation(operator)
    if expression is None or (does_relu and operator.options["FusedActivationFunction"] == graph.RELU):
        return [layer]
    result = layer.output
    layer.output = result.resized(result.size)
    activation = Elementwise(
        inputs=[layer.output],
        output=result,
        operation="activation",
        term=Term(expression, (0,)),
        shape=(result.size,),
        strides=[(1,)],
    )
    return [layer, activation]


def formula(expression: str | Callable[[Operator], str], summary: str, gives: str | None = "float32") -> Lowering:
    """The lowering of an operator to a C expression of its inputs. It `gives` that type, or with None any."""

    def lower(operator: Operator, values: Values) -> list[Layer]:
        tensors = [operator.input(index) for index in range(len(operator.inputs))]
        full_shape = np.broadcast_shapes(*(tensor.shape for tensor in tensors))
        long_axes = [axis for axis, size in enumerate(full_shape) if size > 1]
        inputs: list[Value] = []
        input_strides: list[tuple[int, ...]] = []
        arguments: list[Term | int | str] = []
        for tensor in tensors:
            if tensor.data is not None and tensor.size == 1 and tensor.dtype == "float32":
                arguments.append(_literal(tensor.data.item()))
            else:
                arguments.append(len(inputs))
                inputs.append(values.read(tensor))
                along_all = strides(tensor.shape, full_shape)
                input_strides.append(tuple(along_all[axis] for axis in long_axes))
        output = values.write(operator.output, math.prod(full_shape), gives or operator.output.dtype)
        text = expression if isinstance(expression, str) else expression(operator)
        term = Term(text, tuple(arguments), output.c_type)
        text.format(*arguments)  # raises an IndexError if an input is missing
        if activation := _activation(operator):
            term = Term(activation, (term,))
        layer = Elementwise(
            inputs=inputs,
            output=output,
            operation=operator.name.lower().replace("_", " "),
            term=term,
            shape=tuple(full_shape[axis] for axis in long_axes),
            strides=input_strides,
        )
        return [layer]

    return Lowering(lower, summary)


def _quantize(operator: Operator) -> str:
    result = operator.output
    level = f"har_quantize_float({{0}}, {_literal(result.scale)}, {result.zero_point})"
    if result.dtype not in ("int8", "uint8"):
        raise ValueError(f"it gives {result.dtype}")
    return f"har_saturate8({level})" if result.dtype == "int8" else f"(uint8_t)har_clamp({level}, 0, UINT8_MAX)"


def _dequantize(operator: Operator) -> str:
    source = operator.input(0)
    return f"(float)({{0}} - ({source.zero_point})) * {_literal(source.scale)}"


def _gelu(operator: Operator) -> str:
    if operator.options.get("Approximate"):  # the first number is sqrt(2 / pi)
        return "0.5f * {0} * (1.0f + har_tanh(0.797884561f * {0} * (1.0f + 0.044715f * {0} * {0})))"
    return "har_gelu({0})"


def _power(operator: Operator) -> str:
    exponent = operator.input(1).data
    known = {2.0: "{0} * {0}", 3.0: "{0} * {0} * {0}", 0.5: "har_sqrt({0})"}
    if exponent is None or exponent.size != 1 or exponent.item() not in known:
        raise Unsupported("its exponent is not the constant 0.5, 2 or 3")
    return known[exponent.item()]


_FUNCTION = "Applies the function of this name to each value."
_BROADCASTS = "Either may be a constant, and their shapes are broadcast."
_COMPARISON = f"Compares two tensors, for a `SELECT`. {_BROADCASTS}"
_SELECT = formula("{0} ? {1} : {2}", "Takes each value from one of two tensors, as a comparison says.")
FORMULAS = {
    "ABS": formula("{0} < 0.0f ? -{0} : {0}", _FUNCTION),
    "ADD": formula("{0} + {1}", _BROADCASTS),
    "CAST": formula("(float){0}", "Turns a comparison into 0 or 1."),
    "DEQUANTIZE": formula(_dequantize, "Turns int8 or uint8 values, or float16 weights, into float32."),
    "DIV": formula("{0} / {1}", f"Divides one tensor by another, element by element. {_BROADCASTS}"),
    "ELU": formula("{0} < 0.0f ? har_exp({0}) - 1.0f : {0}", _FUNCTION),
    "EXP": formula("har_exp({0})", _FUNCTION),
    "GELU": formula(_gelu, _FUNCTION),
    "GREATER": formula("{0} > {1}", _COMPARISON, gives="bool"),
    "GREATER_EQUAL": formula("{0} >= {1}", _COMPARISON, gives="bool"),
    "HARD_SWISH": formula("{0} * har_smaller(har_relu({0} + 3.0f), 6.0f) * (1.0f / 6)", _FUNCTION),
    "LEAKY_RELU": formula(
        lambda operator: f"{{0}} > 0.0f ? {{0}} : {{0}} * {_literal(operator.options['Alpha'])}", _FUNCTION
    ),
    "LESS": formula("{0} < {1}", _COMPARISON, gives="bool"),
    "LESS_EQUAL": formula("{0} <= {1}", _COMPARISON, gives="bool"),
    "LOG": formula("har_log({0})", _FUNCTION),
    "LOGISTIC": formula("har_logistic({0})", _FUNCTION),
    "MAXIMUM": formula("har_larger({0}, {1})", _BROADCASTS),
    "MINIMUM": formula("har_smaller({0}, {1})", _BROADCASTS),
    "MUL": formula("{0} * {1}", _BROADCASTS),
    "NEG": formula("-{0}", _FUNCTION),
    "POW": formula(_power, "Raises each value to the constant power 0.5, 2 or 3."),
    "PRELU": formula("{0} >= 0.0f ? {0} : {0} * {1}", _BROADCASTS),
    "QUANTIZE": formula(_quantize, _FUNCTION, gives=None),
    "RELU": formula(_ACTIVATIONS[graph.RELU], _FUNCTION),
    "RELU6": formula(_RELU6, _FUNCTION),
    "RELU_0_TO_1": formula("har_smaller(har_relu({0}), 1.0f)", _FUNCTION),
    "RELU_N1_TO_1": formula(_ACTIVATIONS[graph.RELU_N1_TO_1], _FUNCTION),
    "RSQRT": formula("1.0f / har_sqrt({0})", _FUNCTION),
    "SELECT": _SELECT,
    "SELECT_V2": _SELECT,
    "SQRT": formula("har_sqrt({0})", _FUNCTION),
    "SQUARE": formula("{0} * {0}", _FUNCTION),
    "SQUARED_DIFFERENCE": formula("({0} - {1}) * ({0} - {1})", _BROADCASTS),
    "SUB": formula("{0} - {1}", _BROADCASTS),
    "TANH": formula(_ACTIVATIONS[graph.TANH], _FUNCTION),
}
