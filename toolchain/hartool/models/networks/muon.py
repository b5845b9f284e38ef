"""The optimiser Muon (Keller Jordan, 2024), which moves a layer equally in every direction that its gradient has.

PyTorch's own takes no convolution's weights, and works in bfloat16, which many processors do slowly.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

_MOMENTUM = 0.95
_ADAMW_STEP = 0.2  # the usual root mean square of AdamW's step. Matching it lets both share a rate and a decay
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # of x, x^3 and x^5
_ITERATIONS = 5
_LEAST_NORM = 1e-7


def orthogonalised(matrix: Tensor) -> Tensor:
    """Keep a matrix's singular vectors, and bring its singular values near to one."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + _LEAST_NORM)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix


class Muon:
    """Trains weights that have a row for each filter, with Nesterov's momentum."""

    def __init__(self, weights: Sequence[Tensor], decay: float) -> None:
        self._weights = weights
        self._momenta = [torch.zeros_like(each) for each in weights]
        self._decay = decay

    def step(self, rate: float) -> None:
        """Move each layer's weights against their gradient."""
        with torch.no_grad():
            for weights, momentum in zip(self._weights, self._momenta, strict=True):
                assert weights.grad is not None
                momentum.lerp_(weights.grad, 1 - _MOMENTUM)
                direction = orthogonalised(weights.grad.lerp(momentum, _MOMENTUM).flatten(1))
                length = rate * _ADAMW_STEP * math.sqrt(max(direction.shape))
                weights.mul_(1 - rate * self._decay).sub_(direction.reshape(weights.shape), alpha=length)
