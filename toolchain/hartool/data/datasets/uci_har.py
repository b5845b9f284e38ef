"""UCI HAR (Anguita et al. 2013). Its windows are ready-cut and overlap by half, and are joined again."""

import re
from pathlib import Path

import numpy as np

from hartool.data.description import Description
from hartool.data.formats.content import read_bytes, to_utf8
from hartool.data.formats.context import Context
from hartool.data.formats.log import Log
from hartool.data.formats.windows import table_of_windows
from hartool.data.ingest.assembly import Assembly, Request
from hartool.data.ingest.streams import read_streams
from hartool.data.recording import Dataset
from hartool_targets.errors import InputError

NAME = "UCI HAR"
FILE_NAME = re.compile(r"total_acc_x_(train|test)\.txt")
COMPANIONS = re.compile(r"(total_acc_[yz]|body_gyro_[xyz]|y|subject)_(train|test)\.txt|activity_labels\.txt")
_RATE_HZ = 50
_PARTS = {"total_acc": "acc_{} (g)", "body_gyro": "gyro_{} (rad/s)"}  # body_acc is total_acc with gravity filtered out


def read_uci_har(request: Request) -> Dataset:
    """Read the training and the test set. Their subjects tell them apart."""
    assembly = Assembly(request)
    log = assembly.log
    context = Context(Description(source_rate=_RATE_HZ), log)
    for done, path in enumerate(request.files):
        request.progress(done, len(request.files))
        ending = path.name.removeprefix("total_acc_x")
        files = {
            heading.format(axis): path.with_name(f"{part}_{axis}{ending}")
            for part, heading in _PARTS.items()
            for axis in "xyz"
        }
        channels = {heading: _matrix(file, log) for heading, file in files.items() if file.is_file()}
        folder = path.absolute().parent.parent
        of_each = {
            column: _matrix(file, log).ravel().astype(int).astype(str).tolist()
            for column, file in (("label", folder / f"y{ending}"), ("subject", folder / f"subject{ending}"))
            if file.is_file()
        }
        if len({each.shape for each in channels.values()}) > 1 or any(
            len(cells) != len(channels["acc_x (g)"]) for cells in of_each.values()
        ):
            raise InputError(f"The files in {folder} do not have the same number of windows. Fetch them again.")
        if "label" in of_each and (key := folder.parent / "activity_labels.txt").is_file():
            names = dict(re.findall(r"(\d+)\s+(\S+)", to_utf8(key, read_bytes(key), None, log).decode()))
            of_each["label"] = [names.get(label, label) for label in of_each["label"]]
        table = table_of_windows(path, np.stack(list(channels.values()), axis=2), {**of_each}, log, list(channels))
        assembly.add(read_streams(table, {}, context, assembly.choose))
    return assembly.finish(NAME)


def _matrix(path: Path, log: Log) -> np.ndarray:
    try:
        return np.loadtxt(to_utf8(path, read_bytes(path), None, log).decode().splitlines(), np.float32, ndmin=2)
    except ValueError as error:
        raise InputError(f"{path} is damaged: {str(error).split(';')[0]}. Fetch it again.") from None
