"""Random forests and single trees. The saved forest has whole thresholds, and leaves that hold a few whole votes."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.lazy import np
from hartool.models.base import SCORE_ONE, Task
from hartool.models.classical import forest_tables
from hartool.models.classical.family import FeatureOptions, FittedHead, Head, feature_family
from hartool.models.classical.m2cgen_backend import BYTES_PER_SPLIT, Translation
from hartool.models.classical.options import Features
from hartool.models.classical.scaling import projected
from hartool.models.classical.sklearn_internals import NO_CHILD, TreeArrays, rebuild_forest
from hartool.options import Option, Tuning

if TYPE_CHECKING:
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.tree import DecisionTreeClassifier

_LEAF = -1  # in place of a node's feature
_VOTES_PER_LEAF = 8
_FEW_TREES = 3  # up to this many, a leaf has more votes, or the scores would be coarse
_VOTES_PER_LEAF_OF_FEW = 32

Votes = tuple[int, ...]  # for each class
Trees = Annotated[int, Option("The number of trees in a forest.", least=1, most=4096, tuning=Tuning(2, 60))]
Depth = Annotated[
    int, Option("The greatest depth of a tree.", least=1, most=200, tuning=Tuning(3, 20, sets_size=False))
]
Leaves = Annotated[
    int, Option("The most leaves in a tree; 0 or 1 for no limit.", least=0, most=1e6, tuning=Tuning(6, 200))
]


@dataclass(frozen=True)
class _OrderOnlyOptions(FeatureOptions):
    """The options of a model that looks only at the order of a feature's values, which no scale changes."""

    def idle(self) -> dict[str, str]:
        return {} if self.pca else {"scaling": "without --pca"}


@dataclass(frozen=True)
class ForestOptions(_OrderOnlyOptions):
    """The options of a random forest."""

    features: Features = ("lean",)
    trees: Trees = 24
    depth: Depth = 12
    leaves: Leaves = 76


@dataclass(frozen=True)
class TreeOptions(_OrderOnlyOptions):
    """The options of a single decision tree."""

    depth: Depth = 12
    leaves: Leaves = 128


@dataclass(frozen=True)
class Forest(Head):
    """The nodes of all trees, each tree in pre-order.

    A window goes to the next node if its feature <= the threshold.
    """

    roots: np.ndarray  # where each tree begins
    features: np.ndarray  # negative for a leaf
    thresholds: np.ndarray
    rights: np.ndarray  # where a window goes otherwise
    votes: np.ndarray  # [nodes][classes]; a leaf's add up to a power of two
    inputs: int  # how many features it is given

    @property
    def leaf_total(self) -> int:
        """What the votes of any leaf add up to."""
        return int(self.votes[-1].sum())  # the last node is always a leaf

    @property
    def total_votes(self) -> int:
        """How many votes the whole forest casts on a window."""
        return len(self.roots) * self.leaf_total

    @functools.cached_property
    def estimator(self) -> RandomForestClassifier:
        """The same forest as a scikit-learn object."""
        ends = [*self.roots[1:], len(self.features)]
        trees = [self._tree(first, end) for first, end in zip(self.roots, ends, strict=True)]
        return rebuild_forest(trees, self.inputs)

    def _tree(self, first: int, end: int) -> TreeArrays:
        """Take the nodes of one tree, numbered from its root."""
        is_split = self.features[first:end] >= 0
        return TreeArrays(
            lefts=np.where(is_split, np.arange(end - first) + 1, NO_CHILD),
            rights=np.where(is_split, self.rights[first:end] - first, NO_CHILD),
            features=self.features[first:end],
            thresholds=self.thresholds[first:end] + 0.5,  # between two whole numbers, as training leaves them
            shares=self.votes[first:end] / self.leaf_total,
        )

    def scores(self, features: np.ndarray) -> np.ndarray:
        votes = np.rint(self.estimator.predict_proba(features) * self.total_votes).astype(np.int64)
        return np.asarray(votes * SCORE_ONE // self.total_votes)

    double_scores = scores  # m2cgen's shares are rounded to the same whole votes

    def pruned(self, count: int) -> tuple[Self, np.ndarray]:
        is_split = self.features >= 0
        kept = np.unique(self.features[is_split])
        if len(kept) == 0:
            kept = np.zeros(1, int)  # C has no empty arrays
        features = np.where(is_split, np.searchsorted(kept, self.features), _LEAF).astype(np.int32)
        return dataclasses.replace(self, features=features, inputs=len(kept)), kept

    def write(self, code: Code, name: str, features: str, scores: str) -> list[str]:
        packed = forest_tables.pack(self.roots, self.features, self.thresholds, self.rights, self.votes, self.inputs)
        return forest_tables.write(code, name, packed, features, scores)

    def translation(self, code: Code) -> Translation:
        """Describe it for m2cgen."""
        code.use("har_scores.h")
        to_score = [
            f"const uint32_t total = {self.total_votes}u; /* the votes of all trees */",
            "const uint32_t votes = (uint32_t)(outputs[index] * total + 0.5); /* from a share, to the nearest */",
            "",
            "scores[index] = HAR_SHARE(votes, total);",
        ]
        return Translation(
            estimator=self.estimator,
            prepare=[],
            inputs="har->features",
            outputs=self.votes.shape[1],
            finish=[ctext.block("for (int32_t index = 0; index < HAR_OUTPUTS; index++)", to_score)],
            least_bytes=int((self.features >= 0).sum()) * BYTES_PER_SPLIT,
        )

    def shrink_advice(self) -> str:
        return "fewer --trees or --leaves"


@dataclass
class _Node:
    """One entry of a Forest's arrays, while they are being built."""

    votes: Votes
    feature: int = _LEAF
    threshold: int = 0
    right: int = 0


def _whole_votes(shares: np.ndarray, total: int) -> Votes:
    """Share out `total` votes among the classes, by largest remainder."""
    exact = shares / shares.sum() * total
    votes = np.floor(exact).astype(int)
    by_remainder = np.argsort(votes - exact, kind="stable")
    votes[by_remainder[: total - votes.sum()]] += 1
    return tuple(votes.tolist())


def _agreed_votes(tree: Any, seen_classes: np.ndarray, classes: int, leaf_total: int) -> dict[int, Votes]:
    """Find the nodes of a scikit-learn `tree_` under which all leaves vote alike, and those votes."""
    lefts, rights = tree.children_left, tree.children_right
    shares = np.zeros((tree.node_count, classes))
    shares[:, seen_classes] = tree.value[:, 0]
    agreed: dict[int, Votes] = {}
    for node in reversed(range(tree.node_count)):  # children have higher numbers than their parent
        left, right = lefts[node], rights[node]
        if left == NO_CHILD:
            agreed[node] = _whole_votes(shares[node], leaf_total)
        elif left in agreed and agreed[left] == agreed.get(right):
            agreed[node] = agreed[left]
    return agreed


def _append_tree(nodes: list[_Node], tree: Any, agreed: dict[int, Votes], classes: int) -> None:
    """Add the nodes of a scikit-learn `tree_` in pre-order. A subtree whose leaves all agree becomes one leaf.

    The tree was trained on whole numbers, so rounding a threshold down changes no comparison.
    """
    lefts, rights = tree.children_left, tree.children_right
    features = tree.feature.tolist()
    thresholds = np.floor(tree.threshold).astype(int).tolist()
    pending: list[tuple[int, _Node | None]] = [(0, None)]  # a node, and the split whose right child it is
    while pending:
        node, parent = pending.pop()
        if parent is not None:
            parent.right = len(nodes)
        if node in agreed:
            nodes.append(_Node(agreed[node]))
        else:
            split = _Node(votes=(0,) * classes, feature=features[node], threshold=thresholds[node])
            nodes.append(split)
            pending += [(rights[node], split), (lefts[node], None)]


def from_trees(trees: list[DecisionTreeClassifier], seen_classes: np.ndarray, classes: int) -> Forest:
    """Make a head of scikit-learn's trees, which were fitted to int16 features and to `seen_classes` of `classes`."""
    leaf_total = _VOTES_PER_LEAF if len(trees) > _FEW_TREES else _VOTES_PER_LEAF_OF_FEW
    nodes: list[_Node] = []
    roots = []
    for tree in trees:
        roots.append(len(nodes))
        _append_tree(nodes, tree.tree_, _agreed_votes(tree.tree_, seen_classes, classes, leaf_total), classes)
    return Forest(
        roots=np.array(roots, np.int32),
        features=np.array([node.feature for node in nodes], np.int32),
        thresholds=np.array([node.threshold for node in nodes], np.int16),
        rights=np.array([node.right for node in nodes], np.int32),
        votes=np.array([node.votes for node in nodes], np.uint8),
        inputs=int(trees[0].n_features_in_),
    )


def _leaf_limit(leaves: int) -> int | None:
    """Turn --leaves into scikit-learn's `max_leaf_nodes`."""
    return leaves if leaves > 1 else None


@projected
def fit_forest(features: np.ndarray, task: Task[ForestOptions]) -> FittedHead:
    """Train a random forest."""
    from sklearn.ensemble import RandomForestClassifier

    leaves = _leaf_limit(task.options.leaves)
    forest = RandomForestClassifier(
        n_estimators=task.options.trees,
        max_depth=task.options.depth,
        max_leaf_nodes=leaves,
        bootstrap=leaves is None,  # small trees cannot overfit, and do better when each sees all the windows
        random_state=task.seed,
    )
    forest.fit(features, task.labels, sample_weight=task.weights)
    head = from_trees(forest.estimators_, forest.classes_, task.classes)
    return FittedHead(head, forest.predict, forest.feature_importances_)


@projected
def fit_tree(features: np.ndarray, task: Task[TreeOptions]) -> FittedHead:
    """Train a decision tree. It is kept as a forest of one."""
    from sklearn.tree import DecisionTreeClassifier

    leaves = _leaf_limit(task.options.leaves)
    tree = DecisionTreeClassifier(max_depth=task.options.depth, max_leaf_nodes=leaves, random_state=task.seed)
    tree.fit(features, task.labels, sample_weight=task.weights)
    return FittedHead(from_trees([tree], tree.classes_, task.classes), tree.predict, tree.feature_importances_)


FOREST = feature_family("rf", "random forest", ForestOptions, fit_forest, stores=(Forest,), order_only=True)
TREE = feature_family("tree", "decision tree", TreeOptions, fit_tree, stores=(Forest,), order_only=True)
