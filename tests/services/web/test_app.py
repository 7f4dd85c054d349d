"""The routes, on the embedded driver in this process."""

import asyncio
import json
from contextlib import asynccontextmanager

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from groundwatch.config import Config
from groundwatch.stream.embedded.driver import EmbeddedDriver
from groundwatch.web.app import create_app
from groundwatch.web.server import listen
from groundwatch.web.tokens import Tokens
from groundwatch_models.errors import GroundwatchError

CONFIG = Config.model_validate(
    {
        "detectors": ["limits"],
        "channels": {"v": {"warning": [3, 5]}},
        "cleaning": {"reorder_wait_seconds": 0},
        "input": {"max_message_bytes": 100_000},
    }
)

pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


@asynccontextmanager
async def serving(data_dir, token=None):
    driver, stop = EmbeddedDriver(CONFIG, data_dir), asyncio.Event()
    working = asyncio.create_task(driver.run(stop))
    transport = httpx.ASGITransport(create_app(driver, CONFIG, data_dir, Tokens(token)))
    try:
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8686") as client:
            yield client, driver
    finally:
        stop.set()
        await working


def frames(spacecraft="A", count=200):
    return [{"spacecraft": spacecraft, "time": 1_700_000_000 + second, "values": {"v": 9}} for second in range(count)]


async def raise_alarm(client, driver, spacecraft="A"):
    assert (await client.post("/api/v1/frames", json=frames(spacecraft))).json()["accepted"] == 200
    await driver.view.events_after(0, wait=60)
    (alarm,) = (await client.get("/api/v1/alarms")).json()
    return f"/api/v1/alarms/{alarm['id']}"


async def test_actions_answer_with_their_effect(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        shelved = (await client.post(f"{alarm}/shelve", content=b'{"seconds": 60, "why": "<b>\\"known\\""}')).json()
        assert (shelved["schema"], shelved["state"], shelved["actions"][0]["why"]) == (1, "shelved", '<b>"known"')
        assert (await client.post(f"{alarm}/ack", json={})).json()["state"] == "acknowledged"
        assert (await client.post(f"{alarm}/dismiss")).json()["state"] == "dismissed"
        assert (await client.post(f"{alarm}/ack")).status_code == 409
        assert (await client.get("/api/v1/alarms")).json() == []
        assert len((await client.get("/api/v1/alarms?state=all")).json()) == 1


async def test_a_bad_request_names_its_cause(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        for path, body, status, cause in [
            ("/api/v1/alarms/nothing/ack", b"", 404, "no alarm"),
            (f"{alarm}/explode", b"", 422, "verb"),
            (f"{alarm}/shelve", b'{"seconds": -1}', 422, "seconds"),
            (f"{alarm}/shelve", b'{"seconds": NaN}', 422, "seconds"),
            (f"{alarm}/ack", b'{"whom": "Ada"}', 422, "whom"),
            (f"{alarm}/ack", b'{"who": "\\ud800"}', 422, "body"),
            ("/api/v1/frames", b"\xff not JSON", 422, "JSON"),
            ("/api/v1/frames", b'{"spacecraft": "\\ud800", "time": 1, "values": {"v": 1}}', 422, "rejections"),
            ("/api/v1/frames", b'{"spacecraft": "\\ud800", "time": "\\ud800"}', 422, "rejections"),
            ("/api/v1/frames", b" " * 100_001, 413, "100,000 bytes"),
        ]:
            response = await client.post(path, content=body)
            assert (response.status_code, cause in response.text) == (status, True), response.text


async def test_an_odd_name_stays_text_in_the_metrics(tmp_path):
    name = 'a"b\\c/../ü} 1'
    async with serving(tmp_path) as (client, driver):
        await raise_alarm(client, driver, name)
        families = text_string_to_metric_families((await client.get("/metrics")).text)
        assert {sample.labels["spacecraft"] for family in families for sample in family.samples} == {name}


async def test_the_token_guards_all_but_health(tmp_path):
    async with serving(tmp_path, token="sésame") as (client, _):
        for path in ("/healthz", "/readyz"):
            assert (await client.get(path)).status_code == 200
        for wrong in (b"", b"Bearer", b"Bearer sesame", "Basic sésame".encode(), b"Bearer \xff"):
            for path in ("/metrics", "/api/v1/alarms", "/openapi.json", "/"):
                assert (await client.get(path, headers={b"Authorization": wrong})).status_code == 401
        assert (await client.post("/api/v1/frames", json=frames())).status_code == 401
        right = {b"Authorization": "Bearer sésame".encode()}
        assert (await client.get("/api/v1/alarms", headers=right)).status_code == 200


async def test_other_sites_cannot_post(tmp_path):
    async with serving(tmp_path) as (client, _):
        for origin, status in [("http://127.0.0.1:9999", 403), ("null", 403), ("http://127.0.0.1:8686", 200)]:
            assert (await client.post("/api/v1/frames", json=[], headers={"Origin": origin})).status_code == status


async def test_a_full_disk_refuses_frames_and_then_takes_them(tmp_path):
    async with serving(tmp_path) as (client, driver):
        database, body = driver._log._database, json.dumps(frames(count=1000))
        database.execute("PRAGMA max_page_count = 1")
        refused = await client.post("/api/v1/frames", content=body)
        assert (refused.status_code, refused.headers["Retry-After"], "full" in refused.text) == (503, "1", True)
        database.execute("PRAGMA max_page_count = 100000")
        assert (await client.post("/api/v1/frames", content=body)).json()["accepted"] == 1000


def test_listening_beyond_loopback_needs_a_token():
    with pytest.raises(GroundwatchError, match="GROUNDWATCH_TOKEN"):
        listen("0.0.0.0", 0, has_token=False)
    with listen("127.0.0.1", 0, has_token=False) as taken, pytest.raises(GroundwatchError, match="in use"):
        listen("127.0.0.1", taken.getsockname()[1], has_token=False)
