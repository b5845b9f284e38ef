"""Fitting one classifier on one split and testing it: the step that `train`, `evaluate` and every trial share."""

import dataclasses

import numpy as np
from threadpoolctl import threadpool_limits

from hartool.data.recording import natural_order
from hartool.data.signal import Signal
from hartool.data.windows import Windows
from hartool.dsp.conditioning import Conditioning, design
from hartool.models.base import SCORE_ONE, Classifier, Fitted, Progress, Task, no_progress
from hartool.models.catalogue import find_family
from hartool.models.decision import UNKNOWN, Decision, novelty
from hartool.models.model import stream, streamed_scores
from hartool.training import refusing
from hartool.training.evaluation import Fold, Rests
from hartool.training.resting import fit_rest_gate
from hartool.training.settings import Settings
from hartool.training.splits import Split
from hartool.training.timeline import tracks
from hartool.training.untaught import Refusals, count_refusals
from hartool_targets.errors import InputError


@dataclasses.dataclass(frozen=True)
class Fit:
    """A classifier, how its scores become a label, and its answers on the test side of a split."""

    classifier: Classifier
    decision: Decision
    fold: Fold


def conditioning_of(settings: Settings, signal: Signal) -> Conditioning:
    """How these settings filter a signal before the classifier sees it."""
    return design(signal, settings.lowpass_hz, settings.magnitudes)


def conditioned(windows: Windows, settings: Settings) -> Windows:
    """Windows as the classifier sees them."""
    return conditioning_of(settings, windows.signal).apply(windows)


def training_windows(windows: Windows, settings: Settings) -> Windows:
    """Choose the windows to learn from: with `steady` only those, and of a feature model about `max_windows`.

    Every class is thinned by the same share, evenly, but a rare one not below a hundredth of `max_windows`.
    """
    if settings.steady:
        windows = windows[windows.steady]
    if not settings.max_windows or len(windows) <= settings.max_windows or find_family(settings.model).needs_nn:
        return windows
    share = settings.max_windows / len(windows)
    fewest = max(settings.max_windows // 100, 1)
    labels = windows.labels
    kept = []
    for label in np.unique(labels):
        of_class = windows[labels == label]
        kept.append(of_class.spread(max(round(len(of_class) * share), fewest)).indices)
    return Windows(windows.corpus, np.sort(np.concatenate(kept)))


def _excess_favour(class_sizes: np.ndarray, balance: float) -> tuple[float, ...]:
    """Say by how much, in log odds, training favours each class more than a network's answers should.

    A network must see a rare class often to learn it, but F1 is best when it then names that class less readily. Its
    answers keep the fourth power of the balance: a third at the default, and none and all at the two ends.
    """
    logs = np.log(np.maximum(class_sizes, 1))
    is_present = class_sizes > 0
    excess = (balance - balance**4) * (logs[is_present].mean() - logs)
    return tuple(np.where(is_present, excess, 0).tolist())


def _task(split: Split, settings: Settings, progress: Progress) -> Task:
    """What a model is to learn from the training side of a split."""
    windows = training_windows(split.train, settings)
    labels = windows.labels
    if len(np.unique(labels)) < 2:
        names = ", ".join(natural_order(split.test.subjects))
        raise InputError(
            f"Without the test subjects ({names}) only one class is left to train on. Add recordings of others."
        )
    class_sizes = np.bincount(labels, minlength=len(windows.corpus.classes))
    weights = class_sizes[labels] ** -float(settings.balance)
    excess_favour = _excess_favour(class_sizes, settings.balance)
    if settings.reject:
        excess_favour += (0.0,)
        windows, weights = refusing.with_none_of_these(windows, weights, settings.seed)
    return Task(
        windows=conditioned(windows, settings),
        labels=windows.labels,
        people=windows.subjects,
        weights=weights / weights.mean(),
        options=settings.family_options(),
        seed=settings.seed,
        progress=progress,
        excess_favour=excess_favour,
        rejects=bool(settings.reject),
    )


def _part_of(progress: Progress, part: int, parts: int) -> Progress:
    """Report one of several equal pieces of work as progress on them all."""
    return lambda done, total: progress(part * total + done, parts * total)


def _fit(split: Split, settings: Settings, progress: Progress) -> tuple[Fitted, Decision]:
    """Fit a classifier. To find a limit for its novelty, fit others without each group of its people first."""
    fit = find_family(settings.model).fit
    decision = Decision(settings.smoothing, round(settings.min_confidence * SCORE_ONE))
    rehearsals = refusing.rehearsals(split.train, settings.seed) if settings.reject else []
    fits = len(rehearsals) + 1
    novelties = []
    for number, rehearsal in enumerate(rehearsals):
        fitted = fit(_task(rehearsal, settings, _part_of(progress, number, fits)))
        novelties.append(novelty(streamed_scores(fitted.classifier, decision, conditioned(rehearsal.test, settings))))
    if novelties:
        people = np.concatenate([rehearsal.test.subjects for rehearsal in rehearsals])
        limit = refusing.novelty_limit(np.concatenate(novelties), people, settings.reject)
        decision = dataclasses.replace(decision, novelty_limit=limit)
    fitted = fit(_task(split, settings, _part_of(progress, fits - 1, fits)))
    if settings.rest_gate:
        gate = fit_rest_gate(fitted.classifier, decision, conditioned(split.train, settings))
        decision = dataclasses.replace(decision, rest_gate=gate)
    return fitted, decision


def _windows_to_stream(test: Windows, decision: Decision, is_unseen: bool) -> Windows:
    """Choose the windows that a model must answer: the test windows, and those around them that are needed too."""
    if is_unseen and decision.rejects:  # these people's untaught activities, which may be recordings of their own
        every = test.corpus.all()
        return every[np.isin(every.subjects, list(set(test.subjects)))]
    if is_unseen or decision.remembers:  # for the timelines, or because an answer depends on those before it
        return test.whole_recordings()
    return test


def _test(fitted: Fitted, decision: Decision, settings: Settings, train: Windows, test: Windows) -> Fold:
    """Collect a model's answers on the test windows, and on the timelines of people whom it was not trained on."""
    corpus = test.corpus
    is_unseen = not set(test.subjects) & set(train.subjects)
    streamed = _windows_to_stream(test, decision, is_unseen)
    stages = stream(fitted.classifier, decision, conditioned(streamed, settings))
    answers = decision.answers(stages.scores)  # label, confidence, scores
    rows = np.searchsorted(streamed.indices, test.indices)
    unsmoothed = decision.answers(stages.unsmoothed)[:, 0]
    # A float model has no limits of its own, so it refuses what the deployed one does.
    float_labels, alone = fitted.float_labels(conditioned(test, settings)), unsmoothed[rows]
    float_labels = np.where((alone == UNKNOWN) | (float_labels == len(corpus.classes)), alone, float_labels)
    refusals: Refusals | None = None
    if is_unseen and decision.rejects:
        refusals = count_refusals(streamed, answers[:, 0] == UNKNOWN)
    rests: Rests | None = None
    if settings.rest_gate:
        ungated = decision.answers(decision.smoothed(stages.ungated, streamed.recordings))
        rests = Rests(held=stages.held[rows], ungated_labels=ungated[rows, 0])
    return Fold(
        truth=test.labels,
        subjects=test.subjects,
        labels=answers[rows, 0],
        scores=answers[rows, 2 : 2 + len(corpus.classes)],
        float_labels=float_labels,
        train_subjects=natural_order(train.subjects),
        people_known=corpus.people_known,
        steady=test.steady,
        tracks=tracks(streamed, answers[:, 0], unsmoothed if decision.smoothing > 1 else None) if is_unseen else [],
        refusals=refusals,
        rests=rests,
    )


def fit_and_test(split: Split, settings: Settings, progress: Progress = no_progress) -> Fit:
    """Fit a classifier to the training side of a split, and test it. The split's windows are not yet conditioned."""
    with threadpool_limits(1):  # so that the result does not depend on the number of cores
        fitted, decision = _fit(split, settings, progress)
        fixed = _test(fitted, decision, settings, split.train, split.fixed) if split.fixed else None
        fold = _test(fitted, decision, settings, split.train, split.test)
    return Fit(fitted.classifier, decision, dataclasses.replace(fold, fixed=fixed))
