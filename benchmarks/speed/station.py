"""Sends frames to the raw topic, one a message, and times alarms on their way back."""

import asyncio
import json
import time
from collections.abc import Sequence
from dataclasses import replace

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from benchmarks.speed.telemetry import Flight
from groundwatch.ingest.messages.frames import encode_frames

PROBE_RULE = "[channels.Probe]\nwarning = [0, 1]\n"
_BATCH_BYTES = 900_000
_SEND_SECONDS = 0.02
_PROBE_EVERY = 4
_PROBE_FRAMES = 8


class Station:
    """Every spacecraft sends the same telemetry. Batches are packed beforehand, to leave the cores to the service."""

    def __init__(self, broker: str, prefix: str, flight: Flight, names: Sequence[str]) -> None:
        self.topic = f"{prefix}telemetry.raw"
        self.sent = 0
        self._broker, self._alarms = broker, f"{prefix}alarms"
        self._flight, self._names = flight, [json.dumps(name).encode() for name in names]
        self._probes = 0

    def flood(self, frames: int, *, in_turn: bool = False) -> float:
        """Sends this many frames of each spacecraft as fast as it can, mixed or in turn. Returns when it began."""

        async def run() -> float:
            async with self._producer() as producer:
                messages = self._messages(frames)
                if in_turn:
                    messages = [one for at in range(len(self._names)) for one in messages[at :: len(self._names)]]
                batches = _pack(producer, messages, _BATCH_BYTES // (2 * len(messages[0])))
                started = time.perf_counter()
                await asyncio.gather(*[await producer.send_batch(batch, self.topic, partition=0) for batch in batches])
            return started

        return asyncio.run(run())

    def trickle(self, seconds: int) -> None:
        """Sends a frame a second of each spacecraft, each at its own moment."""

        async def run() -> None:
            async with self._producer() as producer:
                await self._pace(producer, _pack(producer, self._messages(seconds), 1), [], seconds)

        asyncio.run(run())

    def probe(self, rate: float, seconds: float) -> list[float]:
        """Under this many frames a second: the seconds from sending a frame beyond a limit to reading its alarm."""

        async def run() -> list[float]:
            consumer = AIOKafkaConsumer(self._alarms, bootstrap_servers=self._broker, auto_offset_reset="earliest")
            async with self._producer() as producer, consumer:
                messages = self._messages(round(rate * seconds / len(self._names)))
                batches = _pack(producer, messages, round(rate * _SEND_SECONDS))
                names = [f"PROBE-{self._probes + number}" for number in range(len(batches) // _PROBE_EVERY)]
                self._probes += len(names)
                hearing = asyncio.create_task(_first_events(consumer, set(names)))
                sent = await self._pace(producer, batches, names, seconds)
                heard = await asyncio.wait_for(hearing, 120)
            return [heard[name] - sent[name] for name in names]

        return asyncio.run(run())

    async def _pace(
        self, producer: AIOKafkaProducer, batches: list[BatchBuilder], names: list[str], seconds: float
    ) -> dict[str, float]:
        """When each probe was due, so that a sender who is held up does not hide the delay."""
        started, due, deliveries = time.perf_counter(), {}, []
        for index, batch in enumerate(batches):
            moment = started + index * seconds / len(batches)
            await asyncio.sleep(moment - time.perf_counter())
            if index % _PROBE_EVERY == 0 and len(due) < len(names):
                due[name := names[len(due)]] = moment
                frames = [{"spacecraft": name, "time": 2e9 + at, "values": {"Probe": 9}} for at in range(_PROBE_FRAMES)]
                batch.append(key=None, value=json.dumps(frames).encode(), timestamp=None)
                self.sent += len(frames)
            deliveries.append(await producer.send_batch(batch, self.topic, partition=0))
        await asyncio.gather(*deliveries)
        return due

    def _producer(self) -> AIOKafkaProducer:
        return AIOKafkaProducer(bootstrap_servers=self._broker, max_batch_size=_BATCH_BYTES)

    def _messages(self, frames: int) -> list[bytes]:
        encoded = encode_frames("?", replace(self._flight.next(frames), units={}))
        self.sent += frames * len(self._names)
        return [frame.replace(b'"?"', name, 1) for frame in encoded for name in self._names]


def _pack(producer: AIOKafkaProducer, messages: list[bytes], size: int) -> list[BatchBuilder]:
    batches = []
    for first in range(0, len(messages), size):
        batches.append(producer.create_batch())
        if not all(batches[-1].append(key=None, value=one, timestamp=None) for one in messages[first : first + size]):
            raise RuntimeError(f"{size:,} messages do not fit in a batch")
    return batches


async def _first_events(consumer: AIOKafkaConsumer, names: set[str]) -> dict[str, float]:
    heard: dict[str, float] = {}
    while len(heard) < len(names):
        if (name := json.loads((await consumer.getone()).value)["spacecraft"]) in names:
            heard.setdefault(name, time.perf_counter())
    return heard
