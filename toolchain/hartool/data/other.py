"""Recordings of other activities, which a model is to refuse."""

import dataclasses

import numpy as np

from hartool.data.recording import Dataset, subject_key
from hartool.data.resample import at_rate, usual_rate
from hartool.data.signal import columns_for, common_channels

OTHER = "(other)"  # a label that never becomes a class


def with_other(dataset: Dataset, other: Dataset, label: str = OTHER) -> Dataset:
    """Add recordings of other activities to a data set, as examples of what a model with `reject` is to refuse.

    `dataset` holds the labelled recordings. `other` needs no labels and no subjects, but must have the same channels.
    A stretch of it that has one of the labels of `dataset` keeps that label. If it does name its subjects, a model
    learns from none who is held out. `label` is what reports call these recordings. If you give it, put it in the
    `other` of the `Settings` too.
    """
    channels = common_channels(dataset)
    labels = {name for recording in dataset.recordings for name in recording.label_names}
    people = {subject_key(each.subject): each.subject for each in dataset.recordings if each.subject}
    added = []
    for recording in at_rate(other, usual_rate(dataset)).recordings:
        columns_for(channels, recording)  # refuses one that lacks a channel
        names = [name if name in labels else label for name in recording.label_names] + [label]
        distinct = tuple(dict.fromkeys(names))
        numbers = np.array([distinct.index(name) for name in names], np.int32)  # UNLABELLED, -1, picks the last
        subject = recording.subject and people.get(subject_key(recording.subject), recording.subject)
        added.append(
            dataclasses.replace(recording, subject=subject, labels=numbers[recording.labels], label_names=distinct)
        )
    return dataclasses.replace(dataset, recordings=[*dataset.recordings, *added])
