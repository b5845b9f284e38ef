"""Making the Classifier of a wrapped network, and choosing a hop at which it streams."""

import dataclasses

import numpy as np

from hartool.adoption.preparation import Scaling
from hartool.compiler.graph import Tensor
from hartool.compiler.passes.admit import admit
from hartool.compiler.passes.lower import lower
from hartool.compiler.readers.flatbuffer import read_tflite
from hartool.compiler.streaming.push import plan_stream
from hartool.data.signal import Signal
from hartool.models.networks.network_model import FloatNetworkModel, Network, NetworkModel

_COUNTS = np.iinfo(np.int16)
_SATURATED = 256  # an input of this many steps is out of range, whatever its zero point
_MOST_SHIFT = 30
_ROOM = 2**31 - 2**17  # for a product and an offset together, with some to spare for their rounding


def int8_scaling(scaling: Scaling, source: Tensor) -> np.ndarray:
    """Compute NetworkModel.scaling for an int8 input. Nothing leaves 32 bits, whatever the centres and gains are."""
    slopes = scaling.gains / source.scale  # in steps a count
    # The line is pinned at the count that is nearest to the middle of the input's range, so it is most exact there.
    anchors = np.rint(np.clip(scaling.centres - source.zero_point / slopes, _COUNTS.min, _COUNTS.max))
    at_anchors = (anchors - scaling.centres) * slopes + source.zero_point
    # These two limits change only inputs that saturate anyway.
    at_anchors = np.clip(at_anchors, -_SATURATED, _SATURATED) + 0.5  # the half makes the shift round
    slopes = np.clip(slopes, -2 * _SATURATED, 2 * _SATURATED)
    largest = np.abs(slopes) * -_COUNTS.min + np.abs(at_anchors - anchors * slopes) + 1
    shifts = np.minimum(np.floor(np.log2(_ROOM / largest)), _MOST_SHIFT)
    gains = np.rint(slopes * 2**shifts)
    offsets = np.rint(at_anchors * 2**shifts) - anchors * gains
    return np.stack([gains, offsets, shifts, np.zeros_like(gains)], axis=1).astype(np.int32)


def make_classifier(tflite: bytes, scaling: Scaling) -> Network:
    """Put a scaling in front of a wrapped network."""
    source = read_tflite(tflite).inputs[0]
    if source.dtype == "int8":
        return NetworkModel(tflite, int8_scaling(scaling, source))
    return FloatNetworkModel(tflite, scaling.as_floats())


def streaming_hop(tflite: bytes, signal: Signal) -> int:
    """Find the longest hop, from the signal's down to half of it, at which the most layers compute only new rows."""
    graph = admit(tflite)[1]
    graph.restarts = True
    network = lower(graph)
    hops = range(signal.hop, signal.hop // 2, -1)
    return max(hops, key=lambda hop: plan_stream(network, dataclasses.replace(signal, hop=hop)).layers)
