"""Nearest neighbours (KNN), alone or as an ensemble on random subsets of the features."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.csource.vectors import interleaved, padded_size
from hartool.lazy import np
from hartool.models.base import SCORE_ONE, Task
from hartool.models.classical.affine import Affine
from hartool.models.classical.family import FeatureOptions, FittedHead, Head, Vectors, feature_family
from hartool.models.classical.scaling import fit_scaling
from hartool.options import Option, Tuning

_MAX_CLUSTERED = 3000  # of a class's windows
_CLUSTERING_ROUNDS = 30

Voters = Annotated[
    int, Option("The number of nearest neighbours that vote.", least=1, most=64, tuning=Tuning(1, 9, sets_size=False))
]


@dataclass(frozen=True)
class KnnOptions(FeatureOptions):
    """The options of k nearest neighbours."""

    neighbours: Voters = 3
    vectors: Vectors = 256


@dataclass(frozen=True)
class SubspaceOptions(KnnOptions):
    """The options of a vote of several such learners."""

    neighbours: Voters = 1
    vectors: Vectors = 128
    learners: Annotated[
        int,
        Option("The number of learners in a subspace KNN. Each sees a random half of the features.", least=2, most=256),
    ] = 30


@dataclass(frozen=True)
class Neighbours(Head):
    """Labelled vectors, of which each learner's nearest few vote: the twin of har_neighbours.c."""

    scaling: Affine  # from the features to a point in the range of the vectors
    vectors: np.ndarray  # int8
    labels: np.ndarray  # of each vector
    subsets: np.ndarray  # [learners][features that it looks at]
    neighbours: int  # how many vote, for each learner
    classes: int

    @property
    def total_votes(self) -> int:
        """How many votes are cast on a window."""
        return len(self.subsets) * self.neighbours

    def scores(self, features: np.ndarray) -> np.ndarray:
        from sklearn.metrics.pairwise import euclidean_distances

        points = self.scaling.apply(features).astype(np.float64)
        vectors = self.vectors.astype(np.float64)
        count = len(vectors)
        tie_breaks = np.arange(count) / count  # less than any step of distance, so the earlier vector wins a tie
        ballots = np.eye(self.classes, dtype=np.int64)[self.labels]
        votes = np.zeros((len(points), self.classes), np.int64)
        for subset in self.subsets:
            distances = euclidean_distances(points[:, subset], vectors[:, subset], squared=True)
            nearest = np.argpartition(distances + tie_breaks, self.neighbours - 1)[:, : self.neighbours]
            votes += ballots[nearest].sum(axis=1)
        return votes * SCORE_ONE // self.total_votes

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        code.use("har_neighbours.h")
        self._write_tables(code, name)
        padded = padded_size(len(self.scaling))
        # har_t cannot see har_neighbour_t, so it holds two words in place of each.
        scratch = code.scratch_struct(name, f"int32_t nearest[{2 * self.total_votes}]; int16_t point[{padded}];")
        ram_bytes = 8 * self.total_votes + 2 * padded
        nearest = f"(har_neighbour_t *)(void *){scratch}.nearest"
        lines = [
            *self.scaling.write_point(code, f"{name}_scaling", f"{scratch}.point"),
            ctext.call("har_neighbours", f"&{name}_neighbours", f"{scratch}.point", nearest, "scores"),
        ]
        title = f"nearest {self.neighbours} of {len(self.vectors)} vectors"
        if len(self.subsets) > 1:
            title += f", on {len(self.subsets)} subsets"
        return code.head_step(name, lines, title, ram_bytes, features, scores)

    def _write_tables(self, code: Code, name: str) -> None:
        count = len(self.vectors)
        learners, subset_size = self.subsets.shape
        padded = padded_size(len(self.scaling))
        subsets = "NULL"
        if learners > 1:
            subsets = code.table(
                f"{name}_subsets",
                _stored_positions(self.subsets).astype(np.uint16),
                f"The features that each learner looks at, [{learners}][{subset_size}], as positions in a vector.",
            )
        vectors = code.word_table(
            f"{name}_vectors",
            interleaved(self.vectors),
            f"The examples to compare with: [{count}][{padded} scaled features], laid out for har_compare().",
        )
        description = ctext.structure(
            "har_neighbours_t",
            f"{name}_neighbours",
            count=count,
            padded=padded,
            classes=self.classes,
            neighbours=self.neighbours,
            learners=learners,
            subset=subset_size,
            subsets=subsets,
            vectors=vectors,
            labels=code.table(f"{name}_labels", self.labels, "The class of each example."),
        )
        code.tables.append(description)

    def shrink_advice(self) -> str:
        return "fewer --vectors"


def _stored_positions(features: np.ndarray) -> np.ndarray:
    """Find where these features lie in a stored vector, each four of which are in the order 0, 2, 1, 3."""
    within_four = features % 4
    return np.asarray(features - within_four + np.array([0, 2, 1, 3])[within_four])


def _examples(points: np.ndarray, task: Task[KnnOptions]) -> tuple[np.ndarray, np.ndarray]:
    """Choose the vectors to store. Returns them, and their labels.

    They are all the windows if the budget allows, or else the centres of each class's clusters.
    """
    from sklearn.cluster import KMeans

    budget = task.options.vectors
    if len(points) <= budget:
        return points, task.labels
    seen_classes = np.unique(task.labels)
    budget_per_class = max(1, budget // len(seen_classes))
    centres = []
    for label in seen_classes:
        distinct = np.unique(points[task.labels == label], axis=0)
        shuffled = distinct[np.random.default_rng(task.seed).permutation(len(distinct))]
        sample = shuffled[: max(_MAX_CLUSTERED, budget)]
        count = min(len(sample), budget_per_class)
        clusters = KMeans(count, n_init=1, max_iter=_CLUSTERING_ROUNDS, random_state=task.seed).fit(sample)
        centres.append(clusters.cluster_centers_.round())
    return np.concatenate(centres), np.repeat(seen_classes, [len(class_centres) for class_centres in centres])


def _draw_subsets(features: int, learners: int, seed: int) -> np.ndarray:
    """Choose the features that each learner looks at: all of them for a lone learner, or else a random half."""
    random = np.random.default_rng(seed)
    size = features if learners == 1 else math.ceil(features / 2)
    return np.sort([random.permutation(features)[:size] for _ in range(learners)])


def fit_knn(features: np.ndarray, task: Task[KnnOptions]) -> FittedHead:
    """Train one nearest-neighbour learner, or several if the options are SubspaceOptions."""
    from sklearn.neighbors import KNeighborsClassifier

    scaling = fit_scaling(features, task).to_integers(features)
    points = scaling.apply(features).astype(np.float64)
    vectors, labels = _examples(points, task)
    learners = task.options.learners if isinstance(task.options, SubspaceOptions) else 1
    head = Neighbours(
        scaling=scaling,
        vectors=vectors.astype(np.int8),
        labels=labels.astype(np.uint8),
        subsets=_draw_subsets(len(scaling), learners, task.seed),
        neighbours=min(task.options.neighbours, len(vectors)),
        classes=task.classes,
    )

    def float_labels(x: np.ndarray) -> np.ndarray:
        """Classify with every training window as a neighbour."""
        queries = scaling.apply(x).astype(np.float64)
        seen_classes = np.unique(task.labels)
        shares = np.zeros((len(queries), len(seen_classes)))
        for subset in head.subsets:
            learner = KNeighborsClassifier(head.neighbours, algorithm="brute").fit(points[:, subset], task.labels)
            shares += learner.predict_proba(queries[:, subset])
        return np.asarray(seen_classes[shares.argmax(axis=1)])

    return FittedHead(head, float_labels)


KNN = feature_family("knn", "k nearest neighbours", KnnOptions, fit_knn, stores=(Neighbours,))
SUBSPACE_KNN = feature_family(
    "subspace-knn",
    "a vote of nearest-neighbour learners, each on half of the features",
    SubspaceOptions,
    fit_knn,
    stores=(Neighbours,),
)
