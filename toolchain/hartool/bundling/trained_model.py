"""Exporting a trained model: its classifier, with the conditioning, streaming and smoothing around it."""

import dataclasses
from dataclasses import dataclass

from hartool.bundling.generated import Generated
from hartool.bundling.identifiers import label_identifiers
from hartool.bundling.selftest import write_selftest
from hartool.bundling.streams import write_model_code
from hartool.compiler.cross_check import CrossCheck
from hartool.compiler.interpreter import Runner
from hartool.csource import ctext
from hartool.csource.code import Code
from hartool.data.signal import Signal
from hartool.data.windows import Corpus
from hartool.models.base import Backend
from hartool.models.model import Model
from hartool.models.networks.network_model import FloatNetworkModel, Network
from hartool.models.store import fingerprint
from hartool_hil.cases import Cases
from hartool_hil.naming import unknown_name


@dataclass(frozen=True)
class TrainedModel:
    """An Exportable whose bundle takes sensor samples and names activities."""

    model: Model

    @property
    def backends(self) -> tuple[str, ...]:
        return self.model.classifier.backends

    @property
    def window(self) -> int:
        return self.model.signal.window

    @property
    def hop(self) -> int:
        return self.model.signal.hop

    def description(self) -> str:
        model = self.model
        channels = len(model.signal.channels)
        return f"{model.kind} on {self.window} samples of {channels} channels, {len(model.classes)} classes"

    def identity(self) -> str:
        model = self.model
        return fingerprint(model.signal, model.classes, model.classifier, model.conditioning, model.decision)

    def runner(self, backend: str) -> Runner:
        return self.model.classifier.runner(backend)

    def generate(self, backend: Backend) -> Generated:
        model = self.model
        written, stream = write_model_code(model, backend)
        code = written.code
        if model.decision.smoothing > 1:
            code.members += [
                "uint16_t recent[HAR_SMOOTHING][HAR_OUTPUTS]; /* the latest windows' scores, as a ring */",
                "int16_t recent_count, recent_next; /* how many of its rows are filled, and which is written next */",
            ]
        write_selftest(code, model, backend.name)
        _write_unit_table(code, model.signal)
        values = {
            "written": written,
            "stream": stream,
            "signal": model.signal,
            "is_adopted": "adopted" in model.card,
            "classes": model.classes,
            "identifiers": label_identifiers(model.classes),
            "decision": model.decision,
            "unknown": unknown_name(model.classes),
        }
        return Generated(code=code, template="window", values=values, streaming=stream.description)

    def cases(self, backend: str) -> Cases:
        cases = model_cases(self.model, self.model.replay_corpus(), backend)
        return dataclasses.replace(cases, steady=self.model.held_out.steady)

    def check_features(self, cases: Cases) -> str | None:
        return self.model.check_features(cases.samples, cases.starts)

    def cross_check(self, cases: Cases) -> CrossCheck:
        classifier = self.model.classifier
        return classifier.cross_check(cases.features) if isinstance(classifier, Network) else CrossCheck()

    def shrink_advice(self) -> str:
        if isinstance(self.model.classifier, FloatNetworkModel) and "adopted" in self.model.card:
            return "Adopt it with --int8, or train a smaller model"
        if "adopted" in self.model.card:
            return "Train a smaller model, and adopt that"
        return f"Train with {self.model.classifier.shrink_advice()}"


def model_cases(model: Model, corpus: Corpus, backend: str) -> Cases:
    """Pair every window of a corpus with the host's answers to it, both on its own and as part of a stream."""
    windows = corpus.all()
    scores = model.scores(windows, backend)
    streamed = model.streamed(windows, backend, alone=scores)
    return Cases(
        samples=corpus.samples,
        recordings=corpus.edges,
        starts=corpus.starts,
        truth=corpus.labels,
        features=model.features(windows),
        answers=model.decision.answers(scores),
        streamed_answers=model.decision.answers(streamed.scores),
        steady=corpus.steady,
        held=streamed.held if model.stream_departs else None,
    )


def _write_unit_table(code: Code, signal: Signal) -> None:
    """Add the table by which har_to_counts converts physical units."""
    halves = (ctext.float_literal(2 * counts) for counts in signal.counts_per_unit)
    comment = (
        "For each channel, the counts in a physical unit. They are doubled, so that rounding needs no float addition."
    )
    code.tables.append(ctext.rows("float", "har_twice_counts_per_unit", halves, comment))
