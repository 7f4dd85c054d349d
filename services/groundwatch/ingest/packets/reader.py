"""Packets to frames: their channels, their time and the gaps in their sequence."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, repeat
from typing import Any, NamedTuple

from groundwatch.config.input import InputSettings
from groundwatch.formats.crcs import Crc, crc_named
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.packets.framing import IDLE_APID, Cut, Framer, apid_of, size_of
from groundwatch.ingest.packets.segments import COUNTS, Segments, count_of
from groundwatch.ingest.packets.timing import Timing
from groundwatch.ingest.packets.transfer_frames import SYNC, Header, VirtualChannels, cut_frame
from groundwatch.ingest.packing import Row, check_frames
from groundwatch.ingest.xtce.dictionary import UNKNOWN, Decoding, load_dictionary
from groundwatch.ingest.xtce.packets import Key

_STRAGGLERS = 64
_AT_ONCE = 10_000


class Placed(NamedTuple):
    cut: Cut
    untimed: int
    """The time, in microseconds, to give the packet if it has none of its own."""
    message: int
    position: int


@dataclass
class Stream:
    """What one message leaves for the next."""

    segments: Segments
    channels: VirtualChannels
    sequences: dict[int, int] = field(default_factory=dict)
    """The last sequence count of each APID."""
    read_apids: set[int] = field(default_factory=set)
    latest: dict[Key, float] = field(default_factory=dict)


class PacketReader:
    """Of one spacecraft."""

    def __init__(self, settings: InputSettings) -> None:
        self.dictionary = load_dictionary(settings)
        self.spacecraft = settings.spacecraft or self.dictionary.name
        self.timing = Timing(settings, self.dictionary)
        self.stream = Stream(
            Segments(settings), VirtualChannels(settings.transfer_frames, is_bare=self.dictionary.is_bare)
        )
        self._settings = settings
        name = settings.packet_crc
        self._crc = crc_named(name)._replace(order=settings.packet_crc_order) if name and name != "none" else None

    @property
    def takes_any_bytes(self) -> bool:
        return self.dictionary.is_bare or self._settings.framing == "frames"

    def fits(self, message: bytes) -> bool:
        """Whether the message begins as this spacecraft's do."""
        if self._holds_frames(message):
            header, wanted = Header.of(message.removeprefix(SYNC)), self._settings.transfer_frames.spacecraft_id
            return bool(header and wanted in (None, header.spacecraft))
        cut = Cut(message) if self.dictionary.is_bare else Framer(self.dictionary).cut(message, 0)
        if cut.error:
            return False
        is_segment = not self.dictionary.is_bare and cut.content[2] < 0xC0
        return (is_segment and apid_of(message) in self.stream.read_apids) or not self.dictionary.decode(
            [cut.content], copy.copy(self.stream.latest)
        ).error(0)

    def cut_message(self, message: bytes) -> list[Cut]:
        if size_of(message) == len(message) and message[0] < 0x20 and not self._holds_frames(message):
            return [Cut(message)]
        cuts: list[Cut] = []
        try:
            for cut in self._cuts(message):
                check_frames(len(cuts) + 1, self._settings)
                cuts.append(cut)
        except InputError as error:
            cuts.append(Cut(message[sum(len(cut.content) for cut in cuts) :], str(error)))
        return cuts

    def _holds_frames(self, message: bytes) -> bool:
        return self._settings.framing == "frames" or (self._settings.framing == "auto" and message.startswith(SYNC))

    def _cuts(self, message: bytes) -> Iterator[Cut]:
        if self.dictionary.is_bare and not self._holds_frames(message):
            yield Cut(message)
            return
        framer, start, holds_frames = Framer(self.dictionary), 0, self._holds_frames(message)
        while start < len(message):
            if holds_frames:
                frame, start = cut_frame(message, start, self._settings.transfer_frames)
                yield from [frame] if frame.error else self.stream.channels.add(frame.content)
            else:
                yield (cut := framer.cut(message, start))
                start += len(cut.content)

    def joined(self, placed: Sequence[Placed], batch: Batch) -> list[Placed]:
        """Without idle packets, and with each group of segments as one packet, in the place of its last."""
        placed = list(map(self._checked, placed)) if self._crc else placed
        if self.dictionary.is_bare:
            return list(placed)
        segments, found = self.stream.segments, []
        if len(placed) > 1:
            segments.foresee(own.cut.content for own in placed if not own.cut.error)
        for own in placed:
            if own.cut.error:
                found.append(own)
            elif (apid := apid_of(own.cut.content)) != IDLE_APID:
                self._follow_sequence(apid, count_of(own.cut.content), batch)
                cuts = segments.add(own.cut, crc.size if (crc := self.crc_of(own.cut.content)) else 0)
                found += [own if cut is own.cut else own._replace(cut=cut) for cut in cuts]
        return found

    def crc_of(self, packet: bytes) -> Crc | None:
        """The one that the settings declare."""
        if not self._crc or self.dictionary.is_bare:
            return self._crc
        apid, listed = apid_of(packet), self._settings.packet_crc_apids
        return self._crc if apid != IDLE_APID and (listed is None or apid in listed) else None

    def _checked(self, own: Placed) -> Placed:
        if own.cut.error or not (crc := self.crc_of(own.cut.content)) or crc.ends(own.cut.content):
            return own
        return own._replace(
            cut=own.cut._replace(error=f"{self._kind(own.cut.content)} has a wrong CRC (input.packet_crc)")
        )

    def _kind(self, packet: bytes) -> str:
        return "a packet" if self.dictionary.is_bare else f"a packet of APID {apid_of(packet)}"

    def add(self, placed: Sequence[Placed], batch: Batch) -> list[tuple[list[Placed], Decoding]]:
        """Adds whole packets to the batch, and returns how they were decoded."""
        for own in placed:
            if own.cut.error:
                batch.reject(own.message, own.position, own.cut.content, InputError(own.cut.error), self.spacecraft)
        packets, decodings = [own for own in placed if not own.cut.error], []
        for first in range(0, len(packets), _AT_ONCE):
            some = packets[first : first + _AT_ONCE]
            decodings.append((some, self.dictionary.decode([own.cut.content for own in some], self.stream.latest)))
            self._add_rows(*decodings[-1], batch)
        # An APID that was never read is likely damage, or another spacecraft's.
        for name, apid in list(batch.decoded.gaps):
            if name == self.spacecraft and apid not in self.stream.read_apids:
                del batch.decoded.gaps[name, apid]
        return decodings

    def _add_rows(self, placed: list[Placed], decoding: Decoding, batch: Batch) -> None:
        times, troubles, time_fields = self.timing.of(decoding.packets)
        frames, units = self._frames(decoding, self.dictionary.header_fields, time_fields)
        is_bare, stored_apids, rows = self.dictionary.is_bare, self._settings.stored_apids, batch.rows[self.spacecraft]
        troubles |= {row: self._cause(placed[row].cut.content, error) for row, error in decoding.errors.items()}
        for row in decoding.packets.has_wrong_crc.nonzero()[0].tolist() if self._settings.packet_crc != "none" else ():
            if not (decoding.error(row) or placed[row].cut.is_joined):
                troubles[row] = f"{self._kind(placed[row].cut.content)} has a wrong CRC, by the dictionary"
        for row, ((content, _, is_stored, _), untimed, message, position) in enumerate(placed):
            if row in troubles:
                batch.reject(message, position, content, InputError(troubles[row]), self.spacecraft)
                continue
            if not is_bare:
                self.stream.read_apids.add(apid := apid_of(content))
                is_stored = is_stored or apid in stored_apids
            time = untimed if (own := times[row]) is None else own
            rows.append(Row(time, frames[row], units, is_stored, message, position, content))

    def _frames(
        self, decoding: Decoding, header_fields: Iterable[str], time_fields: Iterable[str]
    ) -> tuple[list[dict[str, Any]], dict[str, str]]:
        skipped = {*header_fields, *time_fields}
        fields = [own for own in decoding.packets.values if own.channel not in skipped]
        frames: list[dict[str, Any]] = [{} for _ in decoding.is_known]
        for _, group in groupby(fields, lambda own: id(own.rows)):
            names, (rows, *_), columns = zip(*group, strict=True)
            cells = map(zip, repeat(names), zip(*(column.tolist() for column in columns), strict=True))
            for row, own in zip(rows.tolist(), cells, strict=True):
                frames[row].update(own)
        return frames, {own.channel: unit for own in fields if (unit := self.dictionary.unit_of(own.channel))}

    def _cause(self, packet: bytes, error: str) -> str:
        if error != UNKNOWN:
            return f"{self._kind(packet)} does not fit the dictionary: {error}"
        return error if self.dictionary.is_bare else f"unknown APID {apid_of(packet)}: {error}"

    def _follow_sequence(self, apid: int, count: int, batch: Batch) -> None:
        """A small step back is a straggler or a duplicate, and a large one is a restart: neither is a gap."""
        sequences = self.stream.sequences
        step = (count - sequences.get(apid, count - 1)) % COUNTS
        if 1 < step < COUNTS // 2:
            key = self.spacecraft, apid
            batch.decoded.gaps[key] = batch.decoded.gaps.get(key, 0) + step - 1
        if step < COUNTS - _STRAGGLERS:
            sequences[apid] = count
