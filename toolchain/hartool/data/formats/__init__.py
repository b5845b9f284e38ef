"""File formats: from a file's bytes to a Table of cells. A new format is one module and one line in FORMATS.

Nothing here decides what a column means. That is the work of `ingest`, which this package never imports.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hartool.data.formats import hdf5, matlab, numpy_files, parquet, records, sktime, spreadsheet, text, wrist
from hartool.data.formats.context import Context
from hartool.data.formats.limits import check_width
from hartool.data.formats.table import NotSamples, Table


@dataclass(frozen=True)
class FileFormat:
    """A format that recordings are read from.

    `read` raises InputError for a damaged file, and NotSamples for a sound one that holds no recording.
    """

    name: str  # as the manual calls it
    suffixes: tuple[str, ...]  # in lower case, each with its dot
    read: Callable[[Path, Context], Table]


FORMATS = (
    FileFormat("Delimited text", (".csv", ".tsv", ".tab", ".txt", ".dat", ".log"), text.read_text),
    FileFormat(
        "JSON and CBOR: Edge Impulse's, or a list of samples", (".json", ".jsonl", ".cbor"), records.read_records
    ),
    FileFormat("Parquet", (".parquet", ".pq"), parquet.read_parquet),
    FileFormat("HDF5", (".h5", ".hdf5"), hdf5.read_hdf5),
    FileFormat("MATLAB", (".mat",), matlab.read_matlab),
    FileFormat("NumPy", (".npy", ".npz"), numpy_files.read_numpy),
    FileFormat("Excel", (".xlsx",), spreadsheet.read_workbook),
    FileFormat("sktime", (".ts",), sktime.read_ts),
    FileFormat("ARFF", (".arff",), sktime.read_arff),
    FileFormat("Axivity, with the extra `loggers`", (".cwa",), wrist.read_axivity),
    FileFormat("ActiGraph, with the extra `loggers`", (".gt3x",), wrist.read_actigraph),
    FileFormat("GENEActiv, with the extra `loggers`", (".bin",), wrist.read_geneactiv),
)
_BY_SUFFIX = {suffix: file_format for file_format in FORMATS for suffix in file_format.suffixes}


def format_of(path: Path) -> FileFormat | None:
    """The format that a file's suffix stands for, if any. A final .gz is ignored."""
    return _BY_SUFFIX.get("." + path.name.lower().removesuffix(".gz").rpartition(".")[2])


def read_table(path: Path, context: Context) -> Table:
    """Read a file of any format. One whose suffix is not known is tried as text."""
    if path.is_file() and not path.stat().st_size:
        raise NotSamples(f"{path} is empty.")
    file_format = format_of(path)
    table = (file_format.read if file_format else text.read_text)(path, context)
    check_width(path, len(table.columns))
    return table
