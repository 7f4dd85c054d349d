"""What a mission database says of its parameters, and the frames that their values make."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
from yamcs.protobuf.pvalue.pvalue_pb2 import INVALID, NOT_RECEIVED

from groundwatch.formats.timescales import UNIX
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.xtce.alarms import Alarms
from groundwatch.ingest.xtce.dictionary import Dictionary
from groundwatch.ingest.xtce.documents import Element
from groundwatch.ingest.xtce.parameters import MOST_ELEMENTS
from groundwatch.ingest.xtce.references import Scope
from groundwatch.ingest.yamcs.kinds import key_channels
from groundwatch.ingest.yamcs.messages import Value, full_name, milliseconds
from groundwatch_models.telemetry.cells import MOST_LAYOUTS
from groundwatch_models.telemetry.rules import without_indexes

BATCH_VALUES = 100_000
FIELDS = {
    Value.FLOAT: "floatValue",
    Value.DOUBLE: "doubleValue",
    Value.UINT32: "uint32Value",
    Value.SINT32: "sint32Value",
    Value.UINT64: "uint64Value",
    Value.SINT64: "sint64Value",
    Value.BOOLEAN: "booleanValue",
    Value.STRING: "stringValue",
    Value.ENUMERATED: "stringValue",
}
"""Times and binary data make no channel."""
_INVALID = {"value": None, "quality": "invalid"}
_INFINITE = {math.inf: "inf", -math.inf: "-inf"}
"""JSON has no such numbers."""
_EARLIEST, _LATEST = -62_135_596_800_000, 253_402_300_799_000
"""The years 1 and 9999."""


class TimedFrame(NamedTuple):
    """Its times are in milliseconds."""

    generated: int
    received: int
    """By Yamcs."""
    values: dict[str, Any]


class Mission:
    """Channels are named as those of packets are, so one model serves both."""

    def __init__(
        self, roots: Sequence[Element], globs: Sequence[str], readable: Callable[[list[str]], set[str]]
    ) -> None:
        """`readable` picks, of full names, those that the account may read."""
        scope, header = Scope(roots), frozenset[str]()
        with suppress(InputError):
            header = Dictionary(roots).header_fields
        wanted = {
            path: scope.names.channels[parameter]
            for path, parameter in scope.names.elements["parameter"].items()
            if _is_measured(parameter) and any(fnmatchcase(path, glob) for glob in globs)
        }
        if not wanted:
            raise InputError("yamcs.parameters matches no telemetered or derived parameter of the mission database")
        types = {name: kind for name, kind in scope.simple_types().items() if name not in header}
        measured = {name for name, kind in types.items() if kind.kind != "AbsoluteTime"}
        stems = set(map(_stem, measured))
        wanted = {path: name for path, name in wanted.items() if name in stems}
        allowed = readable(list(wanted))
        self.channels = {path: name for path, name in wanted.items() if path in allowed}
        """By the parameter's full name."""
        if not self.channels:
            refusal = "the account has the privilege ReadParameter for none of the parameters"
            raise InputError(refusal if wanted else "yamcs.parameters matches only headers, times and binary data")
        for path in (path for path in wanted if path not in allowed):
            scope.warn("not monitored, as the account lacks the privilege ReadParameter", path)
        taken = set(self.channels.values())
        types = {name: kind for name, kind in types.items() if name in measured and _stem(name) in taken}
        self.units = {name: kind.unit for name, kind in types.items()}
        """Of every channel, with `[]` for each index."""
        self.rules = Alarms(scope, types).rules(types)
        self.kinds = key_channels(scope.names, self.units)
        """By kind of packet, the channels that show that one has come."""
        self.warnings = {sentence: list(names) for sentence, names in scope.warnings.items()}
        self._encoded_units = lru_cache(MOST_LAYOUTS)(self._encode_units)

    def frames(self, values: Iterable[Any], by_number: Mapping[int, str] | None = None) -> list[TimedFrame]:
        """Of Yamcs's `ParameterValue`s: one for each time of generation. A subscription numbers its channels."""
        frames: dict[int, TimedFrame] = {}
        stamp, cells = None, dict[str, Any]()
        for value in values:
            if by_number is None:
                channel = self.channels.get(full_name(value.id.namespace, value.id.name))
            else:
                channel = by_number.get(value.numericId)
            if channel is None or (status := value.acquisitionStatus) == NOT_RECEIVED:
                continue
            if (own := value.generationTime) != stamp:
                stamp, at = own, milliseconds(own)
                cells = frames.setdefault(at, TimedFrame(at, milliseconds(value.acquisitionTime), {})).values
            if status == INVALID or not value.HasField("engValue"):
                cells.update((name, _INVALID) for name, _ in self._cells(channel, value.engValue))
            elif field := FIELDS.get((engineering := value.engValue).type):
                cells[channel] = getattr(engineering, field)
            else:
                cells.update(self._cells(channel, engineering))
        return [frame for frame in frames.values() if frame.values]

    def _cells(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if value.type == Value.AGGREGATE:
            for member, own in zip(value.aggregateValue.name, value.aggregateValue.value, strict=True):
                yield from self._cells(f"{name}.{member}", own)
        elif value.type == Value.ARRAY:
            for index, own in enumerate(value.arrayValue[:MOST_ELEMENTS]):
                yield from self._cells(f"{name}[{index}]", own)
        elif value.type in FIELDS and (name in self.units or without_indexes(name) in self.units):
            yield name, getattr(value, FIELDS[value.type])

    def encode(self, frame: TimedFrame, spacecraft: str, *, is_stored: bool = False) -> bytes:
        values = frame.values
        if math.inf in values.values() or -math.inf in values.values():
            values = {name: _INFINITE.get(own, own) if isinstance(own, float) else own for name, own in values.items()}
        time = UNIX + timedelta(milliseconds=min(max(frame.generated, _EARLIEST), _LATEST))
        fields = {"spacecraft": spacecraft, "time": time, "values": values, "stored": is_stored}
        return msgspec.json.encode(fields | {"units": self._encoded_units(tuple(values))})

    def _encode_units(self, channels: tuple[str, ...]) -> msgspec.Raw:
        units = {name: self.units.get(name) or self.units.get(without_indexes(name)) for name in channels}
        return msgspec.Raw(msgspec.json.encode({name: unit for name, unit in units.items() if unit}))


def batches(frames: Iterable[TimedFrame]) -> Iterator[list[TimedFrame]]:
    """Of about as many values each, however wide the packets are."""
    batch, size = [], 0
    for frame in frames:
        batch.append(frame)
        if (size := size + len(frame.values)) >= BATCH_VALUES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _stem(channel: str) -> str:
    return channel.partition(".")[0].partition("[")[0]


def _is_measured(parameter: Element) -> bool:
    properties = parameter.find("ParameterProperties")
    return properties is None or properties.get("dataSource", "telemetered") in ("telemetered", "derived")
