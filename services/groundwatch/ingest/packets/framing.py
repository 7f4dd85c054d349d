"""Cuts a run of bytes into packets, and finds the next packet after damage."""

import re
from typing import Any, NamedTuple

from groundwatch.ingest.errors import InputError
from groundwatch.ingest.packets.dictionary import Dictionary

HEADER_BYTES = 6
LONGEST_PACKET = HEADER_BYTES + 65_536
IDLE_APID = 0x7FF


class Cut(NamedTuple):
    """One packet, or the bytes up to the next one."""

    content: bytes
    apid: int | None = None
    """None if the bytes are not a whole packet."""
    values: dict[str, Any] | None = None
    error: InputError | None = None
    spare: int = 0
    """Bytes at the packet's end that the dictionary does not describe."""


class Framer:
    """Packets have no marker of their start, so the headers of those already read stand in for one."""

    def __init__(self, dictionary: Dictionary, prefix: int = 0) -> None:
        self._dictionary, self._prefix = dictionary, prefix
        self._lengths: dict[bytes, bytes] = {}
        """The latest length field for each packet identifier."""
        self._pattern: re.Pattern[bytes] | None = None

    def cut(self, data: bytes, start: int) -> Cut:
        """The packet whose header is at `start`. `data` has to reach past the next header, unless it ends first."""
        header = data[start : start + HEADER_BYTES]
        end = start + HEADER_BYTES + int.from_bytes(header[4:]) + 1
        apid = int.from_bytes(header[:2]) & 0x7FF
        if len(header) < HEADER_BYTES or header[0] >> 5 or end > len(data):
            cause = "these bytes are not a CCSDS packet" if header[0] >> 5 else "the packet is cut short"
            return Cut(data[start : self._next_known(data, start, len(data)) or len(data)], error=InputError(cause))
        cut = Cut(data[start:end], apid)
        if apid == IDLE_APID:
            return cut
        try:
            values, spare = self._dictionary.parse(cut.content)
            cut = cut._replace(values=values, spare=spare)
        except InputError as error:
            cut = cut._replace(error=error)
        follower = data[end + self._prefix : end + self._prefix + 2]
        in_doubt = cut.error or cut.spare or (follower and follower not in self._lengths)
        if in_doubt and (inside := self._next_known(data, start, end)):
            return Cut(data[start:inside], error=InputError(f"a packet of APID {apid} has a wrong length"))
        if not cut.error and self._lengths.get(header[:2]) != header[4:]:
            self._lengths[header[:2]], self._pattern = header[4:], None
        return cut

    def _next_known(self, data: bytes, start: int, end: int) -> int | None:
        """Where the next packet like an earlier one begins, counting its prefix."""
        if not self._lengths:
            return None
        if self._pattern is None:
            headers = (re.escape(name) + b"[\xc0-\xff]." + re.escape(length) for name, length in self._lengths.items())
            self._pattern = re.compile(b"|".join(headers), re.DOTALL)
        found = self._pattern.search(data, start + self._prefix + 1, end + HEADER_BYTES - 1)
        return found.start() - self._prefix if found else None
