"""The encapsulation packets of CCSDS 133.1-B, which share transfer frames with space packets."""

from collections.abc import Iterator
from itertools import pairwise

from groundwatch.ingest.packets.framing import HEADER_BYTES, IDLE_APID, Cut, apid_of, size_of

_VERSION, _IDLE_PROTOCOL = 0b111, 0
OTHER_PROTOCOL = "holds no space packets"
_LONGEST = 1 << 20


def _header_bytes(first: int) -> int:
    return 1 << (first & 3)


def size_of_either(data: bytes, start: int = 0) -> int | None:
    """Of the space or encapsulation packet there; None if it is neither. It is past the data if the header is."""
    if not (version := data[start] >> 5):
        return size_of(data, start)
    if version != _VERSION:
        return None
    header = _header_bytes(data[start])
    if header == 1:
        return 1 if is_idle(data[start : start + 1]) else None
    if start + header > len(data):
        return header
    # The second half of the header is the length, which counts the header too.
    size = int.from_bytes(data[start + header // 2 : start + header])
    return size if header <= size <= _LONGEST else None


def is_idle(packet: bytes) -> bool:
    if packet[0] >> 5 == _VERSION:
        return packet[0] >> 2 & 7 == _IDLE_PROTOCOL
    return len(packet) > 1 and apid_of(packet) == IDLE_APID


def contents(packet: bytes, *, is_bare: bool) -> Iterator[Cut]:
    """A space packet itself, or the packets that an encapsulation packet carries."""
    if packet[0] >> 5 != _VERSION:
        yield from [] if is_bare and is_idle(packet) else [Cut(packet)]
        return
    if is_idle(packet) or not (data := packet[_header_bytes(packet[0]) :]):
        return
    starts = [0]
    while not is_bare and starts[-1] + HEADER_BYTES < len(data) and not data[starts[-1]] >> 5:
        starts.append(starts[-1] + size_of(data, starts[-1]))
    if is_bare:
        yield Cut(data)
    elif starts[-1] == len(data):
        yield from (Cut(data[start:end]) for start, end in pairwise(starts))
    else:
        yield Cut(packet, f"an encapsulation packet of protocol {packet[0] >> 2 & 7} {OTHER_PROTOCOL}")
