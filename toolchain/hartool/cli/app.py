"""The `hartool` group: its commands, its configuration file, and how errors end it."""

import errno
from pathlib import Path
from typing import Any

import click

from hartool import __version__
from hartool.cli import boards, demo, doctor, export, hil, inspect, predict, record, search, sweep, train, ui
from hartool_targets.errors import HartoolError, InputError
from hartool_targets.toml_file import read_toml

CONFIG = Path("hartool.toml")
COMMANDS = (
    demo.demo,
    record.record,
    inspect.inspect,
    train.train,
    train.evaluate,
    sweep.sweep,
    search.search,
    predict.predict,
    export.export,
    hil.hil,
    boards.flash,
    boards.targets,
    doctor.doctor,
)


def _options_of(command: click.Command) -> dict[str, str]:
    """From each option's spelling in the configuration file to its parameter."""
    options = (option for option in command.params if isinstance(option, click.Option) and option.name)
    return {
        flag[2:].replace("-", "_"): str(option.name)
        for option in options
        for flag in option.opts
        if flag.startswith("--")
    }


def _configured_defaults(commands: dict[str, click.Command]) -> dict[str, dict[str, Any]]:
    """A key at the top goes to every command that has such an option; one under [train] to that command alone."""
    table = read_toml(CONFIG, version=1)
    defaults: dict[str, dict[str, Any]] = {name: {} for name in commands}
    sections = {name: table.pop(name) for name in commands if isinstance(table.get(name), dict)}
    for names, section in [(list(commands), table), *(([name], section) for name, section in sections.items())]:
        for key, value in section.items():
            takers = {name: _options_of(commands[name]).get(key.replace("-", "_")) for name in names}
            if not any(takers.values()):
                raise InputError(
                    f'{CONFIG}: "{key}" is not an option of {names[0] if len(names) == 1 else "any command"}.'
                )
            for name, parameter in takers.items():
                if parameter:
                    defaults[name][parameter] = value
    return defaults


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of the road

    def invoke(self, ctx: click.Context) -> Any:
        try:
            if CONFIG.is_file():
                ctx.default_map = _configured_defaults(dict(self.commands))
            return super().invoke(ctx)
        except HartoolError as error:
            ui.error(str(error))
            ctx.exit(error.exit_status)
        except KeyboardInterrupt:
            ui.error("Interrupted.")
            ctx.exit(130)
        except MemoryError:
            ui.error("This machine ran out of memory. Use fewer sensors, a lower --rate or less --overlap.")
            ctx.exit(3)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            ui.error(f"{error.filename}: {error.strerror}." if error.filename else str(error))
            ctx.exit(3)


@click.group(
    cls=_Group,
    commands=list(map(ui.quiet_option, COMMANDS)),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(__version__, prog_name="hartool")
@ui.quiet_option
def main() -> None:
    """From labelled recordings of one wearable sensor to C code that is verified on a microcontroller.

    \b
    Exit status: 0 success, 1 a check failed, 2 bad input, 3 trouble with the board or this machine.
    """
