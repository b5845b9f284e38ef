"""Recurrent layers that are unrolled into their steps, as every GRU is. They keep float arithmetic.

In int8 each step would round the state again, and would need tables of its own that take more flash than they save.
"""

from collections import Counter

import numpy as np

from hartool.compiler.graph import INT8_MAX, WEIGHTED, Graph, constant

_FEWEST_STEPS = 4  # that share their weights
_LEAST_PEAK = 1e-12  # so that a row of zeros still gets a scale


def keep_unrolled_in_float(graph: Graph) -> frozenset[int]:
    """Store the weights of unrolled layers as int8, in place. Returns the numbers of the operators of their steps."""
    layers = {number: each.input(1) for number, each in enumerate(graph.operators) if each.name in WEIGHTED}
    uses = Counter(layers.values())
    steps = [number for number, weights in layers.items() if uses[weights] >= _FEWEST_STEPS]
    if not steps:
        return frozenset()
    for weights in {layers[number] for number in steps}:
        if weights.data is not None and weights.data.ndim == 2 and not weights.packed:
            scales = np.maximum(np.abs(weights.data).max(axis=1), _LEAST_PEAK) / INT8_MAX
            rounded = np.rint(weights.data / scales[:, None]).astype(np.int8)
            weights.packed = constant(rounded, scales)
            weights.data = weights.packed.real(rounded)
    before = max((number for number in layers if number < steps[0]), default=-1)
    after = min((number for number in layers if number > steps[-1]), default=len(graph.operators))
    return frozenset(range(before + 1, after))
