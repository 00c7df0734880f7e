"""The little of Modbus RTU that boards need. Libraries refuse Daly, which replies from another address."""

import struct

from bms.hardware import BadReply
from drivers.asking import starts

READ_COILS, READ_HOLDING, READ_INPUT = 0x01, 0x03, 0x04
REFUSAL = 0x80


def with_crc(covered: bytes) -> bytes:
    crc = 0xFFFF
    for byte in covered:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return covered + crc.to_bytes(2, "little")


def request(address: int, function: int, start: int, count: int) -> bytes:
    return with_crc(struct.pack(">BBHH", address, function, start, count))


def find_reply(heard: bytes, sender: int, function: int, size: int) -> bytes | None:
    """The data of the first intact reply of that many bytes. Only its size tells which request it answers."""
    for frame in starts(heard, bytes([sender, function, size])):
        if len(frame) >= size + 5 and frame.startswith(with_crc(frame[: size + 3])):
            return frame[3 : size + 3]
    for frame in starts(heard, bytes([sender, function | REFUSAL])):
        # Only at the very end, since the data of a reply that is still coming might look like this.
        if len(frame) == 5 and frame == with_crc(frame[:3]):
            raise BadReply(f"it refused the request (code {frame[2]}). Check that the driver fits the board.")
    return None
