"""Making up inputs that exercise an estimator, with scikit-learn's answers to them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.compiler.obstacles import Obstacle, Refusal
from hartool.compiler.reference import FLOAT_SHARE, tensor_sizes
from hartool.models.estimators.outputs import host_outputs
from hartool.models.estimators.reading import UNSOUND, unsound
from hartool.models.estimators.stage import Stage, filled, in_batches, require
from hartool.models.estimators.vectors import has_close_runner_up

_CASES = 256
_CANDIDATES = 3 * _CASES
_FEWEST_CASES = 32
_NUDGES = 2  # directions, each taken both ways
_NUDGE_OF_VALUE = 4 * float(np.finfo(np.float32).eps)
_NUDGE_OF_SPREAD = 1e-5
_MOST_STRAYS = 0.02  # the share of the inputs on which float32 may give another answer before the model is refused
_SCALE_IT = (
    "Put a StandardScaler before the classifier and fit it again. "
    "If it has one, regularise it more, as with a smaller C."
)


@dataclass(frozen=True)
class MadeUp:
    """Rows of features and their outputs, all float32."""

    inputs: np.ndarray
    answers: np.ndarray
    allowances: np.ndarray  # how far each output may be out
    notes: tuple[str, ...]  # what the user should know


def _allowances(answers: np.ndarray) -> np.ndarray:
    """How far each output may be out, by the same rule as for a float network."""
    return FLOAT_SHARE * tensor_sizes(answers)


def _is_steady(estimator: Any, x: np.ndarray, answers: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Mark the rows whose outputs stay within their allowance when the last digits of the features change."""
    spreads = np.median(np.abs(x - np.median(x, axis=0)), axis=0)
    sizes = _NUDGE_OF_VALUE * np.abs(x) + _NUDGE_OF_SPREAD * spreads
    nudges = sizes * random.choice([-1.0, 1.0], (_NUDGES, *x.shape))
    nudged = host_outputs(estimator, np.concatenate([*(x + nudges), *(x - nudges)])).reshape(-1, *answers.shape)
    return np.asarray((np.abs(nudged - answers) <= _allowances(answers)).all(axis=(0, 2)))


def _check_predictions(estimator: Any, x: np.ndarray, answers: np.ndarray) -> None:
    """Hold the outputs to their promise: that the first largest is what `predict` gives."""
    agrees = estimator.predict(x.astype(np.float64)) == np.asarray(estimator.classes_)[answers.argmax(axis=1)]
    require((agrees | has_close_runner_up(answers)).all(), "its predictions do not follow from its scores")


def _by_turns(labels: np.ndarray) -> np.ndarray:
    """Order rows so that the classes take turns."""
    turns = np.zeros(len(labels), int)
    for label in np.unique(labels):
        turns[labels == label] = np.arange(np.sum(labels == label))
    return np.argsort(turns, kind="stable")


def make_up(estimator: Any, stage: Stage) -> MadeUp:
    """Draw inputs from what an estimator knows, and keep some of each class that do not hang on a last digit.

    It refuses an estimator whose `stage`, which works in float32, does not give scikit-learn's answers to them.
    """
    random = np.random.default_rng(0)
    drawn = stage.draw(random, np.full((_CANDIDATES, stage.outputs), np.nan))
    x = filled(drawn, random.normal(size=drawn.shape)).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as that these rows have no column names
        try:
            answers = host_outputs(estimator, x)
            _check_predictions(estimator, x, answers)
            is_steady = _is_steady(estimator, x, answers, random) & ~in_batches(stage.ties, x)
        except UNSOUND as error:
            raise unsound(estimator, error) from None
    allowances = _allowances(answers)
    agrees = (np.abs(in_batches(stage.run, x) - answers) <= allowances).all(axis=1)
    steady, strays = int(is_steady.sum()), int((is_steady & ~agrees).sum())
    straying = f"gives other outputs in float32 than in scikit-learn on {strays} of {steady} made-up inputs"
    if steady < _FEWEST_CASES or strays > _MOST_STRAYS * steady:
        problem = "hangs on the last digits of a float32 nearly everywhere" if steady < _FEWEST_CASES else straying
        raise Refusal([Obstacle(type(estimator).__name__, problem, _SCALE_IT)])
    kept = np.flatnonzero(is_steady & agrees)
    kept = kept[_by_turns(answers[kept].argmax(axis=1))[:_CASES]]
    notes = (f"The model {straying}, which are not replayed. {_SCALE_IT}",) if strays else ()
    return MadeUp(x[kept], answers[kept].astype(np.float32), allowances[kept].astype(np.float32), notes)
