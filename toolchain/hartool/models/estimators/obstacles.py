"""Finding all that keeps an object from being compiled as a classifier."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hartool.compiler.obstacles import Obstacle
from hartool.models.estimators.families import USE_A_CLASSIFIER, USE_A_TRANSFORMER, family_of, steps_of
from hartool.models.estimators.neighbours import IS_MANHATTAN
from hartool.models.estimators.support_vectors import KERNELS

_MOST_FEATURES = np.iinfo(np.uint16).max
_SAVE_KERAS = 'Save it with model.save("model.keras"), and export that file.'
# The way out for a network that is passed as an object, by the library that its class descends from.
_SAVE_FIRST = {
    "keras": _SAVE_KERAS,
    "tf_keras": 'Save it with model.save("model.h5"), and export that file.',
    "torch": 'Save it with torch.onnx.export(model, (example_input,), "model.onnx"), and export that file.',
    "onnx": 'Save it with onnx.save(model, "model.onnx"), and export that file.',
}
_PASS_A_MODEL = "Pass a hartool model, a fitted scikit-learn classifier, or the path of a model's folder or file."


def find_obstacles(estimator: Any) -> list[Obstacle]:
    """List the obstacles in an estimator and in all its parts."""
    libraries = [base.__module__.partition(".")[0] for base in type(estimator).__mro__]
    subject = "None" if estimator is None else f"An object of the type {type(estimator).__name__}"
    for library in libraries:
        if library in _SAVE_FIRST:
            return [Obstacle(subject, "is a network, and those are read from files", _SAVE_FIRST[library])]
    if isinstance(estimator, type):
        return [Obstacle(estimator.__name__, "is a class, and not a fitted estimator", _PASS_A_MODEL)]
    if not hasattr(estimator, "fit"):
        return [Obstacle(subject, "is no model", _PASS_A_MODEL)]
    return list(_obstacles(estimator, classifies=True))


def _is_fitted(estimator: Any) -> bool:
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    return True


def _obstacles(estimator: Any, classifies: bool) -> Iterator[Obstacle]:
    """Look at an estimator that has to be a classifier, or else a transformer."""
    name, family = type(estimator).__name__, family_of(estimator)
    if family == "pipeline":
        steps = steps_of(estimator)
        if not steps:
            yield Obstacle(name, "has no step that does anything", "Leave out the empty pipeline.")
        for index, step in enumerate(steps, start=1):
            yield from _obstacles(step, classifies and index == len(steps))
        return
    is_classifier = family not in ("transformer", "selector")
    if family is None or is_classifier != classifies:
        yield _stranger(estimator, classifies)
        return
    if not _is_fitted(estimator):
        yield Obstacle(name, "is not fitted", "Call fit() before you export.")
    elif family == "search" and not hasattr(estimator, "best_estimator_"):
        yield Obstacle(name, "has no best estimator", "Fit the search with refit=True.")
    else:
        yield from (Obstacle(name, problem, remedy) for problem, remedy in _settings(estimator, family))
    for member in _members(estimator, family):
        yield from _obstacles(member, classifies=True)


def _stranger(estimator: Any, classifies: bool) -> Obstacle:
    """Describe an estimator of a class that is not compiled, or not in this place."""
    from sklearn.base import RegressorMixin

    name = type(estimator).__name__
    if not classifies:
        return Obstacle(name, "is not a step that hartool compiles", USE_A_TRANSFORMER)
    if isinstance(estimator, RegressorMixin):
        return Obstacle(name, "is a regressor, and only classifiers are compiled", USE_A_CLASSIFIER)
    return Obstacle(name, "is not a classifier that hartool compiles", USE_A_CLASSIFIER)


def _members(estimator: Any, family: str) -> list[Any]:
    """List the fitted classifiers within an ensemble or a search."""
    if family not in ("voting", "stacking", "bagging", "search"):
        return []
    lone = [getattr(estimator, name) for name in ("final_estimator_", "best_estimator_") if hasattr(estimator, name)]
    return [*getattr(estimator, "estimators_", []), *lone]


def _has_several_targets(estimator: Any, family: str) -> bool:
    if family == "mlp":
        return bool(estimator.out_activation_ == "logistic" and estimator.n_outputs_ > 1)
    if hasattr(estimator, "_label_binarizer"):
        return bool(estimator._label_binarizer.y_type_.startswith("multilabel"))
    return isinstance(getattr(estimator, "classes_", None), list)


def _settings(estimator: Any, family: str) -> Iterator[tuple[str, str]]:
    """Give the problem and the remedy for each setting of a fitted estimator that is not compiled."""
    if family == "search":
        return
    if _has_several_targets(estimator, family):
        yield "predicts several labels at once", "Fit it on one column of labels."
    if getattr(estimator, "n_features_in_", 0) > _MOST_FEATURES:
        yield f"takes more than {_MOST_FEATURES:,} features", "Fit it on fewer features."
    if family == "svc" and estimator.kernel not in KERNELS:
        yield "has a kernel that is precomputed or your own", f"Fit it with one of the kernels {', '.join(KERNELS)}."
    if family == "neighbours":
        has_feature_weights = (estimator.effective_metric_params_ or {}).get("w") is not None
        if estimator.effective_metric_ not in IS_MANHATTAN or has_feature_weights:
            yield "has a metric that is not compiled", 'Fit it with metric="euclidean" or "manhattan".'
        if callable(estimator.weights):
            yield "weighs its votes by your own function", 'Fit it with weights="uniform" or "distance".'
