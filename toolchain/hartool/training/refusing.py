"""Teaching a model to answer "unknown": the examples that it learns from, and the limit that it is held to.

The classifier gets one more class, "none of these", so every family learns it in its own way.
"""

import dataclasses

import numpy as np

from hartool.data.other import OTHER
from hartool.data.recording import UNLABELLED
from hartool.data.windows import Windows
from hartool.models.base import SCORE_ONE
from hartool.models.counterfeits import counterfeits
from hartool.training.splits import Split, cross_validation
from hartool_targets.errors import InputError

_SHARE = 0.27  # of all the training weight, for "none of these"
_GIVEN_SHARE = 0.5  # of that, for the user's examples if there are any. They cannot cover all that a day holds
_MAX_COUNTERFEIT_VALUES = 12_000_000  # 24 MB
_FOLDS = 3
_MAX_POOLED_LOSS = 1.5  # of all the people's windows together, as a multiple of the share that was asked for


def _given_examples(train: Windows) -> Windows:
    """The user's examples of what to refuse, but for those of people whom this training must not see."""
    corpus = train.corpus
    examples = Windows(corpus, np.sort(np.concatenate([np.zeros(0, int), *corpus.other.values()])))
    unseen = set(corpus.labelled().subjects) - set(train.subjects)
    return examples[np.array([subject not in unseen for subject in examples.subjects], bool)]


def _appended(made_up: np.ndarray, sources: Windows, given: Windows) -> Windows:
    """Give a corpus one more class, of the `given` windows and the made-up ones. Returns the latter, in that corpus."""
    corpus = sources.corpus
    count, length, channels = made_up.shape
    label = len(corpus.classes)
    labels = np.concatenate([corpus.labels, np.full(count, label)])
    labels[given.indices] = label
    starts = corpus.edges[-1] + np.arange(count) * length
    sample_labels = corpus.sample_labels
    if sample_labels is not None:
        sample_labels = np.pad(sample_labels, (0, count * length), constant_values=UNLABELLED)
    larger = dataclasses.replace(
        corpus,
        classes=(*corpus.classes, OTHER),
        samples=np.concatenate([corpus.samples, made_up.reshape(-1, channels)]),
        edges=np.concatenate([corpus.edges, starts + length]),
        paths=corpus.paths + (OTHER,) * count,
        subjects=(*corpus.subjects, *sources.subjects),
        sides=corpus.sides + ("",) * count,
        starts=np.concatenate([corpus.starts, starts]),
        labels=labels,
        steady=np.pad(corpus.steady, (0, count)),
        sample_labels=sample_labels,
        derived={},
        cache={},
    )
    return larger.all()[len(corpus.starts) :]


def with_none_of_these(train: Windows, weights: np.ndarray, seed: int) -> tuple[Windows, np.ndarray]:
    """Add examples of one more class to unconditioned training windows. Returns all the windows, and their weights."""
    random = np.random.default_rng(seed)
    signal = train.signal
    most = max(1, _MAX_COUNTERFEIT_VALUES // (signal.window * len(signal.channels)))
    sources = train[random.choice(len(train), min(len(train), most), p=weights / weights.sum())]
    given = _given_examples(train).spread(len(train))
    made_up = _appended(counterfeits(sources, random), sources, given)

    total = weights.sum() * _SHARE / (1 - _SHARE)
    given_total = total * _GIVEN_SHARE if len(given) else 0
    given_weights = np.full(len(given), given_total / max(1, len(given)))
    made_up_weights = np.full(len(made_up), (total - given_total) / len(made_up))
    indices = np.concatenate([train.indices, given.indices, made_up.indices])
    return Windows(made_up.corpus, indices), np.concatenate([weights, given_weights, made_up_weights])


def rehearsals(train: Windows, seed: int) -> list[Split]:
    """Hold out the training people in turn. A split tests only the classes that it trains on."""
    people = len(set(train.subjects))
    splits = cross_validation(train, f"subjects:{min(_FOLDS, people)}", seed) if people > 1 else []
    usable = []
    for split in splits:
        taught = np.unique(split.train.labels)
        test = split.test[np.isin(split.test.labels, taught)]
        if len(taught) > 1 and len(test):
            usable.append(Split(split.train, test))
    if not usable:
        raise InputError(
            "--reject sets its threshold on training subjects who are held out in turn, so it needs two of them with "
            "the same classes, beside the test subjects. Add recordings of others."
        )
    return usable


def novelty_limit(novelties: np.ndarray, people: np.ndarray, lost: float) -> int:
    """Choose the limit at which these people lose, on average, the share of their known windows nearest to `lost`.

    Nobody counts for more than twice that share, or one person with a crooked strap would use up the allowance of
    all. Votes come in few steps, so the nearest may not be near. What is wholly "none of these" is always refused.
    """
    limits = np.unique(np.minimum(novelties, SCORE_ONE - 1))

    def shares_above(values: np.ndarray) -> np.ndarray:
        return 1 - np.searchsorted(np.sort(values), limits, side="right") / len(values)

    everybody = sorted(set(people))
    capped = sum(np.minimum(shares_above(novelties[people == person]), 2 * lost) for person in everybody)
    counted = np.maximum(capped / len(everybody), shares_above(novelties) / _MAX_POOLED_LOSS)
    return int(limits[np.argmin(np.abs(counted - lost))])
