"""Making a family of networks. A family's file takes all that it needs from here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from hartool.models.base import Fitted, ModelFamily, Task
from hartool.models.networks.layers import Layers
from hartool.options import Option, Tuning

__all__ = ["Layers", "NetworkOptions", "Steps", "network_family"]

Steps = Annotated[
    int,
    Option(
        "How long a network is trained, in batches of 64 windows.",
        least=1,
        most=1e6,
        in_trials=1000,  # an eighth of the default network's time, for most of its accuracy
    ),
]


@dataclass(frozen=True)
class NetworkOptions:
    """The options that every network has."""

    width: Annotated[
        float,
        Option(
            "Multiplies the size of each layer of a network.",
            least=0.01,
            most=32,
            tuning=Tuning(0.125, 1.5, step=0.125),  # finer steps give the same layers
        ),
    ] = 1.0
    steps: Steps = 1500

    def scaled(self, size: int) -> int:
        """Scale a layer's size by the width, to a multiple of four, which the kernels take fastest."""
        return max(4, round(size * self.width / 4) * 4)


def network_family(
    name: str,
    summary: str,
    architecture: Callable[[Layers, Any, Any], Any],
    options: type[NetworkOptions] = NetworkOptions,
    hop_steps: tuple[int, int] = (1, 1),
    with_muon: bool = False,
) -> ModelFamily:
    """Describe a family of networks by its architecture: a function of the layers, the input and the options.

    It returns a vector for each window. The layer with a unit for each class, and the softmax, are added to that.
    `with_muon` trains the hidden layers with that optimiser, which gets more out of a small network than AdamW does.
    """

    def fit(task: Task[NetworkOptions]) -> Fitted:
        from hartool.models.networks.training import fit_network  # imports PyTorch and TensorFlow

        return fit_network(task, lambda layers, x: architecture(layers, x, task.options), task.options.steps, with_muon)

    return ModelFamily(name, summary, options, fit, needs_nn=True, hop_steps=hop_steps)
