"""Programming a board. Only the pages that the image covers are erased, and what was written is read back.

Both tools erase a whole chip by default, pyOCD when it is locked and nrfutil always, so both are told not to.
"""

import importlib.util
import shutil
import subprocess
from pathlib import Path

from intelhex import IntelHex

from hartool_targets.errors import BoardError, InputError, SetupError
from hartool_targets.target import Target

SOFTDEVICE_WARNING = "The image starts at address 0, so it replaces any SoftDevice or application on the chip."
_LOCKED = "The chip is locked (APPROTECT). --unlock opens it by erasing all of it, the UICR included."
_TIME_LIMIT_S = 180


def installed_flashers() -> list[str]:
    present = {"pyocd": importlib.util.find_spec("pyocd"), "nrfutil": shutil.which("nrfutil")}
    return [name for name, found in present.items() if found]


def flash(target: Target, image: Path, serial_number: str | None, flasher: str = "auto", unlock: bool = False) -> None:
    """Writes a HEX file, verifies it and resets the board."""
    if target.chip is None:
        raise InputError(f"The target {target.name} names no chip to flash. Program {image} with your own tool.")
    usable = [name for name in installed_flashers() if flasher in ("auto", name)]
    if not usable:
        raise SetupError('No flashing tool is installed. Install hartool with the extra "board", or Nordic\'s nrfutil.')
    if usable[0] == "pyocd":
        _with_pyocd(target.chip, image, serial_number, unlock)
    else:
        _with_nrfutil(image, serial_number, unlock)


def _with_pyocd(chip: str, image: Path, serial_number: str | None, unlock: bool) -> None:
    from pyocd.core import exceptions
    from pyocd.core.helpers import ConnectHelper
    from pyocd.core.session import Session
    from pyocd.flash.file_programmer import FileProgrammer

    try:
        probes = ConnectHelper.get_all_connected_probes(
            blocking=False, unique_id=serial_number, print_wait_message=False
        )
        if len(probes) > 1:
            raise BoardError(
                f"Several probes are attached: {', '.join(p.unique_id for p in probes)}. Pass --serial-number."
            )
        if not probes:
            raise BoardError(
                "pyOCD finds no debug probe. For a J-Link it needs SEGGER's software; run `hartool doctor`."
            )
        options = {"target_override": chip, "auto_unlock": unlock, "no_config": True, "hide_programming_progress": True}
        with Session(probes[0], options=options) as session:
            board = session.target
            assert board is not None
            if board.is_locked():
                raise BoardError(_LOCKED)
            FileProgrammer(session, chip_erase="sector").program(str(image), file_format="hex")
            records = IntelHex(str(image))
            for start, end in records.segments():
                if bytes(board.read_memory_block8(start, end - start)) != records.gets(start, end - start):
                    raise BoardError(
                        f"The flash does not read back as written, from {start:#x}. Check the board's power."
                    )
            board.reset()
    except (exceptions.Error, OSError, ValueError) as error:
        raise BoardError(f"pyOCD could not program the board: {error}. If the chip is locked, see --unlock.") from None


def _with_nrfutil(image: Path, serial_number: str | None, unlock: bool) -> None:
    if serial_number is None:  # it would program every board that is attached
        raise InputError("nrfutil needs to know which board. Pass --serial-number.")
    options = "chip_erase_mode=ERASE_RANGES_TOUCHED_BY_FIRMWARE,verify=VERIFY_READ,reset=RESET_SYSTEM"
    for words in [["recover"]] * unlock + [["program", "--firmware", str(image), "--options", options]]:
        command = ["nrfutil", "device", *words, "--serial-number", serial_number]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TIME_LIMIT_S)
        except subprocess.TimeoutExpired:
            raise BoardError(f"nrfutil did not finish in {_TIME_LIMIT_S} s. Unplug the board and try again.") from None
        if done.returncode:
            said = " ".join((done.stderr or done.stdout).split())[:400]
            raise BoardError(f"nrfutil failed: {said}" + f" {_LOCKED}" * ("protect" in said.lower()))


def pyocd_probes() -> list[str] | None:
    """The serial numbers of the probes that pyOCD can reach; None without pyOCD."""
    if "pyocd" not in installed_flashers():
        return None
    from pyocd.core.helpers import ConnectHelper

    return [
        probe.unique_id for probe in ConnectHelper.get_all_connected_probes(blocking=False, print_wait_message=False)
    ]
