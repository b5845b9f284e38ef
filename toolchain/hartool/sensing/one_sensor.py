"""Checking one sensor of a model, which is an accelerometer, a gyroscope or both."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from hartool.data.physics.gravity import find_gravity
from hartool.data.physics.rotation import ORIENTATIONS, gyro_orientation, moving_stretches, resampled
from hartool.data.recording import Dataset
from hartool.models.model import Model
from hartool.sensing import signs, wording
from hartool.sensing.fix import Source
from hartool.sensing.pairing import Axes, Paired, pair
from hartool.sensing.search import Known, Match, Scale, find_match
from hartool.sensing.summary import KINDS, Summary, analysis_rate, sensors_of, six_channels
from hartool.sensing.units import Sizes, acc_size, at_other_rates, gyro_scales
from hartool_targets.errors import InputError

_PLAINLY_LESS_DRIFT = 0.5  # as a logarithm


@dataclass(frozen=True)
class Outcome:
    """What a recording shows of one sensor. See SensorCheck for the forms of the words."""

    findings: list[str]
    confirmed: list[str]
    unsettled: list[str]
    sources: dict[int, Source]  # by the index of the model's channel
    rate_hz: float
    needs_fix: bool = False  # whether `sources` mend anything


def check_one(model: Model, summary: Summary, dataset: Dataset, rate_hz: float, knows_rate: bool) -> Outcome:
    """Check the sensor that a summary is of. Unless it `knows_rate`, other rates than `rate_hz` are tried too."""
    signal = model.signal
    axes = has_acc, has_gyro = sensors_of(signal)[summary.sensor]
    paired = pair(dataset, signal, summary.sensor, summary.has_gravity)
    if garbled := signs.garbled_counts(paired):
        return Outcome(garbled, [], [wording.GARBLED], {}, rate_hz)
    counts = [float(signal.counts_per_unit[part[0]]) if part else 1 for part in axes]
    wanted = [Sizes(scale, scale * count) for scale, count in zip(summary.scales, counts, strict=True)]
    gravity = find_gravity(np.concatenate(paired.pieces), rate_hz)
    is_gravity_amiss = gravity.is_present if not summary.has_gravity else not gravity.is_steady
    one_g = acc_size(gravity, summary, wanted[0], paired.is_whole[0])

    is_in_counts = paired.is_whole[1] and (one_g == wanted[0].in_counts or not has_acc)
    scales = [Scale(1 / (wanted[1].in_counts if is_in_counts else wanted[1].in_unit), rate_hz)]
    if has_gyro:
        scales += gyro_scales(scales[0], wanted[1], paired.factors[1], paired.is_whole[1])
    if not knows_rate:
        scales += at_other_rates(scales)
    pieces = [piece / np.repeat([one_g, 1], 3) for piece in paired.pieces]
    known = _known(model, summary, has_physics=not is_gravity_amiss)
    match = find_match(pieces, scales, known)
    if match is None:
        raise InputError("The recording is too short: no part of it lasts three seconds. Record about a minute.")
    sizes = one_g, 1 / match.scale.gain
    has_parts = [bool(part) for part in axes]
    faults = [wording.gravity_finding(summary.has_gravity)] if is_gravity_amiss else []
    if not match.is_moving and not np.array_equal(match.acc, ORIENTATIONS[0]):
        faults.append(wording.POSTURE)  # which shows only one axis, so there is no fix
        match = dataclasses.replace(match, acc=ORIENTATIONS[0], gyro=ORIENTATIONS[0])
    mended = wording.axis_findings(match.acc if has_acc else None, match.gyro if has_gyro else None)
    are_axes_sure = match.is_moving and not (mended or match.rival_axes or match.is_strange)
    confirmed = ["The axes lie as in the training data."] if are_axes_sure else []
    unsettled = wording.doubts(match, summary, has_parts, paired.seconds(match.scale.rate_hz))
    is_gyro_judged = match.is_moving and match.scale_doubt <= wording.MOST_DOUBT and not match.is_strange
    for part, is_judged in enumerate((gravity.is_steady and summary.has_gravity, is_gyro_judged)):
        if (indices := axes[part]) and not wanted[part].include(sizes[part]):
            ratio = sizes[part] / wanted[part].in_unit
            mended.append(wording.unit_finding(signal.channels[indices[0]], ratio, paired.factors[part], counts[part]))
            unsettled += wording.unit_doubts(KINDS[part], ratio, paired.is_whole[part])
        elif indices and is_judged:
            is_in_counts = sizes[part] != wanted[part].in_unit
            confirmed.append(wording.unit_confirmed(KINDS[part], is_in_counts, paired.factors[part] != 1))
    faults += signs.limits(paired, summary, sizes, known.limits[::3])
    faults += signs.repeats_and_bias(paired, sizes, match.scale.rate_hz, known.relation is not None and is_gyro_judged)
    factors = [each.in_counts / size for each, size in zip(wanted, sizes, strict=True)]
    return Outcome(
        findings=[*paired.findings, *mended, *faults],
        confirmed=confirmed,
        unsettled=unsettled,
        sources=_sources(model, axes, paired, match, factors),
        rate_hz=match.scale.rate_hz,
        needs_fix=bool(paired.findings or mended),
    )


def _known(model: Model, summary: Summary, has_physics: bool) -> Known:
    """Gather what the search needs of the model. Physics is used only if both sides have gravity and a gyroscope."""
    signal = model.signal
    axes = acc, gyro = sensors_of(signal)[summary.sensor]
    ranges = [signal.channels[part[0]].full_scale or math.inf if part else math.inf for part in axes]
    has_physics = (
        has_physics and summary.has_gravity and bool(acc and gyro and signal.channels[gyro[0]].unit == "deg/s")
    )
    return Known(
        summary=summary,
        has_parts=(bool(acc), bool(gyro)),
        rate_hz=analysis_rate(signal),
        limits=np.repeat(np.divide(ranges, summary.scales), 3),
        relation=_relation(model, summary, axes) if has_physics else None,
    )


def _relation(model: Model, summary: Summary, axes: Axes) -> np.ndarray:
    """How the gyroscope's axes lie against the accelerometer's in the model's own recordings. Mostly they are alike."""
    signal, held_out, rate_hz = model.signal, model.held_out, analysis_rate(model.signal)
    values = six_channels(held_out.samples / signal.counts_per_unit, axes) / np.repeat(summary.scales, 3)
    pieces = [resampled(each, signal.rate_hz, rate_hz) for each in np.split(values, held_out.edges[1:-1])]
    return gyro_orientation(moving_stretches(pieces, rate_hz), rate_hz, _PLAINLY_LESS_DRIFT)


def _sources(model: Model, axes: Axes, paired: Paired, match: Match, factors: list[float]) -> dict[int, Source]:
    """Say how each of the sensor's channels is made. `factors` turn the recording's numbers into the model's counts."""
    sources = {}
    for part, orientation in enumerate((match.acc, match.gyro)):
        for row, index in zip(orientation, axes[part] or (), strict=False):
            factor = float(row.sum()) * factors[part] * paired.factors[part]
            column = paired.names[part][int(np.abs(row).argmax())]
            sources[index] = Source(model.signal.channels[index].name, column, float(f"{factor:.7g}"))
    return sources
