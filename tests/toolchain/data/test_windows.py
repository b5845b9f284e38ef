"""Counts, windows, and the channels that a model gets."""

import numpy as np
import pytest

from hartool.data.load import load
from hartool.data.recording import Channel, Recording
from hartool.data.signal import Signal, common_channels
from hartool.data.windows import cut
from hartool_targets.errors import InputError


def test_a_window_spans_no_two_recordings_and_has_the_label_at_its_centre():
    channel = Channel("", "x", full_scale=32768.0)

    def recording(first, labels):
        """Its values count up from `first`, so a window's first value tells where it was cut."""
        values = np.arange(first, first + len(labels), dtype=np.float32)[:, None]
        return Recording(
            path="r",
            subject="1",
            rate_hz=1.0,
            channels=(channel,),
            values=values,
            labels=np.array(labels),
            label_names=("a", "b"),
        )

    recordings = [recording(0, [0] * 5 + [1] * 6), recording(50, [0] * 3), recording(100, [1, -1] + [1] * 5)]
    corpus = cut(recordings, Signal((channel,), rate_hz=1.0, window=4, hop=2), classes=["b", "a"])
    assert corpus.all().array()[:, 0, 0].tolist() == [0, 2, 4, 6, 100, 102]
    assert corpus.labels.tolist() == [1, 1, 0, 0, 0, 0]
    assert corpus.steady.tolist() == [True, False, False, True, False, True]


def test_counts_round_and_saturate():
    signal = Signal((Channel("", "acc", "x", unit="g", full_scale=2.0),), rate_hz=1.0, window=4, hop=2)
    assert signal.counts(np.array([[1.0], [0.00004], [-3.0], [2.0]])).ravel().tolist() == [16384, 1, -32768, 32767]


def test_the_watch_pools_both_wrists_unless_one_is_chosen():
    both = load("watch")
    assert (len(both.recordings), sum(len(r.values) for r in both.recordings)) == (140, 244_102)
    pooled = [channel.name for channel in common_channels(both)]
    assert pooled == ["acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]
    right = load("watch", ["right_wrist.acc"])
    assert len(right.recordings) == 70
    assert [channel.name for channel in common_channels(right)] == [f"right_wrist.acc_{axis}" for axis in "xyz"]
    with pytest.raises(InputError, match=r'no sensor "knee".*right_wrist \(\.acc, \.gyro\)'):
        load("watch", ["knee"])
