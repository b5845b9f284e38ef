"""Frames on the serial link: the twin of firmware/frame.c."""

import zlib

DELIMITER = b"\0"
OVERHEAD_BYTES = 7  # two delimiters, one COBS byte and the CRC
MAX_FRAME_BYTES = 255


def encode(payload: bytes) -> bytes:
    runs = (payload + zlib.crc32(payload).to_bytes(4, "little")).split(DELIMITER)
    return DELIMITER + b"".join(bytes([len(run) + 1]) + run for run in runs) + DELIMITER


def decode(encoded: bytes) -> bytes | None:
    """The payload of the bytes between two delimiters, or None if they are damaged."""
    if DELIMITER in encoded:
        return None
    runs, at = [], 0
    while at < len(encoded):
        runs.append(encoded[at + 1 : at + encoded[at]])
        at += encoded[at]
    data = DELIMITER.join(runs)
    if at != len(encoded) or len(data) < 5 or zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        return None
    return data[:-4]
