import re
import struct

import pytest

from groundwatch.ingest.errors import InputError
from tests.transfer_frames import SYNC, TEXT, frames, stream
from tests.xtce import dictionary, entry, packet, tag

HEADER = ("FLAGS", "APID", "COUNT", "LENGTH")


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


def encapsulated(content, header=2, protocol=7):
    first = bytes([0xE0 | protocol << 2 | header.bit_length() - 1])
    return first.ljust(header // 2, b"\0") + (header + len(content)).to_bytes(header // 2) + content


@pytest.mark.parametrize("aos", [False, True])
def test_idle_and_encapsulation_packets_among_space_packets(read, decode, xtce, aos):
    idle = [[b"\xe0"], [b"\xe0"] * 3, [encapsulated(bytes(70), 4, 0)], [encapsulated(b"", 2, 0)], [packet([0], 0x7FF)]]
    mixed = []
    for place, own in enumerate(stream()):
        mixed += [encapsulated(own, (2, 4, 8)[place % 3]) if place % 2 else own, *idle[place % 5]]
    reading = read(b"".join(made := frames(mixed, aos=aos, crc=True)), xtce=xtce(TEXT))
    assert reading.column("V") == list(range(60)) and "rejected" not in reading.said
    assert [own["V"] for own in decode(TEXT, *made)[0]] == list(range(60))


def test_another_protocol_costs_no_packet(read, xtce):
    mixed = [part for own in stream() for part in (own, encapsulated(b"\x45 an IP datagram", protocol=2))]
    reading = read(b"".join(frames(mixed)), xtce=xtce(TEXT))
    assert reading.column("V") == list(range(60)) and "protocol 2 holds no space packets: 60" in reading.said


def test_encapsulated_packets_with_no_ccsds_header(read, decode, xtce):
    text = dictionary(A="u32", V="u32").replace(tag("EntryList", *map(entry, HEADER)), "<EntryList/>")
    text = re.sub("<RestrictionCriteria>.*</RestrictionCriteria>", "", text)
    made = frames([encapsulated(struct.pack(">II", 2**32 - 1, value)) for value in range(60)])
    assert read(b"".join(made), xtce=xtce(text)).column("V") == list(range(60))
    assert [own["V"] for own in decode(text, *made)[0]] == list(range(60))
