"""The models that --model can name. A new family is a file of its own, and a line here."""

import importlib.util

from hartool.models.base import ModelFamily
from hartool.models.classical import dense, ensemble, forest, neighbours, svm
from hartool.models.networks import cnn, jaen_vargas, mueller
from hartool.options import Declaration, declarations
from hartool_targets.errors import InputError, SetupError

FAMILIES = (
    cnn.CNN,
    forest.FOREST,
    svm.SVM,
    forest.TREE,
    dense.LOGISTIC,
    dense.MLP,
    neighbours.KNN,
    neighbours.SUBSPACE_KNN,
    ensemble.VOTING,
    ensemble.STACKING,
    cnn.LARGE_CNN,
    jaen_vargas.DNN,
    jaen_vargas.SHALLOW_CNN,
    jaen_vargas.LSTM,
    jaen_vargas.CNN_LSTM,
    mueller.DEEP_CNN,
    mueller.FCN,
    mueller.RESNET,
    mueller.SCALING_FCN,
)
MODELS = {family.name: family for family in FAMILIES}


def model_options() -> dict[str, Declaration]:
    """Every option that some family takes, by name. Families that share an option share its declaration."""
    options: dict[str, Declaration] = {}
    for family in FAMILIES:
        for name, declaration in declarations(family.options).items():
            options.setdefault(name, declaration)
    return options


def nn_installed() -> bool:
    """Whether the packages that train networks are there."""
    return all(importlib.util.find_spec(package) for package in ("torch", "tensorflow"))


def find_family(name: str) -> ModelFamily:
    """Look a model up by name, and refuse one that cannot be trained here."""
    if name not in MODELS:
        raise InputError(f'There is no model "{name}". The models are {", ".join(MODELS)}.')
    if MODELS[name].needs_nn and not nn_installed():
        raise SetupError(
            f'Training a {name} needs PyTorch and TensorFlow. Install the extra "nn", or use --model rf. '
            "They are no longer made for Intel Macs."
        )
    return MODELS[name]
