"""Judging a stream of answers as a product would see it: how late, how restless, and which episodes it finds.

An episode is an unbroken run of one class in a recording. It is found if a window that overlaps it is given its class.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hartool.data.recording import UNLABELLED, Run, runs
from hartool.data.signal import Signal
from hartool.data.windows import Windows

_SECONDS_AN_HOUR = 3600


@dataclass(frozen=True)
class Track:
    """One recording, and the answers that har_push gave on it."""

    subject: str
    signal: Signal
    truth: list[Run]  # of the samples' labels, UNLABELLED too
    labels: np.ndarray  # the answer to each window; -1 is unknown
    unsmoothed: np.ndarray | None = None  # the same without smoothing, if the model has any

    @property
    def starts(self) -> np.ndarray:
        """The sample at which each window begins."""
        return np.arange(len(self.labels)) * self.signal.hop


def tracks(windows: Windows, labels: np.ndarray, unsmoothed: np.ndarray | None) -> list[Track]:
    """Divide the answers to every window of some recordings by recording. Those with no class are left out."""
    corpus = windows.corpus
    assert corpus.sample_labels is not None
    people = corpus.people
    found = []
    for recording in runs(windows.recordings):
        rows = slice(recording.first, recording.end)
        truth = runs(corpus.sample_labels[corpus.edges[recording.label] : corpus.edges[recording.label + 1]])
        if any(run.label != UNLABELLED for run in truth):
            plain = None if unsmoothed is None else unsmoothed[rows]
            found.append(Track(people[recording.label], windows.signal, truth, labels[rows], plain))
    return found


@dataclass(frozen=True)
class _Episode:
    """What became of one episode."""

    label: int
    found: bool
    broken_up: bool  # whether the right answer came, went and came back while the windows' centres lay in it
    reported_at: int | None  # the first window that overlaps it and changes the answer to its class
    delay_s: float | None  # from its first sample to the end of that window, if it follows another class at once


def _episodes(track: Track, labels: np.ndarray) -> Iterator[_Episode]:
    """Judge each episode that some window overlaps."""
    signal, starts = track.signal, track.starts
    ends, centres = starts + signal.window, starts + signal.centre
    is_change = np.diff(labels, prepend=labels[0]) != 0
    for before, run in zip([None, *track.truth], track.truth, strict=False):
        first, end = int(np.searchsorted(ends, run.first, side="right")), int(np.searchsorted(starts, run.end))
        if run.label == UNLABELLED or first >= end:
            continue
        is_right = labels[first:end] == run.label
        reported_at = delay_s = None
        if is_right.any() and is_change[first + is_right.argmax()]:
            reported_at = first + int(is_right.argmax())
            if before and before.label != UNLABELLED:
                delay_s = float(ends[reported_at] - run.first) / signal.rate_hz
        within = labels[np.searchsorted(centres, run.first) : np.searchsorted(centres, run.end)]
        pieces = sum(piece.label == run.label for piece in runs(within))
        yield _Episode(run.label, bool(is_right.any()), pieces > 1, reported_at, delay_s)


def _false_changes(track: Track, labels: np.ndarray, episodes: Sequence[_Episode]) -> tuple[int, float]:
    """Count the changes of answer that report no episode, between windows whose centres are labelled.

    Returns them, and the seconds that such windows cover.
    """
    run_of_window = np.searchsorted([run.end for run in track.truth], track.starts + track.signal.centre, side="right")
    is_labelled = np.array([run.label for run in track.truth])[run_of_window] != UNLABELLED
    is_false = np.concatenate([[False], (np.diff(labels) != 0) & is_labelled[1:] & is_labelled[:-1]])
    is_false[[episode.reported_at for episode in episodes if episode.reported_at is not None]] = False
    return int(is_false.sum()), int(is_labelled.sum()) * track.signal.hop / track.signal.rate_hz


def _scores(answered: Sequence[tuple[Track, np.ndarray]], classes: Sequence[str]) -> dict[str, Any]:
    """Score some tracks together, each by the answers that are given with it."""
    episodes: list[_Episode] = []
    false_changes, seconds = 0, 0.0
    for track, labels in answered:
        of_track = list(_episodes(track, labels))
        changes, covered_s = _false_changes(track, labels, of_track)
        episodes += of_track
        false_changes += changes
        seconds += covered_s
    delays = [episode.delay_s for episode in episodes if episode.delay_s is not None]
    median, p90 = np.quantile(delays, [0.5, 0.9]).tolist() if delays else (None, None)
    by_class = {}
    for label, name in enumerate(classes):
        of_class = [episode for episode in episodes if episode.label == label]
        found = sum(episode.found for episode in of_class)
        broken_up = sum(episode.broken_up for episode in of_class)
        by_class[name] = {"found": found, "missed": len(of_class) - found, "broken_up": broken_up}
    hours = seconds / _SECONDS_AN_HOUR
    return {
        "hours": hours,
        "delay_s": {"median": median, "p90": p90, "changes": len(delays)},
        "false_changes": false_changes,
        "false_changes_per_hour": false_changes / hours if hours else None,
        "episodes": by_class,
    }


def timeline_scores(tracks: Sequence[Track], classes: Sequence[str]) -> dict[str, Any] | None:
    """Score some tracks together, as plain data; and again under "unsmoothed" if the model smooths."""
    if not tracks:
        return None
    unsmoothed = [(track, track.unsmoothed) for track in tracks if track.unsmoothed is not None]
    scores = _scores([(track, track.labels) for track in tracks], classes)
    return scores | {"unsmoothed": _scores(unsmoothed, classes) if unsmoothed else None}
