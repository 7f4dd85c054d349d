"""Packets as recorders and network captures save them."""

import gzip
import io
import random
import struct

import dpkt
import pytest

from groundwatch.ingest.errors import InputError
from tests.transfer_frames import TEXT, frames, stream
from tests.xtce import dictionary, packet

T = 1_710_410_400
SIMPLE = dictionary(V="u16", Spare="u32")
PACKETS = [packet(struct.pack(">HI", n, 7), count=n) for n in range(40)]
HEADERS = {
    "binary": b"REC2" + struct.pack(">6I", 1, 0, 64, 2, T, 0) + b"dump".ljust(90, b"\0"),
    "zeros": bytes(70),
    "short": b"\1\0\0\0\0",
    "random": random.Random(3).randbytes(9000),
    "text": b"MISSION = DEMO {1}\r\n" * 400,
    "a length that lands on a packet": struct.pack(">HHH", 9, 0, 25) + b"hk",
}


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("prefix", [b"", b"\xaa" * 4, bytes(range(24))])
def test_a_file_header_is_skipped_with_a_note(read, xtce, header, prefix):
    reading = read(HEADERS[header] + b"".join(prefix + own for own in PACKETS), xtce=xtce(SIMPLE))
    assert reading.column("V") == list(range(40)) and "rejected" not in reading.said
    assert f"first {len(HEADERS[header]):,} bytes are skipped" in reading.said


def test_a_header_before_few_packets_or_of_a_stated_size(read, xtce):
    assert read(HEADERS["binary"] + PACKETS[5], xtce=xtce(SIMPLE)).column("V") == [5]
    assert read(b"".join(PACKETS), xtce=xtce(SIMPLE), file_header_bytes=24).column("V") == list(range(2, 40))
    with pytest.raises(InputError, match="file_header_bytes"):
        read(PACKETS[0], xtce=xtce(SIMPLE), file_header_bytes=24)


def test_bytes_after_each_packet(read, xtce):
    reading = read(b"".join(own + b"\xff\xfe" for own in PACKETS), xtce=xtce(SIMPLE))
    assert reading.column("V") == list(range(40)) and "rejected" not in reading.said


def test_unknown_packets_at_the_start_are_no_header(read, xtce):
    reading = read(packet([1], apid=9) * 12 + b"".join(PACKETS), xtce=xtce(SIMPLE))
    assert len(reading.frames) == 40 and "unknown APID 9" in reading.said and "skipped" not in reading.said


@pytest.mark.parametrize("sync", [True, False])
def test_a_header_before_transfer_frames(read, xtce, sync):
    content = HEADERS["binary"] + b"".join(frames(stream(200), sync=sync, size=900))
    assert read(content, xtce=xtce(TEXT)).column("V") == list(range(200))


def ip(segment, sender=1, **fields):
    protocol = 6 if isinstance(segment, dpkt.tcp.TCP) else 17
    return dpkt.ip.IP(src=bytes([192, 0, 2, sender]), dst=bytes([192, 0, 2, 99]), p=protocol, data=segment, **fields)


def udp(payload, port=5010):
    return dpkt.udp.UDP(sport=4000, dport=port, ulen=8 + len(payload), data=payload)


def capture(packets, writer=dpkt.pcap.Writer, link=1, **options):
    wrap = {1: lambda own: dpkt.ethernet.Ethernet(data=own), 113: lambda own: dpkt.sll.SLL(data=own), 101: bytes}[link]
    out = writer(content := io.BytesIO(), snaplen=65_535, linktype=link, **options)
    for number, own in enumerate(packets):
        out.writepkt(bytes(wrap(own)), T + number / 4)
    return content.getvalue()


@pytest.mark.parametrize(
    "form", [{}, {"nano": True}, {"writer": dpkt.pcapng.Writer}, {"link": 113}, {"link": 101}], ids=str
)
def test_a_capture_gives_its_packets_their_time_and_leaves_other_traffic_out(read, xtce, form):
    traffic = [own for content in PACKETS for own in (ip(udp(content)), ip(udp(b"\x12\x34 who is there", 53)))]
    reading = read(gzip.compress(capture(traffic, **form)), xtce=xtce(SIMPLE))
    assert reading.column("V") == list(range(40)) and reading.times[1] == "2024-03-14T10:00:00.500000Z"
    assert "none of it: 'UDP from 192.0.2.1 to port 53'" in reading.said and "rejected" not in reading.said


def test_a_tcp_stream_is_put_in_order_and_resumes_after_a_gap(read, xtce):
    data, first = b"".join(PACKETS), 2**32 - 100
    parts = [ip(dpkt.tcp.TCP(seq=(first + at) % 2**32, flags=16, data=data[at : at + 50])) for at in range(0, 480, 50)]
    shuffled = [parts[0], parts[2], parts[1], parts[1], *parts[3:]]
    assert sorted(read(capture(shuffled), xtce=xtce(SIMPLE)).column("V")) == list(range(40))
    reading = read(capture(parts[:4] + parts[5:]), xtce=xtce(SIMPLE))
    assert reading.column("V") == [*range(16), *range(21, 40)] and "gaps in a TCP stream: 1" in reading.said


def test_fragments_and_transfer_frames_in_a_capture(read, xtce):
    traffic = []
    for number, frame in enumerate(frames(stream(), sync=False, crc=True)):
        whole = bytes(udp(frame))
        traffic += [ip(whole[32:], id=number, offset=4), ip(whole[:32], id=number, mf=1)]
    assert read(capture(traffic), xtce=xtce(TEXT)).column("V") == list(range(60))


def test_two_senders_are_warned_of_until_a_port_is_picked(read, xtce):
    content = capture(ip(udp(own, port)) for own in PACKETS for port in (5010, 5011))
    assert "warning: several flows" in read(content, xtce=xtce(SIMPLE)).said
    assert read(content, xtce=xtce(SIMPLE), capture_port=5011).column("V") == list(range(40))


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_a_capture_that_is_cut_short_keeps_what_it_has(read, xtce, writer):
    reading = read(capture((ip(udp(own)) for own in PACKETS), writer)[:-7], xtce=xtce(SIMPLE))
    assert reading.column("V") == list(range(39)) and "short" in reading.said


def test_captures_that_cannot_be_read_say_why(read, xtce):
    content = capture([ip(udp(b"hello there", 53))])
    with pytest.raises(InputError, match=r"network capture.*--xtce"):
        read(content)
    with pytest.raises(InputError, match=r"reads no packets.*port 53"):
        read(content, xtce=xtce(SIMPLE))
    with pytest.raises(InputError, match="damaged"):
        read(content[:20], xtce=xtce(SIMPLE))
