"""Cuts a file, or a flow of a capture, into packets, by the layout that its start shows."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

from groundwatch.config.input import InputSettings, TransferFrameSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.packets.file_layout import Spacing, find_spacing, lands_on, runs_through
from groundwatch.ingest.packets.frame_layout import find_layout
from groundwatch.ingest.packets.framing import LONGEST_PACKET, Cut, Framer, size_of
from groundwatch.ingest.packets.transfer_frames import VirtualChannels, cut_frame
from groundwatch.ingest.xtce.dictionary import Dictionary

Cuts = Iterator[tuple[int, Cut]]
"""Each with its offset."""

_LONGEST_PREFIX = 16
_FRAME_HEADERS = (6, 8)
"""Of TM and of AOS, before the first packet."""


def cut_stream(pieces: Iterator[bytes], settings: InputSettings, dictionary: Dictionary) -> tuple[str, Cuts]:
    """What the bytes hold, with `{}` for whose packets they are. The first piece has to show it."""
    skipped, start = settings.file_header_bytes or 0, next(pieces, b"")
    while len(start) < skipped + LONGEST_PACKET and (more := next(pieces, b"")):
        start += more
    if skipped >= len(start):
        raise InputError("ends within its header (input.file_header_bytes)")
    pieces, start = chain([start], pieces), start[skipped:]
    prefix, is_clear = (0, False) if dictionary.is_bare else _prefix(start, dictionary)
    spacing, frames = Spacing(prefix, prefix), None
    if not dictionary.is_bare and settings.framing != "frames":
        spacing = _spacing(start, dictionary, spacing, is_clear=is_clear)
    header = max(spacing.first - spacing.gap, 0)
    # Packets of one size, taken 257 at a time, have what looks like a frame's counter.
    is_clear = is_clear or (header > max(_FRAME_HEADERS) and runs_through(start, spacing))
    if not is_clear or settings.framing != "auto":
        # Frames with no sync word begin just before their first packet.
        for before in (0, *(header - own for own in _FRAME_HEADERS if header > own)):
            if frames := _frame_layout(start[before:], settings):
                skipped += before
                break
    if frames:
        first, layout = frames
        checked = "checked by their CRC" if layout.has_checksum else "with no CRC"
        what = f"CCSDS packets {{}}, in transfer frames of {layout.length} bytes {checked}"
        return what + _after(skipped + first), _in_frames(pieces, skipped + first, layout, dictionary)
    what = "packets with no CCSDS header {}" if dictionary.is_bare else "CCSDS packets {}"
    if spacing.first >= spacing.gap:
        what += f", each after {spacing.gap} other bytes" * bool(spacing.gap) + _after(
            skipped + spacing.first - spacing.gap
        )
    else:
        what += f", with {spacing.gap} other bytes between them" + _after(skipped + spacing.first)
    return what, _packets(pieces, dictionary, spacing._replace(first=skipped + spacing.first))


def _spacing(start: bytes, dictionary: Dictionary, usual: Spacing, *, is_clear: bool) -> Spacing:
    """No header is looked for where the bytes begin with a packet: what follows that may be damage."""
    first = start[usual.first : usual.first + size_of(start, usual.first)]
    begins_well = any(first) and not first[0] >> 5 and not dictionary.decode([first], {}).error(0)
    if (begins_well and is_clear) or not (found := find_spacing(start, dictionary)):
        return usual
    if begins_well and found.first > usual.first:
        return usual
    return found._replace(first=found.gap) if lands_on(start, found.gap, found) else found


def _after(skipped: int) -> str:
    return f"; the first {skipped:,} bytes are skipped, as a header or the end of something earlier" * bool(skipped)


def _frame_layout(start: bytes, settings: InputSettings) -> tuple[int, TransferFrameSettings] | None:
    if settings.framing in ("packets", "bare"):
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


def _packets(pieces: Iterator[bytes], dictionary: Dictionary, spacing: Spacing) -> Cuts:
    framer, gap = Framer(dictionary, spacing.gap), spacing.gap
    return _walk(pieces, spacing.first, lambda data, at: (cut := framer.cut(data, at), at + len(cut.content) + gap))


def _in_frames(pieces: Iterator[bytes], first: int, layout: TransferFrameSettings, dictionary: Dictionary) -> Cuts:
    """A packet has the offset of the frame in which it ends."""
    channels, offset = VirtualChannels(layout, is_bare=dictionary.is_bare), 0
    for offset, frame in _walk(pieces, first, lambda data, at: cut_frame(data, at, layout)):
        for cut in [frame] if frame.error else channels.add(frame.content):
            yield offset, cut
    for cut in channels.end():
        yield offset, cut


def _prefix(start: bytes, dictionary: Dictionary) -> tuple[int, bool]:
    """How many bytes a recorder put before each packet, such as a sync word; and whether that explains the start."""
    best, most, tried = 0, 1, 0
    for prefix in range(_LONGEST_PREFIX + 1):
        cuts = [cut for _, cut in islice(_packets(iter([start]), dictionary, Spacing(prefix, prefix)), 8)]
        whole = [cut.content for cut in cuts if not cut.error]
        if (read := len(whole) - len(dictionary.decode(whole, {}).errors)) > most:
            best, most, tried = prefix, read, len(cuts)
        if most > 4:
            break
    return best, most > 4 and (most == tried or not best)
