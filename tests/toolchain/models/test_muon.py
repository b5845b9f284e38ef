"""Our Muon, against PyTorch's."""

import pytest

from support import needs

pytestmark = needs.nn


@pytest.mark.parametrize("shape", [(16, 6, 4), (40, 3, 2), (8, 30)])
def test_it_moves_weights_as_pytorchs_does(shape):
    import torch

    from hartool.models.networks.muon import Muon

    random = torch.Generator().manual_seed(0)
    start = torch.randn(shape, generator=random)
    ours, theirs = start.clone().requires_grad_(), start.flatten(1).clone().requires_grad_()
    muon = Muon([ours], decay=0.2)
    reference = torch.optim.Muon([theirs], lr=0.1, weight_decay=0.2, adjust_lr_fn="match_rms_adamw")
    for _ in range(4):
        ours.grad = torch.randn(shape, generator=random)
        theirs.grad = ours.grad.flatten(1).clone()
        muon.step(0.1)
        reference.step()
    moved = (theirs - start.flatten(1)).norm()
    assert (ours.flatten(1) - theirs).norm() < 0.02 * moved  # PyTorch's rounds to eight bits
