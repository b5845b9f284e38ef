"""Delay, false changes and episodes, on timelines whose answers were worked out on paper."""

import base64
import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import hartool
from hartool.data.recording import runs
from hartool.data.signal import Signal
from hartool.training.timeline import Track, timeline_scores
from support import running, synthetic

SIGNAL = Signal(synthetic.CHANNELS, rate_hz=2, window=4, hop=1)  # window i has its centre at sample i + 2


def scored(truth, answers):
    """`truth` has a letter for each sample, and `answers` one for each window, written under its centre."""

    def numbers(text):
        return np.array(["ab".find(letter) for letter in text.strip()])

    assert len(answers.strip()) == len(truth) - 3
    return timeline_scores([Track("1", SIGNAL, runs(numbers(truth)), numbers(answers))], "ab")


def episodes(scores):
    return {name: tuple(row.values()) for name, row in scores["episodes"].items()}  # found, missed, broken up


def test_a_perfect_model_is_half_a_window_late():
    scores = scored(
        "aaaaaabbbbbbaaaaaa",
        "  aaaabbbbbbaaaaa ",
    )
    assert scores["delay_s"] == {"median": 1, "p90": 1, "changes": 2}
    assert scores["false_changes"] == 0 and episodes(scores) == {"a": (2, 0, 0), "b": (1, 0, 0)}


def test_a_late_change_and_an_early_one_are_not_false():
    scores = scored(
        "aaaaaabbbbbbaaaaaa",
        "  aaaaaaabbaaaaaa ",
    )
    assert scores["delay_s"] == {"median": pytest.approx((2.5 + 0.5) / 2), "p90": pytest.approx(2.3), "changes": 2}
    assert scores["false_changes"] == 0


@pytest.mark.parametrize("blip", "b?")
def test_a_blip_is_two_false_changes_and_breaks_its_episode_up(blip):
    scores = scored("a" * 15, f"  aaaaa{blip}aaaaaa ")
    assert scores["false_changes"] == 2 and scores["false_changes_per_hour"] == pytest.approx(2 / (6 / 3600))
    assert episodes(scores) == {"a": (1, 0, 1), "b": (0, 0, 0)} and scores["delay_s"]["median"] is None


def test_a_missed_episode_gives_no_delay_to_itself_or_to_the_next():
    scores = scored(
        "aaaaaabbaaaaaa",
        "  aaaaaaaaaaa ",
    )
    assert episodes(scores) == {"a": (2, 0, 0), "b": (0, 1, 0)} and scores["delay_s"]["changes"] == 0


def test_nothing_is_held_against_the_model_where_there_is_no_label():
    scores = scored(
        "aaaaaa........bbbbbb",
        "  aaaaababaaaabbbbb ",
    )
    assert scores["false_changes"] == 0 and scores["hours"] == pytest.approx(9 / 2 / 3600)
    assert episodes(scores) == {"a": (1, 0, 0), "b": (1, 0, 0)} and scores["delay_s"]["changes"] == 0


def test_smoothing_trades_false_changes_for_delay_and_is_shown_beside_none():
    days, settings = synthetic.days(), hartool.Settings("tree", window=12)
    plain = hartool.evaluate(days, settings, "subjects:2").to_json()["timeline"]
    smooth = hartool.evaluate(days, dataclasses.replace(settings, smoothing=7), "subjects:2").to_json()["timeline"]
    assert smooth["unsmoothed"] | {"unsmoothed": None} == plain
    assert smooth["false_changes"] < plain["false_changes"] / 2
    assert smooth["delay_s"]["median"] > plain["delay_s"]["median"]


@pytest.mark.parametrize(
    ("command", "people"),
    [(("train", "--test-subjects", "2,4"), "24"), (("evaluate", "--cv", "kfold:2"), "1234")],
)
def test_the_report_draws_each_held_out_person(command, people):
    data = synthetic.write_csv(Path("days.csv"), synthetic.days())
    output = running.hartool(*command, data, "--model", "tree", "--window", "24", "--smooth", "3", "--html", "r.html")
    assert "false changes an hour" in output and "without --smooth" in output
    page = Path("r.html").read_text(encoding="utf-8")
    chart = base64.b64decode(re.search('over time" src="[^,]*,([^"]*)', page)[1]).decode()
    assert re.findall(r">subject (\d)<", chart) == list(people) and ">walk<" in chart
