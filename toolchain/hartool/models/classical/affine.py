"""Scaling, projection and linear models in integers: the twin of har_affine.h."""

from __future__ import annotations

from dataclasses import dataclass

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.csource.vectors import padded_size
from hartool.lazy import np

INT16_MAX = 32767
_MAX_SHIFT = 36
_BIAS_BITS = 30  # how much larger than a weight a bias may be, which keeps it far from the end of 64 bits


@dataclass(frozen=True)
class Affine:
    """A matrix and biases in whole numbers. Its outputs are (biases + weights . x) >> shifts, limited."""

    weights: np.ndarray  # int16, [outputs][inputs]
    biases: np.ndarray  # int64, with the rounding of the shift in them
    shifts: np.ndarray
    limit: int  # of an output's size
    diagonal: bool  # if so, `weights` has one column, and each output is its own input scaled

    def __len__(self) -> int:
        """The number of outputs."""
        return len(self.biases)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Compute the outputs for each row of `x`, exactly as the device does."""
        # Every sum is below 2^53, so doubles are exact, and much faster than NumPy's integer product.
        weights = self.weights.astype(np.float64)
        sums = x * weights[:, 0] if self.diagonal else x @ weights.T
        return np.asarray(np.clip((sums.astype(np.int64) + self.biases) >> self.shifts, -self.limit, self.limit))

    def write(
        self,
        code: Code,
        name: str,
        source: str,
        target: str,
        purpose: str,
        target_type: str = "int16_t",
        relu: bool = False,
    ) -> list[str]:
        """Add its tables to `code`, and return the statements that fill the array `target` from the array `source`.

        `purpose` heads the tables. It is a sentence that says what the outputs are, and in which unit.
        """
        code.use("har_affine.h")
        self._write_tables(code, name, purpose)
        value = f"har_clamp(output, 0, {name}.limit); /* ReLU */" if relu else "output;"
        body = [
            f"const int32_t output = har_affine_output(&{name}, {source}, index);",
            "",
            f"{target}[index] = ({target_type}){value}",
        ]
        return ["HAR_UNROLL(1)", ctext.block(f"for (int32_t index = 0; index < {name}.outputs; index++)", body)]

    def write_point(self, code: Code, name: str, point: str) -> list[str]:
        """Write the scaling from `features` to a padded point, which can be compared with stored vectors."""
        lines = self.write(code, name, "features", point, "Scales the features to the range of the stored vectors.")
        for index in range(len(self), padded_size(len(self))):
            lines.append(f"{point}[{index}] = 0; /* padding */")
        return lines

    def _write_tables(self, code: Code, name: str, purpose: str) -> None:
        outputs, inputs = self.weights.shape
        layout = "One weight for each output" if self.diagonal else f"Weights, [{outputs} outputs][{inputs} inputs]"
        description = ctext.structure(
            "har_affine_t",
            name,
            outputs=outputs,
            inputs=inputs,
            diagonal=int(self.diagonal),
            limit=self.limit,
            weights=code.table(f"{name}_weights", self.weights, f"{purpose} {layout}, times 2^shift."),
            biases=code.table(f"{name}_biases", self.biases, "Each output's bias, times 2^shift, plus its rounding."),
            shifts=code.table(f"{name}_shifts", self.shifts, "Each output's shift to the right, in bits."),
        )
        code.tables.append(description)


def int16_shifts(largest: np.ndarray, most: int) -> np.ndarray:
    """Find how far real numbers of these sizes can be shifted left, up to `most` bits, and still be int16."""
    return np.asarray(np.clip(np.floor(np.log2(INT16_MAX / np.maximum(largest, 1e-9))), 0, most), np.int64)


def rounded_to_int16(values: np.ndarray) -> np.ndarray:
    """Round and saturate, to the same size on both sides of zero."""
    return np.asarray(np.clip(np.rint(values), -INT16_MAX, INT16_MAX), np.int16)


def quantize_affine(weights: np.ndarray, biases: np.ndarray, limit: int, round_up: bool = False) -> Affine:
    """Turn real weights and biases into whole numbers, with a shift for each output.

    `weights` is [outputs][inputs], or a vector to scale by. Outputs round to nearest, unless `round_up` is set.
    """
    matrix = weights.reshape(len(biases), -1)
    largest = np.maximum(np.abs(matrix).max(axis=1), np.abs(biases) * 2.0**-_BIAS_BITS)
    shifts = int16_shifts(largest, _MAX_SHIFT)
    rounding = (1 << shifts) - 1 if round_up else (1 << shifts) >> 1
    return Affine(
        weights=rounded_to_int16(matrix * 2.0 ** shifts[:, None]),
        biases=np.rint(biases * 2.0**shifts).astype(np.int64) + rounding,
        shifts=shifts.astype(np.uint8),
        limit=limit,
        diagonal=weights.ndim == 1,
    )
