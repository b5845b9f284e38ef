"""Adopting a model, from its file to a Model."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hartool.adoption import comparison
from hartool.adoption.agreement import check_labels
from hartool.adoption.alternatives import diagnose
from hartool.adoption.estimator import WrappedEstimator, wrap_estimator
from hartool.adoption.int8.quantise import is_int8, quantise
from hartool.adoption.joining import Foreign, Teller, choose_signal, labels_present, name_classes
from hartool.adoption.options import AdoptOptions
from hartool.adoption.preparation import Preparation, choose_input, prepare_input, wants_repair
from hartool.adoption.scoring import card_scores, evaluate_adopted, for_replay
from hartool.adoption.wrapping import wrap
from hartool.compiler.formats.catalogue import read_network
from hartool.compiler.formats.network_file import NetworkFile
from hartool.compiler.interpreter import has_litert
from hartool.compiler.passes.mend import HYBRID
from hartool.data.datasets import hugadb
from hartool.data.recording import Channel, Dataset
from hartool.data.resample import at_rate, usual_rate
from hartool.data.sensors import keep_sensors
from hartool.data.signal import misfits
from hartool.data.windows import Corpus, cut
from hartool.models.base import Classifier
from hartool.models.estimators.files import is_estimator_file, load_estimator
from hartool.models.model import Model
from hartool.sensing import summary
from hartool.training.evaluation import Evaluation
from hartool.training.prepare import Notify, ignore
from hartool_targets.errors import InputError, SetupError
from hartool_targets.target import load_target


@dataclass(frozen=True)
class Adoption:
    """What `adopt` returns."""

    model: Model  # to save, export or predict with
    evaluation: Evaluation | None  # its scores on the recordings, if they have labels; it may have been trained on them
    notes: tuple[str, ...]  # what was inferred, changed and checked, in sentences
    warnings: tuple[str, ...]  # what may be wrong
    int8: dict[str, Any] | None = None  # if it was quantised: the `target`, and scores and costs `before` and `after`

    def to_json(self) -> dict[str, Any]:
        """Return all but the model itself as plain data, as `hartool adopt --json` writes it."""
        model, signal = self.model, self.model.signal
        scores = model.card["scores"] or {"macro_f1": None, "accuracy": None, "windows": 0}
        return scores | {
            "classes": list(model.classes),
            "input": model.card["adopted"]["input"],
            "rate_hz": signal.rate_hz,
            "window": signal.window,
            "hop": signal.hop,
            "int8": self.int8,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True)
class _Joined:
    """A model, and recordings that are cut and prepared for it."""

    name: str  # of its file
    wrapped: Foreign
    dataset: Dataset  # as it was read, with just the recordings of `corpus`
    corpus: Corpus
    preparation: Preparation
    unrepaired: bool  # whether it takes a faulty gyroscope as the files have it

    def model(self, kind: str, classifier: Classifier, evaluation: Evaluation | None) -> Model:
        corpus = self.corpus
        card = {
            "data": self.dataset.name,
            "sensors": list(self.dataset.sensors),
            "adopted": {"file": self.name, "input": self.preparation.to_json(), "unrepaired": self.unrepaired},
            "scores": card_scores(evaluation),
            "summary": summary.to_json(summary.summarise(corpus.labelled() if evaluation else corpus.all())),
        }
        return Model(kind, corpus.signal, corpus.classes, classifier, for_replay(corpus), card)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put a file's name before what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(source: Any) -> NetworkFile | tuple[Any, tuple[str, ...]]:
    """Read a network, or else an estimator and what loading it had to say."""
    if not isinstance(source, str | os.PathLike):
        return source, ()
    path = Path(source)
    return load_estimator(path) if path.is_file() and is_estimator_file(path) else read_network(path)


def _tell_of_repair(dataset: Dataset, channels: tuple[Channel, ...], options: AdoptOptions, tell: Teller) -> bool:
    """Say whether the model gets a faulty gyroscope repaired, if there is one. Returns whether repairs are undone."""
    unrepaired = hugadb.is_hugadb(dataset) and not wants_repair(dataset, options)
    if any(each.repaired for each in dataset.recordings) and any(each.kind == "gyro" for each in channels):
        if unrepaired:
            tell.note(f"{hugadb.UNDONE} Pass --repair if it was trained with one.")
        else:
            tell.note("The model gets the repaired gyroscope. Pass --no-repair if it was trained without that.")
    return unrepaired


def _join(source: Any, as_read: Dataset, options: AdoptOptions, tell: Teller) -> _Joined:
    """Read and wrap a model, name its classes, and cut the recordings into its windows."""
    path = Path(source if isinstance(source, str | os.PathLike) else type(source).__name__)
    with _naming(path):
        file = _read(source)
    rate_hz = usual_rate(as_read)
    resampled = at_rate(as_read, rate_hz)
    dataset, channels = choose_input(resampled, options)
    labels = labels_present(dataset)
    names = [channel.name for channel in channels]
    notes = list(resampled.notes[len(as_read.notes) :])  # those that resampling added
    wrapped: Foreign
    with _naming(path):
        if isinstance(file, NetworkFile):
            wrapped = wrap(file.tflite, names, len(options.classes or labels), options)
            notes += filter(None, (*file.notes, file.check))
        else:
            wrapped = wrap_estimator(*file, names, options.channels_first)
    for note in (*notes, *wrapped.notes):
        tell.note(note)
    if options.classes and wrapped.class_names and list(options.classes) != wrapped.class_names:
        pairs = zip(wrapped.class_names, options.classes, strict=False)
        tell.note(f"--classes renames the estimator's own, in order: {', '.join(map(' is '.join, pairs))}.")
    classes = name_classes(wrapped.classes, options.classes or wrapped.class_names, labels, tell)
    corpus = cut(dataset.recordings, choose_signal(wrapped, channels, rate_hz, options, tell), classes)
    if not len(corpus.starts):
        raise InputError(f"No recording is as long as the model's window, {corpus.signal.window} samples.")
    for misfit in misfits(corpus.signal, dataset.recordings):
        tell.warn(misfit)
    unrepaired = _tell_of_repair(resampled, channels, options, tell)
    narrowed = keep_sensors(resampled, list(dict.fromkeys(names)))
    narrowed = dataclasses.replace(narrowed, sensors=dataset.sensors)
    return _Joined(path.name, wrapped, narrowed, corpus, prepare_input(corpus, dataset, options), unrepaired)


def adopt(
    source: str | Path | Any, dataset: Dataset, options: AdoptOptions | None = None, notify: Notify = ignore
) -> Adoption:
    """Join a model that was trained elsewhere to recordings, and make it one that hartool can predict with and export.

    `source` is the model's file, of any kind that `export` takes, or a fitted scikit-learn estimator. `dataset` holds
    the recordings, as `load` returns them, at the rate that the model was trained for. They need no labels. `options`
    state what the file cannot, and `notify` is told each warning. Whom the model was trained on is not known, so its
    scores may flatter.
    """
    options = options or AdoptOptions()
    options.check()
    if not has_litert():
        raise SetupError("Adopting a model needs LiteRT. Run `pip install ai-edge-litert`.")
    target = load_target(options.target) if options.int8 else None
    notes: list[str] = []
    warnings: list[str] = []

    def warn(message: str) -> None:
        warnings.append(message)
        notify(message)

    joined = _join(source, dataset, options, Teller(notes.append, warn))
    wrapped, corpus, scaling = joined.wrapped, joined.corpus, joined.preparation.scaling()
    classifier = wrapped.classifier(scaling)
    if isinstance(wrapped, WrappedEstimator):
        notes.append(wrapped.check_labels(classifier, scaling, corpus.all()))
    else:
        notes.append(check_labels(classifier, wrapped, scaling, corpus.all(), warn))
    evaluation = evaluate_adopted(classifier, corpus)
    if evaluation and (
        doubt := diagnose(joined.dataset, corpus.labelled(), evaluation.folds[0].labels, wrapped, options)
    ):
        warn(doubt)
    if isinstance(wrapped, WrappedEstimator):
        if target:
            warn("--int8 quantises networks, so the estimator stays in float.")
        return Adoption(
            joined.model("adopted estimator", classifier, evaluation), evaluation, tuple(notes), tuple(warnings)
        )
    was_int8 = is_int8(wrapped.tflite)
    model = joined.model(f"adopted {'int8' if was_int8 else 'float'} network", classifier, evaluation)
    if target and was_int8:
        notes.append("The model is int8 already, so --int8 changes nothing.")
    if not target or was_int8:
        return Adoption(model, evaluation, tuple(notes), tuple(warnings))

    before = comparison.figures(model, evaluation, corpus, target, warn)
    quantised = quantise(wrapped.tflite, scaling, corpus.all())
    evaluation = evaluate_adopted(quantised.classifier, corpus, before=evaluation)
    model = joined.model("adopted int8 network", quantised.classifier, evaluation)
    after = comparison.figures(model, evaluation, corpus, target, warn)
    comparison.warn_of_losses(before, after, warn)
    int8 = {"target": target.name, "before": before, "after": after}
    still_true = [note for note in notes if note != HYBRID]
    return Adoption(model, evaluation, (*still_true, *quantised.notes), tuple(warnings), int8)
