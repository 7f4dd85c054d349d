import asyncio

import pytest

from groundwatch.config.root import Config
from groundwatch.web import bodies
from tests.services.web import serving as served
from tests.services.web.serving import frames, serving

pytestmark = pytest.mark.anyio


async def stalled(began, size):
    yield b" " * size
    began.append(size)
    await asyncio.Event().wait()


@pytest.mark.parametrize("size", [1, 32 << 20])
async def test_stalled_uploads_keep_no_station_out(tmp_path, monkeypatch, size):
    monkeypatch.setattr(served, "CONFIG", Config(detectors=["limits"]))
    async with serving(tmp_path) as (client, _):
        began = []
        uploads = [asyncio.create_task(client.post("/api/v1/frames", content=stalled(began, size))) for _ in range(4)]
        while len(began) < 4:
            await asyncio.sleep(0.01)
        assert (await client.post("/api/v1/frames", json=frames())).status_code == 200
        large = await client.post("/api/v1/frames", content=b" " * (2 << 20) + b"[]")
        assert large.status_code == (200 if size == 1 else 503)
        for upload in uploads:
            upload.cancel()


@pytest.mark.parametrize("path", ["/api/v1/frames", "/api/v1/alarms/none/ack"])
async def test_a_body_that_trickles_is_ended(tmp_path, monkeypatch, path):
    async def trickle():
        while True:
            yield b" "
            await asyncio.sleep(0.02)

    monkeypatch.setattr(bodies, "_PATIENCE_SECONDS", 0.1)
    async with serving(tmp_path) as (client, _):
        assert (await client.post(path, content=trickle())).status_code == 408
