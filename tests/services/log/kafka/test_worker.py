import asyncio
from unittest.mock import AsyncMock, MagicMock

import pytest

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.kafka.raw import tick_messages
from groundwatch.log.kafka.worker import _INBOX_BYTES, Worker
from groundwatch.log.meters import LAG


def worker_at_position_10_of_25(history_is_full):
    """Its one partition is behind the log, and has a tick due."""
    publisher = AsyncMock()
    worker = Worker(
        CurrentConfig(Config()), MagicMock(), MagicMock(), publisher, MagicMock(raw_partitions=1), MagicMock()
    )
    owned = MagicMock(replaying=False, has_skipped=False)
    owned.is_stalled.return_value = True
    owned.shard.position, owned.shard.history.is_full = 10, history_is_full
    owned.shard.ticks_due.return_value, owned.shard.seconds_idle.return_value = {"A": 0}, 60
    worker._owned, worker._rebalancing = {0: owned}, False
    worker._offsets = AsyncMock(**{"ends.return_value": {0: 25}, "next_message.return_value": 10})
    return worker, publisher


@pytest.mark.parametrize(("history_is_full", "places"), [(False, {"A": 0}), (True, {})])
def test_no_ticks_pile_up_while_history_is_full(history_is_full, places):
    worker, publisher = worker_at_position_10_of_25(history_is_full)
    publisher.send.return_value.durable.side_effect = ConnectionError("ends the loop")
    with pytest.raises(ConnectionError):
        asyncio.run(worker._ask_for_ticks())
    assert list(publisher.send.call_args.args[0]) == list(tick_messages(places))


@pytest.mark.parametrize(("history_is_full", "stalled"), [(False, {0}), (True, set())])
def test_waiting_for_history_shows_as_lag_and_is_no_stall(history_is_full, stalled):
    worker, _ = worker_at_position_10_of_25(history_is_full)
    agent = AsyncMock()
    LAG.labels("monitor").set(0)
    asyncio.run(worker._keep_delivering(agent))
    assert LAG.labels("monitor")._value.get() == 15
    assert worker._stalled == stalled
    assert agent.seek.await_count == len(stalled)


@pytest.mark.parametrize(
    ("arrivals", "taken"), [([], 0), ([10, 10, 10], 30), ([10, _INBOX_BYTES, 10], _INBOX_BYTES + 10)]
)
def test_a_turn_waits_while_a_fetch_keeps_coming_unless_the_inbox_is_full(monkeypatch, arrivals, taken):
    worker, _ = worker_at_position_10_of_25(history_is_full=False)
    sizes = iter(arrivals)

    async def deliver_next(_seconds=0):
        worker._inbox_bytes += next(sizes, 0)

    async def turn():
        await deliver_next()
        await worker._await_rest_of_fetch()

    monkeypatch.setattr("groundwatch.log.kafka.worker.asyncio.sleep", deliver_next)
    monkeypatch.setattr("groundwatch.log.kafka.worker._LONGEST_FETCH_SECONDS", 60)
    asyncio.run(turn())
    assert worker._inbox_bytes == taken
