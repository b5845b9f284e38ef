"""Recordings of other activities, which a model is to refuse."""

import dataclasses

import numpy as np

from hartool.data.recording import UNLABELLED, Dataset, subject_key
from hartool.data.resample import at_rate, usual_rate
from hartool.data.signal import columns_for, common_channels

OTHER = "(other)"  # what they are called, unless they are given a name


def with_other(dataset: Dataset, other: Dataset, name: str = OTHER) -> Dataset:
    """Add recordings of other activities to a data set, as examples of what a model with `reject` is to refuse.

    `dataset` holds the labelled recordings. `other` needs no labels and no subjects, but must have the same channels.
    A stretch of it that is labelled as one of the model's classes is passed over. If it does name its subjects, a model
    learns from none who is held out. `name` is what reports call these recordings.
    """
    channels = common_channels(dataset)
    people = {subject_key(each.subject): each.subject for each in dataset.recordings if each.subject}
    recordings, labels = list(dataset.recordings), {**dataset.other, name: ""}
    for recording in at_rate(other, usual_rate(dataset)).recordings:
        columns_for(channels, recording)  # refuses one that lacks a channel
        renamed = {f"{name}: {label}": label for label in recording.label_names}
        labels |= renamed
        added = dataclasses.replace(
            recording,
            subject=recording.subject and people.get(subject_key(recording.subject), recording.subject),
            labels=np.where(recording.labels == UNLABELLED, len(renamed), recording.labels),
            label_names=(*renamed, name),
        )
        recordings.append(added)
    return dataclasses.replace(dataset, recordings=recordings, other=labels)
