"""Reading a file, or a folder of files, of any format into a data set."""

import dataclasses
import functools
import re
from collections.abc import Sequence
from pathlib import Path

from hartool.data.description import FILE_NAME, Description
from hartool.data.formats import FORMATS, format_of, read_table
from hartool.data.formats.context import Context
from hartool.data.formats.edge_impulse import INDEX_NAME
from hartool.data.formats.log import Log
from hartool.data.formats.table import NotSamples
from hartool.data.ingest.annotate import Annotations, is_export
from hartool.data.ingest.assembly import Assembly, Request
from hartool.data.ingest.intervals import label_by_intervals, warn_of_unknown_files, without_interval_files
from hartool.data.ingest.join import recording_key
from hartool.data.ingest.layout import match_layout
from hartool.data.ingest.long_tables import parts_of
from hartool.data.ingest.streams import Stream, read_streams
from hartool.data.recording import Dataset
from hartool_targets.errors import InputError

_PROSE = re.compile(r"(?i).*readme.*|licen[cs]e.*|changelog.*|.*\.(md|rst|pdf|html?|docx?|png|jpe?g|svg|py|ipynb|m|r)")
_REFUSALS_AT_THE_START = 20  # with nothing read by then, the rest are not tried


def read_files(request: Request) -> Dataset:
    """Read the recordings among some files.

    In a folder, a file that cannot be read is passed over with a warning, unless most cannot.
    """
    assembly = Assembly(request)
    log = assembly.log
    annotations = Annotations(request.root, request.files, request.description, log)
    files = _files_to_read(request, annotations.exports, log)
    context = Context(request.description, log)
    refusals: list[InputError] = []
    done = read = 0
    for group in _by_recording(files, request.description):
        sensors: list[list[Stream]] = []
        for file in group:
            context = dataclasses.replace(context, progress=functools.partial(_within, request, done, len(files)))
            try:
                sensors += _read_file(file, request, annotations, context, assembly)
                read += 1
            except InputError as error:
                if not request.root.is_dir():
                    raise
                if not isinstance(error, NotSamples):
                    refusals.append(error)
                if not read and len(refusals) >= _REFUSALS_AT_THE_START:
                    raise refusals[0] from None
                log.pass_over_refused(file, error)
            done += 1
            request.progress(done, len(files))
        assembly.add(sensors)
    if len(refusals) > read:
        raise refusals[0]
    annotations.warn_of_unused()
    if request.root.is_dir() and not annotations.replace_intervals:
        warn_of_unknown_files(request.description, files, log)
    return assembly.finish(request.description.name or request.root.resolve().stem)


def _within(request: Request, done: int, total: int, share: float) -> None:
    """Report progress within a long file."""
    request.progress(done + share, total)


def _files_to_read(request: Request, exports: Sequence[Path], log: Log) -> list[Path]:
    """The files that may be recordings: those of a known format that match the layout."""
    root = request.root
    layout = request.description.layout
    if not root.is_dir():
        if is_export(root):
            raise InputError(f"{root} holds labels, and no samples. Name the folder that has it and its recordings.")
        if layout and not match_layout(layout, root):
            raise InputError(f"{root} does not match the layout {layout}.")
        return [root]
    readable: list[Path] = []
    unknown: list[Path] = []
    for file in without_interval_files(list(request.files), request.description):
        if _PROSE.fullmatch(file.name):
            log.pass_over(file, "it is no recording.", is_expected=True)
        elif file.name not in (FILE_NAME, INDEX_NAME) and file not in exports:
            (readable if format_of(file) else unknown).append(file)
    if not readable:  # loggers give text many endings, and none
        readable, unknown = unknown, []
    if not readable:
        suffixes = " ".join(suffix for file_format in FORMATS for suffix in file_format.suffixes)
        raise InputError(f"{root} holds no files of a format that is read: {suffixes}, each perhaps gzipped or zipped.")
    for file in unknown:
        log.pass_over(file, "its ending is of no format that is read. Name the file itself to have it tried as text.")
    matching = [file for file in readable if not layout or match_layout(layout, file)]
    if not matching:
        example = readable[0].relative_to(root) if readable[0].is_relative_to(root) else readable[0]
        raise InputError(f"No file in {root} matches the layout {layout}. One of them is {example}.")
    for file in sorted(set(readable) - set(matching)):
        log.pass_over(file, "it does not match the layout.", is_expected=True)
    return matching


def _layout_match(file: Path, description: Description) -> re.Match[str] | None:
    return match_layout(description.layout, file) if description.layout else None


def _by_recording(files: Sequence[Path], description: Description) -> list[list[Path]]:
    """Group the files that hold different sensors of one recording."""
    groups: dict[tuple[str, ...], list[Path]] = {}
    for file in files:
        groups.setdefault(recording_key(file, _layout_match(file, description)), []).append(file)
    return list(groups.values())


def _read_file(
    path: Path, request: Request, annotations: Annotations, context: Context, assembly: Assembly
) -> list[list[Stream]]:
    """Read the streams of each sensor that a file keeps apart, with any labels that other files hold for them."""
    description = request.description
    match = _layout_match(path, description)
    fields = match.groupdict() if match else {}
    sensors = []
    for table, own_fields in parts_of(read_table(path, context), context):
        sensors += read_streams(table, {**fields, **own_fields}, context, assembly.choose)
    for stream in (stream for streams in sensors for stream in streams):
        annotations.label(stream)
        if description.intervals and not annotations.replace_intervals:
            label_by_intervals(stream, description, request.rate_hz, context.log)
    return sensors
