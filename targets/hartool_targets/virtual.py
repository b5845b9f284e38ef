"""Starting a virtual board in a process of its own, behind a serial port on the loopback interface."""

import contextlib
import dataclasses
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from hartool_targets.errors import BoardError, SetupError
from hartool_targets.target import Target


def _command(target: Target, image: Path) -> list[str]:
    if target.emulator == "process":
        return [str(image.resolve())]
    if target.emulator == "nrf52" and target.memory:
        board = {"memory": dataclasses.asdict(target.memory), "uart": dataclasses.asdict(target.uart), "part": 0x52832}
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


@contextlib.contextmanager
def virtual_board(target: Target, image: Path) -> Iterator[str]:
    """Runs `image` for as long as the context lasts, and yields the pyserial URL of its port."""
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
