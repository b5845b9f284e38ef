"""A pty in front of a virtual board, which does to the bytes whatever a test asks."""

import contextlib
import os
import random
import select
import socket
import threading
import time
import tty

from hartool_targets.virtual import virtual_board


class FaultyLink:
    """`tamper(link, data, to_board)` returns the bytes to pass on, and may reset or unplug the board."""

    def __init__(self, bundle, tamper):
        self._bundle, self._tamper, self._board_stack = bundle, tamper, contextlib.ExitStack()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port, self.writes, self._running = os.ttyname(self._slave), [], True
        self._thread = threading.Thread(target=self._pump)

    def reset(self):
        self._board_stack.close()
        url = self._board_stack.enter_context(virtual_board(self._bundle.target, self._bundle.firmware))
        self._board = self._board_stack.enter_context(
            socket.create_connection(("127.0.0.1", int(url.rsplit(":", 1)[1])))
        )
        self._board.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def unplug(self):
        self._running = False

    def _pump(self):
        while self._running:
            ready = select.select([self._master, self._board], [], [], 0.05)[0]
            if self._master in ready:
                self.writes.append(os.read(self._master, 4096))
                data = self._tamper(self, self.writes[-1], True)
                self._board.sendall(data)
            elif ready:
                os.write(self._master, self._tamper(self, self._board.recv(4096), False))
        os.close(self._master)

    def __enter__(self):
        self.reset()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()
        self._thread.join()
        self._board_stack.close()
        os.close(self._slave)


def untouched(link, data, to_board):
    return data


def damaging(kinds, rate, seed=0):
    """Drops, flips, doubles or delays one byte in 1 / rate, in both directions."""
    chance = random.Random(seed)

    def tamper(link, data, to_board):
        passed = bytearray()
        for byte in data:
            kind = chance.choice(kinds) if chance.random() < rate else None
            if kind == "delay":
                time.sleep(chance.choice([0.01, 0.04, 0.3]))
            passed += bytes([byte ^ 1 << chance.randrange(8) if kind == "flip" else byte]) * {
                "drop": 0,
                "double": 2,
            }.get(kind, 1)
        return bytes(passed)

    return tamper
