import random

import msgspec
import pytest

from groundwatch.log.kafka.cluster import MESSAGE_BYTES
from groundwatch.log.kafka.messages import Place, StatusReader
from groundwatch.log.kafka.snapshots import SnapshotReader, snapshot_messages
from groundwatch.log.snapshot import Snapshot


def large(seed):
    return Snapshot("A", {"normal": seed}, packed=random.Random(seed).randbytes(2 * MESSAGE_BYTES))


def read(reader, messages):
    return [snapshot for message in messages if (snapshot := reader.take(message.value))]


def test_a_large_snapshot_comes_whole_past_the_remains_of_another():
    old, new = snapshot_messages(large(1), Place(1, 1)), snapshot_messages(large(2), Place(1, 2))
    assert len({message.key for message in new}) == 3
    assert read(SnapshotReader(), [*old[1:], *new]) == [large(2)]


def test_a_worker_that_woke_from_a_freeze_turns_nothing_back():
    new, old = snapshot_messages(Snapshot("A", {"off": 1}), Place(2, 9)), snapshot_messages(Snapshot("A"), Place(1, 5))
    assert read(SnapshotReader(), new + old) == [Snapshot("A", {"off": 1})]


def test_damage_and_a_later_format_are_refused():
    (message,) = snapshot_messages(Snapshot("A"), Place())
    part = msgspec.msgpack.decode(message.value)
    for change, cause in [({"format": 2}, "format 2"), ({"content": part["content"] + b"x"}, "checksum")]:
        with pytest.raises(ValueError, match=cause):
            SnapshotReader().take(msgspec.msgpack.encode(part | change))


def test_the_reader_of_statuses_passes_over_it_as_in_an_earlier_release():
    (message,) = snapshot_messages(Snapshot("A"), Place())
    assert StatusReader().take(message.key, message.value) is None
