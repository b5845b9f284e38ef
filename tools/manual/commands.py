"""The page of commands and flags, from the same declarations as --help."""

import inspect
from collections import Counter

import click
import cloup

from hartool.cli import main
from manual.markdown import page, prose, table

_INTRODUCTION = """\
`hartool COMMAND --help` prints the same as this page. Every command also takes `--quiet`, which prints only warnings
and failures. Any flag can stand in a [`hartool.toml`](../shell.md#options-in-a-file)."""
_MIN_SHARED_FLAGS = 2


def _flags_of(group: cloup.OptionGroup) -> tuple[str, ...]:
    return (group.title, *(option.opts[0] for option in group.options))


def _group_table(group: cloup.OptionGroup, context: click.Context) -> str:
    rows = [(f"`{spelling}`", prose(text)) for spelling, text in group.get_help_records(context)]
    flags = table(["flag", "meaning"], rows)
    return f"{prose(group.help)}\n\n{flags}" if group.help else flags


def _anchor(title: str) -> str:
    return "".join(letter for letter in title.lower().replace(" ", "-") if letter.isalnum() or letter == "-")


def commands_page() -> str:
    """Write the page. A group of flags that several commands have alike is given once, at the end."""
    commands = {name: command for name, command in main.commands.items() if isinstance(command, cloup.Command)}
    uses = Counter(_flags_of(group) for command in commands.values() for group in command.option_groups)
    blocks, shared = [_INTRODUCTION], {}
    for name, command in commands.items():
        context = cloup.Context(command, info_name=name, show_default=True)
        usage = " ".join(["hartool", name, *command.collect_usage_pieces(context)])
        example = str(command.epilog).splitlines()[-1].strip()
        blocks += [f"## hartool {name}", f"`{usage}`", inspect.cleandoc(str(command.help)), f"```sh\n{example}\n```"]
        links = []
        for group in command.option_groups:
            if uses[_flags_of(group)] > 1 and len(group.options) >= _MIN_SHARED_FLAGS and group.title != "Output":
                shared[group.title] = _group_table(group, context)
                links.append(f"[{group.title}](#{_anchor(group.title)})")
            else:
                blocks += [f"**{group.title}**", _group_table(group, context)]
        if links:
            blocks.append(f"It also takes these groups of flags: {', '.join(links)}.")
    blocks.append("## Flags that several commands share")
    for title, flags in shared.items():
        blocks += [f"### {title}", flags]
    return page("Commands and flags", *blocks)
