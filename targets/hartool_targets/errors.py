"""Errors, grouped by what the user must fix. Each carries the command line's exit status."""


class HartoolError(Exception):
    """A failure whose message is all that the user needs to see."""

    exit_status = 1


class CheckFailed(HartoolError):
    """The work was done, and its result is not acceptable."""

    exit_status = 1


class InputError(HartoolError):
    """A file or an option is wrong."""

    exit_status = 2


class SetupError(HartoolError):
    """A compiler, a package or a permission is missing on this machine."""

    exit_status = 3


class BoardError(HartoolError):
    """The board, or the link to it, is not working."""

    exit_status = 3
