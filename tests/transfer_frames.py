"""Builds transfer frames around packets of many sizes."""

import random
import struct
from binascii import crc_hqx

from tests.xtce import array, dictionary, dynamic, packet

SYNC = bytes.fromhex("1acffc1d")
TEXT = dictionary(array("list", "u8", dynamic("EndingIndex", "n")), V="u16", n="u8", Rest="list")


def stream(count=60, first=0):
    chance = random.Random(first)
    sizes = [chance.choice([0, 3, 20, 130]) for _ in range(count)]
    return [packet((first + v).to_bytes(2) + bytes([n]) + bytes(n + 1), count=first + v) for v, n in enumerate(sizes)]


def frames(packets, *, aos=False, crc=False, control=False, sync=True, trailer=0, channel=1, replay=False, size=53):
    starts = [sum(map(len, packets[:place])) for place in range(len(packets) + 1)]
    data = b"".join(packets)
    data += packet(bytes(-(len(data) + 6) % size or size), apid=0x7FF)
    made = []
    for number, at in enumerate(range(0, len(data), size)):
        pointer = next((start - at for start in starts if at <= start < at + size), 0x7FF)
        if aos:
            header = struct.pack(">HIH", 1 << 14 | 42 << 6 | channel, number << 8 | replay << 7, pointer)
        else:
            header = struct.pack(">HBBH", 42 << 4 | channel << 1 | control, number, number, 0x1800 | pointer)
        frame = header + data[at : at + size] + b"\xff" * 4 * control
        made.append(SYNC * sync + frame + crc_hqx(frame, 0xFFFF).to_bytes(2) * crc + b"\xa5" * trailer)
    return made
