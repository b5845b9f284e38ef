"""The SQLite file, called a study, in which results are kept as they come."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"hart")  # in the file's header, where it tells a study from other databases
_LOCK_WAIT_S = 60  # for another run that is writing to the same study
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS trials (key TEXT PRIMARY KEY, trial TEXT NOT NULL, result TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS searches (key TEXT PRIMARY KEY, seconds REAL NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Journal:
    """An open study: the result of each trial, and the time spent on each search. Every write is committed at once."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def result(self, key: str) -> dict[str, Any] | None:
        """The result of the trial with this key, or None if the trial is still to be run, or to be run again."""
        row = self._connection.execute("SELECT result FROM trials WHERE key = ?", [key]).fetchone()
        result = json.loads(row[0]) if row else None
        if result is None or result.get("retry"):
            return None
        return dict(result)

    def record(self, key: str, trial: dict[str, Any], result: dict[str, Any]) -> None:
        """Keep a trial's result."""
        self._connection.execute("REPLACE INTO trials VALUES (?, ?, ?)", [key, json.dumps(trial), json.dumps(result)])

    def steady_only_trials(self) -> list[dict[str, Any]]:
        """The choices and results of the trials that hartool 0.1.0 scored, which it did on steady windows alone.

        Their scores are moved under "steady", so that nothing can rank them beside scores on every window.
        """
        rows = []
        for trial, result in self._connection.execute("SELECT trial, result FROM trials ORDER BY rowid"):
            row = json.loads(trial) | json.loads(result)
            if "macro_f1" in row and "steady" not in row:
                windows = sum(sum(map(sum, matrix)) for matrix in row.pop("confusions").values())
                row["steady"] = {"macro_f1": row.pop("macro_f1"), "accuracy": row.pop("accuracy"), "windows": windows}
                rows.append(row)
        return rows

    def seconds_spent(self, search_key: str) -> float:
        """How long a search has run so far, which is 0 for a new one."""
        row = self._connection.execute("SELECT total(seconds) FROM searches WHERE key = ?", [search_key]).fetchone()
        return float(row[0])

    def record_seconds(self, search_key: str, seconds: float) -> None:
        """Keep how long a search has run, over all its runs."""
        self._connection.execute("REPLACE INTO searches VALUES (?, ?)", [search_key, seconds])


def _check_is_study(connection: sqlite3.Connection, path: Path | None) -> None:
    """Refuse a database that is neither empty nor a study that this version reads."""
    # One statement, so that all three are of the same moment while another run creates the file.
    application_id, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application_id != _APPLICATION_ID:
        raise InputError(f"{path} is a database of something else. Name another file with --study.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer hartool (study format {version}; this one reads {FORMAT_VERSION}). Upgrade."
        )


@contextlib.contextmanager
def open_journal(path: Path | None) -> Iterator[Journal]:
    """Open a study, creating it if need be. Without a path it is in memory, and nothing is kept."""
    try:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path or ":memory:", timeout=_LOCK_WAIT_S, isolation_level=None)
        with contextlib.closing(connection):
            _check_is_study(connection, path)
            connection.executescript(_SCHEMA)
            yield Journal(connection)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"The study {path} cannot be used: {error}. Name another file with --study.") from None
