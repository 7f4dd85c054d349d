"""Finds where the packets of a file are, among what a recorder wrote before them and between them."""

from typing import NamedTuple

import numpy as np

from groundwatch.ingest.packets.framing import HEADER_BYTES, IDLE_APID, apid_of, size_of
from groundwatch.ingest.xtce.dictionary import Dictionary
from groundwatch_models.telemetry import Ints

_LONGEST_HEADER, _LONGEST_GAP = 1 << 16, 64
_CHAIN, _MOST_TRIED = 8, 3_000


class Spacing(NamedTuple):
    first: int
    """Where the first packet begins."""
    gap: int
    """The bytes between one packet and the next."""


def find_spacing(data: bytes, dictionary: Dictionary) -> Spacing | None:
    """The first place from which packets follow one another by their lengths, and the dictionary reads them."""
    octets = np.frombuffer(data + bytes(HEADER_BYTES), np.uint8).astype(np.int32)
    sizes = HEADER_BYTES + 1 + (octets[4:-2] << 8 | octets[5:-1])
    # A run of zeros would pass for packets.
    is_blank = (octets[:-6] | octets[1:-5] | octets[2:-4] | octets[3:-3] == 0) & (sizes == HEADER_BYTES + 1)
    fits = (octets[:-6] < 0x20) & ~is_blank & (np.arange(len(data)) + sizes <= len(data))
    firsts = np.flatnonzero(fits[:_LONGEST_HEADER])
    found = [
        Spacing(first, gap) for gap in range(_LONGEST_GAP + 1) for first in _chained(firsts, gap, sizes, fits).tolist()
    ]
    verdicts: dict[bytes, bool] = {}
    for spacing in sorted(found):
        packets = _packets(data, spacing)
        for packet in packets:
            if (kind := packet[:2] + packet[4:6]) not in verdicts:
                verdicts[kind] = not dictionary.decode([packet], {}).error(0)
            if not verdicts[kind] and packet is packets[0]:
                break
        else:
            read = [verdicts[own[:2] + own[4:6]] for own in packets if apid_of(own) != IDLE_APID]
            if sum(read) > 2 or (2 * sum(read) > len(read) and not spacing.gap):
                return spacing
        if len(verdicts) > _MOST_TRIED:
            break
    return None


def _chained(firsts: Ints, gap: int, sizes: Ints, fits: np.ndarray) -> Ints:
    """Those from which some packets follow, or fewer that end with the data."""
    places, ended = firsts, []
    for step in range(_CHAIN):
        ends = places + sizes[places]
        is_last = (ends == len(fits)) | (ends + gap == len(fits))
        ended.append(firsts[is_last])
        goes_on = (ends + gap < len(fits)) & fits[np.minimum(ends + gap, len(fits) - 1)]
        firsts, places = firsts[goes_on], (ends + gap)[goes_on]
        if step == _CHAIN // 2:
            ended.append(firsts[places + sizes[places] + gap + HEADER_BYTES > len(fits)])
    return np.unique(np.concatenate([firsts, *ended]))


def _packets(data: bytes, spacing: Spacing) -> list[bytes]:
    packets: list[bytes] = []
    start = spacing.first
    while len(packets) < _CHAIN and (end := start + size_of(data, start)) <= len(data):
        packets.append(data[start:end])
        start = end + spacing.gap
    return packets


def lands_on(data: bytes, start: int, spacing: Spacing) -> bool:
    """Whether what comes before the first packet is packets too, which the dictionary does not know."""
    while start < spacing.first and not data[start] >> 5 and any(data[start : start + HEADER_BYTES]):
        start += size_of(data, start) + spacing.gap
    return start == spacing.first


def runs_through(data: bytes, spacing: Spacing) -> bool:
    """Whether packets follow one another for longer than a transfer frame could hold them."""
    start, kinds = spacing.first, set()
    while start < min(len(data), spacing.first + _LONGEST_HEADER) and not data[start] >> 5:
        kinds.add(data[start : start + 2])
        start += size_of(data, start) + spacing.gap
    return start in (len(data), len(data) + spacing.gap) or data[start : start + 2] in kinds
