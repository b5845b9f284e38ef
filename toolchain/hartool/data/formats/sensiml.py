"""SensiML's labels: the .dcli that Data Studio exports."""

from collections import Counter
from pathlib import Path
from typing import Any

from hartool.data.formats.annotations import MALFORMED, Annotation, Span, subject_in
from hartool.data.formats.documents import read_document
from hartool.data.formats.log import Log
from hartool_targets.errors import InputError

SUFFIXES = (".dcli", ".dai")


def read_export(path: Path, encoding: str | None, log: Log) -> dict[str, Annotation]:
    """Read the segments of one labelling session, by file name. It is the session that most files have."""
    try:
        files = read_document(path, encoding, log)
        sessions = Counter(each["session_name"] for file in files for each in _sessions(file))
        chosen = max(sessions, key=sessions.__getitem__, default=None)
        if len(sessions) > 1:
            log.warn(
                path,
                f"of SensiML's sessions {', '.join(sessions)}, the labels of {chosen} are used. To use another, "
                "export it alone.",
            )
        return {file["file_name"]: _annotation(file, chosen) for file in files}
    except MALFORMED as error:
        raise InputError(f"{path} is not a sound export of SensiML's labels ({error!r}).") from None


def _sessions(file: Any) -> list[Any]:
    return [session for session in file.get("sessions") or () if session.get("segments")]


def _annotation(file: Any, session_name: str | None) -> Annotation:
    segments = [each for one in _sessions(file) if one["session_name"] == session_name for each in one["segments"]]
    spans = [Span(int(each["start"]), int(each["end"]) + 1, str(each["value"])) for each in segments]
    metadata = {str(each["name"]): each["value"] for each in file.get("metadata") or ()}
    return Annotation(spans, subject_in(metadata))
