"""Joins the segments of a packet, by the sequence flags of CCSDS 133.0-B."""

from collections.abc import Iterable, Iterator

from groundwatch.config.input import InputSettings
from groundwatch.ingest.packets.framing import HEADER_BYTES, Cut, apid_of

COUNTS = 1 << 14
_CONTINUATION, _FIRST, _LAST, _WHOLE = range(4)
_SECONDARY_HEADER = 0x08
_MOST_UNPROVEN = 256


def count_of(packet: bytes) -> int:
    return (packet[2] << 8 | packet[3]) % COUNTS


class Segments:
    def __init__(self, settings: InputSettings) -> None:
        self._mode, self._repeated_bytes = settings.segments, settings.segment_header_bytes
        self._most_bytes, self._bytes = settings.max_message_bytes, 0
        self._open: dict[int, list[bytes]] = {}
        self._segmented: dict[int, int] = {}
        """The APIDs that have shown a first or last segment, with the segments since.

        Many missions leave the flags of whole packets at zero, which would mean a continuation.
        """
        self._joined_once: set[int] = set()

    def foresee(self, packets: Iterable[bytes]) -> None:
        """Notes the APIDs that are segmented, since a stream may begin in the middle of a group."""
        self._segmented |= {apid_of(packet): 0 for packet in packets if packet[2] >> 6 in (_FIRST, _LAST)}

    def add(self, cut: Cut, crc_bytes: int = 0) -> list[Cut]:
        """The packets that are now whole, and the segments that never will be. Each segment ends with its CRC."""
        packet = cut.content
        flags, apid = packet[2] >> 6, apid_of(packet)
        if flags in (_FIRST, _LAST):
            self._segmented[apid] = 0
        if self._mode == "ignore" or (self._mode == "auto" and apid not in self._segmented):
            return [cut]
        group = self._open.get(apid)
        if flags == _WHOLE:
            return [_incomplete(self._close(apid)), cut] if group else [cut]
        if self._mode == "auto" and apid not in self._joined_once:
            self._segmented[apid] += 1
            if self._segmented[apid] > _MOST_UNPROVEN:
                # One damaged flag must not end the reading of such a mission.
                del self._segmented[apid]
                return [*(cut._replace(content=own) for own in (self._close(apid) if group else ())), cut]
        if group and flags != _FIRST and packet == group[-1]:
            return []
        follows = bool(group and flags != _FIRST and count_of(packet) == (count_of(group[-1]) + 1) % COUNTS)
        done = [_incomplete(self._close(apid))] if group and not follows else []
        if flags != _FIRST and not follows:
            return [*done, _incomplete([packet])]
        self._open.setdefault(apid, []).append(packet)
        self._bytes += len(packet)
        if flags == _LAST:
            self._joined_once.add(apid)
            done.append(cut._replace(content=self._joined(self._close(apid), crc_bytes), is_joined=True))
        elif self._bytes > self._most_bytes:
            done.append(Cut(b"".join(self._close(apid)), "segments are past input.max_message_bytes"))
        return done

    def end(self) -> Iterator[Cut]:
        return (_incomplete(self._close(apid)) for apid in list(self._open))

    def _close(self, apid: int) -> list[bytes]:
        self._bytes -= sum(map(len, group := self._open.pop(apid)))
        return group

    def _joined(self, group: list[bytes], crc_bytes: int) -> bytes:
        group = [*(packet[: len(packet) - crc_bytes] for packet in group[:-1]), group[-1]]
        first, parts = group[0], []
        for packet in group[1:]:
            if (repeated := self._repeated_bytes if packet[0] & _SECONDARY_HEADER else 0) is None:
                break
            parts.append(packet[HEADER_BYTES + repeated :])
        data = b"".join([first[HEADER_BYTES:], *parts])
        return first[:2] + bytes([first[2] | 0xC0, first[3]]) + min(len(data) - 1, 0xFFFF).to_bytes(2) + data


def _incomplete(group: list[bytes]) -> Cut:
    cause = f"segments of APID {apid_of(group[0])} lack others of their packet (see input.segments)"
    return Cut(b"".join(group), cause)
