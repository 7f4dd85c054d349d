"""Takes the bytes of each UDP flow and TCP stream out of a pcap or pcapng capture."""

import struct
import tempfile
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from heapq import heappop, heappush
from ipaddress import ip_address
from itertools import pairwise
from typing import IO, Any

import dpkt

from groundwatch.config.input import MIB
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.sources.discovery import Source

_LINKS = {0: dpkt.loopback.Loopback, 1: dpkt.ethernet.Ethernet, 113: dpkt.sll.SLL, 276: dpkt.sll2.SLL2}
"""By the numbers of tcpdump.org/linktypes.html. Others are tried as these, and as raw IP."""
_DAMAGE = (dpkt.Error, ValueError, struct.error, IndexError, MemoryError)
_SEQUENCE_NUMBERS = 1 << 32
_MOST_HELD = 256
"""Segments or fragments that wait for an earlier one."""


class Flow:
    """What one sender sent to one port. Its bytes lie in a file that all flows share."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name, self._file = name, file
        self._places, self._offsets = array("q"), array("q", [0])
        self._records, self._microseconds = array("q"), array("q")

    def __len__(self) -> int:
        return len(self._places)

    @property
    def period(self) -> tuple[int, int]:
        return self._microseconds[0], self._microseconds[-1]

    def add(self, payload: bytes, record: int, microseconds: int) -> None:
        self._places.append(self._file.tell())
        self._file.write(payload)
        self._offsets.append(self._offsets[-1] + len(payload))
        self._records.append(record)
        self._microseconds.append(microseconds)

    def payloads(self) -> Iterator[tuple[int, bytes]]:
        """Each with its offset in the flow."""
        for place, (start, end) in zip(self._places, pairwise(self._offsets), strict=True):
            self._file.seek(place)
            yield start, self._file.read(end - start)

    def pieces(self) -> Iterator[bytes]:
        piece = bytearray()
        for _, payload in self.payloads():
            piece += payload
            if len(piece) >= MIB:
                yield bytes(piece)
                piece.clear()
        if piece:
            yield bytes(piece)

    def arrival(self, offset: int) -> tuple[int, int]:
        """The time and the number of the record that brought this byte."""
        at = min(bisect_right(self._offsets, offset), len(self)) - 1
        return self._microseconds[at], self._records[at]


class _Stream:
    """Puts the segments of a TCP connection in order. Bytes that the capture lacks begin a new flow."""

    def __init__(self, name: str, file: IO[bytes], expected: int) -> None:
        self.flows, self._file, self._expected = [Flow(name, file)], file, expected
        self._held: list[tuple[int, bytes, int, int]] = []

    def add(self, number: int, payload: bytes, record: int, microseconds: int) -> None:
        half = _SEQUENCE_NUMBERS // 2
        start = self._expected + (number - self._expected + half) % _SEQUENCE_NUMBERS - half
        heappush(self._held, (start, payload, record, microseconds))
        self.release(_MOST_HELD)

    def release(self, most_held: int) -> None:
        while self._held and (self._held[0][0] <= self._expected or len(self._held) > most_held):
            start, payload, *arrival = heappop(self._held)
            if start > self._expected:
                self.flows.append(Flow(self.flows[0].name, self._file))
            if new := payload[max(self._expected - start, 0) :]:
                self.flows[-1].add(new, *arrival)
                self._expected = start + len(payload)


def read_flows(source: Source, scratch: ExitStack, notes: Notes) -> list[Flow]:
    file = scratch.enter_context(tempfile.SpooledTemporaryFile(MIB, prefix="groundwatch-"))  # noqa: SIM115
    datagrams: dict[Any, Flow] = {}
    streams: dict[Any, _Stream] = {}
    closed, port = [], source.settings.capture_port
    for record, microseconds, packet, segment in _segments(source, scratch, notes):
        if port not in (None, segment.sport, segment.dport):
            continue
        payload, key = bytes(segment.data), (packet.src, packet.dst, segment.dport)
        if isinstance(segment, dpkt.udp.UDP):
            if len(payload) < segment.ulen - len(segment.pack_hdr()):
                notes.count("datagrams left out, as the capture cut them short", [record])
            elif payload:
                if key not in datagrams:
                    datagrams[key] = Flow(f"UDP from {ip_address(packet.src)} to port {segment.dport}", file)
                datagrams[key].add(payload, record, microseconds)
            continue
        opens = bool(segment.flags & dpkt.tcp.TH_SYN)
        if opens or (key, segment.sport) not in streams:
            closed += [streams[key, segment.sport]] if (key, segment.sport) in streams else []
            name = f"TCP from {ip_address(packet.src)} port {segment.sport} to port {segment.dport}"
            streams[key, segment.sport] = _Stream(name, file, segment.seq + opens)
        if payload:
            streams[key, segment.sport].add(segment.seq + opens, payload, record, microseconds)
    flows = list(datagrams.values())
    for stream in (*closed, *streams.values()):
        stream.release(0)
        notes.count("gaps in a TCP stream", [flow.arrival(0)[1] for flow in stream.flows[1:]])
        flows += filter(len, stream.flows)
    return flows


def _segments(source: Source, scratch: ExitStack, notes: Notes) -> Iterator[tuple[int, int, Any, Any]]:
    """The number and the time of each record of UDP or TCP, its IP packet, and its datagram or segment."""
    fragments: dict[Any, dict[int, Any]] = {}
    for record, microseconds, packet in _ip_packets(source, scratch, notes):
        segment = packet.data
        if isinstance(packet, dpkt.ip.IP) and packet.p == dpkt.ip.IP_PROTO_UDP and (packet.mf or packet.offset):
            key = packet.src, packet.dst, packet.id
            fragments.setdefault(key, {})[packet.offset] = packet, record
            if segment := _joined([own for own, _ in fragments[key].values()]):
                del fragments[key]
            elif len(fragments) > _MOST_HELD:
                _count_lost(fragments.pop(next(iter(fragments))), notes)
        if isinstance(segment, dpkt.udp.UDP | dpkt.tcp.TCP):
            yield record, microseconds, packet, segment
    for parts in fragments.values():
        _count_lost(parts, notes)


def _count_lost(parts: dict[int, Any], notes: Notes) -> None:
    notes.count("datagrams left out, as they lack a fragment", [min(record for _, record in parts.values())])


def _joined(fragments: list[Any]) -> Any:
    """The datagram, once all its fragments are there."""
    content = b""
    for fragment in sorted(fragments, key=lambda own: own.offset):
        if 8 * fragment.offset != len(content):
            return None
        content += bytes(fragment.data)
        if not fragment.mf:
            with suppress(*_DAMAGE):
                return dpkt.udp.UDP(content)
    return None


def _ip_packets(source: Source, scratch: ExitStack, notes: Notes) -> Iterator[tuple[int, int, Any]]:
    file, record = scratch.enter_context(source.on_disk(scratch).open("rb")), 0
    try:
        reader = dpkt.pcap.UniversalReader(file)
        # A pcapng file may hold several interfaces, and dpkt only tells the link of the first.
        links = sorted(_LINKS.values(), key=lambda link: link is not _LINKS.get(reader.datalink()))
        links.insert(len(links) * (reader.datalink() in _LINKS), _raw_ip)
        for record, (seconds, content) in enumerate(reader, 1):
            if packet := next(filter(None, (_ip_in(link, content) for link in links)), None):
                yield record, round(seconds * 10**6), packet
    except _DAMAGE:
        if not record:
            raise InputError("the capture is damaged") from None
        notes.count("the capture is damaged or cut short, and its rest is left out", [record + 1])


def _raw_ip(content: bytes) -> Any:
    return {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}.get(content[0] >> 4, bytes)(content)


def _ip_in(link: Any, content: bytes) -> Any:
    with suppress(*_DAMAGE, AttributeError, RecursionError):
        layer = link(content)
        while isinstance(layer, dpkt.Packet):
            if isinstance(layer, dpkt.ip.IP | dpkt.ip6.IP6):
                return layer
            layer = layer.data
    return None
