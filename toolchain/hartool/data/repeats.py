"""Finding recordings that repeat each other's samples, even in part, or under other times and names."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hartool.data.recording import Dataset, Recording, natural_order

_RUN = 16  # rows that are hashed together
_KEPT = 8  # one hash in this many
_ENOUGH = 20


def fingerprints(values: np.ndarray) -> np.ndarray:
    """Hashes of short runs of rows.

    They are picked by their own value, so a copy has the same ones wherever it starts.
    """
    if len(values) <= _RUN or not values.shape[1]:
        return np.zeros(0, np.uint64)
    factors = np.random.default_rng(0).integers(2**63, size=values.shape[1] + _RUN, dtype=np.uint64) * np.uint64(
        2
    ) + np.uint64(1)
    rows = (values.astype(np.float32) + np.float32(0)).view(np.uint32) @ factors[_RUN:]
    hashes = sum((rows[at : len(rows) - _RUN + at] * factors[at] for at in range(1, _RUN)), rows[:-_RUN])
    changes = np.cumsum(np.diff(rows, prepend=rows[:1]) != 0)
    lively = changes[_RUN:] - changes[:-_RUN] >= _RUN * 3 // 4  # a still sensor repeats by chance
    return np.unique(hashes[lively & (hashes >> np.uint64(40) < (1 << 24) // _KEPT)])


def find_repeats(recordings: Sequence[Recording]) -> dict[int, int]:
    """Each recording that repeats another person's, and the one that it repeats. The earlier subject keeps theirs."""
    people = [recording.subject or recording.path for recording in recordings]
    ranks = {person: rank for rank, person in enumerate(natural_order(people))}
    owners: dict[int, int] = {}
    repeats = {}
    for index in sorted(range(len(recordings)), key=lambda index: ranks[people[index]]):
        recording = recordings[index]
        own = (fingerprints(recording.values) if recording.fingerprints is None else recording.fingerprints).tolist()
        shared = Counter(owners[mark] for mark in own if mark in owners and people[owners[mark]] != people[index])
        if shared and shared.total() >= max(2, min(_ENOUGH, len(own) / 4)):
            repeats[index] = shared.most_common(1)[0][0]
        else:
            owners.update(dict.fromkeys(own, index))
    return repeats


def describe_repeats(recordings: Sequence[Recording], repeats: dict[int, int]) -> list[str]:
    messages = []
    for subject in dict.fromkeys(recordings[index].subject for index in repeats):
        copies = [index for index in repeats if recordings[index].subject == subject]
        sources = " or ".join(natural_order(recordings[repeats[index]].subject or "" for index in copies))
        example = " repeats ".join(Path(recordings[index].path).name for index in (copies[0], repeats[copies[0]]))
        total = sum(recording.subject == subject for recording in recordings)
        whose = f"Subject {subject}: {len(copies)} of {total} recordings" if subject else f"{len(copies)} recordings"
        messages.append(
            f"{whose} are duplicates of {f'recordings of subject {sources}' if sources else 'others'} ({example})."
        )
    return messages


def without_repeats(dataset: Dataset) -> tuple[Dataset, list[str]]:
    repeats = find_repeats(dataset.recordings)
    kept = [recording for index, recording in enumerate(dataset.recordings) if index not in repeats]
    messages = [
        f"{message} They are left out, or the test would not be of unseen people."
        for message in describe_repeats(dataset.recordings, repeats)
    ]
    return dataclasses.replace(dataset, recordings=kept), messages
