"""Senders that try again until the service or the broker has confirmed each message, as a station would."""

import asyncio
import threading
import time
from contextlib import suppress
from itertools import chain

import httpx
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from benchmarks.faults.script import OPERATOR, WIDE, Script

_PATIENCE_SECONDS = 280.0
_WIDE_SLOWNESS = 4
_PRODUCER = {"enable_idempotence": True, "compression_type": "gzip", "max_request_size": 8 << 20}
"""A wide message with a dump fits a broker's limit only when it is compressed."""


def post_and_act(script: Script, url: str, pace: float, done: threading.Event, *, asks: bool = False) -> int:
    """Posts frames, and acknowledges alarms: the script's, or those that it `asks` for. Returns how many."""
    actions = 0
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
        for episode in script.episodes():
            for message in episode:
                _post(client, "/api/v1/frames", message, {200})
                # A first episode is always whole, so that every run has an action.
                if actions and done.is_set():
                    return actions
                done.wait(_pace_of(script, pace))
            for alarm in _recovered(client, script.spacecraft) if asks else script.acknowledge():
                # 409 says that an attempt whose answer was lost has been applied.
                _post(client, f"/api/v1/alarms/{alarm}/ack", f'{{"who": "{OPERATOR}"}}'.encode(), {200, 202, 409})
                script.acknowledged.append(alarm)
                actions += 1
    return actions


def _recovered(client: httpx.Client, spacecraft: str) -> list[str]:
    with suppress(httpx.HTTPError):
        response = client.get("/api/v1/alarms", params={"spacecraft": spacecraft, "state": "recovered"})
        return [alarm["id"] for alarm in response.raise_for_status().json()]
    return []


def _post(client: httpx.Client, route: str, body: bytes, confirmations: set[int]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            response = client.post(route, content=body, headers={"Content-Type": "application/json"})
            if response.status_code in confirmations:
                return
            if response.status_code not in (404, 503):
                response.raise_for_status()
        except httpx.TransportError:
            pass
        time.sleep(0.25)
    raise TimeoutError(f"{route} was not confirmed")


def produce(script: Script, broker: str, topic: str, pace: float, done: threading.Event) -> int:
    """Writes to the raw topic. Takes no actions, and returns 0."""

    async def run() -> None:
        messages = chain.from_iterable(script.episodes())
        message: bytes | None = next(messages)
        while message:
            try:
                async with AIOKafkaProducer(bootstrap_servers=broker, **_PRODUCER) as producer:
                    while message:
                        await producer.send_and_wait(topic, message)
                        await asyncio.sleep(0 if done.is_set() else _pace_of(script, pace))
                        message = None if done.is_set() and script.events and script.accepted > 500 else next(messages)
            except KafkaError:
                await asyncio.sleep(0.5)

    asyncio.run(run())
    return 0


def _pace_of(script: Script, pace: float) -> float:
    return pace * (_WIDE_SLOWNESS if script.spacecraft == WIDE else 1)
