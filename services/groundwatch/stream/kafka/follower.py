"""Keeps a view of the whole fleet from the alarm and status topics, whichever workers own the spacecraft."""

import asyncio
import logging
import sqlite3
from collections.abc import Sequence

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from groundwatch.alarms.event import AlarmEvent
from groundwatch.monitor.outcome import Status
from groundwatch.stream.kafka.cluster import ALARMS, FETCH_WAIT_MS, STATUS, Cluster
from groundwatch.stream.kafka.publisher import Message
from groundwatch.stream.view import ALARM_TABLES, FleetView, index_event

STATUS_SCHEMA = 1

logger = logging.getLogger(__name__)


def alarm_message(event: AlarmEvent) -> Message:
    return Message(ALARMS, event.model_dump_json().encode(), event.id.encode())


def status_message(status: Status) -> Message:
    value = msgspec.json.encode({"schema": STATUS_SCHEMA} | msgspec.to_builtins(status))
    return Message(STATUS, value, status.spacecraft.encode(), partition=0)


class Follower:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        # An empty name gives a private database that spills to a temporary file, so memory stays flat.
        self._database = sqlite3.connect("")
        self._database.executescript(ALARM_TABLES)
        self.view = FleetView(self._database)
        self.unready: str | None = "reading the alarms"

    async def run(self, stop: asyncio.Event) -> None:
        alarms, status = (TopicPartition(self._cluster.name(topic), 0) for topic in (ALARMS, STATUS))
        async with self._cluster.consumer() as consumer:
            consumer.assign([alarms, status])
            ends = await consumer.end_offsets([alarms, status])
            while not stop.is_set():
                if self.unready and all([await consumer.position(topic) >= end for topic, end in ends.items()]):
                    self.unready = None
                batches = await consumer.getmany(timeout_ms=FETCH_WAIT_MS, max_records=500)
                self._index(batches.get(alarms, []))
                self._update(batches.get(status, []))
                await asyncio.sleep(0)

    def _index(self, messages: Sequence[ConsumerRecord]) -> None:
        with self._database:
            for message in messages:
                try:
                    # The offset gives an event the same cursor in every web process.
                    index_event(self._database, AlarmEvent.model_validate_json(message.value), message.offset + 1)
                except (ValueError, OverflowError):
                    logger.warning("skipped offset %d of %s: not an alarm event", message.offset, message.topic)
        if messages:
            self.view.grew()

    def _update(self, messages: Sequence[ConsumerRecord]) -> None:
        for message in messages:
            try:
                self.view.update([msgspec.json.decode(message.value or b"", type=Status)])
            except ValueError:
                logger.warning("skipped offset %d of %s: not a status", message.offset, message.topic)
