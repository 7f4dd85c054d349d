"""Messages to blocks. A message holds one JSON frame, an array of frames, JSON Lines, or CCSDS packets."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import msgspec

from groundwatch.config.input import InputSettings
from groundwatch.formats.encodings import marked_as_utf8
from groundwatch.ingest.batch import Batch, Decoded
from groundwatch.ingest.errors import InputError, LimitError, quoted
from groundwatch.ingest.messages.json_objects import flatten, parse_json, take, too_deep
from groundwatch.ingest.packing import EARLIEST_RECEIPT, Row, check_frames, check_name
from groundwatch.ingest.quality import is_bad
from groundwatch.ingest.time.clock import Clock

if TYPE_CHECKING:
    from groundwatch.ingest.packets.routing import PacketRouter

# A packet's first three bits are zero. So are a tab's and a line feed's, but JSON goes on in printable ASCII.
_PACKET_START = re.compile(rb"(?![\t\n\r](?:[\t\n\r -~]{5}|[\t\n\r -~]*\Z|\s*[{\[]\s*[{\"]))[\x00-\x1f]")
_NO_UNITS = msgspec.Raw(b"null")
_UNDECODABLE = (ValueError, RecursionError)


class _PlainFrame(msgspec.Struct, gc=False):
    """The frame that needs neither mapping nor flattening."""

    time: int | float | str
    values: dict[str, int | float | bool | str | None]
    spacecraft: str | None = None
    units: msgspec.Raw = _NO_UNITS
    stored: bool = False
    station: str | int | None = None
    received: int | float | str | None = None
    quality: None = None
    """A frame that has one takes the general path."""


_decode_plain = msgspec.json.Decoder(_PlainFrame).decode
_decode_array = msgspec.json.Decoder(list[msgspec.Raw]).decode
_decode_raw = msgspec.json.Decoder(msgspec.Raw).decode


def decode_messages(
    messages: Sequence[bytes],
    settings: InputSettings,
    *,
    received: float | Sequence[float] = 0.0,
    packets: "PacketRouter | None" = None,
    senders: Sequence[str | None] | None = None,
) -> Decoded:
    """Never raises on bad input: each frame or packet that cannot be read is rejected by itself.

    `received` is when the messages came, or each one; it times the packets that have no time of their own.
    `packets` remembers the messages of earlier calls. `senders` names the spacecraft of each message of packets.
    """
    batch = Batch(settings)
    frames = FrameReader(settings, batch)
    if settings.xtce and not packets:
        from groundwatch.ingest.packets.routing import PacketRouter

        packets = PacketRouter(settings)
    if packets:
        packets.begin()
    for index, message in enumerate(messages):
        sender = senders[index] if senders else None
        if len(message) > settings.max_message_bytes:
            error = LimitError("the message is too large", "max_message_bytes", settings.max_message_bytes)
            batch.reject(index, 0, message, error)
        elif not (_PACKET_START.match(message) or (packets and message and packets.may_hold_packets(message, sender))):
            frames.add_message(message, index)
        elif packets:
            arrival = received[index] if isinstance(received, Sequence) else received
            packets.add_message(message, index, arrival, sender, batch)
        else:
            batch.reject(index, 0, message, InputError("not JSON: CCSDS packets need a dictionary (--xtce)"))
    if packets:
        packets.finish(batch)
        for rows in batch.rows.values():
            rows.sort(key=attrgetter("message"))
    frames_of = lru_cache(maxsize=1)(lambda index: split_frames(messages[index], settings))
    return batch.finish(lambda row: row.content or frames_of(row.message)[row.position])


def split_frames(message: bytes, settings: InputSettings) -> list[bytes]:
    """The text of each frame in a message, whether or not it can be read."""
    try:
        content = marked_as_utf8(message).strip()
    except UnicodeError:
        return [message]
    try:
        frames = _decode_array(content) if content.startswith(b"[") else [_decode_raw(content)]
    except _UNDECODABLE:
        pass
    else:
        check_frames(len(frames), settings)
        return list(map(bytes, frames))
    try:
        parsed = parse_json(content, settings)
    except InputError:
        lines = list(filter(bytes.strip, content.splitlines()))
    else:
        if not isinstance(parsed, list):
            return [content]
        check_frames(len(parsed), settings)
        return list(map(msgspec.json.encode, parsed))
    check_frames(len(lines), settings)
    # One broken document that spans lines is one rejection, not one for each line.
    is_lines = any(line.startswith(b"{") and line.rstrip().endswith(b"}") for line in lines)
    return lines if is_lines else [message]


class FrameReader:
    """Adds JSON frames to a batch."""

    def __init__(self, settings: InputSettings, batch: Batch) -> None:
        self._settings = settings
        self._batch = batch
        # An epoch that is there for packets does not apply to frames.
        self._microseconds = Clock(
            settings.model_copy(update={"epoch": None, "time_scale": None}) if settings.packet_time else settings
        ).microseconds
        self._receipts = Clock(InputSettings(zone=settings.zone))
        keys = (settings.spacecraft_key, settings.time_key, settings.values_key)
        self._unmapped = keys == ("spacecraft", "time", "values")
        self._units: dict[bytes, dict[str, str]] = {}

    def add_message(self, message: bytes, index: int) -> None:
        try:
            # Decoded, a small value takes fifty times its size.
            limit = self._settings.max_message_values
            if len(message) > limit and message.count(b",") + message.count(b"\n") > limit:
                raise LimitError("too many values in one message", "max_message_values", limit)
            frames = () if self._add_plain(message, index, 0) else split_frames(message, self._settings)
        except RecursionError:
            self._batch.reject(index, 0, message, too_deep(self._settings))
        except InputError as error:
            self._batch.reject(index, 0, message, error)
        else:
            for position, content in enumerate(frames):
                self._add_frame(content, index, position)

    def _add_frame(self, content: bytes, message: int, position: int) -> None:
        if self._add_plain(content, message, position):
            return
        spacecraft = None
        try:
            frame = parse_json(content, self._settings)
            if not isinstance(frame, dict):
                raise InputError("a frame must be a JSON object")
            spacecraft = self._spacecraft(_take_either(frame, self._settings.spacecraft_key, "spacecraft"))
            row = self._row(spacecraft, frame, message, position)
            self._batch.rows[spacecraft].append(row)
        except InputError as error:
            self._batch.reject(message, position, content, error, spacecraft)

    def _add_plain(self, content: bytes, message: int, position: int) -> bool:
        """The fast path. Whatever it turns down, the general path reads or explains."""
        if not self._unmapped:
            return False
        try:
            frame = _decode_plain(content)
            stated = bytes(frame.units)
            if (units := self._units.get(stated)) is None:
                units = self._units[stated] = self._checked_units(msgspec.json.decode(stated))
            time = self._microseconds(frame.time)
            arrival = frame.station, math.nan if frame.received is None else self._receipt(frame.received)
            row = Row(time, frame.values, units, frame.stored, message, position, b"", *arrival)
        except (*_UNDECODABLE, InputError):
            return False
        spacecraft = frame.spacecraft or (b'"spacecraft"' not in content.lower() and self._settings.spacecraft)
        if spacecraft:
            self._batch.rows[spacecraft].append(row)
        return bool(spacecraft)

    def _spacecraft(self, name: Any) -> str:
        if name is None or name == "":
            name = self._settings.spacecraft
        if name is None:
            raise InputError(f"the frame has no {self._settings.spacecraft_key!r}")
        if type(name) not in (str, int):
            raise InputError(f"the spacecraft {quoted(name)} is not a name")
        return str(name)

    def _row(self, spacecraft: str, frame: dict[str, Any], message: int, position: int) -> Row:
        settings = self._settings
        if (time := _take_either(frame, settings.time_key, "time")) is None:
            raise InputError(f"the frame has no {settings.time_key!r} (input.time_key says where the time is)")
        stored, units = take(frame, "stored"), self._checked_units(take(frame, "units"))
        if stored not in (None, True, False):
            raise InputError(f"'stored' is {quoted(stored)}, not true or false")
        take(frame, "packet")
        station = take(frame, "station")
        # Beside the values, these may be channels.
        if not math.isnan(received := self._receipt(frame.get("received"))):
            del frame["received"]
        quality = frame.pop("quality") if is_bad(frame.get("quality")) else None
        is_flat = settings.values_key == "." and frame.keys() != {"values"}
        nested = frame if is_flat else _take_either(frame, settings.values_key, "values")
        if not isinstance(nested, dict):
            raise InputError(f"the frame has no object {settings.values_key!r} (input.values_key says where it is)")
        values, inner_units, bad = flatten(nested, settings)
        if quality:
            values, bad = dict.fromkeys(values), len(values)
        microseconds = self._microseconds(time)
        if bad:
            self._batch.decoded.bad_values[spacecraft] += [message] * bad
        return Row(microseconds, values, inner_units | units, bool(stored), message, position, b"", station, received)

    def _receipt(self, stated: Any) -> float:
        """One that cannot be right is no reason to refuse the frame's values."""
        try:
            time = self._receipts.microseconds(stated) / 1e6
        except InputError:
            return math.nan
        return time if time >= EARLIEST_RECEIPT else math.nan

    def _checked_units(self, units: Any) -> dict[str, str]:
        if units is None:
            return {}
        if not isinstance(units, dict) or not all(isinstance(unit, str | None) for unit in units.values()):
            raise InputError("'units' must give a text for each channel")
        units = {name: unit for name, unit in units.items() if unit and unit.strip()}
        for unit in units.values():
            check_name(unit, "unit", self._settings)
        return units


def _take_either(frame: dict[str, Any], mapped: str, standard: str) -> Any:
    """A service that is set up for another producer still takes standard frames."""
    found = take(frame, mapped)
    return take(frame, standard) if found is None else found
