"""Operators of two int8 tensors, element by element, with broadcasting."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from hartool.compiler.constants import body_comment, dimensions, local_constants
from hartool.compiler.graph import INT8_MIN, Operator
from hartool.compiler.kernels.fixed_point import fused_clamp, requantize, split_multiplier
from hartool.compiler.kernels.lookup import Lookup
from hartool.compiler.kernels.loops import Loop, element, merge_loops, nest, shortened, strides
from hartool.compiler.layer import LEVELS, Clamped, Layer, Lowering, Overlap, Site, Values
from hartool.csource.code import Code

_HEADROOM_BITS = 20  # TFLite adds at this much finer a scale
_SQUARE_HEADROOM_BITS = 7  # and subtracts at this much, before it squares
_UNROLLED_FROM = 64  # values
_FEWEST_FRACTION_BITS = 8  # with fewer, a linear form is not worth looking for
_NUDGES = range(-3, 4)  # what is tried on each of a linear form's rounded slopes


@dataclass(frozen=True)
class Formula:
    """C that computes `result`, before its clamp, from the two values `a` and `b`."""

    constants: list[str]  # declared before the loops
    statements: list[str]


Rule = Callable[[Operator], tuple[np.ndarray, Formula]]  # gives an operator's answer to each pair of inputs, and its C


@dataclass(kw_only=True)
class Arithmetic(Clamped):
    """An operation on each pair of elements of two tensors."""

    operation: str  # such as add or mul
    shapes: str  # of the inputs and the output, for a comment
    loops: list[Loop]  # strides of a, b and the output
    answers: np.ndarray  # [a][b], before the clamp
    formula: Formula  # TFLite's own
    slopes: tuple[float, float] | None  # of a sum: the steps of the output for a step of a, and of b

    def title(self) -> str:
        return f"{self.operation}: {self.output.size} values"

    def overlap(self, index: int) -> Overlap | None:
        return Overlap() if self.inputs[index].size == self.output.size else None

    def on_values(self, count: int) -> Self | None:
        constants = [index for index, value in enumerate(self.inputs) if value.constant is not None]
        loops = shortened(self.loops, count, constants)
        if loops is None:
            return None
        inputs = [value.resized(count) if value.constant is None else value for value in self.inputs]
        shapes = f"{count} values of {self.shapes}"
        return dataclasses.replace(self, inputs=inputs, output=self.output.resized(count), loops=loops, shapes=shapes)

    def emit(self, code: Code, site: Site) -> list[str]:
        code.use("har_requantize.h")
        formula = self.formula
        if self.slopes is not None:
            formula = _exact_linear_form(np.clip(self.answers, *self.clamp), self.clamp, self.slopes) or formula
        body = [
            f"const int32_t a = first[{element(self.loops, 0)}], b = second[{element(self.loops, 1)}];",
            *formula.statements,
            "",
            f"out[{element(self.loops, 2)}] = har_clamp8(result, low, high);",
        ]
        return [
            *formula.constants,
            local_constants(low=self.clamp[0], high=self.clamp[1]) + " /* the output's clamp */",
            f"const int8_t *const first = {site.inputs[0]}, *const second = {site.inputs[1]};",
            f"int8_t *const out = {site.output};",
            "",
            body_comment(f"The loops' counts and strides follow from the shapes: {self.shapes}."),
            *nest(self.loops, body, unroll=4 if self.output.size >= _UNROLLED_FROM else 1),
        ]


def _exact_linear_form(answers: np.ndarray, clamp: tuple[int, int], slopes: tuple[float, float]) -> Formula | None:
    """Look for a sum with one rounding that gives these answers for all 65,536 pairs of inputs.

    TFLite's own formula rounds five times, but there often is one.
    """
    a, b = LEVELS[:, None], LEVELS[None, :]
    # In steps of the output: each input is under 256 from its zero point, and the output's own is within 128 of zero.
    largest_sum = 256 * (abs(slopes[0]) + abs(slopes[1])) + 130
    bits = int(np.log2(2**31 / largest_sum))
    if bits < _FEWEST_FRACTION_BITS:
        return None
    smallest_first = sorted(itertools.product(_NUDGES, repeat=2), key=lambda pair: abs(pair[0]) + abs(pair[1]))
    for a_nudge, b_nudge in smallest_first:
        a_slope = round(slopes[0] * 2**bits) + a_nudge
        b_slope = round(slopes[1] * 2**bits) + b_nudge
        # Each pair allows 2^bits offsets from its own lowest on. A clamped answer limits them on one side only.
        lowest_offsets = (answers << bits) - a * a_slope - b * b_slope
        least = lowest_offsets[answers > clamp[0]].max(initial=-(2**31))
        most = lowest_offsets[answers < clamp[1]].min(initial=2**31) + (1 << bits) - 1
        fits_int32 = abs(least) + abs(INT8_MIN) * (abs(a_slope) + abs(b_slope)) < 2**31
        if least <= most and fits_int32:
            comment = (
                "Steps of the output for a step of each input, and the output when both are 0; all times "
                "2^fraction_bits. They were checked against TFLite's own formula for every pair of inputs."
            )
            return Formula(
                [
                    body_comment(comment),
                    local_constants(a_slope=a_slope, b_slope=b_slope, offset=least, fraction_bits=bits),
                ],
                ["const int32_t result = (a * a_slope + b * b_slope + offset) >> fraction_bits;"],
            )
    return None


def _zero_points(operator: Operator) -> str:
    a, b, result = operator.input(0), operator.input(1), operator.output
    declaration = local_constants(a_zero=a.zero_point, b_zero=b.zero_point, out_zero=result.zero_point)
    return f"{declaration} /* the values that stand for 0 */"


def _product(operator: Operator) -> tuple[np.ndarray, Formula]:
    """TFLite's MUL: its answer for every pair of inputs, and its C."""
    a, b, result = operator.input(0), operator.input(1), operator.output
    mantissa, shift = split_multiplier(a.scale * b.scale / result.scale)
    answers = requantize(np.outer(LEVELS - a.zero_point, LEVELS - b.zero_point), mantissa, shift) + result.zero_point
    constants = [
        "/* The factor from the product's scale to the output's; see har_requantize(). */",
        local_constants(mantissa=mantissa, shift=shift),
        _zero_points(operator),
    ]
    statement = "const int32_t result = har_requantize((a - a_zero) * (b - b_zero), mantissa, shift) + out_zero;"
    return answers, Formula(constants, [statement])


def _at_common_scale(
    operator: Operator, a_factor: float, b_factor: float, headroom_bits: int
) -> tuple[np.ndarray, np.ndarray, Formula]:
    """Each level of both inputs at one finer scale, as a column and a row; and the C for `fine_a` and `fine_b`."""
    a_mantissa, a_shift = split_multiplier(a_factor)
    b_mantissa, b_shift = split_multiplier(b_factor)
    fine_a = requantize((LEVELS - operator.input(0).zero_point) << headroom_bits, a_mantissa, a_shift)[:, None]
    fine_b = requantize((LEVELS - operator.input(1).zero_point) << headroom_bits, b_mantissa, b_shift)[None, :]
    constants = [
        "/* Factors from each input to a common, finer scale, and from that to the output; see har_requantize(). */",
        f"const int32_t headroom = (int32_t)1 << {headroom_bits};",
        local_constants(a_mantissa=a_mantissa, a_shift=a_shift, b_mantissa=b_mantissa, b_shift=b_shift),
    ]
    statements = [
        "const int32_t fine_a = har_requantize((a - a_zero) * headroom, a_mantissa, a_shift);",
        "const int32_t fine_b = har_requantize((b - b_zero) * headroom, b_mantissa, b_shift);",
    ]
    return fine_a, fine_b, Formula(constants, statements)


def _sum(operator: Operator) -> tuple[np.ndarray, Formula]:
    """TFLite's ADD or SUB: its answer for every pair of inputs, and its C."""
    a, b, result = operator.input(0), operator.input(1), operator.output
    subtracts = operator.name == "SUB"
    real = np.float32 if subtracts else np.float64  # TFLite Micro's own choice
    common_scale = 2 * real(max(a.scale, b.scale))
    mantissa, shift = split_multiplier(float(common_scale / real(result.scale * 2**_HEADROOM_BITS)))
    if shift > 0:
        raise ValueError("its scales are too far apart")
    factors = float(real(a.scale) / common_scale), float(real(b.scale) / common_scale)
    fine_a, fine_b, fine = _at_common_scale(operator, *factors, _HEADROOM_BITS)
    answers = requantize(fine_a - fine_b if subtracts else fine_a + fine_b, mantissa, shift) + result.zero_point
    constants = [*fine.constants, local_constants(mantissa=mantissa, shift=shift), _zero_points(operator)]
    symbol = "-" if subtracts else "+"
    statement = f"const int32_t result = har_requantize(fine_a {symbol} fine_b, mantissa, shift) + out_zero;"
    return answers, Formula(constants, [*fine.statements, statement])


def _extreme(operator: Operator) -> tuple[np.ndarray, Formula]:
    """TFLite's MAXIMUM or MINIMUM, which take no notice of scales."""
    function, symbol = (np.maximum, ">") if operator.name == "MAXIMUM" else (np.minimum, "<")
    return function.outer(LEVELS, LEVELS), Formula([], [f"const int32_t result = a {symbol} b ? a : b;"])


def _prelu(operator: Operator) -> tuple[np.ndarray, Formula]:
    """TFLite's PRELU, whose second input has the slopes."""
    a, b, result = operator.input(0), operator.input(1), operator.output
    mantissa, shift = split_multiplier(a.scale / result.scale)
    low_mantissa, low_shift = split_multiplier(a.scale * b.scale / result.scale)
    centred = (LEVELS - a.zero_point)[:, None]
    below = requantize(centred * (LEVELS - b.zero_point), low_mantissa, low_shift)
    answers = np.where(centred >= 0, requantize(centred, mantissa, shift), below) + result.zero_point
    constants = [
        "/* Factors to the output from an input, and from a negative one times its slope; see har_requantize(). */",
        local_constants(mantissa=mantissa, shift=shift, low_mantissa=low_mantissa, low_shift=low_shift),
        _zero_points(operator),
    ]
    statements = [
        "const int32_t scaled = a >= a_zero",
        "    ? har_requantize(a - a_zero, mantissa, shift)",
        "    : har_requantize((a - a_zero) * (b - b_zero), low_mantissa, low_shift);",
        "const int32_t result = scaled + out_zero;",
    ]
    return answers, Formula(constants, statements)


def _squared_difference(operator: Operator) -> tuple[np.ndarray, Formula]:
    """TFLite's SQUARED_DIFFERENCE."""
    a, b, result = operator.input(0), operator.input(1), operator.output
    common_scale = 2 * max(a.scale, b.scale)
    mantissa, shift = split_multiplier(common_scale**2 / (result.scale * 4**_SQUARE_HEADROOM_BITS))
    factors = a.scale / common_scale, b.scale / common_scale
    fine_a, fine_b, fine = _at_common_scale(operator, *factors, _SQUARE_HEADROOM_BITS)
    answers = requantize((fine_a - fine_b) ** 2, mantissa, shift) + result.zero_point
    constants = [*fine.constants, local_constants(mantissa=mantissa, shift=shift), _zero_points(operator)]
    statements = [
        *fine.statements,
        "const int32_t square = (fine_a - fine_b) * (fine_a - fine_b);",
        "const int32_t result = har_requantize(square, mantissa, shift) + out_zero;",
    ]
    return answers, Formula(constants, statements)


def _slopes(operator: Operator) -> tuple[float, float] | None:
    """The steps of the output for a step of each input; None unless it is a sum, which has fixed ones."""
    if operator.name not in ("ADD", "SUB"):
        return None
    a_slope = operator.input(0).scale / operator.output.scale
    b_slope = operator.input(1).scale / operator.output.scale
    return a_slope, -b_slope if operator.name == "SUB" else b_slope


def _lower(operator: Operator, values: Values, rule: Rule) -> list[Layer]:
    """An Arithmetic layer, or a table of answers where one operand is a single constant."""
    a, b, result = operator.input(0), operator.input(1), operator.output
    operation = operator.name.lower().replace("_", " ")
    shape = np.broadcast_shapes(a.shape, b.shape)
    inputs = [values.read(a, "int8"), values.read(b, "int8")]
    output = values.write(result, math.prod(shape))
    answers, formula = rule(operator)
    clamp = fused_clamp(operator)
    for axis, operand in enumerate(inputs):
        if operand.constant is not None and operand.size == 1:
            line = np.clip(np.take(answers, int(operand.constant.item()) - INT8_MIN, axis), *clamp)
            return [
                Lookup(inputs=[inputs[1 - axis]], output=output, operation=f"{operation} of a constant", answers=line)
            ]
    layer = Arithmetic(
        inputs=inputs,
        output=output,
        operation=operation,
        shapes=f"{dimensions(a.shape)} and {dimensions(b.shape)} to {dimensions(shape)}",
        loops=merge_loops(shape, strides(a.shape, shape), strides(b.shape, shape), strides(shape)),
        answers=answers,
        formula=formula,
        slopes=_slopes(operator),
        clamp=clamp,
    )
    return [layer]


BROADCASTS = "Either may be a constant, and their shapes are broadcast."


def _pairwise(rule: Rule, summary: str) -> Lowering:
    return Lowering(lambda operator, values: _lower(operator, values, rule), f"{summary} {BROADCASTS}")


ADD = _pairwise(_sum, "Adds two tensors, element by element, with any fused ReLU.")
SUB = _pairwise(_sum, "Subtracts one tensor from another, element by element, with any fused ReLU.")
MUL = _pairwise(_product, "Multiplies two tensors, element by element, with any fused ReLU.")
EXTREME = _pairwise(_extreme, "Takes the larger or the smaller of two tensors, element by element.")
PRELU = _pairwise(_prelu, "Multiplies the negative values of one tensor by the slopes in another.")
SQUARED_DIFFERENCE = _pairwise(_squared_difference, "Squares the difference of two tensors, element by element.")
