"""Holding a recording from a product's own sensor against a model, and saying what differs."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from hartool.data.recording import Dataset
from hartool.data.resample import usual_rate
from hartool.models.model import Model
from hartool.sensing import wording
from hartool.sensing.fix import SAME_RATE, Source, fix_in_c
from hartool.sensing.one_sensor import check_one
from hartool.sensing.summary import from_json, summarise
from hartool_targets.errors import InputError


@dataclass(frozen=True)
class SensorCheck:
    """What `check_sensor` returns."""

    agrees: bool  # whether nothing was found to differ. See `unsettled` for what could not be judged
    findings: tuple[str, ...]  # what differs, as clauses such as "y and z are swapped"
    confirmed: tuple[str, ...]  # what was judged and found the same, in sentences
    unsettled: tuple[str, ...]  # what the recording cannot settle, and what would, in sentences
    sources: tuple[Source, ...]  # for each of the model's channels, how it is made from the recording's
    rate_hz: float  # of the recording
    model_rate_hz: float
    c: str  # a function that turns the driver's readings into the model's samples; empty if they are garbled
    is_fix: bool  # whether `c` mends any of the findings: those of the axes and the units

    def to_json(self) -> dict[str, Any]:
        """Return it as plain data, as `hartool check-sensor --json` writes it."""
        fields = dataclasses.asdict(self).items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}


def check_sensor(model: Model, dataset: Dataset) -> SensorCheck:
    """Check that a recording's axes, units, range and rate are those that a model was trained on.

    `dataset` is as `load` returns it, and not resampled: about a minute from the product's own sensor, worn as in
    training, in which the wearer does the model's activities. It needs no labels. Its numbers may be in the model's
    units or in its counts. If it has no times, the rate is judged from the movement.
    """
    signal = model.signal
    summaries = from_json(model.card.get("summary")) or summarise(model.replay_corpus().all())
    if not summaries:
        raise InputError(
            "The model has no three axes of an accelerometer or a gyroscope, so there is nothing to check."
        )
    is_timed = all(recording.rate_hz for recording in dataset.recordings)
    rate_hz = usual_rate(dataset) if is_timed else signal.rate_hz
    findings, confirmed, unsettled = [], [], []
    needs_fix = is_garbled = False
    found: dict[int, Source] = {}
    for number, summary in enumerate(summaries):
        outcome = check_one(model, summary, dataset, rate_hz, knows_rate=is_timed or number > 0)
        place = f"on {summary.sensor}, " if len(summaries) > 1 else ""
        findings += [place + finding for finding in outcome.findings]
        confirmed += [wording.at_place(place, sentence) for sentence in outcome.confirmed]
        unsettled += [wording.at_place(place, sentence) for sentence in outcome.unsettled]
        found |= outcome.sources
        needs_fix |= outcome.needs_fix
        is_garbled |= not outcome.sources
        rate_hz = outcome.rate_hz
    if abs(rate_hz / signal.rate_hz - 1) > SAME_RATE:
        findings.append(wording.rate_finding(rate_hz, signal.rate_hz, is_timed))
    elif is_timed:
        confirmed.append(f"The rate is {rate_hz:.3g} Hz, and the model's is {signal.rate_hz:.3g} Hz.")
    if not is_timed:
        unsettled.append(wording.no_times(rate_hz))
    sources = [found.get(index) or Source(each.name, None, 0) for index, each in enumerate(signal.channels)]
    if not is_garbled and (others := [source.channel for source in sources if not source.column]):
        unsettled.append(f"Physics says nothing of {', '.join(others)}. Check those against the data sheet.")
    in_files = [channel.name for channel in dataset.file_factors or dataset.recordings[0].channels]
    return SensorCheck(
        agrees=not findings,
        findings=tuple(findings),
        confirmed=tuple(confirmed),
        unsettled=tuple(unsettled),
        sources=tuple(sources),
        rate_hz=rate_hz,
        model_rate_hz=signal.rate_hz,
        c="" if is_garbled else fix_in_c(sources, in_files, rate_hz, signal.rate_hz),
        is_fix=needs_fix and not is_garbled,
    )
