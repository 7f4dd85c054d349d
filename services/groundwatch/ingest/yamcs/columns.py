"""Reads the usual packet of a replay with no step in Python for each value.

Protobuf merges the occurrences of a message that is not declared as repeated, and joins their repeated fields. So under
a schema that moves `repeated` from the values to their fields, the parser itself gives columns.
"""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from groundwatch.ingest.yamcs.messages import Value, full_name, milliseconds
from groundwatch.ingest.yamcs.mission import FIELDS, TimedFrame
from groundwatch_models.telemetry.cells import MOST_LAYOUTS

_COLUMNS = list(dict.fromkeys(FIELDS.values()))
_FILLED = {kind: [field] for kind, field in FIELDS.items()} | {
    Value.ENUMERATED: ["stringValue", "sint64Value"],
    Value.TIMESTAMP: ["stringValue"],
    Value.BINARY: [],
}
"""The columns to which a value of each type adds."""


def _schema() -> Any:
    """The numbers are those of Yamcs's `ParameterData` and its parts."""
    field = descriptor_pb2.FieldDescriptorProto

    def column(name: str, number: int, kind: int) -> Any:
        return field(name=name, number=number, type=kind, label=field.LABEL_REPEATED)

    def merged(name: str, number: int, message: str) -> Any:
        return field(name=name, number=number, type_name=f".{message}", label=field.LABEL_OPTIONAL)

    typed = (Value.DESCRIPTOR.fields_by_name[name] for name in _COLUMNS)
    messages = {
        "Time": [field(name="seconds", number=1, type="TYPE_INT64"), field(name="nanos", number=2, type="TYPE_INT32")],
        "Names": [column("name", 1, field.TYPE_STRING), column("namespace", 2, field.TYPE_STRING)],
        "Values": [column("type", 1, field.TYPE_INT32), *(column(own.name, own.number, own.type) for own in typed)],
        "Parameters": [
            merged("id", 1, "Names"),
            merged("engValue", 3, "Values"),
            merged("acquisitionTime", 4, "Time"),
            column("generationTime", 5, field.TYPE_BYTES),
            column("acquisitionStatus", 6, field.TYPE_INT32),
        ],
        "Data": [merged("parameter", 1, "Parameters")],
    }
    pool, types = descriptor_pool.DescriptorPool(), [{"name": name, "field": own} for name, own in messages.items()]
    pool.Add(descriptor_pb2.FileDescriptorProto(name="columns.proto", message_type=types))
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in ("Data", "Time")]


_Data, _Time = _schema()


class _Order(NamedTuple):
    channels: list[str]
    places: list[int]
    """Of each channel's value, in the columns one after another."""
    columns: list[str]
    cells: int


class ColumnReader:
    def __init__(self, channels: Mapping[str, str]) -> None:
        """By the parameter's full name."""
        self._channels = channels
        self._order = lru_cache(MOST_LAYOUTS)(self._find_order)

    def frame(self, content: bytes) -> TimedFrame | None:
        """None unless all its values are simple, valid and of one time."""
        data = _Data.FromString(content).parameter
        values, times = data.engValue, set(data.generationTime[:])
        if len(times) != 1 or any(data.acquisitionStatus[:]):
            return None
        if (order := self._order(tuple(data.id.namespace[:]), tuple(data.id.name[:]), tuple(values.type[:]))) is None:
            return None
        cells = list(chain.from_iterable(getattr(values, name)[:] for name in order.columns))
        if len(cells) != order.cells:
            return None
        found = dict(zip(order.channels, map(cells.__getitem__, order.places), strict=True))
        return TimedFrame(milliseconds(_Time.FromString(times.pop())), milliseconds(data.acquisitionTime), found)

    def _find_order(self, spaces: tuple[str, ...], names: tuple[str, ...], types: tuple[int, ...]) -> _Order | None:
        if len(names) != len(types) or len(spaces) not in (0, len(names)) or not _FILLED.keys() >= set(types):
            return None
        counts = Counter(column for kind in types for column in _FILLED[kind])
        next_place, places = dict(zip(counts, accumulate(counts.values(), initial=0), strict=False)), {}
        for name, kind in zip(map(full_name, spaces, names) if spaces else names, types, strict=True):
            if kind in FIELDS and name in self._channels:
                places[self._channels[name]] = next_place[FIELDS[kind]]
            for column in _FILLED[kind]:
                next_place[column] += 1
        return _Order(list(places), list(places.values()), list(counts), counts.total()) if places else None
