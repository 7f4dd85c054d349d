import asyncio
from contextlib import asynccontextmanager, suppress
from unittest.mock import AsyncMock, MagicMock

import pytest
from aiokafka.errors import KafkaError, OutOfOrderSequenceNumber

from groundwatch.log.kafka import probe
from groundwatch.log.kafka.tasks import in_time, run_together

pytestmark = pytest.mark.timeout(30)


async def close_a_client():
    """As aiokafka does."""
    with suppress(asyncio.CancelledError):
        await asyncio.Event().wait()


async def hang(*_):
    await close_a_client()
    await asyncio.Event().wait()


def test_a_failed_role_ends_one_that_swallows_its_cancellation():
    async def intake(_stop):
        await asyncio.sleep(0)
        raise OutOfOrderSequenceNumber

    async def monitor(stop):
        await close_a_client()
        await stop.wait()

    async def run():
        stop = asyncio.Event()
        with pytest.raises(OutOfOrderSequenceNumber):
            await run_together([monitor, intake], stop)
        return stop.is_set()

    assert asyncio.run(run()) is False


def test_roles_end_in_their_own_time_when_the_service_stops():
    ended = []

    async def role(stop):
        await stop.wait()
        await asyncio.sleep(0.01 * len(ended))
        ended.append(True)

    async def run():
        stop = asyncio.Event()
        asyncio.get_running_loop().call_later(0.01, stop.set)
        await run_together([role, role], stop)

    asyncio.run(run())
    assert ended == [True, True]


def test_a_leaked_cancellation_is_a_failure():
    with pytest.raises(KafkaError, match="a client was closed"):
        asyncio.run(in_time(AsyncMock(side_effect=asyncio.CancelledError)(), 10))


@pytest.mark.parametrize("hangs_in", ["asking", "closing"])
def test_the_probe_reports_a_frozen_broker_wherever_its_client_hangs(monkeypatch, hangs_in):
    monkeypatch.setattr(probe, "_PROBE_SECONDS", 0.01)
    monkeypatch.setattr(probe, "_ANSWER_SECONDS", 0.05)
    clients = []

    @asynccontextmanager
    async def admin():
        clients.append(MagicMock(describe_topics=hang if hangs_in == "asking" else AsyncMock(side_effect=OSError)))
        if len(clients) > 1:
            await hang()
        yield clients[0]
        if hangs_in == "closing":
            await hang()

    async def run():
        own = probe.Probe(MagicMock(admin=admin, servers="here", explain=AsyncMock(return_value="frozen")), MagicMock())
        running = asyncio.create_task(own.run())
        while not own.outages:
            await asyncio.sleep(0.01)
        running.cancel()
        return own.trouble

    assert asyncio.run(run()) == "cannot use Kafka at here: frozen"
