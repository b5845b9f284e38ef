"""Stored vectors, and the point that is compared with them, as har_vectors.h lays them out."""

import numpy as np

from hartool.codegen.code import Code
from hartool.models.affine import Affine


def write_vectors(code: Code, name: str, vectors: np.ndarray) -> str:
    padded = np.pad(vectors, ((0, 0), (0, -vectors.shape[1] % 4)))
    return code.table(name, padded.reshape(-1, 4)[:, [0, 2, 1, 3]].astype(np.int8))


def write_point(code: Code, name: str, scaling: Affine, point: str) -> list[str]:
    """The statements that scale `features` into `point`."""
    padding = [f"{point}[{index}] = 0;" for index in range(len(scaling), len(scaling) + -len(scaling) % 4)]
    return [*scaling.write(code, name, "features", point, "int16_t"), *padding]
