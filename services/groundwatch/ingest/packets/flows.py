"""The packets of a capture: those of each flow that the dictionary reads, in the order in which they came."""

from collections.abc import Iterator
from contextlib import ExitStack
from heapq import merge
from itertools import chain, combinations, islice

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError, listed
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packets.captures import Flow, read_flows
from groundwatch.ingest.packets.cutting import Cuts, cut_stream
from groundwatch.ingest.packets.framing import Cut, apid_of
from groundwatch.ingest.packets.reader import Placed
from groundwatch.ingest.packets.transfer_frames import SYNC
from groundwatch.ingest.sources.discovery import Source
from groundwatch.ingest.xtce.dictionary import Dictionary

_PACKETS_TRIED = 100


def cut_capture(
    source: Source, dictionary: Dictionary, scratch: ExitStack, notes: Notes
) -> tuple[str, Iterator[Placed]]:
    """As `cut_stream`. Each packet is placed at its record and its time of capture."""
    read: list[tuple[Flow, str, Cuts, set[int]]] = []
    others = []
    for flow in read_flows(source, scratch, notes):
        try:
            what, cuts = _cut_flow(flow, source.settings, dictionary)
        except InputError:
            what, cuts = "", iter(())
        first = list(islice(cuts, _PACKETS_TRIED))
        if apids := _known_apids([cut for _, cut in first], dictionary):
            read.append((flow, what, chain(first, cuts), apids))
        else:
            others.append(flow.name)
    if not read:
        found = f"of its flows, {listed(others)}" if others else "it has no UDP or TCP data"
        port = " at input.capture_port" * bool(source.settings.capture_port)
        raise InputError(f"is a network capture in which the dictionary reads no packets{port}: {found}")
    what = f"{read[0][1]}; captured as {listed(list(dict.fromkeys(flow.name for flow, *_ in read)))}"
    if others:
        what += f"; left out, as the dictionary reads none of it: {listed(list(dict.fromkeys(others)))}"
    for (one, *_, apids), (other, *_, other_apids) in combinations(read[:100], 2):
        if apids & other_apids and max(one.period[0], other.period[0]) < min(one.period[1], other.period[1]):
            what += "; warning: several flows carry the same packets at once, and are read as one spacecraft: "
            what += "input.capture_port picks one"
            break
    return what, _apart(merge(*(_arrivals(flow, cuts) for flow, _, cuts, _ in read), key=lambda own: own.message))


def _cut_flow(flow: Flow, settings: InputSettings, dictionary: Dictionary) -> tuple[str, Cuts]:
    if dictionary.is_bare and flow.name.startswith("UDP") and not next(flow.payloads())[1].startswith(SYNC):
        return "packets with no CCSDS header {}", ((offset, Cut(payload)) for offset, payload in flow.payloads())
    return cut_stream(flow.pieces(), settings.model_copy(update={"file_header_bytes": None}), dictionary)


def _known_apids(cuts: list[Cut], dictionary: Dictionary) -> set[int]:
    """Empty for other traffic, in which a few bytes may pass for a packet."""
    whole = [cut.content for cut in cuts if not cut.error]
    decoding = dictionary.decode(whole, {})
    if dictionary.is_bare:
        fitting = sum(not decoding.error(row) and not decoding.spare[row] for row in range(len(whole)))
        return {0} if 2 * fitting > len(cuts) else set()
    apids = {apid_of(packet) for row, packet in enumerate(whole) if not decoding.error(row)}
    return apids if 2 * sum(map(len, whole)) > sum(len(cut.content) for cut in cuts) else set()


def _arrivals(flow: Flow, cuts: Cuts) -> Iterator[Placed]:
    return (Placed(cut, *flow.arrival(offset), 0) for offset, cut in cuts)


def _apart(placed: Iterator[Placed]) -> Iterator[Placed]:
    """Packets that came together stay apart, or cleaning would take them for duplicates."""
    captured = given = None
    for own in placed:
        given = given + 1 if given is not None and own.untimed == captured else own.untimed
        captured = own.untimed
        yield own._replace(untimed=given)
