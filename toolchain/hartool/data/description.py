"""What the user says about a data set, in a dataset.toml or with flags."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from hartool.options import Option, check_options, declarations, read_options
from hartool_targets.errors import InputError
from hartool_targets.toml_file import read_toml

FILE_NAME = "dataset.toml"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Description:
    """Each field is a key of dataset.toml, and most are flags too. Whatever is left out, the reader works out."""

    name: Annotated[str | None, Option("The data set's name, for reports and output folders.", flag=False)] = None
    layout: Annotated[
        str | None,
        Option(
            'What the paths of the files say, such as "{subject}/{label}_*.csv". It may hold {subject}, {label}, '
            "{sensor} or {part} for files that are joined, {position} for a sensor's place, {recording}, {_} for any "
            "other word, and *.",
            metavar="PATTERN",
        ),
    ] = None
    source_rate: Annotated[
        float | None,
        Option(
            "The sample rate, in Hz, of files that have no times and do not state it.",
            above=0,
            key="rate",
            metavar="HZ",
        ),
    ] = None
    columns: Annotated[
        tuple[str, ...],
        Option("The names of all the columns in order, for files with no header. A - skips a column."),
    ] = ()
    variable: Annotated[
        str | None, Option("The variable of a MATLAB, HDF5 or npz file that holds the samples.", metavar="NAME")
    ] = None
    transposed: Annotated[
        bool, Option("Whether such a variable, or an npy file, has a row for each channel, and not for each sample.")
    ] = False
    missing_row: Annotated[
        float | None, Option("A row with this value in every cell is a lost sample.", flag=False)
    ] = None
    encoding: Annotated[str | None, Option("The encoding of text files that are not Unicode, such as cp1251.")] = None
    separator: Annotated[
        str | None, Option("What stands between the cells of a text file: one character, tab or space.")
    ] = None
    decimal: Annotated[
        str | None, Option("The decimal mark, if the numbers do not make it plain.", choices=(".", ","))
    ] = None
    time_column: Annotated[str | None, Option("The column that holds the time, or none.", metavar="NAME")] = None
    time_unit: Annotated[
        str | None,
        Option("The unit of the time column, if the file does not make it plain.", choices=("s", "ms", "us", "ns")),
    ] = None
    label_column: Annotated[
        str | None,
        Option("The column that says what the wearer is doing, or none.", metavar="NAME"),
    ] = None
    subject_column: Annotated[
        str | None, Option("The column that says who the wearer is, or none.", metavar="NAME")
    ] = None
    sensor_column: Annotated[
        tuple[str, ...], Option("The columns that say which sensor each row is from, or none.", metavar="NAMES")
    ] = ()
    intervals: Annotated[
        str | None,
        Option(
            "A file that gives labels as rows of start, end and label, in which {stem} stands for a recording's name. "
            "Or an export of Label Studio or SensiML.",
            metavar="FILE",
        ),
    ] = None
    interval_unit: Annotated[
        str | None,
        Option("The unit of those starts and ends. By default it is seconds.", choices=("s", "ms", "samples")),
    ] = None
    sync: Annotated[
        str,
        Option(
            "How sensors in separate files are lined up: by their clocks, by their first samples, or by both their "
            "ends, which corrects drift.",
            choices=("clock", "start", "ends"),
        ),
    ] = "clock"
    max_gap: Annotated[
        float,
        Option(
            "The longest gap, in seconds, that is filled. A longer one splits the recording.",
            above=0,
            metavar="SECONDS",
        ),
    ] = 0.5
    max_loss: Annotated[
        float,
        Option(
            "The share of its samples at whose loss a recording is dropped, and not filled.",
            above=0,
            most=1,
            percent=True,
            metavar="SHARE",
        ),
    ] = 0.5
    position: Annotated[
        str | None,
        Option("Where the sensor was worn, such as right_ankle, if the columns' names do not say.", flag=False),
    ] = None
    channels: Annotated[
        Mapping[str, str], Option("New names for columns, such as ch1=acc_x or column4=label. A - leaves one out.")
    ] = field(default_factory=dict)
    units: Annotated[
        Mapping[str, str],
        Option("Units that the files do not state, for a kind, a part or one channel, such as acc=mg,gyro=rad/s."),
    ] = field(default_factory=dict)
    ranges: Annotated[
        Mapping[str, float],
        Option("The full scale of each kind of sensor, in g or deg/s, as in acc = 8.", above=0, flag=False),
    ] = field(default_factory=dict)
    labels: Annotated[
        Mapping[str, str],
        Option('New names for labels. Two with one name are merged, and "" leaves samples unlabelled.', flag=False),
    ] = field(default_factory=dict)
    offsets: Annotated[
        Mapping[str, float], Option("Seconds to add to the clock of a sensor, or of a kind of sensor.", flag=False)
    ] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_options(self)
        if self.separator is not None and self.separator not in ("tab", "space") and len(self.separator.encode()) != 1:
            raise InputError('The separator must be one character, "tab" or "space".')

    def overridden(self, **changes: Any) -> "Description":
        """A copy with these fields changed. None changes nothing, and a table is merged into the one that is there."""
        fields: dict[str, Any] = {}
        for name, value in changes.items():
            if isinstance(value, dict):
                fields[name] = {**getattr(self, name), **value}
            elif value is not None:
                fields[name] = value
        return dataclasses.replace(self, **fields)


def read_description(path: Path) -> Description:
    """Read a dataset.toml. A file of intervals that it names is taken to lie beside it."""
    table = read_toml(path, FORMAT_VERSION)
    try:
        fields = read_options(table, declarations(Description))
        if fields.get("intervals") and "{stem}" not in fields["intervals"]:
            fields["intervals"] = str(path.parent / fields["intervals"])
        return Description(**fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
