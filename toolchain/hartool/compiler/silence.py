"""Keeping the chatter and the crashes of native libraries, such as TensorFlow, away from the user."""

import contextlib
import io
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator

_STDERR = 2  # its file descriptor


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard warnings, what is printed, and all that goes to the process's error stream, where C++ code logs."""
    sys.stderr.flush()
    saved = os.dup(_STDERR)
    with (
        tempfile.TemporaryFile("w") as log,
        warnings.catch_warnings(),
        contextlib.redirect_stderr(log),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        os.dup2(log.fileno(), _STDERR)
        try:
            yield
        finally:
            os.dup2(saved, _STDERR)
            os.close(saved)


def succeeds_in_child(action: Callable[[], object]) -> bool:
    """Call a function in a forked process, and return whether it neither raised nor crashed."""
    child = os.fork()
    if child == 0:
        try:
            action()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0
