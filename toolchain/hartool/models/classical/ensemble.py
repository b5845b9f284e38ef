"""Voting and stacking over five heads that share the features: KNN, SVM, a tree, a forest and an MLP."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.lazy import np
from hartool.models.base import Task
from hartool.models.classical import dense, forest, neighbours, svm
from hartool.models.classical.family import Cost, FeatureOptions, FitHead, FittedHead, Head, Vectors, feature_family
from hartool.models.classical.scaling import projected
from hartool.options import converted

_MEMBERS: tuple[tuple[FitHead, type[FeatureOptions]], ...] = (
    (neighbours.fit_knn, neighbours.KnnOptions),
    (svm.fit_svm, svm.SvmOptions),
    (forest.fit_tree, forest.TreeOptions),
    (forest.fit_forest, forest.ForestOptions),
    (dense.fit_mlp, dense.MlpOptions),
)
_JUDGE_OPTIONS = dense.LogisticOptions(cost=0.1, scaling="none")
_INNER_FOLDS = 3


@dataclass(frozen=True)
class EnsembleOptions(FeatureOptions):
    """The options of an ensemble. Each member takes those that its own family has."""

    trees: forest.Trees = 30
    depth: forest.Depth = 12
    leaves: forest.Leaves = 76
    kernel: svm.Kernel = "rbf"
    degree: svm.Degree = 3
    vectors: Vectors = 128
    cost: Cost = 1.0
    neighbours: neighbours.Voters = 3
    neurons: dense.Neurons = 32

    def idle(self) -> dict[str, str]:
        return {} if self.kernel == "poly" else {"degree": "without --kernel poly"}


@dataclass(frozen=True)
class Ensemble(Head):
    """Several heads, whose scores are averaged, or are themselves classified by a judge."""

    members: tuple[Head, ...]
    judge: Head | None  # scores the members' scores, halved so as to be int16; None averages them

    runner = "scikit-learn and NumPy"

    def scores(self, features: np.ndarray) -> np.ndarray:
        if self.judge is not None:
            return self.judge.scores(_judge_inputs(self.members, features))
        opinions = [member.scores(features) for member in self.members]
        return np.asarray(np.sum(opinions, axis=0) // len(opinions))

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        count = len(self.members)
        array = f"{name.removeprefix('har_')}_opinions"
        code.members.append(f"uint16_t {array}[{count} * HAR_OUTPUTS]; /* the scores of each of {count} classifiers */")
        opinions = f"har->{array}"
        lines = []
        for number, member in enumerate(self.members):
            lines += member.write(code, f"{name}{number + 1}", features, f"{opinions} + {number} * HAR_OUTPUTS")
        if self.judge is None:
            return lines + _write_average(opinions, count, scores)
        return [
            *lines,
            ctext.remark(f"The scores of the {count} classifiers, halved so as to be int16, are the judge's features."),
            ctext.block(
                f"for (int32_t index = 0; index < {count} * HAR_OUTPUTS; index++)", [f"{opinions}[index] >>= 1;"]
            ),
            *self.judge.write(code, f"{name}_judge", f"(const int16_t *){opinions}", scores),
        ]

    def shrink_advice(self) -> str:
        return "fewer --vectors, --trees, --leaves or --neurons"


def _write_average(opinions: str, count: int, scores: str) -> list[str]:
    """Write the statements that average `count` rows of the C array `opinions` into `scores`."""
    add = f"total += {opinions}[member * HAR_OUTPUTS + index];"
    average = [
        "int32_t total = 0;",
        "",
        ctext.block(f"for (int32_t member = 0; member < {count}; member++)", [add]),
        f"({scores})[index] = (uint16_t)(total / {count});",
    ]
    return [
        ctext.remark(f"A class's score is the mean of those that the {count} classifiers gave it."),
        ctext.block("for (int32_t index = 0; index < HAR_OUTPUTS; index++)", average),
    ]


def _judge_inputs(members: tuple[Head, ...], features: np.ndarray) -> np.ndarray:
    """Put the members' scores side by side, halved so as to be int16."""
    return np.asarray(np.hstack([member.scores(features) for member in members]) >> 1)


def _fit_members(features: np.ndarray, task: Task[EnsembleOptions]) -> tuple[Head, ...]:
    members = []
    for fit, options_class in _MEMBERS:
        member_task = task.with_options(converted(task.options, options_class))
        members.append(fit(features, member_task).head)
    return tuple(members)


def _as_fitted(head: Ensemble) -> FittedHead:
    """Wrap an ensemble up. It is built from the deployed members, so it has no float form of its own."""
    return FittedHead(head, lambda x: head.scores(x).argmax(axis=1))


def _inner_folds(features: np.ndarray, task: Task[EnsembleOptions]) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    """Split the rows into those to fit on and those to score, by person if there are enough people."""
    from sklearn.model_selection import GroupKFold, KFold

    if len(set(task.people)) >= _INNER_FOLDS:
        return GroupKFold(_INNER_FOLDS).split(features, groups=task.people)
    return KFold(_INNER_FOLDS, shuffle=True, random_state=task.seed).split(features)


@projected
def fit_voting(features: np.ndarray, task: Task[EnsembleOptions]) -> FittedHead:
    """Train the members, whose scores will be averaged."""
    return _as_fitted(Ensemble(_fit_members(features, task), judge=None))


@projected
def fit_stacking(features: np.ndarray, task: Task[EnsembleOptions]) -> FittedHead:
    """Train the members, and a judge. It learns from what they say of people that they were not fitted on."""
    opinions = np.zeros((len(features), len(_MEMBERS) * task.classes), np.int16)
    for fitted_rows, scored_rows in _inner_folds(features, task):
        if len(set(task.labels[fitted_rows])) < 2:  # nothing can be fitted to one class
            fitted_rows = np.arange(len(features))
        members = _fit_members(features[fitted_rows], task.subset(fitted_rows))
        opinions[scored_rows] = _judge_inputs(members, features[scored_rows])
    judge = dense.fit_logistic(opinions, task.with_options(_JUDGE_OPTIONS)).head
    return _as_fitted(Ensemble(_fit_members(features, task), judge))


VOTING = feature_family(
    "voting",
    "the mean score of a KNN, an SVM, a tree, a forest and an MLP",
    EnsembleOptions,
    fit_voting,
    stores=(Ensemble,),
)
STACKING = feature_family(
    "stacking",
    "logistic regression on the scores of a KNN, an SVM, a tree, a forest and an MLP",
    EnsembleOptions,
    fit_stacking,
    stores=(Ensemble,),
)
