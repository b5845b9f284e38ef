"""Finding the axes, the gyroscope's unit and the rate under which a recording is most like the training data.

Each choice gets a cost: how unlike the summary's examples the recording then is, and how badly its gyroscope then
predicts the turning of gravity. The recording is taken as it is, unless another choice costs far less.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hartool.data.physics.rotation import ORIENTATIONS, drifts, moving_stretches, resampled, spread_out, stretches
from hartool.sensing.descriptors import STRETCH_S, describe, distances
from hartool.sensing.summary import Summary

_MOST_STRETCHES = 600
_JUDGED_STRETCHES = 20
_PHYSICS_WEIGHT = 0.6
# A gyroscope that reads less drifts less, so physics is a poor witness for a smaller gain, and a good one for a larger.
_PHYSICS_FOR_SMALLER, _PHYSICS_FOR_LARGER = 0.3, 0.8
_SCALE_MARGIN = 0.4  # by which another unit or rate must win
_PHYSICS_MARGIN = 0.6  # by which physics alone shows that the gyroscope's axes are not the accelerometer's
_HOPELESS = 0.7  # a scale that is this much less like the examples is not tried on physics
_TIE = 0.1  # choices that cost this nearly the same are not told apart
_STRANGE = 0.45  # beyond the usual distance, a recording is of some other movement
_MOVING_DPS = 8
_MOVING_G = 0.06
_FEWEST_MOVING = 3  # stretches
# What a fault costs for being unlikely: one change to both parts or to one, its mirror image, or any two changes.
_SIMPLE, _MIRRORED, _ANY = 0.08, 0.25, 0.3


@dataclass(frozen=True)
class Scale:
    """One reading of a recording's numbers."""

    gain: float  # the deg/s in one of the gyroscope's
    rate_hz: float
    cost: float = 0  # for being unlikely


@dataclass(frozen=True)
class Known:
    """What is known of the model's side."""

    summary: Summary
    has_parts: tuple[bool, bool]  # an accelerometer, and a gyroscope
    rate_hz: float  # at which the summary was made
    limits: np.ndarray  # the model's range for each of the six channels, in g and deg/s
    relation: np.ndarray | None  # turns the training gyroscope to its accelerometer's axes; None if physics is no use


@dataclass(frozen=True)
class Match:
    """How a recording's sensor lies against the training data's. An orientation turns the former into the latter."""

    scale: Scale
    acc: np.ndarray
    gyro: np.ndarray
    rival_scales: list[Scale]  # those that suit it nearly as well
    rival_axes: list[tuple[np.ndarray, np.ndarray]]
    is_moving: bool
    is_strange: bool  # whether it is like none of the training data, whatever its axes

    @property
    def scale_doubt(self) -> float:
        """The factor by which the gyroscope's scale may be out, either way."""
        ratios = [scale.gain / self.scale.gain for scale in self.rival_scales]
        return max((max(ratio, 1 / ratio) for ratio in ratios), default=1)


class _Costs:
    """Of one scale, for each orientation of acc (rows) with each of gyro (columns)."""

    def __init__(self, pieces: Sequence[np.ndarray], scale: Scale, known: Known) -> None:
        self._known = known
        scaled = [piece * np.repeat([1, scale.gain], 3) for piece in pieces]
        self._slow = [resampled(piece, scale.rate_hz, known.rate_hz) for piece in scaled]
        clipped = [
            resampled(np.clip(piece, -known.limits, known.limits), scale.rate_hz, known.rate_hz) for piece in scaled
        ]
        length = round(STRETCH_S * known.rate_hz)
        found = stretches(clipped, length, length // 2, _MOST_STRETCHES)
        spreads = found.std(axis=1)
        is_lively = (spreads[:, :3] > _MOVING_G if known.has_parts[0] else spreads[:, 3:] > _MOVING_DPS).any(axis=1)
        self.is_moving = bool(is_lively.sum() >= _FEWEST_MOVING)
        moving = spread_out(found[is_lively], _JUDGED_STRETCHES)
        # Rest shows only where gravity lies, and must not drown what movement there is.
        self.stretches = np.concatenate(
            [moving, spread_out(found[~is_lively], len(moving) // 4 if self.is_moving else _JUDGED_STRETCHES)]
        )

    @functools.cached_property
    def unlike(self) -> np.ndarray:
        return distances(describe(self.stretches), self._known.summary.examples)

    @functools.cached_property
    def drift(self) -> np.ndarray:
        known = self._known
        if known.relation is None:
            return np.zeros_like(self.unlike)
        # A mirror reverses a gyroscope once more than it does an accelerometer.
        handedness = np.linalg.det(ORIENTATIONS)[:, None, None, None]
        relations = handedness * np.einsum("aji,jk,gkl->agil", ORIENTATIONS, known.relation, ORIENTATIONS)
        found = drifts(moving_stretches(self._slow, known.rate_hz), known.rate_hz, ORIENTATIONS)
        return np.asarray(found[_numbers_of(relations)])


@functools.cache
def _priors() -> np.ndarray:
    """What each orientation of acc (rows) with each of gyro (columns) costs for being an unlikely fault."""
    count = len(ORIENTATIONS)
    priors = np.full((count, count), _ANY)
    priors[np.arange(count), _numbers_of(-ORIENTATIONS)] = _MIRRORED
    priors[0, :] = priors[:, 0] = priors[np.diag_indices(count)] = _SIMPLE
    priors[0, 0] = 0
    return priors


def _numbers_of(orientations: np.ndarray) -> np.ndarray:
    """The index in ORIENTATIONS of each of some 3 x 3 matrices."""
    return np.asarray(np.einsum("...ij,nij->...n", orientations, ORIENTATIONS).argmax(axis=-1))


def find_match(pieces: Sequence[np.ndarray], scales: Sequence[Scale], known: Known) -> Match | None:
    """Match pieces of an accelerometer in g beside a gyroscope. The first of `scales` takes them as they are.

    None if they are too short.
    """
    tried = {scale: _Costs(pieces, scale, known) for scale in scales}
    judged = {scale: costs for scale, costs in tried.items() if len(costs.stretches)}
    if scales[0] not in judged:
        return None
    scale, rival_scales = _choose_scale(judged, scales[0], known)
    costs = judged[scale]
    is_strange = bool(costs.unlike.min() > known.summary.usual_distance + _STRANGE)
    total = (0 if is_strange else costs.unlike) + _PHYSICS_WEIGHT * costs.drift + _priors()
    if not known.has_parts[0]:
        total[1:, :] = np.inf
    if not known.has_parts[1]:
        total[:, 1:] = np.inf
    if is_strange:  # only physics is left, which cannot say whether it is the accelerometer that is turned
        total[1:, :] = np.inf
    best = np.unravel_index(total.argmin(), total.shape)
    lead = total[0, 0] - total[best] + _priors()[best]
    is_physical = costs.drift[0, 0] - costs.drift[best] > _PHYSICS_MARGIN and lead > _SCALE_MARGIN
    is_wrong = is_physical or (lead > known.summary.margin and not is_strange)
    chosen = best if is_wrong else (0, 0)
    # Once something is wrong, an unlikely fault deserves a mention as much as a likely one.
    evidence, tie = (total - _priors(), known.summary.margin / 2) if is_wrong else (total, _TIE)
    rivals = [tuple(pair) for pair in np.argwhere(evidence < evidence[chosen] + tie).tolist() if tuple(pair) != chosen]
    return Match(
        scale=scale,
        acc=ORIENTATIONS[chosen[0]],
        gyro=ORIENTATIONS[chosen[1]],
        rival_scales=rival_scales,
        rival_axes=[(ORIENTATIONS[acc], ORIENTATIONS[gyro]) for acc, gyro in rivals],
        is_moving=costs.is_moving,
        is_strange=is_strange,
    )


def _choose_scale(judged: dict[Scale, _Costs], stated: Scale, known: Known) -> tuple[Scale, list[Scale]]:
    """Choose a scale, each being judged with the axes that suit it best. Returns it, and its near rivals."""
    if not judged[stated].is_moving and known.has_parts[0]:
        return stated, [scale for scale in judged if scale != stated]
    least = min(costs.unlike.min() for costs in judged.values())
    judged = {
        scale: costs for scale, costs in judged.items() if scale == stated or costs.unlike.min() < least + _HOPELESS
    }
    at_best = {}
    for scale, costs in judged.items():
        best = np.unravel_index((costs.unlike + _PHYSICS_WEIGHT * costs.drift + _priors()).argmin(), costs.unlike.shape)
        at_best[scale] = costs.unlike[best] + scale.cost, costs.drift[best]

    def lead(scale: Scale, over: Scale) -> float:
        turns_more = scale.gain / scale.rate_hz > over.gain / over.rate_hz
        weight = _PHYSICS_FOR_LARGER if turns_more else _PHYSICS_FOR_SMALLER
        is_far = abs(math.log2(scale.gain / over.gain)) > 4  # then the drift is no more than that of no gyroscope
        weight = _PHYSICS_FOR_SMALLER if is_far else weight
        return float(at_best[over][0] - at_best[scale][0] + weight * (at_best[over][1] - at_best[scale][1]))

    chosen = max(judged, key=lambda scale: lead(scale, stated))
    if lead(chosen, stated) < _SCALE_MARGIN:
        chosen = stated
    return chosen, [scale for scale in judged if scale != chosen and lead(scale, chosen) > -_TIE]
