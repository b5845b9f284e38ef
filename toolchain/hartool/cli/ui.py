"""What the commands print. Names from the user's data are never taken for markup."""

import contextlib
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import click
import cloup
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_QUIET = "hartool.quiet"
_LOG_WIDTH = 400  # where there is no terminal, nothing is wrapped or cut


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if getattr(stream, "errors", None) in ("strict", "surrogateescape") and hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")  # a name in the data may have letters that the terminal lacks
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    return console


def _plain(text: object) -> str:
    """The text without control characters, which could move the cursor."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in str(text))


def _remember_quiet(context: click.Context, parameter: click.Parameter, is_given: bool) -> None:
    """Keep --quiet, whether it comes before the command or after it."""
    context.meta[_QUIET] = is_given or _quiet()


quiet_option = cloup.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=_remember_quiet,
    help="Print only warnings and failures.",
)


def _quiet() -> bool:
    context = click.get_current_context(silent=True)
    return bool(context and context.meta.get(_QUIET))


def say(message: str, style: str = "") -> None:
    """Print a message. Red is for failures, which --quiet lets through."""
    if "red" in style or not _quiet():
        _console().print(Text(_plain(message), style))


def warn(message: str) -> None:
    _console(stderr=True).print(Text.assemble(("Warning: ", "yellow"), _plain(message)))


def error(message: str) -> None:
    _console(stderr=True).print(Text.assemble(("Error: ", "bold red"), _plain(message)))


def flag_words(flags: Mapping[str, object]) -> list[str]:
    """Flags and their values as the words of a command line, without those whose value is None or empty."""
    words = []
    for flag, value in flags.items():
        if value not in (None, ""):
            words += [flag, str(value)]
    return words


def next_step(*words: str | Path) -> None:
    """Name the command that the user will probably want next."""
    say(f"Next: hartool {shlex.join(map(str, words))}", "bold")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Print a table. The first `text_columns` are set to the left, and the rest to the right."""
    if _quiet():
        return
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, show_header=any(headings))
    for index, heading in enumerate(headings):
        grid.add_column(Text(_plain(heading)), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_plain(cell)) for cell in row))
    console = _console()
    with console.capture() as captured:
        console.print(grid, soft_wrap=False)
    console.file.write("\n" + "".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()) + "\n")


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[float, int], None]]:
    """Show a progress bar on a terminal, and nothing in a log. Yields the function that moves it."""
    console = _console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=_quiet() or not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total or None)
