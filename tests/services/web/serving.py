"""The application, on the embedded driver in this process."""

import asyncio
from contextlib import asynccontextmanager

import httpx

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.embedded.driver import EmbeddedDriver
from groundwatch.web.app import create_app
from groundwatch.web.tokens import Tokens

CONFIG = Config.model_validate(
    {
        "detectors": ["limits"],
        "channels": {"v": {"warning": [3, 5], "critical": [0, 20]}},
        "cleaning": {"reorder_wait_seconds": 0},
        "input": {"max_message_bytes": 100_000},
    }
)


@asynccontextmanager
async def serving(data_dir, token=None, read_token=None, named=None, config=None):
    current = CurrentConfig(config or CONFIG)
    driver, stop = EmbeddedDriver(current, data_dir), asyncio.Event()
    working = asyncio.create_task(driver.run(stop))
    transport = httpx.ASGITransport(create_app(driver, current, data_dir, Tokens(token, read_token, named)))
    try:
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8686") as client:
            yield client, driver
    finally:
        stop.set()
        await working


def frames(spacecraft="A", count=200, value=9, first=0):
    return [
        {"spacecraft": spacecraft, "time": 1_700_000_000 + second, "values": {"v": value}}
        for second in range(first, first + count)
    ]


async def once(client, path, holds=bool):
    async with asyncio.timeout(60):
        while not holds(answer := (await client.get(path)).json()):
            await asyncio.sleep(0.02)
    return answer


async def mend_limit(client, driver):
    """So that the alarm of `raise_alarm` may be dismissed."""
    cursor = driver.view.cursor()
    await client.post("/api/v1/frames", json=frames(value=4, first=200))
    await driver.view.events_after(cursor, wait=60)


async def raise_alarm(client, driver, spacecraft="A", value=9):
    """Its path."""
    cursor = driver.view.cursor()
    assert (await client.post("/api/v1/frames", json=frames(spacecraft, value=value))).json()["accepted"] == 200
    await driver.view.events_after(cursor, wait=60)
    (alarm,) = (await client.get("/api/v1/alarms", params={"spacecraft": spacecraft})).json()
    return f"/api/v1/alarms/{alarm['id']}"
