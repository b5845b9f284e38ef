"""The replay firmware's commands, as seen from the host."""

import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from hartool_hil.link import Command, Link, NoAnswer, Status
from hartool_targets.errors import BoardError
from hartool_targets.image import Image

PROTOCOL_VERSION = 1
_VIRTUAL, _CYCLES, _NANOSECONDS, _CACHE_ON = 1, 2, 4, 8
_ATTEMPTS = 4
_T = TypeVar("_T")


@dataclass(frozen=True)
class Hello:
    virtual: bool
    counts_cycles: bool
    counts_nanoseconds: bool
    cache_on: bool
    chip: str | None
    clock_hz: int
    model_hash: str


@dataclass(frozen=True)
class Run:
    """Ticks are cycles or nanoseconds, as the hello said; a board reports 0 for what it cannot measure."""

    ticks: int
    instructions: int
    stack_bytes: int
    feature_ticks: int
    features_crc: int


@dataclass(frozen=True)
class Pushes:
    ticks: int
    instructions: int
    stack_bytes: int
    worst_ticks: int
    results: int
    last_result_at: int


class _StartOver(Exception):
    """The board lost what it had been sent."""


class Device:
    def __init__(self, link: Link, model_hash: str, image: Image | None, timeout_s: float) -> None:
        self.link = link
        self._model_hash, self._image, self._timeout_s = model_hash, image, timeout_s
        self.hello = self._greet()

    def _greet(self) -> Hello:
        """Polls, because the board may still be starting. What that takes is no fault of the link."""
        retries = self.link.counts.retries
        try:
            _, body = self.link.request(Command.HELLO, b"", self._timeout_s)
        except NoAnswer as silence:
            raise BoardError(
                "The port carries bytes, but no sound frame. The baud rate may be wrong, or other firmware is running."
                if silence.heard
                else f"The board is silent: no hello in {self._timeout_s:g} s. "
                "Check the port, and that the bundle's firmware is flashed and its pins are right."
            ) from None
        self.link.counts.retries = retries
        if body[:1] != bytes([PROTOCOL_VERSION]) or len(body) < 26:
            raise BoardError(
                f"The firmware speaks protocol {body[0] if body else '?'}, and this hartool speaks {PROTOCOL_VERSION}. "
                "Upgrade hartool, or export and flash again."
            )
        flags, chip, clock_hz, digits = struct.unpack_from("<xBII16s", body)
        model_hash = digits.decode("ascii", "replace")
        if model_hash != self._model_hash:
            raise BoardError(
                f"The board runs the wrong model: {model_hash}, where the bundle is {self._model_hash}. "
                "Flash this bundle's firmware."
            )
        virtual, cycles, nanoseconds, cache = (
            bool(flags & bit) for bit in (_VIRTUAL, _CYCLES, _NANOSECONDS, _CACHE_ON)
        )
        return Hello(virtual, cycles, nanoseconds, cache, f"{chip:x}" if chip else None, clock_hz, model_hash)

    def surviving_resets(self, work: Callable[[], _T]) -> _T:
        """Does `work` again from its start if the board is reset under it."""
        for _ in range(_ATTEMPTS):
            try:
                return work()
            except _StartOver:
                self._greet()
        raise BoardError(
            f"The board was reset, or its input differed from what was sent, {_ATTEMPTS} times running. "
            f"Check its power supply and any watchdog."
        )

    def _ask(self, command: Command, body: bytes = b"") -> bytes:
        computes = command in (Command.RUN, Command.PUSH, Command.SELFTEST)
        try:
            status, reply = self.link.request(command, body, self._timeout_s, 0.5 if computes else 0)
        except NoAnswer as silence:
            if silence.heard:
                raise BoardError(
                    f"The link is too noisy: no sound reply in {self._timeout_s:g} s. Check the cable, "
                    f"or lower the baud rate."
                ) from None
            raise BoardError(
                f"The board hangs in the model: no result in {self._timeout_s:g} s. If it is only slow, "
                f"raise --timeout."
                if computes
                else (
                    f"The board fell silent in mid-run: no reply in {self._timeout_s:g} s. "
                    f"Check the cable and its power."
                )
            ) from None
        if status == Status.FAULT:
            raise BoardError(self._describe_fault(*struct.unpack_from("<5I", reply)))
        if status == Status.NO_SESSION:
            self.link.counts.resets += 1
            raise _StartOver
        if status == Status.BAD_INPUT:
            self.link.counts.retries += 1
            raise _StartOver
        if status != Status.OK:
            raise BoardError(f"The firmware refused the command {command.name}. Export and flash again.")
        return reply

    def _describe_fault(self, pc: int, lr: int, status: int, address: int, overflowed: int) -> str:
        if overflowed:
            return "Stack overflow on the board: the model needs more stack than its firmware has."

        def place(code: int) -> str:
            function = self._image.function_at(code & ~1) if self._image else None
            return f"{code:#010x}" + (f" in {function.name}" if function else "")

        touched = f", accessing {address:#010x}" if status & 0x8000 else ""
        return f"Hard fault on the board at {place(pc)}{touched} (CFSR {status:#010x}, link register {place(lr)})."

    def _write(self, data: bytes) -> bytes:
        """Fills the board's input buffer, and returns the CRC by which the board checks the whole."""
        step = self.link.body_bytes - 4
        for offset in range(0, len(data), step):
            self._ask(Command.WRITE, struct.pack("<I", offset) + data[offset : offset + step])
        return struct.pack("<I", zlib.crc32(data))

    def read(self, count: int, features: bool = False) -> bytes:
        step = self.link.body_bytes
        parts = (struct.pack("<IB?", at, min(step, count - at), features) for at in range(0, count, step))
        return b"".join(self._ask(Command.READ, part) for part in parts)

    def run(self, window: bytes) -> Run:
        return Run(*struct.unpack_from("<5I", self._ask(Command.RUN, self._write(window))))

    def push(self, samples: bytes, count: int) -> Pushes:
        return Pushes(
            *struct.unpack_from("<6I", self._ask(Command.PUSH, self._write(samples) + struct.pack("<I", count)))
        )

    def restart(self) -> None:
        self._ask(Command.RESTART)

    def selftest(self) -> bool:
        return self._ask(Command.SELFTEST)[:1] == b"\1"
