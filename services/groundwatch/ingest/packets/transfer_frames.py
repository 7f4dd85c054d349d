"""Takes packets out of TM (CCSDS 132.0-B) and AOS (CCSDS 732.0-B) transfer frames."""

import re
from binascii import crc_hqx
from collections.abc import Iterator
from typing import NamedTuple

from groundwatch.config.input import TransferFrameSettings
from groundwatch.ingest.packets.encapsulation import contents, is_idle, size_of_either
from groundwatch.ingest.packets.framing import Cut

SYNC = bytes.fromhex("1ACFFC1D")
_NO_HEADER, _ONLY_IDLE = 0x7FF, 0x7FE
_IDLE_CHANNEL = 63
_FILL = re.compile(b"\xe0*")
"""Idle encapsulation packets of one byte."""
_MOST_CHANNELS = 256


class Header(NamedTuple):
    is_aos: bool
    spacecraft: int
    channel: int
    number: int
    """The virtual channel's count of frames."""

    @classmethod
    def of(cls, frame: bytes) -> "Header | None":
        if len(frame) < 8 or frame[0] >> 6 > 1:
            return None
        word = int.from_bytes(frame[:2])
        if frame[0] >> 6:
            return cls(True, word >> 6 & 0xFF, word & 0x3F, int.from_bytes(frame[2:5]))
        return cls(False, word >> 4, word >> 1 & 7, frame[3])


def has_right_checksum(frame: bytes) -> bool:
    return crc_hqx(frame, 0xFFFF) == 0


def cut_frame(data: bytes, start: int, settings: TransferFrameSettings) -> tuple[Cut, int]:
    """The frame that begins there, perhaps after a sync word, and where the next begins."""
    is_marked = data.startswith(SYNC, start)
    first = start + len(SYNC) * is_marked
    if settings.length:
        end = first + settings.length + settings.trailer_bytes
    else:
        end = found if is_marked and (found := data.find(data[start : first + 1], first)) >= 0 else len(data)
    if is_marked and not data.startswith(SYNC[: max(len(data) - end, 0)], end):
        # Bytes were lost or added, here or in the next frame's sync word.
        following = found if (found := data.find(SYNC, first)) >= 0 else len(data)
        if (following - start) % (end - start):
            return Cut(data[start:following], "a transfer frame has a wrong length"), following
    if end > len(data):
        return Cut(data[start:], "a transfer frame is cut short"), len(data)
    return Cut(data[first : end - settings.trailer_bytes]), end


class VirtualChannels:
    """A packet that spans frames is given only if they follow one another, and it ends where the next one begins."""

    def __init__(self, settings: TransferFrameSettings, *, is_bare: bool = False) -> None:
        """With `is_bare`, an encapsulation packet carries a packet with no CCSDS header."""
        self._settings, self._has_checksum, self._is_bare = settings, settings.has_checksum, is_bare
        self._latest: dict[tuple[int, int], tuple[int, bytes, bytes]] = {}
        """By spacecraft and channel: the last frame's count, that frame, and the start of a packet."""

    def add(self, frame: bytes) -> Iterator[Cut]:
        settings = self._settings
        if not (header := Header.of(frame)):
            yield Cut(frame, "these bytes are not a TM or AOS transfer frame")
        elif self._is_damaged(frame):
            yield Cut(frame, "a transfer frame has a wrong checksum")
        elif settings.spacecraft_id not in (None, header.spacecraft):
            yield Cut(frame, f"a transfer frame is of the spacecraft with the identifier {header.spacecraft}")
        elif not header.is_aos and frame[4] & 0x40:
            yield Cut(frame, f"a transfer frame of virtual channel {header.channel} holds no packets")
        elif header.channel != _IDLE_CHANNEL:
            is_stored = header.channel in settings.stored_channels or (header.is_aos and frame[5] >= 0x80)
            yield from (cut._replace(is_stored=is_stored) for cut in self._packets(header, frame))

    def end(self) -> Iterator[Cut]:
        for _, _, begun in self._latest.values():
            yield from _unfinished(begun, "the packet is cut short")
        self._latest.clear()

    def _is_damaged(self, frame: bytes) -> bool:
        if self._has_checksum is None:
            # One in 65,536 is right by chance, so only the first frames may tell.
            self._has_checksum = has_right_checksum(frame) or (False if self._latest else None)
        return bool(self._has_checksum) and not has_right_checksum(frame)

    def _data_of(self, header: Header, frame: bytes) -> tuple[int, bytes]:
        """Where the first packet's header is, and the data field."""
        settings = self._settings
        if header.is_aos:
            start = 8 + 2 * settings.has_header_check + settings.insert_bytes
            pointer, has_control_field = frame[start - 2 : start], settings.has_control_field
        else:
            start = 6 + ((frame[6] & 0x3F) + 1 if frame[4] & 0x80 else 0)
            pointer, has_control_field = frame[4:6], bool(frame[1] & 1)
        end = len(frame) - 4 * has_control_field - 2 * bool(self._has_checksum)
        return int.from_bytes(pointer) & 0x7FF, frame[start:end]

    def _packets(self, header: Header, frame: bytes) -> Iterator[Cut]:
        key, (pointer, data) = (header.spacecraft, header.channel), self._data_of(header, frame)
        count, before, begun = self._latest.pop(key, (header.number - 1, b"", b""))
        if frame == before or pointer == _ONLY_IDLE:
            self._latest[key] = header.number, frame, begun if (header.number - count) % 256 <= 1 else b""
            return
        if (header.number - count) % (1 << 24 if header.is_aos else 256) != 1:
            yield from _unfinished(begun, "a packet lacks the part that a lost transfer frame held")
            begun = b""
        if begun:
            begun += data if pointer == _NO_HEADER else data[:pointer]
            missing = (size_of_either(begun) or 0) - len(begun)
            if not missing:
                yield from contents(begun, is_bare=self._is_bare)
            elif missing < 0 or pointer != _NO_HEADER:
                yield from _unfinished(begun, "a packet does not end where its transfer frame says")
            begun = begun if missing > 0 and pointer == _NO_HEADER else b""
        start = len(data) if pointer == _NO_HEADER else pointer
        while (start := _FILL.match(data, start).end()) < len(data):  # type: ignore[union-attr]
            if (size := size_of_either(data, start)) is None:
                yield Cut(data[start:], "these bytes of a transfer frame are not a CCSDS packet")
                break
            if start + size > len(data):
                begun = data[start:]
                break
            yield from contents(data[start : start + size], is_bare=self._is_bare)
            start += size
        if len(self._latest) >= _MOST_CHANNELS:
            del self._latest[next(iter(self._latest))]
        self._latest[key] = header.number, frame, begun


def _unfinished(begun: bytes, cause: str) -> Iterator[Cut]:
    if begun and not is_idle(begun):
        yield Cut(begun, cause)
