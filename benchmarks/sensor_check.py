"""Measures how often check-sensor gives the right fix for a driver's faults, and how often it cries wolf."""

from collections import Counter

import numpy as np

import hartool
from common import markdown, publish, real_data
from support.faults import Fault, a_minute, random_fault

FOLDS = 3
MINUTES = 24  # for each fold and kind of fault
MOVING_G = 0.1  # a minute moves if a quarter of its seconds vary by this much


def problems():
    if folder := real_data("hugadb"):
        yield "HuGaDB right shin", hartool.load(folder, ["right_shin"])
    if folder := real_data("usc_had"):
        yield "USC-HAD", hartool.load(folder)
    yield "watch, either wrist", hartool.load("watch")


def moves(pieces) -> bool:
    """Whether a minute has the movement without which nothing can tell a gyroscope's unit, or the level axes."""
    length = round(pieces[0].rate_hz)
    seconds = [
        piece.values[at : at + length, :3] for piece in pieces for at in range(0, len(piece.values) - length, length)
    ]
    return np.mean([second.std(axis=0).max() > MOVING_G for second in seconds]) >= 0.25


def tally(data, minutes: int = MINUTES) -> Counter:
    """Check minutes of people whom each model never saw, untouched and with two kinds of fault."""
    people = sorted({recording.subject for recording in data.recordings})
    random, counts = np.random.default_rng(0), Counter()
    for fold in range(FOLDS):
        unseen = people[fold::FOLDS]
        model = hartool.train(data, hartool.Settings("tree"), test_subjects=unseen).model
        for number in range(minutes):
            pieces = a_minute(
                [each for each in data.recordings if each.subject == unseen[number % len(unseen)]], random
            )
            counts["untouched"] += 1
            counts["false alarms"] += not hartool.check_sensor(model, Fault().applied(pieces)).agrees
            for kind in ("same", "any") if moves(pieces) else ():
                fault = random_fault(random, same_axes=kind == "same")
                check = hartool.check_sensor(model, fault.applied(pieces))
                is_right = fault.is_mended_by(check, model)
                counts[kind] += 1
                counts[kind, "right" if is_right else "unsettled" if check.unsettled else "wrong"] += 1
    return counts


def row(title: str, counts: Counter) -> tuple[str, ...]:
    outcomes = [
        " / ".join(f"{counts[kind, outcome]}" for outcome in ("right", "unsettled", "wrong"))
        for kind in ("same", "any")
    ]
    return title, f"{counts['false alarms']} of {counts['untouched']}", *outcomes


def main() -> None:
    rows = []
    for title, data in problems():
        rows.append(row(title, tally(data)))
        print(*rows[-1], flush=True)
    headings = ("data", "false alarms", "both parts turned alike", "each part turned its own way")
    publish("check-sensor.md", "checks", markdown(headings, rows))


if __name__ == "__main__":
    main()
