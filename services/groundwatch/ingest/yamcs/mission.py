"""What a mission database says of its parameters, and the frames that their values make."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import msgspec

from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.xtce.alarms import Alarms
from groundwatch.ingest.xtce.dictionary import Dictionary
from groundwatch.ingest.xtce.documents import Element
from groundwatch.ingest.xtce.parameters import MOST_ELEMENTS
from groundwatch.ingest.xtce.references import Scope
from groundwatch_models.telemetry.rules import without_indexes


class TimedFrame(NamedTuple):
    milliseconds: int
    values: dict[str, Any]


class Mission:
    """Channels are named as those of packets are, so one model serves both."""

    def __init__(self, roots: Sequence[Element], globs: Sequence[str]) -> None:
        scope, header = Scope(roots), frozenset[str]()
        with suppress(InputError):
            header = Dictionary(roots).header_fields
        types = {name: kind for name, kind in scope.simple_types().items() if name not in header}
        self.channels = {
            path: scope.names.channels[parameter]
            for path, parameter in scope.names.elements["parameter"].items()
            if _is_measured(parameter) and any(fnmatchcase(path, glob) for glob in globs)
        }
        """By the parameter's full name."""
        if not self.channels:
            raise InputError("yamcs.parameters matches no telemetered or derived parameter of the mission database")
        taken = set(self.channels.values())
        types = {name: kind for name, kind in types.items() if name.partition(".")[0].partition("[")[0] in taken}
        self.units = {name: kind.unit for name, kind in types.items()}
        """Of every channel, with `[]` for each index."""
        self.rules = Alarms(scope, types).rules(types)
        self.warnings = {sentence: list(names) for sentence, names in scope.warnings.items()}

    def frames(self, values: Iterable[Any]) -> list[TimedFrame]:
        """Of yamcs-client's `ParameterValue`s: one for each time of generation."""
        frames: dict[int, dict[str, Any]] = {}
        for value in values:
            if value.validity_status in ("ACQUIRED", "EXPIRED", "INVALID") and (
                channel := self.channels.get(value.name)
            ):
                cells = (cell for cell in _cells(channel, value.eng_value) if self._knows(cell[0]))
                if value.validity_status == "INVALID":
                    cells = ((name, {"value": None, "quality": "invalid"}) for name, _ in cells)
                frames.setdefault(round(value.generation_time.timestamp() * 1000), {}).update(cells)
        return [TimedFrame(*frame) for frame in frames.items() if frame[1]]

    def _knows(self, channel: str) -> bool:
        return channel in self.units or without_indexes(channel) in self.units

    def encode(self, frame: TimedFrame, spacecraft: str, *, is_stored: bool = False) -> bytes:
        units = {name: self.units.get(name) or self.units.get(without_indexes(name)) for name in frame.values}
        time = to_datetime(frame.milliseconds / 1000)
        fields = {"spacecraft": spacecraft, "time": time, "values": frame.values, "stored": is_stored}
        return msgspec.json.encode(fields | {"units": {name: unit for name, unit in units.items() if unit}})


def _is_measured(parameter: Element) -> bool:
    properties = parameter.find("ParameterProperties")
    return properties is None or properties.get("dataSource", "telemetered") in ("telemetered", "derived")


def _cells(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Times and binary data make no channel."""
    if isinstance(value, dict):
        for member, own in value.items():
            yield from _cells(f"{name}.{member}", own)
    elif isinstance(value, list):
        for index, own in enumerate(value[:MOST_ELEMENTS]):
            yield from _cells(f"{name}[{index}]", own)
    elif isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        yield name, value
    elif isinstance(value, float) and math.isinf(value):
        # JSON has no such number.
        yield name, str(value)
