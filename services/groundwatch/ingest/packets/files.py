"""A file of packets, of transfer frames, or a capture of either, to blocks."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice

from groundwatch.config.input import MIB, InputSettings
from groundwatch.formats.timescales import parse_epoch
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packets.cutting import cut_stream
from groundwatch.ingest.packets.framing import IDLE_APID, apid_of
from groundwatch.ingest.packets.reader import PacketReader, Placed
from groundwatch.ingest.sources.discovery import Source
from groundwatch.ingest.xtce.dictionary import Decoding
from groundwatch_models.telemetry import Block

_FIRST_PACKETS, _MOST_PACKETS = 200, 10_000
_BATCH_VALUES = 500_000


def read_packets(source: Source, notes: Notes, *, is_capture: bool = False) -> Iterator[tuple[str, Block]]:
    settings = source.settings
    reader = PacketReader(settings)
    if not reader.dictionary.roots:
        raise InputError("is not text, and the dictionary describes no packets")
    with ExitStack() as scratch:
        if is_capture:
            from groundwatch.ingest.packets.flows import cut_capture

            notes.place, untimed = "record", "time from the capture, as input.packet_time maps no fields to a time"
            what, placed = cut_capture(source, reader.dictionary, scratch, notes)
        else:
            notes.place = "byte"
            untimed = "warning: timed by position, one second apart, as input.packet_time maps no fields to a time"
            what, cuts = cut_stream(source.pieces(MIB), settings, reader.dictionary)
            zero = parse_epoch(settings.epoch or "unix")
            placed = (Placed(cut, zero + position * 10**6, offset, 0) for position, (offset, cut) in enumerate(cuts))
        whose = f"of {reader.spacecraft!r} from container {reader.dictionary.roots[0].name!r}"
        notes.say(f"{what.format(whose)}; {f'time from {reader.timing}' if reader.timing.clocks else untimed}")
        yield from _blocks(placed, reader, source.settings, notes)


def _blocks(
    placed: Iterator[Placed], reader: PacketReader, settings: InputSettings, notes: Notes
) -> Iterator[tuple[str, Block]]:
    last, latest, gaps = 0, None, Counter[tuple[str, int]]()
    size = _FIRST_PACKETS
    while size:
        some = list(islice(placed, size))
        batch = Batch(settings)
        whole = (
            reader.joined(some, batch) if some else [Placed(cut, 0, last, 0) for cut in reader.stream.segments.end()]
        )
        last = some[-1].message if some else last
        if not reader.dictionary.is_bare:
            idle = [own.message for own in some if not own.cut.error and apid_of(own.cut.content) == IDLE_APID]
            notes.count("idle packets left out", idle)
        for packets, decoding in reader.add(whole, batch):
            _count_oddities(packets, decoding, reader, notes)
        if reader.timing.clocks and not settings.packet_time:
            latest = _follow_timed(batch, reader.spacecraft, {own.untimed for own in some}, latest)
        decoded = batch.finish(lambda row: row.content)
        for rejected in decoded.rejected:
            notes.count(f"packets rejected, {rejected.reason}", [rejected.message])
        gaps.update(decoded.gaps)
        yield from decoded.blocks.items()
        # Each field of the dictionary has a cost in each batch, so batches are as large as their values allow.
        widest = max((block.width for block in decoded.blocks.values()), default=_BATCH_VALUES)
        size = min(max(_BATCH_VALUES // widest, _FIRST_PACKETS), _MOST_PACKETS) if some else 0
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


def _count_oddities(placed: list[Placed], decoding: Decoding, reader: PacketReader, notes: Notes) -> None:
    errors, dictionary = decoding.errors, reader.dictionary

    def is_crc(row: int, spare: int) -> bool:
        crc = reader.crc_of(placed[row].cut.content)
        return spare == (crc.size if crc else decoding.packets.trailer_bytes[row])

    if longer := [
        row for row, spare in enumerate(decoding.spare) if spare and row not in errors and not is_crc(row, spare)
    ]:
        where = "" if dictionary.is_bare else f" in APID {apid_of(placed[longer[0]].cut.content)}"
        example = f"{decoding.spare[longer[0]]} more bytes{where}"
        notes.count(
            "packets read although longer than the dictionary says", [placed[r].message for r in longer], example
        )
    for channel, rows in decoding.packets.invalid:
        if channel not in dictionary.header_fields:
            offsets = [placed[row].message for row in rows.tolist() if row not in errors]
            notes.count("values left out, as the dictionary says that they are not valid", offsets, quoted(channel))
