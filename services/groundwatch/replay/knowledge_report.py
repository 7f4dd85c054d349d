"""What `check` says of an orbit, a plan, and the channels that rules define."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from groundwatch.formats.timescales import to_datetime
from groundwatch.monitor.orbit_notices import STALE_SECONDS
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.channel import show_duration, show_names
from groundwatch_models.telemetry.geometry import BETA, ECLIPSE_LENGTH, GEOMETRY
from groundwatch_models.telemetry.samples import DAY_SECONDS


def _span(first: float, last: float) -> str:
    return " to ".join(dict.fromkeys(f"{to_datetime(at):%F %T}" for at in (first, last)))


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def describe(knowledge: Knowledge) -> Iterator[str]:
    for number in dict.fromkeys(own.number for own in knowledge.elements):
        sets = sorted((own for own in knowledge.elements if own.number == number), key=lambda own: own.epoch)
        orbit, last = Knowledge(tuple(sets)).orbit, sets[-1]
        assert orbit
        now = dict(zip(GEOMETRY, orbit.geometry(np.array([last.epoch]))[0].tolist(), strict=True))
        eclipses = f"eclipses of {show_duration(now[ECLIPSE_LENGTH])}" if now[ECLIPSE_LENGTH] else "no eclipse"
        yield (
            f"orbit of {last.name or number}: {_counted(len(sets), 'set')} of elements, "
            f"{_span(sets[0].epoch, last.epoch)}; inclined by {last.inclination:.1f}°, "
            f"{show_duration(last.period_seconds)} an orbit; then a beta angle of {now[BETA]:.1f}° and {eclipses}"
        )
    for (name, is_command), count in Counter((own.name, own.is_command) for own in knowledge.activities).items():
        runs = [own for own in knowledge.activities if own.name == name]
        moved = sorted({channel for own in runs for channel in own.channels})
        span = _span(min(own.start for own in runs), max(own.end for own in runs))
        said = f"{'command' if is_command else 'activity'} {name!r}: {_counted(count, 'time')}, {span}"
        yield f"{said}; it moves {show_names(moved)}" if moved else said
    if contacts := knowledge.contacts:
        span = _span(min(own.start for own in contacts), max(own.end for own in contacts))
        yield f"{_counted(len(contacts), 'contact')} expected, {span}"
    elif knowledge.stations and len({own.number for own in knowledge.elements}) == 1:
        epoch = max(own.epoch for own in knowledge.elements)
        stations = show_names([own.name for own in knowledge.stations])
        yield f"{len(knowledge.passes(epoch, epoch + DAY_SECONDS))} passes a day are expected over {stations}"
    own = knowledge.definitions
    yield from (
        f"{name!r} is derived from {show_names(list(map(repr, own.inputs_of(name))))}" for name in own.in_order()
    )
    yield from (
        f"{alias!r}{f' × {to.scale:g}' * (to.scale != 1)} is taken as {to.channel!r}"
        for alias, to in own.aliases.items()
    )
    yield from (f"{name!r} is retired" for name in own.retired)


def doubts(spacecraft: str, fleets: Knowledge, block: Block) -> Iterator[str]:
    """`block` has the channels that are defined."""
    own = fleets.of(spacecraft)
    if fleets.elements and not own.elements:
        yield f"{spacecraft}: the elements are of several objects, and none has its name or number"
    if own.stations and not (own.elements or own.contacts):
        yield f"{spacecraft}: stations need an orbit"
    if (
        own.orbit
        and (age := max(abs(at - own.orbit.elements_at(at).epoch) for at in block.times[[0, -1]])) > STALE_SECONDS
    ):
        yield f"{spacecraft}: its elements are up to {show_duration(age)} from its frames, so eclipses may be mistimed"
    for name in sorted({name for run in own.activities for name in run.channels} - set(block.channels)):
        yield f"{spacecraft}: the plan names {name!r}, which is no channel"
