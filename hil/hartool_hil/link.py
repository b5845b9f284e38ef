"""Acknowledged requests over a serial port, with bounded retries."""

import enum
import random
import time
from dataclasses import dataclass

import serial

from hartool_hil import frames
from hartool_targets.errors import BoardError

HEAD_BYTES = 2
DEFAULT_FRAME_BYTES = 63  # the DK's probe corrupts longer writes while its mass storage is on
_READ_SLICE_S = 0.005
_NUDGE_S = 0.03
_RESEND_S = 0.25


class Command(enum.IntEnum):
    HELLO = 1
    WRITE = 2
    READ = 3
    RUN = 4
    SELFTEST = 5
    RESTART = 6
    PUSH = 7


class Status(enum.IntEnum):
    OK = 0x80
    DAMAGED = 0x81
    BAD_REQUEST = 0x82
    BAD_INPUT = 0x83
    NO_SESSION = 0x84
    FAULT = 0x85


@dataclass
class LinkCounts:
    requests: int = 0
    retries: int = 0
    resets: int = 0


class NoAnswer(BoardError):
    """A request's deadline passed. `heard` tells silence from noise."""

    def __init__(self, heard: bool) -> None:
        super().__init__("The board did not answer.")
        self.heard = heard


class Link:
    def __init__(self, port: serial.SerialBase, frame_bytes: int = DEFAULT_FRAME_BYTES) -> None:
        self.body_bytes = frame_bytes - frames.OVERHEAD_BYTES - HEAD_BYTES
        self.counts = LinkCounts()
        self._port = port
        self._port.timeout = _READ_SLICE_S
        self._pending = b""
        self._sequence = random.randrange(256)  # so that an earlier run's last reply is not taken for ours

    def request(self, command: Command, body: bytes, deadline_s: float, work_s: float = 0) -> tuple[int, bytes]:
        """The status and body of the reply. `work_s` is how long the command may take before it is sent again."""
        self._sequence = (self._sequence + 1) % 256
        self.counts.requests += 1
        frame = frames.encode(bytes([self._sequence, command]) + body)
        give_up = time.monotonic() + deadline_s
        self._heard = False
        try:
            while True:
                self._port.write(frame)
                line_s = 20 * len(frame) / self._port.baudrate
                if reply := self._await_reply(min(give_up, time.monotonic() + _RESEND_S + line_s + work_s)):
                    return reply[1], reply[HEAD_BYTES:]
                if time.monotonic() >= give_up:
                    raise NoAnswer(self._heard)
                self.counts.retries += 1
        except (serial.SerialException, OSError) as error:
            raise BoardError(
                f"The port {self._port.port} went away in mid-run ({error}). Check the cable and the board's power."
            ) from None

    def _await_reply(self, until: float) -> bytes | None:
        """None if the request must be sent again."""
        damaged = nudged = False
        last_traffic = time.monotonic()
        while (now := time.monotonic()) < until:
            data = self._read()
            if data:
                self._heard, last_traffic = True, now
            elif damaged:
                return None  # only once the line is quiet: the board cannot listen while it talks
            elif not nudged and now - last_traffic > _NUDGE_S:
                # A lost closing delimiter would otherwise cost a whole timeout, in either direction.
                self._port.write(frames.DELIMITER)
                data, nudged = frames.DELIMITER if frames.decode(self._pending) else b"", True
            *whole, self._pending = (self._pending + data).split(frames.DELIMITER)
            self._pending = self._pending[-frames.MAX_FRAME_BYTES :]
            for payload in map(frames.decode, filter(None, whole)):
                if payload is None or len(payload) < HEAD_BYTES or payload[1] == Status.DAMAGED:
                    damaged = True
                elif payload[0] == self._sequence and payload[1] >= Status.OK:  # not an echo of the request
                    return payload
        return None

    def _read(self) -> bytes:
        data: bytes = self._port.read(
            max(1, frames.OVERHEAD_BYTES + HEAD_BYTES - len(self._pending) - bool(self._pending))
        )
        while data and len(data) < frames.MAX_FRAME_BYTES and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        return data
