"""HuGaDB v1 and v2 (Chereshnev and Kertész-Farkas, 2017), and the repair of its gyroscope fault."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from hartool.data.formats.cells import COMMENT_HASH
from hartool.data.formats.content import read_bytes, to_utf8
from hartool.data.formats.log import Log
from hartool.data.ingest.assembly import Request
from hartool.data.physics.rotation import turning
from hartool.data.recording import UNLABELLED, Channel, Dataset, Recording
from hartool.data.sensors import choose_channels
from hartool_targets.errors import InputError

NAME = "HuGaDB"
FILE_NAME = re.compile(r"HuGaDB_v[12]_.+_(?P<subject>\d+)_\d+\.txt", re.IGNORECASE)
RATE_HZ = 58.8  # not in the files; it follows from the totals in the publisher's readme
CLASSES = (  # numbered from 1
    *("walking", "running", "stairs_up", "stairs_down", "sitting", "sitting_down", "standing_up", "standing"),
    *("cycling", "lift_up", "lift_down", "sitting_in_car"),
)
UNDONE = "For this model that repair is undone, so that it gets the gyroscope as the files have it."
_COMMENT = re.compile(rf"\n{COMMENT_HASH}.*".encode())  # with the line feed before it, which is quick to search for
_ACTIVITY_COLUMN = "act"
_COUNTS_PER_G = 16384
_COUNTS_PER_DPS = 16.384
_COUNTS_PER_UNIT = {"acc": _COUNTS_PER_G, "gyro": _COUNTS_PER_DPS, "emg": 1}
_GYRO_RANGE_DPS = 2000.0

_FAULT_GAIN = 8  # found by setting left against right leg; the publisher says 10
_FAULT_RANGE_DPS = 250.0  # where a faulty gyroscope clips, once repaired
_SMOOTHING_SAMPLES = 15  # a quarter of a second
_MAX_SOUND_MOVEMENT = 2.1  # what a sound gyroscope predicts, as a multiple of what is seen
_NOISE_BLOCK_SAMPLES = 30  # half a second
_MAX_RESTING_NOISE_G = 0.01
_MIN_RESTING_BLOCKS = 4
_MAX_SOUND_NOISE_COUNTS = 9


def _channels_by_words() -> dict[frozenset[str], Channel]:
    """Each channel, by the words of its column's name, which are the same in both spellings (acc_rf_x, RF_acc_x)."""
    channels = {}
    for side, part in itertools.product(("right", "left"), ("foot", "shin", "thigh")):
        for kind, unit, full_scale in (("acc", "g", 2.0), ("gyro", "deg/s", _FAULT_RANGE_DPS)):
            for axis in "xyz":
                words = frozenset((side[0] + part[0], kind, axis))
                channels[words] = Channel(f"{side}_{part}", kind, axis, unit=unit, full_scale=full_scale)
    for side in ("right", "left"):
        channels[frozenset(("emg", side[0]))] = Channel(f"{side}_emg", "emg", unit="count", full_scale=256.0)
    return channels


_CHANNELS = _channels_by_words()


def hugadb_name(sensor: str) -> str:
    """Translate a sensor's name into HuGaDB's. Its nearest sensor to an ankle is on the shin."""
    return re.sub(r"^(right|left)_(ankle|shank)", r"\1_shin", sensor.lower())


def read_hugadb(request: Request) -> Dataset:
    """Read the chosen sensors, or all if none is chosen, and repair the faulty gyroscopes among them."""
    sensors = [hugadb_name(sensor) for sensor in request.sensors]
    notes = []
    for asked, used in zip(request.sensors, sensors, strict=True):
        if "ankle" in asked.lower():
            place = used.split(".")[0].replace("_", " ")
            notes.append(f"HuGaDB has no sensor on the ankle itself: {asked} means the {place} ({used}).")
    channels = choose_channels(list(_CHANNELS.values()), sensors or ["all"])
    recordings = []
    repairs: Counter[str] = Counter()
    with ThreadPoolExecutor(2) as pool:
        for recording in pool.map(lambda path: _read_file(path, channels, request.log), request.files):
            recordings.append(recording)
            repairs.update(recording.repaired)
            request.progress(len(recordings), len(request.files))
    if repairs:
        listed = ", ".join(f"{name} in {count} of {len(recordings)} files" for name, count in sorted(repairs.items()))
        notes.append(
            f"Gyroscope fault found and repaired (divided by {_FAULT_GAIN}): {listed}. "
            f"Their peaks above {_FAULT_RANGE_DPS:g} deg/s are lost, so every file is treated as if it clipped there."
        )
    factors = {channel: {1 / _COUNTS_PER_UNIT[channel.kind]} for channel in channels}
    log = request.log
    notes += log.notes()
    return Dataset(
        NAME,
        recordings,
        notes,
        log.warnings(),
        tuple(request.sensors),
        file_factors=factors,
        passed_over=log.passed_over,
    )


def is_hugadb(dataset: Dataset) -> bool:
    """Whether a data set came from `read_hugadb`, and its repair has not been undone."""
    return dataset.name == NAME and bool(dataset.file_factors) and set(dataset.file_factors) <= set(_CHANNELS.values())


def unrepaired(dataset: Dataset) -> Dataset:
    """Give HuGaDB's gyroscopes the values that its files have, fault and all. Other data stays as it is."""
    if not is_hugadb(dataset):
        return dataset

    def widened(channel: Channel) -> Channel:
        return dataclasses.replace(channel, full_scale=_GYRO_RANGE_DPS) if channel.kind == "gyro" else channel

    def undone(recording: Recording) -> Recording:
        is_faulty = [each.kind == "gyro" and each.sensor in recording.repaired for each in recording.channels]
        values = recording.values * np.where(is_faulty, _FAULT_GAIN, 1).astype(np.float32)
        return dataclasses.replace(
            recording, channels=tuple(map(widened, recording.channels)), values=values, repaired=()
        )

    factors = {widened(channel): sizes for channel, sizes in dataset.file_factors.items()}
    return dataclasses.replace(dataset, recordings=list(map(undone, dataset.recordings)), file_factors=factors)


def _read_file(path: Path, channels: Sequence[Channel], log: Log) -> Recording:
    """Read one file, and repair its faulty gyroscopes."""
    counts, activities = _read_counts(path, {channel.sensor for channel in channels}, log)

    def triad(sensor: str, kind: str) -> np.ndarray:
        axes = [channel for channel in _CHANNELS.values() if (channel.sensor, channel.kind) == (sensor, kind)]
        return np.stack([counts[channel] for channel in axes], axis=1)

    with_gyros = dict.fromkeys(channel.sensor for channel in channels if channel.kind == "gyro")
    faulty = [sensor for sensor in with_gyros if gyro_is_faulty(triad(sensor, "acc"), triad(sensor, "gyro"))]

    def in_units(channel: Channel) -> np.ndarray:
        gain = _FAULT_GAIN if channel.kind == "gyro" and channel.sensor in faulty else 1
        return counts[channel] / (_COUNTS_PER_UNIT[channel.kind] * gain)

    is_labelled = (activities >= 1) & (activities <= len(CLASSES))
    return Recording(
        path=str(path),
        subject=str(int(FILE_NAME.findall(path.name)[0])),  # 01 is 1
        rate_hz=RATE_HZ,
        channels=tuple(channels),
        values=np.stack([in_units(channel) for channel in channels], axis=1),
        labels=np.where(is_labelled, activities - 1, UNLABELLED).astype(np.int16),
        label_names=CLASSES,
        repaired=tuple(faulty),
    )


def _read_counts(path: Path, sensors: set[str], log: Log) -> tuple[dict[Channel, np.ndarray], np.ndarray]:
    """Read these sensors' columns of one file. Returns each channel's raw counts, and the activity numbers."""
    text = _COMMENT.sub(b"", b"\n" + to_utf8(path, read_bytes(path), None, log)).lstrip(b"\n")
    try:
        header = pl.read_csv(text, separator="\t", infer_schema=False, n_rows=0).columns
        channels = {name: _CHANNELS.get(frozenset(name.lower().split("_"))) for name in header}
        if set(channels.values()) - {None} != set(_CHANNELS.values()) or _ACTIVITY_COLUMN not in header:
            raise InputError(f"{path} does not have HuGaDB's columns. Its header begins: {' '.join(header[:4])[:80]}")
        wanted = {name: channel for name, channel in channels.items() if channel and channel.sensor in sensors}
        table = pl.read_csv(
            text,
            separator="\t",
            columns=[*wanted, _ACTIVITY_COLUMN],
            schema=dict.fromkeys(header, pl.Int32),
        )
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path} is damaged: {str(error).splitlines()[0]}") from None
    table = table.filter(pl.any_horizontal(pl.all().is_not_null()))  # empty lines do no harm
    if table.is_empty():
        raise InputError(f"{path} is damaged: it has no samples. Remove it, or fetch it again.")
    if table.null_count().sum_horizontal().item():
        raise InputError(f"{path} is damaged: a row is cut short. Remove that row, or fetch the file again.")
    counts = {channel: table[name].to_numpy().astype(np.float32) for name, channel in wanted.items()}
    return counts, table[_ACTIVITY_COLUMN].to_numpy()


def gyro_is_faulty(acc: np.ndarray, gyro: np.ndarray) -> bool:
    """Whether a gyroscope reads 8 times too high, judged from its sensor's raw counts and without labels."""
    if len(acc) < _NOISE_BLOCK_SAMPLES:
        return False
    return _overstates_movement(acc, gyro) or _is_noisy_at_rest(acc, gyro)


def _overstates_movement(acc: np.ndarray, gyro: np.ndarray) -> bool:
    """Test a gyroscope in motion. It predicts how the direction of gravity moves, and the accelerometer shows it.

    A sound gyroscope predicts about the movement that is seen; a faulty one several times more.
    """
    predicted, seen = turning(acc, gyro * np.radians(1 / _COUNTS_PER_DPS) / RATE_HZ, _SMOOTHING_SAMPLES)
    return predicted > _MAX_SOUND_MOVEMENT**2 * seen


def _is_noisy_at_rest(acc: np.ndarray, gyro: np.ndarray) -> bool:
    """Test a gyroscope that hardly moves. A faulty one's noise at rest is 8 times the usual 2 or 3 counts."""

    def noise(counts: np.ndarray) -> np.ndarray:
        whole = len(counts) - len(counts) % _NOISE_BLOCK_SAMPLES
        blocks = counts[:whole].reshape(-1, _NOISE_BLOCK_SAMPLES, 3)
        return np.asarray(np.diff(blocks, axis=1).std(axis=1))

    resting = noise(acc).max(axis=1) < _MAX_RESTING_NOISE_G * _COUNTS_PER_G
    if resting.sum() < max(_MIN_RESTING_BLOCKS, len(resting) / 2):
        return False
    return bool(noise(gyro)[resting].min() > _MAX_SOUND_NOISE_COUNTS)
