"""The SQLite file in which results are kept as they come."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hartool_targets.errors import InputError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"hart")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS trials (key TEXT PRIMARY KEY, trial TEXT NOT NULL, result TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS searches (key TEXT PRIMARY KEY, seconds REAL NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection.execute

    def result(self, key: str) -> dict[str, Any] | None:
        """None if the trial is still to be run."""
        row = self._sql("SELECT result FROM trials WHERE key = ?", [key]).fetchone()
        result = json.loads(row[0]) if row else None
        return None if result is None or result.get("retry") else dict(result)

    def record(self, key: str, trial: dict[str, Any], result: dict[str, Any]) -> None:
        self._sql("REPLACE INTO trials VALUES (?, ?, ?)", [key, json.dumps(trial), json.dumps(result)])

    def seconds_spent(self, search: str) -> float:
        return float(self._sql("SELECT total(seconds) FROM searches WHERE key = ?", [search]).fetchone()[0])

    def record_seconds(self, search: str, seconds: float) -> None:
        self._sql("REPLACE INTO searches VALUES (?, ?)", [search, seconds])


@contextlib.contextmanager
def open_journal(path: Path | None) -> Iterator[Journal]:
    """Without a path, nothing is kept."""
    try:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.closing(sqlite3.connect(path or ":memory:", timeout=60, isolation_level=None)) as connection:
            owner, version, tables = connection.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if tables and owner != _APPLICATION_ID:
                raise InputError(f"{path} is a database of something else. Name another file with --study.")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} is from a newer hartool (study format {version}; "
                    f"this one reads {FORMAT_VERSION}). Upgrade."
                )
            connection.executescript(_SCHEMA)
            yield Journal(connection)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"The study {path} cannot be used: {error}. Name another file with --study.") from None
