"""The `hartool` program: its commands, and how errors end it."""

import errno
from typing import Any

import click
import cloup

from hartool import __version__
from hartool.cli import (
    adopt,
    boards,
    check_sensor,
    config,
    demo,
    doctor,
    export,
    hil,
    inspect,
    predict,
    record,
    search,
    sweep,
    train,
    ui,
)
from hartool_targets.errors import HartoolError, SetupError

_INTERRUPTED = 130  # the shell's status for Ctrl-C
_EXAMPLE = """\
\b
Example:
  hartool train my_data --sensor right_ankle
  hartool export --target nrf52
  hartool hil"""


class _Program(cloup.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Run a command with the defaults of hartool.toml, and turn what goes wrong into a message and a status."""
        try:
            if config.PATH.is_file():
                ctx.default_map = config.configured_defaults(self.commands)
            return super().invoke(ctx)
        except HartoolError as error:
            ui.error(str(error))
            ctx.exit(error.exit_status)
        except KeyboardInterrupt:
            ui.error("Interrupted.")
            ctx.exit(_INTERRUPTED)
        except MemoryError:
            ui.error("This machine ran out of memory. Use fewer sensors, a lower --rate or less --overlap.")
            ctx.exit(SetupError.exit_status)
        except OSError as error:
            if error.errno == errno.EPIPE:  # click ends quietly when the reader of a pipe goes away
                raise
            ui.error(f"{error.filename}: {error.strerror}." if error.filename else str(error))
            ctx.exit(SetupError.exit_status)


@cloup.group(
    cls=_Program,
    epilog=_EXAMPLE,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(__version__, prog_name="hartool")
@ui.quiet_option
def main() -> None:
    """Turn labelled recordings of a wearable sensor into C code, and check that code on a microcontroller.

    The exit status is 0 for success, 1 if a check failed, 2 for bad input, and 3 for trouble with the board or with
    this machine.
    """


main.section(
    "From recordings to a board",
    inspect.inspect,
    train.train,
    adopt.adopt,
    export.export,
    hil.hil,
    check_sensor.check_sensor,
)
main.section("Choosing and trying a model", train.evaluate, sweep.sweep, search.search, predict.predict)
main.section("Boards and this machine", record.record, boards.flash, boards.targets, doctor.doctor, demo.demo)
