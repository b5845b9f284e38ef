"""Training one model, and cross-validating a way of training."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from hartool.data.recording import Dataset, natural_order
from hartool.data.windows import Windows
from hartool.models.base import Progress, no_progress
from hartool.models.catalogue import find_family
from hartool.models.model import Model
from hartool.training.assembly import assemble_model
from hartool.training.evaluation import Evaluation, Fold
from hartool.training.prepare import Notify, ignore, prepare
from hartool.training.ranges import with_training_ranges
from hartool.training.settings import Settings
from hartool.training.single_fit import conditioned, fit_and_test
from hartool.training.splits import Split, cross_validation, hold_out, is_optimistic
from hartool.training.untaught import has_untaught, kept_share, withholding

_SUBJECT_WISE_FOLDS = 5  # for a refit, and beside an optimistic scheme


@dataclass(frozen=True)
class Training:
    """What `train` and `refit` return: a model, and scores on people who were held out of training."""

    model: Model  # The trained model, ready for `save_model`, `predict` or `export`.
    evaluation: Evaluation  # Its own scores from `train`, and cross-validated ones from `refit`.


def _warn_of_one_sided_classes(splits: Sequence[Split], notify: Notify) -> None:
    """Name the classes that some split tests on but does not train on, and those that none tests on."""
    classes = splits[0].train.corpus.classes
    unlearned: set[str] = set()
    for split in splits:
        unlearned.update(classes[label] for label in np.setdiff1d(split.test.labels, split.train.labels))
    if unlearned:
        notify(f"Only test subjects have {', '.join(natural_order(unlearned))}, so the model cannot learn that.")
    tested = {classes[label] for split in splits for label in np.unique(split.test.labels)}
    if untested := [name for name in classes if name not in tested]:
        notify(
            f"No test subject has {', '.join(untested)}, so that is not tested, and counts as an F1 of 0 if the model "
            "ever predicts it. Choose other --test-subjects."
        )


def _warn_of_a_high_price(folds: Sequence[Fold], settings: Settings, notify: Notify) -> None:
    """Warn if far more of the held-out people's known windows were refused than --reject allows for."""
    refusals = [fold.refusals for fold in folds if fold.refusals]
    if refusals and not settings.min_confidence and (lost := 1 - kept_share(refusals)) > 2 * settings.reject:
        notify(
            f"{lost:.0%} of the held-out known windows were refused, where --reject asks for {settings.reject:.0%}. "
            "A limit holds better with more training people, and with a network or a forest."
        )


def _labelled_windows(dataset: Dataset, settings: Settings, notify: Notify) -> Windows:
    for warning in settings.idle_options().values():
        notify(warning)
    corpus = prepare(dataset, settings, notify)
    if corpus.other and not settings.reject and not settings.other:
        notify("The recordings of other activities have no effect without --reject.")
    return corpus.labelled()


def _ranged(splits: Sequence[Split], dataset: Dataset, settings: Settings) -> list[Split]:
    return with_training_ranges(splits, settings, lambda changed: prepare(dataset, changed, ignore))


def train(
    dataset: Dataset,
    settings: Settings,
    test_subjects: Sequence[str] = (),
    notify: Notify = ignore,
    progress: Progress = no_progress,
) -> Training:
    """Train one model, and score it on people who were held out of its training.

    `dataset` holds the labelled recordings, as `load` returns them. `settings` say which model to train and how its
    windows are cut. `test_subjects` names the people to hold out; by default about a fifth of them are chosen.

    `notify` is called with the text of each warning. `progress` is called now and then with two numbers: how much of
    the work is done, and how much there is.
    """
    split = hold_out(_labelled_windows(dataset, settings, notify), test_subjects, settings.seed)
    _warn_of_one_sided_classes([split], notify)
    (split,) = _ranged([split], dataset, settings)
    fit = fit_and_test(split, settings, progress)
    _warn_of_a_high_price([fit.fold], settings, notify)
    evaluation = Evaluation(split.train.corpus.classes, "held-out subjects", [fit.fold])
    return Training(assemble_model(dataset, settings, split, fit, evaluation), evaluation)


def refit(
    dataset: Dataset,
    settings: Settings,
    replayed_subjects: Sequence[str] = (),
    notify: Notify = ignore,
    progress: Progress = no_progress,
    tuned: bool = False,
) -> Training:
    """Train one model on everybody, and score the way in which it was trained by cross-validation over the people.

    Nobody is left to test the model itself on, and its card says so. `replayed_subjects` names the people whose
    recordings are saved with it for `replay`; by default about a fifth of them are chosen. Set `tuned` if the settings
    were chosen on this data, so that the card says that too. The other arguments are those of `train`.
    """
    windows = _labelled_windows(dataset, settings, notify)
    replayed = hold_out(windows, replayed_subjects, settings.seed).test
    people = natural_order(windows.subjects)
    cv = f"subjects:{min(_SUBJECT_WISE_FOLDS, len(people))}"
    splits = cross_validation(windows, cv, settings.seed)
    _warn_of_one_sided_classes(splits, notify)
    folds = _run_folds(_ranged(splits, dataset, settings), settings, lambda done, total: progress(done, total + 1))
    _warn_of_a_high_price(folds, settings, notify)
    evaluation = Evaluation(windows.corpus.classes, cv, folds)
    everybody = Split(train=windows, test=replayed)
    fit = fit_and_test(everybody, settings)
    progress(len(splits) + 1, len(splits) + 1)
    model = assemble_model(dataset, settings, everybody, fit, evaluation)
    card = model.card | {"refit": {"subjects": people, "tuned": tuned}}
    return Training(dataclasses.replace(model, card=card), evaluation)


def _run_fold(split: Split, settings: Settings) -> Fold:
    """Fit and test on one split. The classifier is dropped here, so that a worker need not send it back."""
    return fit_and_test(split, settings).fold


def _run_folds(splits: Sequence[Split], settings: Settings, progress: Progress) -> list[Fold]:
    """Fit and test on each split, on all cores. The folds come back in the order of the splits."""
    for split in splits:
        conditioned(split.train, settings)  # once, for all the workers
    # scikit-learn works outside the interpreter's lock, and threads share the features. Networks need processes.
    backend = "loky" if find_family(settings.model).needs_nn else "threading"
    pool = joblib.Parallel(n_jobs=min(len(splits), joblib.cpu_count()), backend=backend, return_as="generator")
    folds = []
    with threadpool_limits(1):
        for fold in pool(joblib.delayed(_run_fold)(split, settings) for split in splits):
            folds.append(fold)
            progress(len(folds), len(splits))
    return folds


def evaluate(
    dataset: Dataset,
    settings: Settings,
    cv: str = "subjects:5",
    test_subjects: Sequence[str] = (),
    notify: Notify = ignore,
    progress: Progress = no_progress,
) -> Evaluation:
    """Estimate by cross-validation how well a model with these settings will do. No model is kept.

    `dataset` holds the labelled recordings, and `settings` say what to train. The windows are divided into parts,
    called folds, and each fold is tested by a model that was trained on the rest. The folds run on all cores.

    `cv` says how to divide them. "subjects:K" deals the people into K folds, and "loso" leaves one subject out at a
    time. The other schemes test on people whom the model has seen, which flatters it, so their result also holds
    scores on unseen people, as `subject_wise`. "split" tests on a random fifth of the windows, "kfold:K" deals the
    windows into K folds, "kfold:KxREPEATS" does that several times, and "personal" trains a model for each person.

    `test_subjects` names people who stay out of every fold, and on whom each fold's model is scored as well. Pass
    ["auto"] to have about a fifth of them chosen.

    With `reject`, it also measures how much of an untaught activity is refused. If the data has none beside the
    classes, it trains one more model for each class, without that class.

    `notify` is called with the text of each warning. `progress` is called with the number of folds that are done and
    the number that there are.
    """
    windows = _labelled_windows(dataset, settings, notify)
    corpus = windows.corpus
    splits = cross_validation(windows, cv, settings.seed, test_subjects)
    _warn_of_one_sided_classes(splits, notify)
    fixed = splits[0].fixed
    in_folds = windows if fixed is None else windows[~np.isin(windows.subjects, fixed.subjects)]
    subject_count = len(set(in_folds.subjects))
    subject_wise_cv = f"subjects:{min(_SUBJECT_WISE_FOLDS, subject_count)}"
    subject_wise_splits = []
    if is_optimistic(cv) and subject_count > 1:
        subject_wise_splits = cross_validation(in_folds, subject_wise_cv, settings.seed)
    ranged = _ranged(splits + subject_wise_splits, dataset, settings)
    unseen = ranged[len(splits) :] if is_optimistic(cv) else ranged
    withheld = withholding(unseen) if settings.reject and unseen and not has_untaught(unseen) else []

    folds = _run_folds(ranged + withheld, settings, progress)
    _warn_of_a_high_price(folds[: len(ranged)], settings, notify)
    subject_wise = None
    if subject_wise_splits:
        subject_wise = Evaluation(corpus.classes, subject_wise_cv, folds[len(splits) : len(ranged)])
    return Evaluation(corpus.classes, cv, folds[: len(splits)], subject_wise, folds[len(ranged) :])
