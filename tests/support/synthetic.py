"""Made-up recordings that are quick to learn from."""

import csv

import numpy as np

from hartool.data.recording import Channel, Dataset, Recording

CHANNELS = tuple(Channel("", kind, axis, unit) for kind, unit in (("acc", "g"), ("gyro", "deg/s")) for axis in "xyz")
CLASSES = ("rest", "walk", "run", "jump", "climb")


def motion(random, label, samples):
    """Classes differ in pace and vigour, and overlap enough that models are unsure at times."""
    time = np.arange(samples)[:, None] / 50
    pace = (0.6 + 0.5 * label) * random.uniform(0.85, 1.15)
    vigour = (0.15 + 0.2 * label) * random.uniform(0.8, 1.2, 6) * (1 + 0.4 * np.sin(time / 1.3))
    waves = vigour * np.sin(2 * np.pi * pace * time + np.arange(6)) + random.normal(0, 0.12, (samples, 6))
    return ((waves + np.array([0, 0, 1, 0, 0, 0])) * [1, 1, 1, 90, 90, 90]).astype(np.float32)


def dataset(classes=3, subjects=5, samples=500, seed=0, names=CLASSES):
    random = np.random.default_rng(seed)
    recordings = [
        Recording(
            f"{subject}/{label}",
            str(subject),
            50.0,
            CHANNELS,
            motion(random, label, samples),
            np.full(samples, label, np.int16),
            tuple(names),
        )
        for subject in range(1, subjects + 1)
        for label in range(classes)
    ]
    return Dataset("synthetic", recordings)


def days(lengths=(130, 130, 130), episodes=18, subjects=4):
    """A recording for each person, in which the classes follow one another, with one stretch that has no label."""
    random = np.random.default_rng(0)
    recordings = []
    for subject in range(1, subjects + 1):
        order = np.cumsum(random.integers(1, len(lengths), episodes)) % len(lengths)
        sizes = [round(lengths[label] * random.uniform(0.8, 1.2)) for label in order]
        values = np.concatenate([motion(random, 2 * label, size) for label, size in zip(order, sizes, strict=True)])
        labels = np.repeat(np.where(np.arange(episodes) == 4, -1, order), sizes).astype(np.int16)
        recordings.append(Recording(f"day{subject}", str(subject), 50.0, CHANNELS, values, labels, CLASSES[:3]))
    return Dataset("days", recordings)


def days_with_rests():
    """Days on which the first class is nearly still, and long."""
    data = days(lengths=(330, 110, 110), episodes=9)
    for recording in data.recordings:
        still = recording.labels == 0
        recording.values[still] = recording.values[still] * 0.04 + np.float32([0, 0, 1, 0, 0, 0])
    return data


def write_csv(path, data=None):
    """One table, with time, subject and label columns."""
    data = data or dataset()
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "subject", "label", *(channel.name for channel in data.recordings[0].channels)])
        for recording in data.recordings:
            for index, (row, label) in enumerate(zip(recording.values, recording.labels, strict=True)):
                name = recording.label_names[label] if label >= 0 else ""
                writer.writerow([f"{index / 50:.2f}", recording.subject, name, *(f"{v:.4f}" for v in row)])
    return path
