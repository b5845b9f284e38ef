"""The firmware's side of the wire, under AddressSanitizer and UndefinedBehaviorSanitizer."""

import random
import struct
import subprocess
import zlib
from pathlib import Path

from hartool_hil import frames
from hartool_hil.build import FIRMWARE
from hartool_hil.link import Command, Status
from hartool_targets.target import ROOT
from support import needs


def test_a_frame_is_cobs_of_the_payload_and_its_crc():
    # 0xCBF43926 is CRC-32's published check value.
    assert frames.encode(b"123456789") == b"\0\x0e123456789\x26\x39\xf4\xcb\0"
    assert frames.encode(b"\x11\0\0\x22")[:6] == b"\0\x02\x11\x01\x06\x22"


@needs.tool("gcc")
def test_random_and_truncated_input(tmp_path):
    sources = [
        *(FIRMWARE / name for name in ("frame.c", "replay.c", "main.c")),
        ROOT / "host/board.c",
        Path(__file__).with_name("frame_fuzz.c"),
    ]
    flags = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", f"-I{FIRMWARE}", f"-I{ROOT}"]
    subprocess.run(["gcc", *flags, *sources, "-o", "agent"], check=True)
    chance, line, sound = random.Random(0), bytearray(), []
    for number in range(20_000):
        edge = struct.pack(
            "<I", chance.choice([0, 1, 7, 10, 59, 60, 61, 2**31, 2**32 - 1, zlib.crc32(b""), zlib.crc32(bytes(60))])
        )
        body = chance.choice(
            [
                edge,
                edge + edge,
                edge + bytes([chance.randrange(256), number % 2]),
                edge + chance.randbytes(chance.randrange(243)),
            ]
        )
        frame = frames.encode(bytes([number % 256, chance.randrange(9)]) + body[: chance.choice([0, 3, 250, 250, 250])])
        kind = chance.randrange(4)
        line += [
            frame,
            frame,
            frame[: chance.randrange(len(frame) - 2)],
            chance.randbytes(chance.randrange(700)).replace(b"\0", b"\1" * (number % 2)),
        ][kind]
        sound += [number % 256] * (kind < 2)
    line += frames.encode(bytes([7, Command.HELLO]))
    done = subprocess.run([tmp_path / "agent"], input=line, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    replies = [frames.decode(frame) for frame in done.stdout.split(b"\0") if frame]
    assert [reply[0] for reply in replies if reply[1] != Status.DAMAGED] == [*sound, 7]
    assert {reply[1] for reply in replies} == set(Status) - {Status.FAULT}


def test_two_frames_run_together_are_no_frame():
    assert frames.decode((frames.encode(b"ab") * 2).strip(b"\0")) is None
