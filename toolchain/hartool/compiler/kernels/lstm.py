"""UNIDIRECTIONAL_SEQUENCE_LSTM."""

import math
from dataclasses import dataclass

import numpy as np

from hartool.compiler.constants import commented, initialiser
from hartool.compiler.fused_lstm import (
    BIASES,
    CELL,
    GATES,
    HIDDEN,
    INPUT_WEIGHTS,
    RECURRENT_WEIGHTS,
    SEQUENCE,
    SUM_BITS,
)
from hartool.compiler.graph import TANH, Operator
from hartool.compiler.kernels.fixed_point import split_multiplier
from hartool.compiler.layer import Layer, Lowering, Site, Unsupported, Values
from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.csource.vectors import interleaved, padded_size

_GATE_BITS = 15  # a gate's value is Q0.15
_CELL_POWERS = range(-20, -2)  # the powers of two that the cell's scale may be
_INT16_MAX = 2**15 - 1
_KNOTS, _KNOTS_PER_UNIT = 256, 24  # of the logistic table

Factor = tuple[int, int]  # a mantissa and a shift


def _logistic_table() -> np.ndarray:
    """TFLite's table of the logistic function, in 65,536ths.

    Each knot is raised by half of what a straight line to the next would miss in the middle.
    """

    def logistic(knots: np.ndarray) -> np.ndarray:
        return np.asarray(2**16 / (1 + np.exp(-knots / _KNOTS_PER_UNIT)))

    knots = np.arange(_KNOTS - 1)
    missed = logistic(knots + 0.5) - (logistic(knots) + logistic(knots + 1)) / 2
    return np.append(np.rint(logistic(knots) + missed / 2), 2**16 - 1).astype(np.uint16)


@dataclass(frozen=True)
class Scales:
    """The factors of har_lstm_scales_t."""

    gates: list[tuple[Factor, Factor]]  # of each gate's input sum and recurrent sum
    kept: Factor
    added: Factor
    output: Factor

    def as_c(self, name: str) -> str:
        """The definition of the struct."""

        def factor(pair: Factor) -> str:
            mantissa, shift = pair
            return initialiser(shift=shift, mantissa=mantissa)

        lines = []
        for gate, (of_input, of_recurrent) in zip(GATES, self.gates, strict=True):
            lines.append(f"        /* {gate} gate */")
            lines.append(f"        {{.input = {factor(of_input)},")
            lines.append(f"         .recurrent = {factor(of_recurrent)}}},")
        return ctext.structure(
            "har_lstm_scales_t",
            name,
            gates="\n".join(["{", *lines, "    }"]),
            kept=factor(self.kept),
            added=factor(self.added),
            output=factor(self.output),
        )


@dataclass(kw_only=True)
class Lstm(Layer):
    """An LSTM over a whole sequence. Its fields are those of har_lstm_t."""

    steps: int
    channels: int  # of the input
    units: int
    in_zero: int
    out_zero: int
    cell_shift: int
    cell_limit: int
    weights: np.ndarray
    biases: np.ndarray
    scales: Scales
    remembers: bool

    def title(self) -> str:
        return f"LSTM: [{self.steps}][{self.channels}] to [{self.steps}][{self.units}]"

    def scratch_bytes(self) -> int:
        """An int16 for each input, and for each unit's output and cell."""
        return 2 * (padded_size(self.channels) + 2 * padded_size(self.units))

    def keeps_scratch(self) -> bool:
        return self.remembers

    def define(self, code: Code, name: str) -> None:
        code.use("har_lstm.h")
        per_gate = f"[{self.units} units][{len(GATES)} gates]"
        weights = code.word_table(
            f"{name}_weights",
            self.weights,
            f"{self.title()}. Its int8 weights, {per_gate}, laid out as har_lstm.h says.",
        )
        biases = code.table(
            f"{name}_biases", self.biases, f"Its biases, {per_gate}, in steps of the input's weighted sum."
        )
        comment = "Its changes of scale. Each is a factor of mantissa * 2^(shift - 31)."
        code.tables.append(commented(comment, self.scales.as_c(f"{name}_scales")))
        comment = f"The logistic function of index / {_KNOTS_PER_UNIT}, in 65,536ths."
        logistic = code.table(f"{name}_logistic", _logistic_table(), comment)
        description = ctext.structure(
            "har_lstm_t",
            f"{name}_lstm",
            steps=self.steps,
            inputs=self.channels,
            units=self.units,
            in_zero=self.in_zero,
            out_zero=self.out_zero,
            cell_shift=self.cell_shift,
            cell_limit=self.cell_limit,
            weights=weights,
            biases=biases,
            scales=f"&{name}_scales",
            logistic=logistic,
        )
        code.tables.append(commented(f"The sizes and tables of {name}; har_lstm.h explains each.", description))

    def emit(self, code: Code, site: Site) -> list[str]:
        call = ctext.call("har_lstm", f"&{site.name}_lstm", site.inputs[0], site.output, site.scratch)
        if self.remembers:
            return [call]
        return [f"har_fill({site.scratch}, 0, {self.scratch_bytes()}); /* at rest */", call]


def plain_steps(operator: Operator) -> int:
    """The steps of an LSTM's sequence. The forms that the kernels lack are refused."""
    batch, steps = operator.input(SEQUENCE).shape[:2]
    if operator.options["TimeMajor"]:
        batch, steps = steps, batch
    plain = {SEQUENCE, HIDDEN, CELL, *INPUT_WEIGHTS, *RECURRENT_WEIGHTS, *BIASES}
    present = {index for index, tensor in enumerate(operator.inputs) if tensor is not None}
    if present != plain or batch != 1:
        raise Unsupported("it has peepholes, a projection, normalisation, coupled gates or a batch")
    if operator.options["FusedActivationFunction"] != TANH:
        raise Unsupported("it does not use tanh")
    return steps


def _weights(operator: Operator, units: int, channels: int) -> np.ndarray:
    """All weights as [units][gates][those on the input, then those on the last output]."""
    gates = []
    for input_index, recurrent_index in zip(INPUT_WEIGHTS, RECURRENT_WEIGHTS, strict=True):
        on_input = operator.constant(input_index).reshape(units, channels)
        on_output = operator.constant(recurrent_index).reshape(units, units)
        gates.append(np.hstack([interleaved(on_input), interleaved(on_output)]))
    return np.stack(gates, axis=1).astype(np.int8)


def _scales(operator: Operator) -> Scales:
    """The factors between the operator's fixed-point formats."""

    def sum_factor(source_index: int, weights_index: int) -> Factor:
        sum_scale = operator.input(source_index).scales[0] * operator.input(weights_index).scales[0]  # in float32
        return split_multiplier(float(sum_scale) * 2**SUM_BITS)

    gate_scale = 2.0**-_GATE_BITS
    return Scales(
        gates=[
            (sum_factor(SEQUENCE, input_index), sum_factor(HIDDEN, recurrent_index))
            for input_index, recurrent_index in zip(INPUT_WEIGHTS, RECURRENT_WEIGHTS, strict=True)
        ],
        kept=split_multiplier(gate_scale),
        added=split_multiplier(gate_scale**2 / operator.input(CELL).scale),
        output=split_multiplier(gate_scale**2 / operator.input(HIDDEN).scale),
    )


def _lower(operator: Operator, values: Values) -> list[Layer]:
    source, hidden, cell = operator.input(SEQUENCE), operator.input(HIDDEN), operator.input(CELL)
    steps = plain_steps(operator)
    if any(len(operator.input(index).scales) != 1 for index in (*INPUT_WEIGHTS, *RECURRENT_WEIGHTS)):
        raise Unsupported("its weights have several scales")
    units, channels = operator.constant(INPUT_WEIGHTS[0]).shape
    cell_power = round(math.log2(cell.scale))
    if channels * steps != source.size or cell.dtype != "int16" or cell_power not in _CELL_POWERS:
        raise ValueError("its weights or its cell state do not match its input")
    clip = operator.options["CellClip"]
    layer = Lstm(
        weights=_weights(operator, units, channels),
        scales=_scales(operator),
        inputs=[values.read(source, "int8")],
        output=values.write(operator.output, steps * units),
        remembers=values.remembers,
        steps=steps,
        channels=channels,
        units=units,
        in_zero=source.zero_point,
        out_zero=hidden.zero_point,
        cell_shift=cell_power + SUM_BITS,
        cell_limit=int(min(clip / cell.scale, _INT16_MAX)) if clip > 0 else _INT16_MAX + 1,  # which clamps nothing
        biases=np.stack([operator.constant(index).reshape(units) for index in BIASES], axis=1).astype(np.int32),
    )
    return [layer]


UNIDIRECTIONAL_SEQUENCE_LSTM = Lowering(
    _lower,
    "Runs an LSTM over one sequence. It must use tanh, with no peepholes, projection, normalisation or coupled gates. "
    "An int8 one must have an int16 cell.",
)
