import asyncio
from unittest.mock import AsyncMock, MagicMock

import pytest
from aiokafka.errors import KafkaError

from groundwatch.config.service import KafkaSettings
from groundwatch.log.kafka import agent
from groundwatch.log.kafka.cluster import Cluster


async def never(_offsets):
    await asyncio.Event().wait()


@pytest.mark.timeout(30)
@pytest.mark.parametrize("seek", [AsyncMock(side_effect=RuntimeError("Event loop is closed")), never])
def test_a_call_to_a_consumer_that_has_ended_is_a_failure_of_kafka(monkeypatch, seek):
    """Then the roles start again. Any other error would end the process."""
    app = MagicMock(crashed=False, started=True, **{"consumer.seek_wait": seek})
    app.consumer._thread.thread_loop.is_closed.return_value = True
    monkeypatch.setattr(agent.faust, "App", lambda *_, **__: app)
    monkeypatch.setattr(agent, "_CHECK_SECONDS", 0.01)
    own = agent.LogAgent(Cluster("127.0.0.1:9092", KafkaSettings()), deliver=None, revoked=None, assigned=None)
    with pytest.raises(KafkaError, match="consumer has ended"):
        asyncio.run(own.seek({0: 5}))
