import random
import struct
from binascii import crc_hqx

import pytest

from groundwatch.ingest.errors import InputError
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


@pytest.mark.parametrize("aos", [False, True])
@pytest.mark.parametrize(
    "layout", [{}, {"sync": False}, {"crc": True}, {"control": True, "crc": True, "sync": False}, {"trailer": 32}]
)
def test_the_layout_of_a_file_is_found(read, xtce, aos, layout):
    reading = read(b"".join(frames(stream(), aos=aos, **layout)), xtce=xtce(TEXT))
    assert reading.column("V") == list(range(60))
    assert "in transfer frames" in reading.said and "rejected" not in reading.said


@pytest.mark.parametrize("damage", ["lost", "flipped", "cut", "twice"])
def test_damage_costs_only_the_packets_of_its_frame(read, xtce, damage):
    made = frames(stream(), crc=True)
    changed = made[20][:30] + bytes([made[20][30] ^ 1]) + made[20][31:]
    made[20] = {"lost": b"", "flipped": changed, "cut": made[20][:17], "twice": made[20] * 2}[damage]
    found = read(b"".join(made)[9:], xtce=xtce(TEXT)).column("V")
    assert found == sorted(set(found) & set(range(60))) and len(found) >= 52


def test_virtual_channels_are_kept_apart_and_may_be_stored_data(read, xtce):
    live, dump = frames(stream(30)), frames(stream(30, 1000), channel=2)
    mixed = [frame for pair in zip(live, dump, strict=False) for frame in pair] + live[len(dump) :] + dump[len(live) :]
    reading = read(b"".join(mixed), xtce=xtce(TEXT), transfer_frames={"stored_channels": [2]})
    assert sorted((f["values"]["V"], "stored" in f) for f in reading.frames) == [
        *((value, False) for value in range(30)),
        *((value, True) for value in range(1000, 1030)),
    ]
    assert all(f["stored"] for f in read(b"".join(frames(stream(), aos=True, replay=True)), xtce=xtce(TEXT)).frames)


@pytest.mark.parametrize(
    ("layout", "settings"), [({"crc": True}, {}), ({"aos": True, "sync": False}, {"framing": "frames"})]
)
def test_a_frame_in_each_message(decode, layout, settings):
    values, said = decode(TEXT, *frames(stream(), **layout), **settings)
    assert [own["V"] for own in values] == list(range(60)) and "frame" not in said


def test_frames_of_a_layout_that_is_not_found_are_refused_until_it_is_given(read, xtce):
    content = b"".join(frames(stream(), trailer=7))
    with pytest.raises(InputError, match=r"transfer frames.*input\.transfer_frames"):
        read(content, xtce=xtce(TEXT))
    assert read(content, xtce=xtce(TEXT), transfer_frames={"trailer_bytes": 7}).column("V") == list(range(60))


@pytest.mark.parametrize("prefix", [b"", SYNC, bytes(2)])
@pytest.mark.parametrize("flags", [0, 3])
def test_many_small_packets_are_not_taken_for_frames(read, xtce, prefix, flags):
    content = b"".join(prefix + packet([1, 2], count=count, flags=flags) for count in range(3000))
    assert len(read(content, xtce=xtce(dictionary(V="u16"))).frames) == 3000
