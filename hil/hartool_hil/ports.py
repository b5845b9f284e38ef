"""Opening a serial port, or any pyserial URL, for one job at a time."""

import contextlib
import errno
from collections.abc import Iterator

import serial

from hartool_targets.errors import BoardError, InputError


@contextlib.contextmanager
def open_port(name: str, baud: int) -> Iterator[serial.SerialBase]:
    try:
        port = serial.serial_for_url(name, baudrate=baud, write_timeout=5, exclusive=True, do_not_open=True)
        port.dtr = True  # the DK's probe leaves its pins floating until it sees DTR
        port.open()
    except ValueError as error:
        raise InputError(f"{name} is not a usable port or URL: {error}.") from None
    except (serial.SerialException, OSError) as error:
        raise BoardError(_why_not(name, error)) from None
    with port:
        yield port


def _why_not(name: str, error: OSError) -> str:
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "Access is denied" in str(error):
        return f"The port {name} is busy. Close the terminal or wait for the job that holds it."
    if error.errno == errno.EACCES:
        return f"You may not open {name}. Add yourself to the group that owns it (often dialout), and log in again."
    if error.errno == errno.ENOENT:
        return f"There is no port {name}. Check the cable and the name."
    return f"The port {name} could not be opened: {error}"
