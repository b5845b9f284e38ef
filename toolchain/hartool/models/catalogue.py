"""The models that --model can name. A new one is a module with a `fit`, and a line here."""

import importlib
import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hartool_targets.errors import InputError, SetupError

if TYPE_CHECKING:
    from hartool.models.base import Fitted, Task


@dataclass(frozen=True)
class Kind:
    summary: str
    module: str
    options: Mapping[str, Any]  # those it takes, with their defaults
    needs_nn: bool = False
    hop_step: int = 1  # har_push saves work only if the hop is a multiple of this

    def fit(self, task: "Task") -> "Fitted":
        fitted: Fitted = importlib.import_module(f"hartool.models.{self.module}").fit(task)
        return fitted


@dataclass(frozen=True)
class Option:
    kind: type
    help: str
    least: float = 1
    most: float = 1e6
    choices: tuple[str, ...] = ()


OPTIONS = {
    "features": Option(tuple, "Features, or sets of them, separated by commas."),
    "augment": Option(float, "Turned and scaled copies of each training window; 0 for none.", least=0, most=50),
    "trees": Option(int, "Trees in a forest.", most=4096),
    "depth": Option(int, "The greatest depth of a tree.", most=200),
    "leaves": Option(int, "The most leaves in a tree; 0 or 1 for no limit.", least=0),
    "kernel": Option(str, "An SVM's kernel.", choices=("rbf", "linear", "poly")),
    "degree": Option(int, "The degree of a polynomial kernel.", most=5),
    "cost": Option(float, "What a training error costs (C); lower gives a smoother model.", least=1e-6),
    "vectors": Option(int, "The most vectors that a kernel SVM keeps.", least=2, most=65535),
    "width": Option(float, "Multiplies the size of a network's layers.", least=0.01, most=32),
    "steps": Option(int, "Batches of 64 windows that a network is trained on."),
}

_FEATURES = {"features": ("default",), "augment": 0.0}
_NETWORK = {"width": 1.0, "steps": 3000}

MODELS = {
    "cnn": Kind("compact 1D convolutional network", "networks.cnn", _NETWORK, needs_nn=True, hop_step=4),
    "rf": Kind("random forest", "forest", _FEATURES | {"trees": 30, "depth": 12, "leaves": 76}),
    "svm": Kind(
        "support vector machine",
        "svm",
        _FEATURES | {"kernel": "rbf", "degree": 3, "cost": 1.0, "vectors": 128, "augment": 1.0},
    ),
}


def nn_installed() -> bool:
    return all(importlib.util.find_spec(package) for package in ("torch", "tensorflow"))


def find_kind(name: str) -> Kind:
    if name not in MODELS:
        raise InputError(f'There is no model "{name}". The models are {", ".join(MODELS)}.')
    if MODELS[name].needs_nn and not nn_installed():
        raise SetupError(f'Training a {name} needs PyTorch and TensorFlow. Install the extra "nn", or use --model rf.')
    return MODELS[name]
