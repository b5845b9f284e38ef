"""Renaming labels, and making labels or subjects that are spelt nearly alike into one."""

import dataclasses
from collections.abc import Mapping

from hartool.data.formats.log import Log
from hartool.data.recording import Dataset, numbered, renumbered, subject_key


class _Spellings:
    """Makes names that are spelt nearly alike into one, spelt as it was first met."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, str], list[str]] = {}

    def unify(self, role: str, name: str) -> str:
        """The spelling to use for a name. Its role is "label" or "subject"."""
        key = subject_key(name) if role == "subject" else name.casefold()
        spellings = self._seen.setdefault((role, key), [])
        if name not in spellings:
            spellings.append(name)
        return spellings[0]

    def notes(self) -> list[str]:
        notes = []
        for (role, _), spellings in self._seen.items():
            if len(spellings) > 1:
                difference = "case" if len(set(map(str.casefold, spellings))) == 1 else "case or leading zeros"
                notes.append(f"{' and '.join(spellings)} differ only in {difference}, and are one {role}.")
        return notes


def relabelled(dataset: Dataset, new_names: Mapping[str, str], log: Log) -> Dataset:
    """Rename, merge and drop labels as asked. Labels, or subjects, that are spelt nearly alike become one."""
    renames = {old.casefold(): new for old, new in new_names.items()}
    spellings = _Spellings()
    recordings = []
    for recording in dataset.recordings:
        names = [spellings.unify("label", renames.get(name.casefold(), name)) for name in recording.label_names]
        numbers, label_names = numbered(names)
        log.used.update(("labels", name.casefold()) for name in recording.label_names)
        labels = recording.labels
        if numbers != list(range(len(numbers))):
            labels = renumbered(labels, numbers)
        labels = labels.astype("int32", copy=False)
        subject = recording.subject and spellings.unify("subject", recording.subject)
        recordings.append(dataclasses.replace(recording, subject=subject, labels=labels, label_names=label_names))
    return dataclasses.replace(dataset, recordings=recordings, notes=dataset.notes + spellings.notes())
