"""Packets to frames: their channels, their time and the gaps in their sequence."""

from fractions import Fraction
from typing import Any

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import parse_epoch, parse_tick
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.packets.dictionary import load_dictionary
from groundwatch.ingest.packets.framing import Cut, Framer
from groundwatch.ingest.packing import Row, check_frames
from groundwatch.ingest.time.clock import EARLIEST, LATEST

_COUNTS = 1 << 14
_STRAGGLERS = 64


class PacketReader:
    def __init__(self, settings: InputSettings, sequences: dict[int, int]) -> None:
        self.dictionary = load_dictionary(settings)
        self.spacecraft = settings.spacecraft or self.dictionary.name
        # Settings from the environment lose their letter case.
        spelled = {name.lower(): name for name in self.dictionary.parameters} if settings.packet_time else {}
        self._ticks = {
            field if field in self.dictionary.parameters else spelled[field.lower()]: parse_tick(tick)
            for field, tick in settings.packet_time.items()
        }
        self._epoch = parse_epoch(settings.epoch or "unix")
        self._not_channels = self.dictionary.header_fields | self._ticks.keys()
        self._settings, self._sequences = settings, sequences
        self._latest_arrival = EARLIEST

    def add_message(self, message: bytes, index: int, received: float, batch: Batch) -> None:
        framer, start, position = Framer(self.dictionary), 0, 0
        while start < len(message):
            try:
                check_frames(position + 1, self._settings)
                cut = framer.cut(message, start)
            except InputError as error:
                cut = Cut(message[start:], error=error)
            # Packets that arrive together stay apart, or cleaning would take them for duplicates.
            self._latest_arrival = max(round(received * 1e6), self._latest_arrival + 1)
            self.add(cut, self._latest_arrival, index, position, batch)
            start, position = start + len(cut.content), position + 1

    def add(self, cut: Cut, untimed: int, message: int, position: int, batch: Batch) -> None:
        """`untimed` is the time, in microseconds, to give the packet if no fields are mapped to one."""
        if cut.apid is not None and (cut.values or cut.apid in self._sequences):
            self._follow_sequence(cut.apid, int.from_bytes(cut.content[2:4]) % _COUNTS, batch)
        try:
            if cut.error:
                raise cut.error
            if cut.values is not None:
                time = self._time(cut.values) if self._ticks else untimed
                values, is_stored = self._channels(cut.values), cut.apid in self._settings.stored_apids
                row = Row(time, values, self.dictionary.units, is_stored, message, position, cut.content)
                batch.rows[self.spacecraft].append(row)
        except InputError as error:
            batch.reject(message, position, cut.content, error, self.spacecraft)

    def _channels(self, fields: dict[str, Any]) -> dict[str, Any]:
        skipped = self._not_channels
        return {name: value for name, value in fields.items() if name not in skipped and not isinstance(value, bytes)}

    def _time(self, fields: dict[str, Any]) -> int:
        try:
            time = self._epoch + round(sum(Fraction(fields[name]) * tick for name, tick in self._ticks.items()))
        except KeyError as error:
            raise InputError(f"the packet has no field {quoted(error.args[0])} (input.packet_time)") from None
        except (ValueError, OverflowError, TypeError):
            raise InputError("a time field of the packet is not a number") from None
        if not EARLIEST <= time < LATEST:
            raise InputError("the time of the packet is not between the years 1900 and 2200")
        return time

    def _follow_sequence(self, apid: int, count: int, batch: Batch) -> None:
        """A small step back is a straggler or a duplicate, and a large one is a restart: neither is a gap."""
        step = (count - self._sequences.get(apid, count - 1)) % _COUNTS
        if 1 < step < _COUNTS // 2:
            key = self.spacecraft, apid
            batch.decoded.gaps[key] = batch.decoded.gaps.get(key, 0) + step - 1
        if step < _COUNTS - _STRAGGLERS:
            self._sequences[apid] = count
