"""What reading did to the data, said once however many files it was done to."""

from pathlib import Path

from hartool_targets.errors import InputError


class NotSamples(InputError):
    """A sound file that is not a recording. In a folder it is passed over, with a warning."""


class Log:
    def __init__(self) -> None:
        self._entries: dict[tuple[bool, str], dict[str, None]] = {}

    def note(self, path: Path | str, text: str) -> None:
        self._entries.setdefault((False, text), {})[Path(path).name] = None

    def warn(self, path: Path | str, text: str) -> None:
        self._entries.setdefault((True, text), {})[Path(path).name] = None

    def messages(self, warnings: bool) -> list[str]:
        return [
            f"{next(iter(files))}{f' and {len(files) - 1} more' if len(files) > 1 else ''}: {text}"
            for (is_warning, text), files in self._entries.items()
            if is_warning == warnings
        ]
