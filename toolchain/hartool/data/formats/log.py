"""What reading did to the data, said once however many files it was done to."""

from pathlib import Path

from hartool.data.recording import Channel, ColumnUse
from hartool_targets.errors import InputError

_NAMED_FILES = 3  # in one message
_MESSAGES_ON_A_TOPIC = 8

_Entries = dict[str, dict[str, dict[str, None]]]  # by topic, by text: an ordered set of files


class Log:
    """Collects notes (what was done) and warnings (what may be wrong), with the files that each is about."""

    def __init__(self) -> None:
        self._notes: _Entries = {}
        self._warnings: _Entries = {}
        self.file_factors: dict[Channel, set[float]] = {}  # what each channel's numbers were multiplied by
        self.columns: dict[tuple[ColumnUse, ...], list[str]] = {}  # each way of reading columns, and its files
        self.passed_over: dict[str, str] = {}  # the reason for each file
        self.used: set[tuple[str, str]] = set()  # each field of the description that had an effect, with its key or ""

    def note(self, path: Path | str, text: str, topic: str = "") -> None:
        _add(self._notes, path, text, topic)

    def warn(self, path: Path | str, text: str, topic: str = "") -> None:
        """Add a warning. Texts that differ from file to file share a `topic`, and only the first few are shown."""
        _add(self._warnings, path, text, topic)

    def pass_over(self, path: Path, reason: str, is_expected: bool = False) -> None:
        """Say that a file is not read, and why."""
        self.passed_over[str(path)] = reason
        _add(self._notes if is_expected else self._warnings, path, f"passed over: {reason}", "passed over")

    def pass_over_refused(self, path: Path, error: InputError) -> None:
        """Warn that a file could not be read. Its name is cut from the error, so that one warning serves all alike."""
        rest = str(error).removeprefix(str(path))
        self.pass_over(path, f"it{rest}" if rest.startswith(" ") else rest.lstrip(",: "))

    def notes(self) -> list[str]:
        return _messages(self._notes)

    def warnings(self) -> list[str]:
        return _messages(self._warnings)


def _add(entries: _Entries, path: Path | str, text: str, topic: str) -> None:
    entries.setdefault(topic or text, {}).setdefault(text, {})[str(path)] = None


def _listed(paths: list[str]) -> str:
    """Name some files, as in "a.csv, b.csv, c.csv and 3 more"."""
    names = list(dict.fromkeys(Path(path).name for path in paths[:_NAMED_FILES]))
    rest = len(paths) - len(names)
    return ", ".join(names) + (f" and {rest:,} more" if rest else "")


def _messages(entries: _Entries) -> list[str]:
    messages = []
    for topic, texts in entries.items():
        items = list(texts.items())
        messages += [f"{_listed(list(files))}: {text}" for text, files in items[:_MESSAGES_ON_A_TOPIC]]
        if others := list(dict.fromkeys(file for _, files in items[_MESSAGES_ON_A_TOPIC:] for file in files)):
            messages.append(f"{_listed(others)}: {topic}, as above.")
    return messages
