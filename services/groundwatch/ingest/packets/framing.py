"""Cuts a run of bytes into packets, and finds the next packet after damage."""

import re
from typing import NamedTuple

from groundwatch.ingest.xtce.dictionary import Dictionary

HEADER_BYTES = 6
LONGEST_PACKET = HEADER_BYTES + 65_536
IDLE_APID = 0x7FF
_MOST_TRIED = 10_000


class Cut(NamedTuple):
    """One packet, or bytes that are none."""

    content: bytes
    error: str | None = None
    is_stored: bool = False
    is_joined: bool = False
    """Whether it was made of segments, so that its header is not the one that was sent."""


def apid_of(packet: bytes) -> int:
    return (packet[0] << 8 | packet[1]) & 0x7FF


def size_of(data: bytes, start: int = 0) -> int:
    """Of the packet whose header is there."""
    return HEADER_BYTES + int.from_bytes(data[start + 4 : start + HEADER_BYTES]) + 1


class Framer:
    """Packets have no marker of their start, so the headers of those already read stand in for one."""

    def __init__(self, dictionary: Dictionary, prefix: int = 0) -> None:
        self._dictionary, self._prefix = dictionary, prefix
        self._lengths: dict[bytes, bytes] = {}
        """The latest length field for each packet identifier."""
        self._fitting: dict[bytes, bool] = {}
        """By identifier and length field, whether the dictionary read the first such packet."""
        self._pattern: re.Pattern[bytes] | None = None

    def cut(self, data: bytes, start: int) -> Cut:
        """The packet whose header is at `start`. `data` has to reach past the next header, unless it ends first."""
        if self._dictionary.is_bare:
            return self._cut_bare(data[start : start + LONGEST_PACKET])
        header, end = data[start : start + HEADER_BYTES], start + size_of(data, start)
        if len(header) < HEADER_BYTES or header[0] >> 5 or end > len(data):
            cause = "these bytes are not a CCSDS packet" if header[0] >> 5 else "the packet is cut short"
            return Cut(data[start : self._next_known(data, start, len(data)) or len(data)], cause)
        content, name, length = data[start:end], header[:2], header[4:]
        if apid_of(header) == IDLE_APID:
            return Cut(content)
        if inside := self._next_known(data, start, end):
            follower = data[end + self._prefix : end + self._prefix + 2]
            if (follower and follower not in self._lengths) or self._spare(content) != 0:
                return Cut(data[start:inside], f"a packet of APID {apid_of(header)} has a wrong length")
        if end < len(data) and self._lengths.get(name) != length:
            if name + length not in self._fitting and len(self._fitting) < _MOST_TRIED:
                self._fitting[name + length] = self._spare(content) is not None
            if self._fitting.get(name + length):
                self._lengths[name], self._pattern = length, None
        return Cut(content)

    def _spare(self, content: bytes) -> int | None:
        """None if the dictionary does not read the packet."""
        decoding = self._dictionary.decode([content], {})
        return None if decoding.error(0) else decoding.spare[0]

    def _cut_bare(self, rest: bytes) -> Cut:
        """Only the dictionary says where such a packet ends."""
        decoding = self._dictionary.decode([rest], {})
        if (error := decoding.error(0)) or decoding.packets.is_lost[0] or decoding.spare[0] == len(rest):
            return Cut(rest, f"a packet has no header, and its end cannot be found: {error or 'its size is unknown'}")
        return Cut(rest[: len(rest) - decoding.spare[0]])

    def _next_known(self, data: bytes, start: int, end: int) -> int | None:
        """Where the next packet like an earlier one begins, counting its prefix."""
        if not self._lengths:
            return None
        if self._pattern is None:
            headers = (re.escape(name) + b"[\xc0-\xff]." + re.escape(length) for name, length in self._lengths.items())
            self._pattern = re.compile(b"|".join(headers), re.DOTALL)
        found = self._pattern.search(data, start + self._prefix + 1, end + HEADER_BYTES - 1)
        return found.start() - self._prefix if found else None
