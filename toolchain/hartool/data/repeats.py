"""Finding recordings that repeat each other's samples, even in part, or under other times and names."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hartool.data.recording import Dataset, Recording, natural_order

_RUN_ROWS = 16  # that are hashed together
_PIECE_ROWS = 1 << 16  # a long recording is hashed in pieces, which fit the cache
_MIN_CHANGES = 12  # from row to row within a run, since a still sensor repeats by chance
_KEPT_BELOW = np.uint64(2**64 // 8)  # keeps one hash in eight
# A repeat shares this many fingerprints; a short one a quarter of its own, but never fewer than the minimum.
_ENOUGH_SHARED = 20
_MIN_SHARED = 2


def fingerprints(values: np.ndarray) -> np.ndarray:
    """Hash short runs of rows, and keep some of the hashes.

    They are picked by their own value, so a copy has the same ones wherever it starts.
    """
    if len(values) <= _RUN_ROWS or not values.shape[1]:
        return np.zeros(0, np.uint64)
    starts = range(0, len(values) - _RUN_ROWS, _PIECE_ROWS)
    return np.unique(np.concatenate([_kept_hashes(values[at : at + _PIECE_ROWS + _RUN_ROWS]) for at in starts]))


@functools.cache
def _factors(count: int) -> np.ndarray:
    """Fixed random numbers. They are odd, so that multiplying by them loses no bits."""
    return np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


def _kept_hashes(values: np.ndarray) -> np.ndarray:
    run_count = len(values) - _RUN_ROWS
    factors = _factors(_RUN_ROWS + values.shape[1])
    bits = (values.astype(np.float32) + np.float32(0)).view(np.uint32)  # adding 0 turns -0 into 0
    row_hashes = bits @ factors[_RUN_ROWS:]
    run_hashes = row_hashes[:run_count].copy()
    for offset in range(1, _RUN_ROWS):
        run_hashes += row_hashes[offset : offset + run_count] * factors[offset]
    changes_so_far = np.cumsum(np.diff(row_hashes, prepend=row_hashes[:1]) != 0)
    is_lively = changes_so_far[_RUN_ROWS:] - changes_so_far[:run_count] >= _MIN_CHANGES
    return np.asarray(run_hashes[is_lively & (run_hashes < _KEPT_BELOW)])


def fingerprints_of(recording: Recording) -> np.ndarray:
    """The fingerprints of a recording's values as they were read."""
    return fingerprints(recording.values) if recording.fingerprints is None else recording.fingerprints


def find_repeats(recordings: Sequence[Recording]) -> dict[int, int]:
    """Map each recording that repeats another person's to the one it repeats. The earlier subject keeps theirs."""
    people = [recording.subject or recording.path for recording in recordings]
    ranks = {person: rank for rank, person in enumerate(natural_order(people))}
    if len(ranks) < 2:
        return {}
    every = [fingerprints_of(recording) for recording in recordings]
    in_order = np.sort(np.concatenate(every))
    twice = np.unique(in_order[1:][in_order[1:] == in_order[:-1]])  # no others can show a repeat
    if not len(twice):
        return {}
    owners: dict[int, int] = {}  # the recording that has each fingerprint
    repeats = {}
    for index in sorted(range(len(recordings)), key=lambda index: ranks[people[index]]):
        own = every[index]
        hashes = own[twice[np.searchsorted(twice, own) % len(twice)] == own].tolist()
        sources = (owners[value] for value in hashes if value in owners)
        shared = Counter(source for source in sources if people[source] != people[index])
        if shared.total() >= max(_MIN_SHARED, min(_ENOUGH_SHARED, len(own) / 4)):
            repeats[index] = shared.most_common(1)[0][0]
        else:
            owners.update(dict.fromkeys(hashes, index))
    return repeats


def describe_repeats(recordings: Sequence[Recording], repeats: dict[int, int]) -> list[str]:
    """Put what find_repeats found into words, with one message for each subject."""
    messages = []
    for subject in dict.fromkeys(recordings[index].subject for index in repeats):
        copies = [index for index in repeats if recordings[index].subject == subject]
        originals = [recordings[repeats[index]] for index in copies]
        if subject:
            total = sum(recording.subject == subject for recording in recordings)
            copied = f"Subject {subject}: {len(copies)} of {total} recordings"
        else:
            copied = f"{len(copies)} recordings"
        owners = " or ".join(natural_order(original.subject or "" for original in originals))
        source = f"recordings of subject {owners}" if owners else "others"
        example = f"{Path(recordings[copies[0]].path).name} repeats {Path(originals[0].path).name}"
        messages.append(f"{copied} are duplicates of {source} ({example}).")
    return messages


def without_repeats(dataset: Dataset) -> tuple[Dataset, list[str]]:
    """Leave out the recordings that repeat another person's. Returns the rest, and messages that say so."""
    repeats = find_repeats(dataset.recordings)
    kept = [recording for index, recording in enumerate(dataset.recordings) if index not in repeats]
    messages = [
        f"{message} They are left out, or the test would not be of unseen people."
        for message in describe_repeats(dataset.recordings, repeats)
    ]
    return dataclasses.replace(dataset, recordings=kept), messages
