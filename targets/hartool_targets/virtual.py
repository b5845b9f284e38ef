"""Starting a virtual board in a process of its own, behind a serial port: a loopback socket, or QEMU's pty."""

import contextlib
import dataclasses
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from hartool_targets.errors import BoardError, SetupError
from hartool_targets.target import Target

_START_S = 30


def _command(target: Target, image: Path) -> list[str]:
    if target.emulator == "process":
        return [str(image.resolve())]
    if target.emulator == "nrf52" and target.memory:
        part = int((target.chip or "nrf52832")[3:], 16)
        board = {"memory": dataclasses.asdict(target.memory), "uart": dataclasses.asdict(target.uart), "part": part}
        return [sys.executable, "-P", "-m", "hartool_targets.emulate", str(image), json.dumps(board)]
    raise SetupError(f"The target {target.name} has no virtual board. Attach a real one and pass --port.")


def _bridge(server: socket.socket, to_board: int, from_board: int) -> None:
    """Carries bytes between the first client and the board's process until either goes away."""

    def replies() -> None:
        with contextlib.suppress(OSError):
            while data := os.read(from_board, 4096):
                client.sendall(data)
            client.shutdown(socket.SHUT_RDWR)

    with contextlib.suppress(OSError):
        client, _ = server.accept()
        with client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=replies, daemon=True).start()
            while data := client.recv(4096):
                os.write(to_board, data)


def _keep_awake(qemu: "subprocess.Popen[str]") -> None:
    """QEMU's nRF51 UART does not wake its main loop when the receiver starts. A byte on the monitor does."""
    with contextlib.suppress(OSError, ValueError):
        while qemu.stdin and qemu.poll() is None:
            os.write(qemu.stdin.fileno(), b"\0")
            time.sleep(0.2)


@contextlib.contextmanager
def _qemu(machine: str, image: Path) -> Iterator[str]:
    if not shutil.which("qemu-system-arm"):
        raise SetupError("This target's virtual board is QEMU. Install qemu-system-arm, or pass --port.")
    command = [
        "qemu-system-arm",
        "-M",
        machine,
        "-nodefaults",
        "-display",
        "none",
        "-monitor",
        "stdio",
        "-serial",
        "pty",
        "-kernel",
        str(image),
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout
        deadline, said = threading.Timer(_START_S, process.kill), ""
        deadline.start()
        try:
            while not (port := re.search(r"redirected to (\S+)", said)):
                if not (line := process.stdout.readline()):
                    raise SetupError(f"QEMU did not start: {said.strip() or 'it said nothing'}")
                said += line
            deadline.cancel()
            threading.Thread(target=_keep_awake, args=(process,), daemon=True).start()
            yield port[1]
        finally:
            deadline.cancel()
            process.kill()


def virtual_board(target: Target, image: Path) -> contextlib.AbstractContextManager[str]:
    """Runs `image` for as long as the context lasts, and yields the name or pyserial URL of its port."""
    kind, _, machine = (target.emulator or "").partition(":")
    return _qemu(machine, image) if kind == "qemu" else _own_process(target, image)


@contextlib.contextmanager
def _own_process(target: Target, image: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as server, tempfile.TemporaryFile() as log:
        try:
            process = subprocess.Popen(
                _command(target, image), stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, bufsize=0
            )
        except OSError as error:
            raise SetupError(f"The virtual board could not be started: {error}.") from None
        with process:
            assert process.stdin and process.stdout
            pipes = (process.stdin.fileno(), process.stdout.fileno())
            threading.Thread(target=_bridge, args=(server, *pipes), daemon=True).start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            except BoardError as error:
                if process.poll() is None:
                    raise
                log.seek(0)
                reason = log.read().decode(errors="replace").strip() or f"exit status {process.returncode}"
                raise BoardError(f"The virtual board stopped: {reason}") from error
            finally:
                process.kill()
