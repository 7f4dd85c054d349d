"""A file of packets, or of transfer frames, to blocks."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, islice

from groundwatch.config.input import MIB, InputSettings, TransferFrameSettings
from groundwatch.formats.timescales import parse_epoch
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packets.frame_layout import find_layout
from groundwatch.ingest.packets.framing import IDLE_APID, LONGEST_PACKET, Cut, Framer, apid_of
from groundwatch.ingest.packets.reader import PacketReader, Placed
from groundwatch.ingest.packets.transfer_frames import VirtualChannels, cut_frame
from groundwatch.ingest.sources.discovery import Source
from groundwatch.ingest.xtce.dictionary import Decoding, Dictionary
from groundwatch_models.telemetry import Block

Cuts = Iterator[tuple[int, Cut]]
"""Each with its offset in the file."""

_BATCH_PACKETS = 2_000
_BATCH_VALUES = 1_000_000
_LONGEST_PREFIX = 16


def read_packets(source: Source, notes: Notes) -> Iterator[tuple[str, Block]]:
    settings = source.settings
    reader = PacketReader(settings)
    if not reader.dictionary.roots:
        raise InputError("is not text, and the dictionary describes no packets")
    what, cuts = _open(source, reader.dictionary)
    whose = f"of {reader.spacecraft!r} from container {reader.dictionary.roots[0].name!r}"
    timing = f"time from {reader.timing}"
    if not reader.timing.clocks:
        timing = "warning: timed by position, one second apart, as input.packet_time maps no fields to a time"
    notes.say(f"{what.format(whose)}; {timing}")
    notes.place = "byte"
    zero, gaps = parse_epoch(settings.epoch or "unix"), Counter[tuple[str, int]]()
    placed = (Placed(cut, zero + position * 10**6, offset, 0) for position, (offset, cut) in enumerate(cuts))
    size = min(max(_BATCH_VALUES // (len(reader.dictionary.types) + 1), 50), _BATCH_PACKETS)
    last, latest = 0, None
    for some in chain(iter(lambda: list(islice(placed, size)), []), [[]]):
        batch = Batch(settings)
        whole = (
            reader.joined(some, batch) if some else [Placed(cut, 0, last, 0) for cut in reader.stream.segments.end()]
        )
        last = some[-1].message if some else last
        if not reader.dictionary.is_bare:
            idle = [own.message for own in some if not own.cut.error and apid_of(own.cut.content) == IDLE_APID]
            notes.count("idle packets left out", idle)
        for packets, decoding in reader.add(whole, batch):
            _count_oddities(packets, decoding, reader.dictionary, notes)
        if reader.timing.clocks and not settings.packet_time:
            latest = _follow_timed(batch, reader.spacecraft, {own.untimed for own in some}, latest)
        decoded = batch.finish(lambda row: row.content)
        for rejected in decoded.rejected:
            notes.count(f"packets rejected, {rejected.reason}", [rejected.message])
        gaps.update(decoded.gaps)
        yield from decoded.blocks.items()
    if gaps:
        missing = ", ".join(f"{count} of APID {apid}" for (_, apid), count in sorted(gaps.items()))
        notes.say(f"packets missing by gaps in their sequence counts: {missing}")


def _follow_timed(batch: Batch, spacecraft: str, untimed: set[int], latest: int | None) -> int | None:
    """Where only some packets have a time, the others come just after the one before them."""
    rows = batch.rows[spacecraft]
    timed = (row.microseconds for row in rows if row.microseconds not in untimed)
    latest = next((time - len(rows) for time in timed), None) if latest is None else latest
    for place, row in enumerate(rows):
        if row.microseconds not in untimed:
            latest = row.microseconds
        elif latest is not None:
            rows[place] = row._replace(microseconds=(latest := latest + 1))
    return latest


def _count_oddities(placed: list[Placed], decoding: Decoding, dictionary: Dictionary, notes: Notes) -> None:
    errors = decoding.errors
    if longer := [row for row, spare in enumerate(decoding.spare) if spare and row not in errors]:
        where = "" if dictionary.is_bare else f" in APID {apid_of(placed[longer[0]].cut.content)}"
        example = f"{decoding.spare[longer[0]]} more bytes{where}"
        notes.count(
            "packets read although longer than the dictionary says", [placed[r].message for r in longer], example
        )
    for channel, rows in decoding.packets.invalid:
        if channel not in dictionary.header_fields:
            offsets = [placed[row].message for row in rows.tolist() if row not in errors]
            notes.count("values left out, as the dictionary says that they are not valid", offsets, quoted(channel))


def _open(source: Source, dictionary: Dictionary) -> tuple[str, Cuts]:
    """What the file holds, with `{}` for whose packets they are."""
    settings, start = source.settings, next(source.pieces(MIB))
    if dictionary.is_bare:
        return "packets with no CCSDS header {}", _packets(source.pieces(MIB), dictionary, 0)
    prefix, is_clear = _prefix(start, dictionary)
    # Packets of one size, taken 257 at a time, have what looks like a frame's counter.
    if found := None if is_clear and settings.framing == "auto" else _frame_layout(start, settings):
        first, layout = found
        checked = "checked by their CRC" if layout.has_checksum else "with no CRC"
        what = f"CCSDS packets {{}}, in transfer frames of {layout.length} bytes {checked}"
        return what, _in_frames(source.pieces(MIB), first, layout)
    what = "CCSDS packets {}" + f", each after {prefix} other bytes" * bool(prefix)
    return what, _packets(source.pieces(MIB), dictionary, prefix)


def _frame_layout(start: bytes, settings: InputSettings) -> tuple[int, TransferFrameSettings] | None:
    if settings.framing == "packets":
        return None
    return find_layout(start, settings.transfer_frames, is_certain=settings.framing == "frames")


def _walk(pieces: Iterator[bytes], start: int, cut: Callable[[bytes, int], tuple[Cut, int]]) -> Cuts:
    data, passed = b"", 0
    for piece in chain(pieces, [b""]):
        data += piece
        while start < len(data) - (2 * LONGEST_PACKET if piece else 0):
            found, following = cut(data, start)
            yield passed + start, found
            start = following
        done = min(start, len(data))
        data, start, passed = data[done:], start - done, passed + done


def _packets(pieces: Iterator[bytes], dictionary: Dictionary, prefix: int) -> Cuts:
    framer = Framer(dictionary, prefix)
    return _walk(pieces, prefix, lambda data, at: (cut := framer.cut(data, at), at + len(cut.content) + prefix))


def _in_frames(pieces: Iterator[bytes], first: int, layout: TransferFrameSettings) -> Cuts:
    """A packet has the offset of the frame in which it ends."""
    channels, offset = VirtualChannels(layout), 0
    if first:
        yield 0, Cut(bytes(first), "a transfer frame is cut short")
    for offset, frame in _walk(pieces, first, lambda data, at: cut_frame(data, at, layout)):
        for cut in [frame] if frame.error else channels.add(frame.content):
            yield offset, cut
    for cut in channels.end():
        yield offset, cut


def _prefix(start: bytes, dictionary: Dictionary) -> tuple[int, bool]:
    """How many bytes a recorder put before each packet, such as a sync word; and whether that explains the start."""
    best, most, tried = 0, 1, 0
    for prefix in range(_LONGEST_PREFIX + 1):
        cuts = [cut for _, cut in islice(_packets(iter([start]), dictionary, prefix), 8)]
        whole = [cut.content for cut in cuts if not cut.error]
        if (read := len(whole) - len(dictionary.decode(whole, {}).errors)) > most:
            best, most, tried = prefix, read, len(cuts)
        if most > 4:
            break
    return best, most > 4 and (most == tried or not best)
