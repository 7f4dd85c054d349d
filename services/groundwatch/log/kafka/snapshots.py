"""Snapshots in the status topic, in as many messages as their channels need."""

import zlib

import msgspec

from groundwatch.log.kafka.cluster import MESSAGE_BYTES, STATUS
from groundwatch.log.kafka.messages import PART_KEY, Place
from groundwatch.log.kafka.publisher import Message
from groundwatch.log.snapshot import Snapshot

SNAPSHOT_KEY = PART_KEY + b"snapshot/"
"""A release that has no snapshots passes over such a key in silence."""
_FORMAT = 1


class _Part(msgspec.Struct):
    format: int
    spacecraft: str
    place: Place
    checksum: int
    """Of the whole. It tells this snapshot's parts from those of another."""
    index: int
    count: int
    content: bytes


def snapshot_messages(snapshot: Snapshot, place: Place) -> list[Message]:
    name, whole = snapshot.spacecraft, msgspec.msgpack.encode(snapshot)
    checksum, starts = zlib.crc32(whole), range(0, len(whole), MESSAGE_BYTES)
    parts = (
        _Part(_FORMAT, name, place, checksum, index, len(starts), whole[start : start + MESSAGE_BYTES])
        for index, start in enumerate(starts)
    )
    return [
        Message(STATUS, msgspec.msgpack.encode(part), SNAPSHOT_KEY + f"{part.index}/{name}".encode(), partition=0)
        for part in parts
    ]


class SnapshotReader:
    def __init__(self) -> None:
        self._places: dict[str, Place] = {}
        self._parts: dict[str, dict[int, _Part]] = {}

    def take(self, value: bytes) -> Snapshot | None:
        """None until one is whole, or for an older one from a worker that woke from a freeze. Raises `ValueError`."""
        part = msgspec.msgpack.decode(value, type=_Part)
        if part.format > _FORMAT:
            raise ValueError(f"a snapshot has format {part.format}")
        if part.place < self._places.get(name := part.spacecraft, Place()):
            return None
        earlier = self._parts.pop(name, {})
        parts = {index: own for index, own in earlier.items() if own.checksum == part.checksum} | {part.index: part}
        if len(parts) < part.count:
            self._parts[name] = parts
            return None
        whole = b"".join(parts[index].content for index in sorted(parts))
        if zlib.crc32(whole) != part.checksum:
            raise ValueError("a snapshot's checksum does not match")
        self._places[name] = part.place
        return msgspec.msgpack.decode(whole, type=Snapshot)
