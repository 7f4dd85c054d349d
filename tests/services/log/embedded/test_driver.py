import asyncio
import json
import threading
import time
from contextlib import asynccontextmanager

import pytest

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.backend import Unavailable
from groundwatch.log.embedded.driver import EmbeddedDriver
from groundwatch.log.shard import Shard

CONFIG = Config.model_validate({"detectors": ["limits"], "cleaning": {"reorder_wait_seconds": 0.3}})


def body(spacecraft, seconds):
    frames = ({"spacecraft": spacecraft, "time": 1_700_000_000 + second, "values": {"v": 4}} for second in seconds)
    return json.dumps(list(frames)).encode()


@asynccontextmanager
async def running(driver):
    stop = asyncio.Event()
    working = asyncio.create_task(driver.run(stop))
    try:
        yield
    finally:
        stop.set()
        await working


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


def accepted(driver):
    return {spacecraft: counts.frames["accepted"] for spacecraft, counts in driver.frame_counts().items() if spacecraft}


def test_a_flood_is_refused_while_other_spacecraft_are_taken(tmp_path, monkeypatch):
    monkeypatch.setattr("groundwatch.log.embedded.backlog._MOST_BYTES", 10_000)

    async def run():
        driver = EmbeddedDriver(CurrentConfig(CONFIG), tmp_path)
        await driver.submit_messages([body("flood", range(1000))], [time.time()])
        with pytest.raises(Unavailable, match="'flood' is too far behind"):
            await driver.submit_messages([body("flood", range(1000, 2000))], [time.time()])
        await driver.submit_messages([body("quiet", range(10))], [time.time()])
        async with running(driver):
            await until(lambda: accepted(driver) == {"flood": 1000, "quiet": 10})
            # Frames are counted a moment before they leave the backlog.
            await until(lambda: not driver._backlog.flooding(["flood"]))
            await driver.submit_messages([body("flood", range(1000, 2000))], [time.time()])
            await until(lambda: accepted(driver)["flood"] == 2000)

    asyncio.run(run())


def test_a_restart_gives_stragglers_their_wait_again(tmp_path, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr("time.time", lambda: now[0])

    async def run():
        async with running(driver := EmbeddedDriver(CurrentConfig(CONFIG), tmp_path)):
            await driver.submit_messages([body("A", [0, 1, 2, 3, 5, 6])], [time.time()])
        now[0] += 60
        async with running(driver := EmbeddedDriver(CurrentConfig(CONFIG), tmp_path)):
            await driver.submit_messages([body("A", [4])], [time.time()])
            await until(lambda: accepted(driver) == {"A": 7})

    asyncio.run(run())


def test_a_hung_monitor_fails_the_health_check_until_it_moves(tmp_path, monkeypatch):
    released, apply = threading.Event(), Shard.apply
    monkeypatch.setattr(Shard, "apply", lambda *given, **options: released.wait(60) and apply(*given, **options))
    monkeypatch.setattr("groundwatch.log.serial_executor.HUNG_SECONDS", 0.2)

    async def run():
        async with running(driver := EmbeddedDriver(CurrentConfig(CONFIG), tmp_path)):
            await driver.submit_messages([body("A", range(5))], [time.time()])
            await until(lambda: "the monitor has made no progress" in (driver.health().hung or ""))
            released.set()
            await until(lambda: driver.health().hung is None)

    asyncio.run(run())
