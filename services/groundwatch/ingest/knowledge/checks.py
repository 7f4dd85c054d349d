"""Sets an orbit and formulas against the telemetry that they are for."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import InputError
from groundwatch_models.knowledge.orbit import Orbit


def refuse_decayed(orbit: Orbit | None, time: float) -> None:
    if orbit and orbit.has_decayed(time):
        own = orbit.elements_at(time)
        raise InputError(
            f"the elements of {own.name or own.number} of {to_datetime(own.epoch):%F} have decayed by "
            f"{to_datetime(time):%F}; give newer ones"
        )


def refuse_unknown_inputs(config: Config, channels: Mapping[str, Collection[str]]) -> None:
    """`channels` are by spacecraft. A fleet's formula need not suit each of them."""
    unknown = {name: config.of(name).knowledge.unknown_inputs(own) for name, own in channels.items()}
    for spacecraft, own in unknown.items():
        for derived, name in own.items():
            others = (other for other in channels if derived in config.of(other).knowledge.definitions.formulas)
            if all(derived in unknown[other] for other in others):
                hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, channels[spacecraft], 1))
                raise InputError(f"the formula of {derived!r} names {name!r}, which is no channel{hint}")
