"""A file of packets to blocks."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from groundwatch.config.input import MIB
from groundwatch.formats.timescales import parse_epoch
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packets.dictionary import Dictionary
from groundwatch.ingest.packets.framing import IDLE_APID, LONGEST_PACKET, Cut, Framer
from groundwatch.ingest.packets.reader import PacketReader
from groundwatch.ingest.sources.discovery import Source
from groundwatch_models.telemetry import Block

_BATCH_PACKETS = 1_000
_LONGEST_PREFIX = 16


def read_packets(source: Source, notes: Notes) -> Iterator[tuple[str, Block]]:
    settings = source.settings
    reader = PacketReader(settings, {})
    prefix = _prefix(next(source.pieces(MIB)), reader.dictionary)
    timing = f"time from {' + '.join(settings.packet_time)} since {settings.epoch or '1970'}"
    if not settings.packet_time:
        timing = "warning: timed by position, one second apart, as input.packet_time maps no fields to a time"
    after = f", each after {prefix} other bytes" if prefix else ""
    notes.say(f"CCSDS packets of {reader.spacecraft!r} from container {reader.dictionary.root!r}{after}; {timing}")
    notes.place = "byte"
    zero = parse_epoch(settings.epoch or "unix")
    gaps: Counter[tuple[str, int]] = Counter()
    cuts = enumerate(_cuts(source.pieces(MIB), reader.dictionary, prefix))
    while some := list(islice(cuts, _BATCH_PACKETS)):
        batch = Batch(settings)
        for position, (offset, cut) in some:
            reader.add(cut, zero + position * 10**6, offset, 0, batch)
            if cut.apid == IDLE_APID:
                notes.count("idle packets left out", [offset])
            elif cut.spare:
                example = f"{cut.spare} more bytes in APID {cut.apid}"
                notes.count("packets read although longer than the dictionary says", [offset], example)
        decoded = batch.finish(lambda row: row.content)
        for rejected in decoded.rejected:
            notes.count(f"packets rejected, {rejected.reason}", [rejected.message])
        gaps.update(decoded.gaps)
        yield from decoded.blocks.items()
    if gaps:
        missing = ", ".join(f"{count} of APID {apid}" for (_, apid), count in sorted(gaps.items()))
        notes.say(f"packets missing by gaps in their sequence counts: {missing}")


def _cuts(pieces: Iterator[bytes], dictionary: Dictionary, prefix: int) -> Iterator[tuple[int, Cut]]:
    """Each packet with its offset in the file."""
    framer, data, start, passed = Framer(dictionary, prefix), b"", prefix, 0
    for piece in chain(pieces, [b""]):
        data += piece
        while start < len(data) - (2 * LONGEST_PACKET if piece else 0):
            cut = framer.cut(data, start)
            yield passed + start, cut
            start += len(cut.content) + prefix
        done = min(start, len(data))
        data, start, passed = data[done:], start - done, passed + done


def _prefix(start: bytes, dictionary: Dictionary) -> int:
    """How many bytes a recorder put before each packet, such as a sync word or a time of reception."""
    best, most = 0, 1
    for prefix in range(_LONGEST_PREFIX + 1):
        read = sum(cut.values is not None for _, cut in islice(_cuts(iter([start]), dictionary, prefix), 8))
        if read > most:
            best, most = prefix, read
        if most > 4:
            break
    return best
