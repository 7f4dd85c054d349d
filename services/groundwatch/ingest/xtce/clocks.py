"""The fields that give a packet its time: those of `input.packet_time`, or else those of the dictionary."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from groundwatch.formats.timescales import DAY, TimeScale, parse_epoch
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.containers import Container
from groundwatch.ingest.xtce.documents import Unsupported
from groundwatch.ingest.xtce.fields import Field
from groundwatch.ingest.xtce.references import Scope

_EPOCHS: dict[str, tuple[str, TimeScale]] = {
    "TAI": ("ccsds", "tai"),
    "GPS": ("gps", "gps"),
    "J2000": ("j2000", "tt"),
    "UNIX": ("unix", "utc"),
    "POSIX": ("unix", "utc"),
}
_TICKS = {"seconds": Fraction(10**6), "picoSeconds": Fraction(1, 10**6), "days": Fraction(DAY)}


class PacketClock(NamedTuple):
    ticks: dict[str, Fraction]
    """The microseconds that each field counts."""
    epoch: int
    scale: TimeScale


def clocks_of(scope: Scope, roots: Sequence[Container]) -> list[PacketClock]:
    """A time counts if a header that packets share has it, or if every kind of packet begins its times with one."""
    leaves = [lineage for root in roots for lineage in _lineages(root, ())]
    found: dict[tuple[str, ...], PacketClock] = {}
    firsts = [_times(lineage) for lineage in leaves]
    for lineage, times in zip(leaves, firsts, strict=True):
        usable = times if all(firsts) else _times(lineage[:-1])
        try:
            if usable and (clock := _clock(scope, usable)):
                found.setdefault(tuple(clock.ticks), clock)
        except Unsupported as cause:
            scope.warn(f"packets are not timed by it, as {cause}", usable[0].key)
    return sorted(found.values(), key=lambda clock: -len(clock.ticks))


def _lineages(container: Container, bases: tuple[Container, ...]) -> Iterator[tuple[Container, ...]]:
    if not container.heirs:
        yield *bases, container
    for _, heir in container.heirs:
        yield from _lineages(heir, (*bases, container))


def _times(lineage: Sequence[Container]) -> list[Field]:
    fields = (found for container in lineage for found in container.fields())
    return [field for name, field in fields if field.type.kind == "AbsoluteTime" and "[" not in name]


def _clock(scope: Scope, times: list[Field]) -> PacketClock | None:
    """The first time with an epoch, and those that count on from it."""
    first = next((field for field in times if field.type.find("ReferenceTime/Epoch") is not None), None)
    if first is None:
        return None
    written = (first.type.find("ReferenceTime/Epoch").text or "").strip()
    plain: tuple[str, TimeScale] = (written.removesuffix("Z") if len(written) == 11 else written, "utc")
    name, scale = _EPOCHS.get(written.upper(), plain)
    try:
        epoch = parse_epoch(name)
    except ValueError:
        raise Unsupported(f"the epoch {quoted(written)} is not known") from None
    ticks, last = {first.key: _tick(first)}, first
    for field in times:
        if (origin := field.type.find("ReferenceTime/OffsetFrom")) is not None:
            parameter, way = scope.names.find_parameter(origin)
            if scope.names.channels[parameter] + way == last.key and field.key not in ticks:
                ticks[field.key], last = _tick(field), field
    return PacketClock(ticks, epoch, scale)


def _tick(field: Field) -> Fraction:
    if (unit := field.type.unit or "seconds") not in _TICKS:
        raise Unsupported(f"the unit {quoted(unit)} has no fixed length")
    return _TICKS[unit]
