"""The report files of `hartool hil`. However a run ends, none of them is left with an earlier run's verdict."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hartool.cli import artifacts, outputs
from hartool.cli.parameters import Flags
from hartool_targets.errors import HartoolError, InputError, SetupError

if TYPE_CHECKING:
    from hartool_hil.report import Report

# What each of the four reports has near its start.
_MARK = re.compile(rb'"format": "hartool-report"|<testsuite name="hartool hil"|^## hartool hil|<title>Replay of ')
_MARK_WITHIN_BYTES = 1024


def unreplayed(folder: Path | None, error: HartoolError) -> "Report":
    """Make the report of a run that ended before its bundle was read."""
    from hartool_hil.bundle import unread_bundle
    from hartool_hil.report import Report

    return Report(unread_bundle(folder or Path()), error=error)


def _page_name(folder: Path) -> list[str]:
    return ["hil", *artifacts.name_words(folder)]


def _texts(flags: Flags, report: "Report") -> Iterator[tuple[Path, Callable[[], str]]]:
    """Pair each file that the flags name, but for the HTML page, with what makes its text."""
    from hartool_hil import summaries
    from hartool_hil.stored import json_text

    makers = {
        "json_path": lambda: json_text(report.to_json()),
        "junit": lambda: summaries.junit(report),
        "markdown": lambda: summaries.markdown(report),
    }
    for flag, make_text in makers.items():
        if isinstance(flags.get(flag), Path):
            yield flags[flag], make_text


def _page(report: "Report") -> str:
    from hartool.reports.pages import hil_page

    return hil_page(report)


def write_reports(flags: Flags, report: "Report") -> InputError | None:
    """Write every report that can be written. Returns the error of the first that cannot."""
    from hartool_hil.stored import write_text

    errors = []
    for path, make_text in _texts(flags, report):
        try:
            write_text(path, make_text())
        except InputError as error:
            errors.append(error)
    if flags["html"] or report.bundle.was_read:
        try:
            outputs.write_html(flags, lambda: _page(report), *_page_name(report.bundle.folder))
        except InputError as error:
            errors.append(error)
    return errors[0] if errors else None


def withdraw_reports(flags: Flags, folder: Path | None, error: HartoolError | None = None) -> None:
    """Replace the reports of an earlier run, and no other files, by ones that give this error.

    By default the error is that the run did not finish, which stays true if it is interrupted or killed.
    """
    from hartool_hil.stored import write_text

    report = unreplayed(folder, error or SetupError("The run did not finish."))
    files = list(_texts(flags, report))
    if isinstance(flags.get("html"), Path):
        files.append((flags["html"], lambda: _page(report)))
    elif folder and not flags.get("no_html"):
        files.append((artifacts.default_report(*_page_name(folder)), lambda: _page(report)))
    for path, make_text in files:
        with contextlib.suppress(OSError, InputError):  # write_reports will say what is wrong with the path
            if _is_earlier_report(path):
                write_text(path, make_text())


def _is_earlier_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_MARK.search(file.read(_MARK_WITHIN_BYTES)))


def withdrawing_on_bad_usage(command: click.Command) -> click.Command:
    """Make a command withdraw an earlier run's reports when it refuses its command line, and so never starts."""
    parse_args = command.parse_args

    def parse_or_withdraw(ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return parse_args(ctx, list(args))
        except click.UsageError as error:
            if not ctx.resilient_parsing:
                lenient = {"resilient_parsing": True, "ignore_unknown_options": True, "allow_extra_args": True}
                flags = command.make_context(ctx.info_name, args, ctx.parent, **lenient).params
                folder = flags["bundle"] if isinstance(flags.get("bundle"), Path) else None
                withdraw_reports(flags, folder, InputError(error.format_message()))
            raise

    command.parse_args = parse_or_withdraw  # type: ignore[method-assign]
    return command
