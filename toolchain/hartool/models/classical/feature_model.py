"""Models that work on hand-made features: the device's C computes them, and a head scores them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hartool.compiler.interpreter import Runner
from hartool.csource.code import Code, WindowCode
from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.dsp.checking import check_features, check_narrowing
from hartool.dsp.extractor import write_extractor
from hartool.dsp.features import Feature, list_features
from hartool.dsp.host import compute_features, window_features
from hartool.dsp.narrowing import fit_narrowing, narrow, narrow_expression
from hartool.dsp.probes import Probes
from hartool.models.augment import augment, find_mirror
from hartool.models.base import Backend, Fitted, Task
from hartool.models.classical import m2cgen_backend
from hartool.models.classical.head import FitHead, Head
from hartool.models.classical.options import FeatureOptions

_MAX_AUGMENTED = 10_000  # --augment counts copies of at most this many windows
_INT16 = np.iinfo(np.int16)


@dataclass(frozen=True)
class FeatureModel:
    """A Classifier that computes features, narrows them to int16, and gives them to a head."""

    used: tuple[Feature, ...]
    narrowing: np.ndarray  # how each feature is brought to int16, as hartool.dsp.narrowing describes
    head: Head
    importances: np.ndarray | None = None  # of each feature, if the head can tell

    @property
    def backends(self) -> tuple[str, ...]:
        return ("c", "m2cgen") if isinstance(self.head, m2cgen_backend.Translatable) else ("c",)

    def runner(self, backend: str) -> Runner:
        return Runner(self.head.runner, tolerance=0)

    def features(self, windows: Windows) -> np.ndarray:
        return narrow(window_features(windows, self.used), self.narrowing)

    def check_features(self, probes: Probes) -> int:
        values = check_features(self.used, probes)
        check_narrowing(self.used, self.narrowing, values, probes)
        return len(self.used)

    def scores(self, features: np.ndarray, backend: str = "c") -> np.ndarray:
        if backend == "m2cgen" and isinstance(self.head, m2cgen_backend.Translatable):
            return self.head.double_scores(features)
        return self.head.scores(features)

    def write(self, signal: Signal, backend: Backend) -> WindowCode:
        def store(index: int, value: str) -> str:
            return f"har->features[{index}] = {narrow_expression(value, int(self.narrowing[index]))};"

        code = Code()
        extractor = write_extractor(code, signal, self.used, store)
        code.members.append(f"int16_t features[{len(self.used)}]; /* the classifier's input */")
        if backend.name == "m2cgen" and isinstance(self.head, m2cgen_backend.Translatable):
            score = m2cgen_backend.write(code, self.head, self.shrink_advice())
        else:
            score = self.head.write(code, "har_model", "har->features", "scores")
        stream = extractor.stream(score) if extractor.stream and backend.streams else None
        return WindowCode(
            code=code,
            extract=extractor.extract,
            score=score,
            stream=stream,
            features_offset="offsetof(har_t, features)",
            features_bytes=2 * len(self.used),
        )

    def shrink_advice(self) -> str:
        return f"{self.head.shrink_advice()}, fewer --features or a shorter --window"


def _altered_features(
    windows: Windows, features: tuple[Feature, ...], random: np.random.Generator, mirror: np.ndarray | None
) -> np.ndarray:
    """Turn and scale these windows at random, and compute the features of the results."""
    signal = windows.signal
    by_channel = windows.array().transpose(0, 2, 1).astype(np.float32, order="C")
    altered = augment(by_channel, signal, random, mirror)
    counts = np.clip(np.rint(altered), _INT16.min, _INT16.max).astype(np.int16)
    samples = counts.transpose(0, 2, 1).reshape(-1, len(signal.channels))
    return compute_features(signal, features, samples, np.arange(len(windows)) * signal.window)


def _with_altered_copies(
    values: np.ndarray, features: tuple[Feature, ...], task: Task[FeatureOptions]
) -> tuple[np.ndarray, Task[FeatureOptions]]:
    """Add rows for altered copies of windows, both to the features' values and to the task.

    The windows are drawn by their weights, so the copies' own weights are all 1.
    """
    random = np.random.default_rng(task.seed)
    count = round(min(len(values), _MAX_AUGMENTED) * task.options.augment)
    drawn = random.choice(len(values), count, p=task.chances)
    mirror = find_mirror(task.windows)
    copies = [_altered_features(batch, features, random, mirror) for batch in task.windows[drawn].batches()]
    larger_task = dataclasses.replace(
        task,
        labels=np.concatenate([task.labels, task.labels[drawn]]),
        people=np.concatenate([task.people, task.people[drawn]]),
        weights=np.concatenate([task.weights, np.ones(count)]),
    )
    return np.concatenate([values, *copies]), larger_task


def _uncorrelated(values: np.ndarray, labels: np.ndarray, limit: float) -> np.ndarray:
    """Choose columns of which no two have a Spearman correlation above the limit.

    Of two that do, the one that says more about the class is kept: its ranks vary more from class to class.
    """
    from scipy.stats import rankdata  # slow to import, and only training needs it

    ranks = rankdata(values, axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / (ranks.std(axis=0) + 1e-9)
    correlations = np.abs(ranks.T @ ranks) / len(ranks)
    relevance = np.zeros(ranks.shape[1])
    for label in np.unique(labels):
        in_class = labels == label
        relevance += np.mean(in_class) * ranks[in_class].mean(axis=0) ** 2
    kept: list[int] = []
    for column in np.argsort(-relevance, kind="stable").tolist():
        if np.all(correlations[column, kept] <= limit):
            kept.append(column)
    return np.sort(kept)


def _chosen_features(task: Task[FeatureOptions]) -> tuple[Feature, ...]:
    """List the features that the options name, without those that --select drops."""
    options = task.options
    features = list_features(options.features, task.windows.signal, options.segments)
    if options.select >= 1:
        return features
    kept = _uncorrelated(window_features(task.windows, features), task.labels, options.select)
    return tuple(features[index] for index in kept)


def fit_on_features(task: Task[FeatureOptions], fit_head: FitHead, order_only: bool) -> Fitted:
    """Train a feature model: compute the features, fit a head to them, and keep those that the head looks at.

    `order_only` says that the head looks only at the order of a feature's values, as a tree does.
    """
    features = _chosen_features(task)
    values = window_features(task.windows, features)
    if task.options.augment:
        values, task = _with_altered_copies(values, features, task)
    narrowing = fit_narrowing(values, order_only and not task.options.pca)
    fitted = fit_head(narrow(values, narrowing), task)
    head, kept = fitted.head.pruned(len(features))
    model = FeatureModel(
        used=tuple(features[index] for index in kept),
        narrowing=narrowing[kept],
        head=head,
        importances=None if fitted.importances is None else fitted.importances[kept],
    )

    def float_labels(windows: Windows) -> np.ndarray:
        return fitted.float_labels(narrow(window_features(windows, features), narrowing))

    return Fitted(model, float_labels)
