import asyncio
import gc
from types import SimpleNamespace

import pytest
from aiokafka.errors import ProducerFenced

from groundwatch.log.kafka.publisher import Message, send_messages


def test_a_send_that_raises_leaves_no_traceback_for_those_before_it(caplog):
    async def send(_topic, value, *_, **__):
        if value == b"second":
            raise ProducerFenced
        delivery = asyncio.Future()
        delivery.set_exception(ProducerFenced())
        return delivery

    async def run():
        messages = [Message("topic", b"first"), Message("topic", b"second")]
        with pytest.raises(ProducerFenced):
            await send_messages(SimpleNamespace(name=str), SimpleNamespace(send=send), messages)

    asyncio.run(run())
    gc.collect()
    assert "never retrieved" not in caplog.text
