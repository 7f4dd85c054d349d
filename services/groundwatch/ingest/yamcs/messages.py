"""Yamcs's messages, for protobuf's native parser. yamcs-client has its own copy of protobuf, in pure Python."""

from collections.abc import Iterable, Iterator
from typing import IO, Any

from google.protobuf import descriptor_pool, message_factory
from yamcs.protobuf import yamcs_pb2
from yamcs.protobuf.mdb import mdb_pb2
from yamcs.protobuf.packets import packets_pb2, packets_service_pb2
from yamcs.protobuf.processing import processing_pb2
from yamcs.protobuf.pvalue import pvalue_pb2
from yamcs.protobuf.table import table_pb2
from yamcs.protobuf.yamcsManagement import yamcsManagement_pb2

REQUEST_BYTES = 60_000
_NAME_OVERHEAD_BYTES = 6
_POOL = descriptor_pool.DescriptorPool()


def _add(file: Any) -> None:
    try:
        _POOL.FindFileByName(file.name)
    except KeyError:
        for needed in file.dependencies:
            _add(needed)
        _POOL.AddSerializedFile(file.serialized_pb)


def _native(message: Any) -> Any:
    _add(message.DESCRIPTOR.file)
    return message_factory.GetMessageClass(_POOL.FindMessageTypeByName(message.DESCRIPTOR.full_name))


BatchGetParametersResponse = _native(mdb_pb2.BatchGetParametersResponse)
ListPacketsResponse = _native(packets_service_pb2.ListPacketsResponse)
ListParametersResponse = _native(mdb_pb2.ListParametersResponse)
ParameterData = _native(pvalue_pb2.ParameterData)
ProcessorInfo = _native(yamcsManagement_pb2.ProcessorInfo)
ResultSet = _native(table_pb2.ResultSet)
Statistics = _native(yamcsManagement_pb2.Statistics)
SubscribeParametersData = _native(processing_pb2.SubscribeParametersData)
TmPacketData = _native(packets_pb2.TmPacketData)
Value = _native(yamcs_pb2.Value)


def each_in(stream: IO[bytes]) -> Iterator[bytes]:
    """The messages of a streamed response. Each follows its length, which is a varint.

    >>> import io
    >>> [len(own) for own in each_in(io.BytesIO(b"\\x01a\\x00\\x82\\x01" + b"b" * 130))]
    [1, 0, 130]
    """
    size = shift = 0
    while byte := stream.read(1):
        size, shift = size | (byte[0] & 0x7F) << shift, shift + 7
        if byte[0] < 0x80:
            yield stream.read(size)
            size = shift = 0


def milliseconds(timestamp: Any) -> int:
    """Not by way of `datetime`, which a garbled time may not fit."""
    return timestamp.seconds * 1000 + timestamp.nanos // 1_000_000


def timestamp(milliseconds: int) -> dict[str, int]:
    seconds, rest = divmod(milliseconds, 1000)
    return {"seconds": seconds, "nanos": rest * 1_000_000}


def full_name(namespace: str, name: str) -> str:
    """A replay of named parameters gives their space systems apart."""
    return f"{namespace}/{name}" if namespace else name


def named(names: Iterable[str]) -> list[dict[str, str]]:
    return [{"name": name} for name in names]


def in_parts(names: Iterable[str], most_bytes: int) -> list[list[str]]:
    """Yamcs takes no request of over 64 KiB.

    >>> in_parts(["ab", "cd", "ef"], 20)
    [['ab', 'cd'], ['ef']]
    """
    parts: list[list[str]] = []
    room = 0
    for name in names:
        if (size := len(name.encode()) + _NAME_OVERHEAD_BYTES) > room:
            parts.append([])
            room = most_bytes
        parts[-1].append(name)
        room -= size
    return parts
