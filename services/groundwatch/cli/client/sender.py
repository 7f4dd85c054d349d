"""Feeds frames to a running service, over HTTP or through Kafka."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from typing import Any

import httpx
import numpy as np
from aiokafka.errors import KafkaError

from groundwatch.cli.client.api import may_use_proxy
from groundwatch.config.root import Config
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.log.kafka.cluster import RAW, Cluster
from groundwatch.log.kafka.topics import prepare_raw_topic
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Block, Floats

_BATCH_FRAMES = 1000
_BATCH_BYTES = 500_000
_RETRY_FOR_SECONDS = 120.0
_FRAMES_ROUTE = "/api/v1/frames"

Batches = AsyncIterator[tuple[str, list[bytes]]]


async def send_blocks(
    blocks: Iterable[tuple[str, Block]],
    url: str,
    config: Config,
    *,
    speed: float | None = None,
    token: str | None = None,
    report: Callable[[str], None],
) -> int:
    """Returns how many frames were taken, once all are durable."""
    batches = _batches(blocks, speed, config.cleaning.pass_gap_seconds)
    scheme, _, address = url.partition("://")
    if "@" in address.partition("/")[0]:
        raise GroundwatchError("--to holds no credentials: set GROUNDWATCH_TOKEN, or kafka.username and kafka.password")
    if scheme == "kafka":
        return await _produce(batches, Cluster(address.rstrip("/"), config.kafka))
    if scheme in ("http", "https") and address:
        return await _post(batches, url, token, report)
    raise GroundwatchError(f"--to must be http://HOST:PORT or kafka://HOST:PORT, not {url!r}")


async def _batches(blocks: Iterable[tuple[str, Block]], speed: float | None, longest_wait: float) -> Batches:
    """Frames in file order. With a speed, each comes when it is due; `longest_wait` is in telemetry seconds."""
    started = time.monotonic()
    clocks: dict[str, tuple[float, float]] = {}
    for spacecraft, block in blocks:
        due = np.zeros(len(block))
        if speed and len(block):
            latest, elapsed = clocks.get(spacecraft, (block.times[0], 0.0))
            schedule = elapsed + pace(block.times, latest, longest_wait)
            clocks[spacecraft] = block.times[-1], schedule[-1]
            due = started + schedule / speed
        first = 0
        while first < len(block):
            await asyncio.sleep(due[first] - time.monotonic())
            ready = int(np.searchsorted(due, time.monotonic(), side="right"))
            last = min(max(ready, first + 1), first + _BATCH_FRAMES)
            batch: list[bytes] = []
            size = 0
            for frame in encode_frames(spacecraft, block[first:last]):
                if batch and size + len(frame) > _BATCH_BYTES:
                    yield spacecraft, batch
                    batch, size = [], 0
                batch.append(frame)
                size += len(frame) + 1
            yield spacecraft, batch
            first = last


def pace(times: Floats, previous: float, longest_wait: float) -> Floats:
    """The telemetry seconds after `previous` at which each frame is due.

    A step counts for `longest_wait` at most, so a wild clock cannot stall the feed; a straggler comes at once.
    """
    steps = np.clip(np.diff(times, prepend=previous), -longest_wait, longest_wait)
    return np.maximum.accumulate(np.maximum(np.cumsum(steps), 0))


async def _produce(batches: Batches, cluster: Cluster) -> int:
    sent = 0
    try:
        await prepare_raw_topic(cluster)
        async with cluster.producer(compression_type="lz4") as producer:
            async for spacecraft, frames in batches:
                # The client's own choice of partition, by murmur2 of the key, is that of Kafka's Java client too.
                await producer.send_and_wait(cluster.name(RAW), b"\n".join(frames), spacecraft.encode())
                sent += len(frames)
    except KafkaError as error:
        cause = await cluster.explain(error)
        raise GroundwatchError(f"kafka://{cluster.servers}: {cause} ({sent:,} frames were sent)") from error
    return sent


async def _post(batches: Batches, url: str, token: str | None, report: Callable[[str], None]) -> int:
    sent = 0
    headers = {b"Content-Type": b"application/x-ndjson"}
    if token:
        headers[b"Authorization"] = f"Bearer {token}".encode()
    route = url.rstrip("/").removesuffix(_FRAMES_ROUTE) + _FRAMES_ROUTE
    try:
        async with httpx.AsyncClient(headers=headers, timeout=60, trust_env=may_use_proxy(url)) as client:
            async for _, frames in batches:
                receipt = await _post_patiently(client, route, b"\n".join(frames))
                sent += receipt["accepted"]
                for rejected in receipt["rejections"]:
                    report(f"a frame was rejected: {rejected['reason']}")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise GroundwatchError(f"{url}: {str(error) or type(error).__name__} ({sent:,} frames were sent)") from error
    return sent


async def _post_patiently(client: httpx.AsyncClient, route: str, body: bytes) -> dict[str, Any]:
    deadline = time.monotonic() + _RETRY_FOR_SECONDS
    while (response := await client.post(route, content=body)).status_code in (429, 503):
        if time.monotonic() > deadline:
            break
        await asyncio.sleep(1)
    if response.status_code == 401:
        raise GroundwatchError(f"{route} needs the service's token: set GROUNDWATCH_TOKEN")
    with suppress(ValueError):
        if isinstance(receipt := response.json(), dict) and {"accepted", "rejections"} <= receipt.keys():
            return receipt
    raise httpx.HTTPError(f"answered {response.status_code} {response.text[:200]!r}")
