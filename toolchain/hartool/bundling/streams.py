"""Putting a model's code together: its conditioning, its rest gate and its classifier, for windows and for streams."""

import dataclasses

from hartool.csource import ctext
from hartool.csource.code import Code, Stream, WindowCode
from hartool.models.base import Backend
from hartool.models.model import Model
from hartool.models.resting.push import write_gate

_CONDITIONED = "HAR_CONDITIONED_CHANNELS"


def _whole_window_stream(code: Code, channels: int, extract: str) -> Stream:
    """Write the stream that suits any model: keep a window of samples, and classify it once a hop."""
    code.members += [
        f"int16_t history[HAR_WINDOW][{channels}]; /* the latest samples, oldest first */",
        "int16_t filled; /* how many of them there are */",
    ]
    code.functions.append("HAR_STEP void har_score(har_t *har, uint16_t *scores);")
    push = [
        "",
        "har_copy(har->history[har->filled], sample, sizeof har->history[0]);",
        ctext.block("if (++har->filled < HAR_WINDOW)", ["return false;"]),
        f"{extract}(har, (const int16_t(*)[{channels}])har->history);",
        "har_score(har, scores);",
        "har->filled = HAR_WINDOW - HAR_HOP;",
        "har_copy(har->history, har->history + HAR_HOP, (int32_t)sizeof har->history[0] * (HAR_WINDOW - HAR_HOP));",
    ]
    description = "whole windows: it keeps the samples, and classifies them once a hop"
    return Stream(description=description, init=["har->filled = 0;"], push=push)


def _with_conditioned_windows(written: WindowCode, model: Model, channels: int) -> WindowCode:
    """Put the conditioning in front of the classifier's `extract`, which becomes har_extract_from."""
    code = written.code
    code.members.append(f"int16_t conditioned[HAR_WINDOW][{channels}]; /* filtered, and with any magnitudes added */")
    condition = model.conditioning.write(code, model.signal)
    signature = f"static void har_extract_from(har_t *har, const int16_t (*window)[{_CONDITIONED}])"
    comment = "Computes the model's input from a window that has been conditioned."
    code.functions.append(ctext.function(signature, written.extract, comment))
    extract = [
        f"{condition}(window, har->conditioned);",
        f"har_extract_from(har, (const int16_t(*)[{_CONDITIONED}])har->conditioned);",
    ]
    return dataclasses.replace(written, extract=extract)


def _novelty_function() -> str:
    """Write the twin of `decision.novelty`, which both the rest gate and the decision call."""
    signature = "HAR_INLINE uint32_t har_novelty(const uint16_t *scores, uint16_t best_score)"
    comment = 'How far the last score, for "none of these", leads the best class. Half of HAR_SCORE_ONE is a tie.'
    lines = ["return ((uint32_t)HAR_SCORE_ONE + scores[HAR_CLASSES] - best_score) / 2;"]
    return ctext.function(signature, lines, comment)


def write_model_code(model: Model, backend: Backend) -> tuple[WindowCode, Stream]:
    """Write all of a model up to its scores."""
    conditioning, gate = model.conditioning, model.decision.rest_gate
    conditioned = conditioning.output(model.signal)
    channels = len(conditioned.channels)
    written = model.classifier.write(conditioned, dataclasses.replace(backend, streams=conditioning.streams))
    code = written.code
    if model.decision.rejects:
        code.functions.append(_novelty_function())
    if conditioning:
        written = _with_conditioned_windows(written, model, channels)
    if not conditioning.streams:
        return written, _whole_window_stream(code, len(model.signal.channels), "har_extract")
    stream = written.stream or _whole_window_stream(
        code, channels, "har_extract_from" if conditioning else "har_extract"
    )
    if gate:
        stream = write_gate(code, gate, stream, len(model.classes), model.decision.rejects)
    if conditioning:
        stream = conditioning.write_stream(code, model.signal, stream)
    return written, stream
