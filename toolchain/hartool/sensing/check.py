"""Holding a recording from a product's own sensor against a model, and saying what differs."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hartool.data.physics.gravity import STANDARD_GRAVITY, find_gravity
from hartool.data.physics.rotation import ORIENTATIONS, drifts, moving_stretches, resampled
from hartool.data.recording import Dataset
from hartool.data.resample import usual_rate
from hartool.models.model import Model
from hartool.sensing import wording
from hartool.sensing.fix import Source, fix_in_c
from hartool.sensing.pairing import Paired, pair
from hartool.sensing.search import Known, Match, Scale, find_match
from hartool.sensing.summary import KINDS, Summary, analysis_rate, from_json, sensors_of, six_channels, summarise
from hartool_targets.errors import InputError

_SAME_RATE = 0.05
_FEWEST_CLIPPED = 5
_RATE_FACTORS = (0.25, 0.5, 2, 4)  # that are tried, where a recording has no times
_NAMED_ACC_UNITS = (1, STANDARD_GRAVITY, 1 / STANDARD_GRAVITY, 1000)
_ACC_UNITS = (*_NAMED_ACC_UNITS, *(2.0**bits for bits in range(-3, 15)))  # of a g
_GYRO_COUNTS = (16.384, 32.768, 65.536, 131.072)  # of a deg/s, at ranges of 2000 to 250
_UNLIKELY = 0.1  # the cost of a wrong range, or a wrong rate, against another unit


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
    c: str  # a function that turns the driver's readings into the model's samples

    def to_json(self) -> dict[str, Any]:
        """Return it as plain data, as `hartool check-sensor --json` writes it."""
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in dataclasses.asdict(self).items()
        }


@dataclass
class _Verdict:
    findings: list[str] = field(default_factory=list)
    confirmed: list[str] = field(default_factory=list)
    unsettled: list[str] = field(default_factory=list)
    sources: dict[int, Source] = field(default_factory=dict)  # by the index of the model's channel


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
    verdict, rate_is_judged = _Verdict(), is_timed
    for summary in summaries:
        paired = pair(dataset, signal, summary.sensor, summary.has_gravity)
        match = _check_one(model, summary, paired, rate_hz, rate_is_judged, verdict)
        rate_hz, rate_is_judged = match.scale.rate_hz, True
    if abs(rate_hz / signal.rate_hz - 1) > _SAME_RATE:
        verdict.findings.append(wording.rate_finding(rate_hz, signal.rate_hz, is_timed))
    elif is_timed:
        verdict.confirmed.append(f"The rate is {rate_hz:.3g} Hz, and the model's is {signal.rate_hz:.3g} Hz.")
    if not is_timed:
        verdict.unsettled.append(wording.NO_TIMES)
    if others := [channel.name for index, channel in enumerate(signal.channels) if index not in verdict.sources]:
        verdict.unsettled.append(f"Physics says nothing of {', '.join(others)}. Check those against the data sheet.")
    sources = [verdict.sources.get(index) or Source(each.name, None, 0) for index, each in enumerate(signal.channels)]
    in_files = [channel.name for channel in dataset.file_factors] or [
        each.name for each in dataset.recordings[0].channels
    ]
    return SensorCheck(
        agrees=not verdict.findings,
        findings=tuple(verdict.findings),
        confirmed=tuple(verdict.confirmed),
        unsettled=tuple(dict.fromkeys(verdict.unsettled)),
        sources=tuple(sources),
        rate_hz=rate_hz,
        model_rate_hz=signal.rate_hz,
        c=fix_in_c(sources, in_files, rate_hz, signal.rate_hz),
    )


def _check_one(
    model: Model, summary: Summary, paired: Paired, rate_hz: float, is_timed: bool, verdict: _Verdict
) -> Match:
    """Check one sensor, and add what is found to the verdict."""
    signal = model.signal
    axes = sensors_of(signal)[summary.sensor]
    place = f"on {summary.sensor}, " if len(sensors_of(signal)) > 1 else ""
    findings, confirmed = list(paired.findings), []
    # What a g and a deg/s are, in the model's units and in its counts. The recording may have either.
    counts = [signal.counts_per_unit[each[0]] if each else 1 for each in axes]
    wanted = [(scale, scale * count) for scale, count in zip(summary.scales, counts, strict=True)]
    acc_size, is_in_counts = (
        _acc_size(paired, summary, wanted[0], rate_hz, findings, confirmed) if axes[0] else (1, None)
    )
    pieces = [piece / np.repeat([acc_size, 1], 3) for piece in paired.pieces]
    stated = Scale(1 / wanted[1][bool(is_in_counts) and paired.is_whole[1]], rate_hz)
    scales = _scales(stated, wanted[1], paired, is_timed) if axes[1] else [stated]
    if not axes[1] and not is_timed:
        scales += [Scale(stated.gain, rate_hz * factor, _UNLIKELY) for factor in _RATE_FACTORS]
    match = find_match(
        pieces, scales, _known(model, summary, has_gravity=wording.gravity_finding(True) not in findings)
    )
    if match is None:
        raise InputError("The recording is too short: no part of it lasts three seconds. Record about a minute.")
    gyro_size = 1 / match.scale.gain
    if axes[1] and not any(math.isclose(gyro_size, each) for each in wanted[1]):
        findings.append(
            wording.gyro_finding(gyro_size / summary.scales[1], paired.factors[1], signal.channels[axes[1][0]])
        )
    elif axes[1] and match.is_moving:
        confirmed.append("The gyroscope's unit is the model's.")
    findings += wording.axis_findings(match.acc if axes[0] else None, match.gyro if axes[1] else None)
    findings += _limit_findings(paired, summary, (acc_size, gyro_size), axes)
    unsettled = wording.doubts(match, summary, [bool(each) for each in axes], paired.seconds(match.scale.rate_hz))
    if not match.rival_axes and not match.is_strange and not wording.axis_findings(match.acc, match.gyro):
        confirmed.append("The axes lie as in the training data.")
    verdict.findings += [place + finding for finding in findings]
    verdict.confirmed += [wording.at_place(place, sentence) for sentence in confirmed]
    verdict.unsettled += [wording.at_place(place, sentence) for sentence in unsettled]
    for part, (orientation, size) in enumerate(((match.acc, acc_size), (match.gyro, gyro_size))):
        for row, index in zip(orientation, axes[part] or (), strict=False):
            factor = row.sum() * paired.factors[part] / size * wanted[part][1]
            verdict.sources[index] = Source(
                signal.channels[index].name, paired.names[part][int(np.abs(row).argmax())], float(f"{factor:.7g}")
            )
    return match


def _acc_size(
    paired: Paired,
    summary: Summary,
    wanted: tuple[float, float],
    rate_hz: float,
    findings: list[str],
    confirmed: list[str],
) -> tuple[float, bool]:
    """Find what a g is in the recording's numbers, and whether those are counts."""
    gravity = find_gravity(np.concatenate(paired.pieces), rate_hz)
    if gravity.is_steady != summary.has_gravity and (gravity.is_present or summary.has_gravity):
        findings.append(wording.gravity_finding(summary.has_gravity))
    if not gravity.is_steady or not summary.has_gravity:
        return wanted[paired.is_whole[0]], paired.is_whole[0]
    
    def suits(size: float) -> bool:
        """In vigorous movement the mean reading is not 1 g, but it is what it was in the training data."""
        low, high = summary.mean_readings
        return gravity.is_about(size) or (not gravity.is_exact and low < gravity.size / size < high)

    for size in wanted:
        if suits(size):
            confirmed.append("The accelerometer's unit is the model's.")
            return size, size != wanted[0]
    ratios = [unit for unit in _ACC_UNITS if suits(unit * wanted[0])]
    ratios.sort(key=lambda unit: (unit not in _NAMED_ACC_UNITS, abs(math.log(gravity.size / wanted[0] / unit))))
    ratio = next(iter(ratios), float(f"{gravity.size / wanted[0]:.2g}"))
    findings.append(
        wording.acc_finding(ratio, paired.factors[0], wanted[1] / wanted[0], is_in_g=summary.scales[0] == 1)
    )
    return ratio * wanted[0], paired.is_whole[0] and ratio > 1000


def _scales(stated: Scale, wanted: tuple[float, float], paired: Paired, is_timed: bool) -> list[Scale]:
    """The readings to try of a gyroscope's numbers and of the rate. The first takes them as they are."""
    unit, count = wanted
    sizes = {unit: 0.0, unit * math.pi / 180: 0.0, unit * 1000: 0.0}
    if paired.factors[1] != 1:  # the file's stated unit has been applied, and may be untrue
        sizes = {unit * paired.factors[1]: 0.0} | sizes
    if paired.is_whole[1]:
        sizes = (
            {unit * each: 0.0 for each in _GYRO_COUNTS if abs(math.log(unit * each / count)) > 0.1}
            | {count: 0.0}
            | sizes
        )
    else:
        sizes |= {unit * 180 / math.pi: _UNLIKELY} | {unit * 2.0**bits: _UNLIKELY for bits in (-3, -2, -1, 1, 2, 3)}
    scales = [
        Scale(1 / size, stated.rate_hz, cost) for size, cost in sizes.items() if not math.isclose(1 / size, stated.gain)
    ]
    if not is_timed:
        likely = [scale for scale in (stated, *scales) if not scale.cost]
        scales += [Scale(each.gain, each.rate_hz * factor, _UNLIKELY) for each in likely for factor in _RATE_FACTORS]
    return [stated, *scales]


def _known(model: Model, summary: Summary, has_gravity: bool) -> Known:
    signal = model.signal
    axes = sensors_of(signal)[summary.sensor]
    ranges = [signal.channels[each[0]].full_scale or math.inf if each else math.inf for each in axes]
    relation = None
    if axes[0] and axes[1] and summary.has_gravity and has_gravity and signal.channels[axes[1][0]].unit == "deg/s":
        relation = _relation(model, summary, axes)
    limits = np.repeat(np.divide(ranges, summary.scales), 3)
    return Known(summary, (bool(axes[0]), bool(axes[1])), analysis_rate(signal), limits, relation)


def _relation(model: Model, summary: Summary, axes: Sequence[list[int] | None]) -> np.ndarray:
    """How the gyroscope's axes lie against the accelerometer's in the model's own recordings. Mostly they are alike."""
    signal, held_out = model.signal, model.held_out
    values = six_channels(held_out.samples / signal.counts_per_unit, axes) / np.repeat(summary.scales, 3)
    pieces = [resampled(each, signal.rate_hz, analysis_rate(signal)) for each in np.split(values, held_out.edges[1:-1])]
    found = drifts(moving_stretches(pieces, analysis_rate(signal)), analysis_rate(signal), ORIENTATIONS)
    return np.asarray(ORIENTATIONS[found.argmin() if found[0] - found.min() > 0.5 else 0])


def _limit_findings(
    paired: Paired, summary: Summary, sizes: tuple[float, float], axes: Sequence[list[int] | None]
) -> list[str]:
    """Find axes that are dead, and a range that cuts off what the training data had."""
    findings = []
    values = np.concatenate(paired.pieces)
    for part, kind in enumerate(KINDS):
        readings = values[:, 3 * part : 3 * part + 3] / sizes[part]
        if not axes[part]:
            continue
        if dead := [name for name, axis in zip(paired.names[part], readings.T, strict=True) if np.ptp(axis) == 0]:
            findings.append(f"{' and '.join(dead)} never {'changes' if len(dead) == 1 else 'change'}")
        peak = float(np.abs(readings).max())
        at_peak = np.count_nonzero(np.abs(readings) > 0.999 * peak)
        is_clipped = at_peak >= max(_FEWEST_CLIPPED, 3 * np.count_nonzero(np.abs(readings) > 0.98 * peak) / 4)
        if is_clipped and np.ptp(readings, axis=0).max() > peak / 2 and peak < 0.8 * summary.peaks[part]:
            findings.append(wording.range_finding(kind, peak, summary.peaks[part]))
    return findings
