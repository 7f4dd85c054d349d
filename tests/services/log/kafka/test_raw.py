import asyncio
import json
from types import SimpleNamespace
from unittest.mock import AsyncMock, MagicMock, call

from aiokafka import TopicPartition

from groundwatch.config.root import Config
from groundwatch.log.intake import Intake
from groundwatch.log.kafka.raw import RawIntake, split_raw, tick_messages
from groundwatch.monitor.records import Tick
from groundwatch.store.models.versions import ModelStore


def message(offset, milliseconds, value=b"frame", headers=(), timestamp_type=1):
    return SimpleNamespace(
        key=None,
        partition=0,
        offset=offset,
        timestamp=milliseconds,
        timestamp_type=timestamp_type,
        value=value,
        headers=headers,
    )


def test_ticks_follow_the_frames_of_their_step_of_the_brokers_clock():
    (tick,) = tick_messages({"A": 0, "B": 0})
    messages = [message(0, 1000), message(1, 1060), message(2, 1070), message(3, 5010, tick.value, tick.headers)]
    first, second, last, *ticks = split_raw([*messages, message(4, 5020, None)], now=999.0)
    assert (first.source.offsets.tolist(), first.received) == ([0, 1], 1.0)
    assert (second.source.offsets.tolist(), second.received) == ([2], 1.0625)
    assert ticks == [Tick("A", 5.0), Tick("B", 5.0)]
    assert (last.messages, last.received) == ([b""], 5.0)


def test_a_producers_own_timestamp_is_not_believed():
    (frames,) = split_raw([message(0, 1000, timestamp_type=0), message(1, 10**13, timestamp_type=0)], now=999.0)
    assert frames.received == 999.0


def test_a_tick_header_cannot_swallow_frames():
    (tick,) = tick_messages({"A": 0})
    (frames,) = split_raw([message(0, 1000, b"frame", tick.headers)], now=0.0)
    assert frames.messages == [b"frame"]


def test_a_long_step_joins_frames_but_never_makes_a_tick_early():
    (tick,) = tick_messages({"A": 0})
    messages = [message(0, 1000), message(1, 1200, tick.value, tick.headers), message(2, 1240), message(3, 1250)]
    first, ticked, second = split_raw(messages, 999.0, 0.25)
    assert (first.source.offsets.tolist(), first.received, first.arrivals) == ([0, 2], 1.0, [1.0, 1.24])
    assert (ticked, second.received) == (Tick("A", 1.1875), 1.25)


def test_a_backlog_of_a_wide_spacecraft_loses_no_frame_to_the_limit_on_a_batch(tmp_path):
    """Each frame is one packet's share of 4,000 channels."""
    frames = [{"spacecraft": "A", "time": 1.7e9 + n, "values": {f"c{n % 4000}": 1}} for n in range(10_000)]
    backlog = [message(offset, 1000, json.dumps(frame).encode()) for offset, frame in enumerate(frames)]
    intake = Intake(Config(), ModelStore(tmp_path))
    assert sum(intake.pack(run).accepted for run in split_raw(backlog, now=0.0)) == 10_000


def test_large_messages_are_decoded_two_megabytes_at_a_time():
    runs = split_raw([message(offset, 1000, b" " * 1_100_000) for offset in range(5)], now=0.0)
    assert [run.source.offsets.tolist() for run in runs] == [[0, 1], [2, 3], [4]]


def test_messages_that_a_rebalance_repeats_are_gathered_once():
    fetches = iter([[0, 1, 2], [1, 2, 3]])

    async def getmany(**_):
        return {"raw": [message(offset, 1000) for offset in offsets]} if (offsets := next(fetches, None)) else {}

    intake = RawIntake(SimpleNamespace(name=str), None, SimpleNamespace(outages=0), wait_seconds=3)
    gathered = asyncio.run(intake._gather(SimpleNamespace(getmany=getmany)))
    assert [own.offset for own in gathered["raw"]] == [0, 1, 2, 3]


def test_a_rebalance_after_a_cut_skips_no_frame():
    """Offset 40 is committed, the partition was cut at 10, and it has been filled again to 110."""
    place, cluster = TopicPartition("raw", 0), MagicMock()
    cluster.admin().__aenter__.return_value.list_consumer_group_offsets.return_value = {place: (40, "1000")}
    consumer = MagicMock(
        assignment=lambda: {place},
        end_offsets=AsyncMock(return_value={place: 110}),
        offsets_for_times=AsyncMock(return_value={place: SimpleNamespace(offset=10)}),
    )
    intake = RawIntake(cluster, None, AsyncMock(outages=0), wait_seconds=3)
    for _ in range(2):
        intake._rebalances.on_partitions_assigned({place})
        assert asyncio.run(intake._has_rewound(consumer, {place: [message(40, 9000)]}))
    assert consumer.seek.call_args_list == [call(place, 10)] * 2
    assert not asyncio.run(intake._has_rewound(consumer, {place: [message(10, 9000)]}))
