"""Labelling streams by the exports of labelling tools that lie among the recordings."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from hartool.data.description import Description
from hartool.data.formats import edge_impulse, label_studio, sensiml
from hartool.data.formats.annotations import Annotation, Span
from hartool.data.formats.log import Log
from hartool.data.ingest.columns import clean_text
from hartool.data.ingest.dates import ROUNDING_S, parse_moments
from hartool.data.ingest.streams import Stream
from hartool_targets.errors import InputError

_SUFFIXES = re.compile(r"(\.[a-z]\w{1,6})+$")
_MOST_NEIGHBOURS = 200  # that are looked into for the labels of a single file


def is_export(path: Path) -> bool:
    """Whether a file holds the labels of others, and knows them by their names."""
    return path.suffix.lower() in sensiml.SUFFIXES or label_studio.is_export(path)


def _plain_name(name: str) -> str:
    """What is left of a file's name after a tool has converted and uploaded it."""
    return re.sub(r"[\W_]+", "", _SUFFIXES.sub("", re.split(r"[/\\]", name)[-1].lower()))


class Annotations:
    """What Edge Impulse's info.labels, and the exports of Label Studio and SensiML, say of each file."""

    def __init__(self, root: Path, files: Sequence[Path], description: Description, log: Log) -> None:
        """Read those among the files, or beside a single file, and any that --intervals names."""
        self._log = log
        self._by_path: dict[str, Annotation] = {}
        self._by_name: dict[str, tuple[Path, Annotation]] = {}
        self._used: set[Path] = set()
        self._is_folder = root.is_dir()
        nearby = list(files)
        if not self._is_folder:
            nearby = [folder / edge_impulse.INDEX_NAME for folder in root.absolute().parents[:2]]
            nearby += sorted(path for suffix in (*sensiml.SUFFIXES, ".json") for path in root.parent.glob(f"*{suffix}"))
            del nearby[_MOST_NEIGHBOURS:]
        for path in nearby:
            if path.name == edge_impulse.INDEX_NAME and path.is_file():
                self._by_path |= edge_impulse.read_index(path, description.encoding, log)
        self.exports = [path for path in nearby if is_export(path)]
        named = Path(description.intervals or "")
        self.replace_intervals = bool(description.intervals) and named.is_file() and is_export(named)
        if self.replace_intervals:
            self._read(named, description.encoding)
        elif not description.intervals:
            for path in self.exports:
                try:
                    self._read(path, description.encoding)
                except InputError as error:
                    log.pass_over_refused(path, error)

    def _read(self, path: Path, encoding: str | None) -> None:
        tool = sensiml if path.suffix.lower() in sensiml.SUFFIXES else label_studio
        for name, annotation in tool.read_export(path, encoding, self._log).items():
            self._by_name[_plain_name(name)] = path, annotation

    def label(self, stream: Stream) -> None:
        """Give a stream the labels of its file, if there are any, and the subject too if it has none."""
        annotation = self._by_path.get(str(stream.path.resolve())) if self._by_path else None
        if not annotation and self._by_name and (found := self._by_name.get(_plain_name(stream.path.name))):
            export, annotation = found
            self._used.add(export)
            self._log.note(stream.path, f"its labels are from {export.name}.")
        if not annotation:
            return
        stream.subject = stream.subject or clean_text(annotation.subject) or None
        stream.clear_labels()
        for span in annotation.spans:
            if span.end is not None and not np.isfinite(_bounds(span)[0]).all():
                self._log.warn(stream.path, f"a stretch of {span.label} has no sound start and end, and is left out.")
                continue
            stream.set_label(_rows(span, stream, annotation.in_times), clean_text(span.label))
        if annotation.spans and not stream.first_row and not (stream.labels >= 0).any():
            self._log.warn(stream.path, "none of its labelled stretches lies within it, so it is unlabelled.")

    def warn_of_unused(self) -> None:
        """Name the sound exports in a folder that labelled none of its recordings."""
        if not self._is_folder:
            return
        for path in self.exports:
            if path not in self._used and str(path) not in self._log.passed_over:
                self._log.pass_over(path, "it holds a labelling tool's labels, which are for none of the files read.")


def _rows(span: Span, stream: Stream, in_times: bool) -> slice:
    """The rows of a stream that a span covers."""
    if span.end is None:
        return slice(None)
    bounds, are_dates = _bounds(span)
    if in_times and stream.times is not None:
        first, last = bounds * (1 if are_dates else stream.time_unit_s)
        return slice(*np.searchsorted(stream.times, [first - ROUNDING_S, last + ROUNDING_S]))
    if in_times:  # with no time column, the rows are numbered
        bounds = np.array([np.ceil(bounds[0]), np.floor(bounds[1]) + 1])
    first, end = np.maximum(0, bounds - stream.first_row).clip(max=len(stream.values)).astype(int)
    return slice(first, end)


def _bounds(span: Span) -> tuple[np.ndarray, bool]:
    """A span's two ends as numbers, and whether they were written as dates."""
    cells = pl.Series([str(span.first), str(span.end)])
    moments = parse_moments(cells)
    return (cells.cast(pl.Float64, strict=False).to_numpy(), False) if moments is None else (moments, True)
