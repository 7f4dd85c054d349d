"""Keeps a view of the whole fleet from its topics, whichever workers own the spacecraft."""

import asyncio
import logging
import sqlite3
from collections.abc import Sequence
from contextlib import suppress

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from groundwatch.alarms.event import AlarmEvent
from groundwatch.log.kafka.cluster import ALARMS, FETCH_WAIT_MS, PASSES, STATUS, Cluster
from groundwatch.log.kafka.messages import StatusReader
from groundwatch.log.kafka.snapshots import SNAPSHOT_KEY, SnapshotReader
from groundwatch.log.kafka.topics import LAYOUT_KEY
from groundwatch.log.passes import PASS_TABLES, index_report
from groundwatch.log.serial_executor import ProgressTimer
from groundwatch.log.view import ALARM_TABLES, FleetView, index_event
from groundwatch.monitor.pass_report import PassReport

logger = logging.getLogger(__name__)


async def latest_events(cluster: Cluster) -> list[AlarmEvent]:
    """Of each alarm, as far as the topic may be read."""
    latest: dict[str, AlarmEvent] = {}
    try:
        async with cluster.read_to_end(ALARMS, 0) as messages:
            async for message in messages:
                with suppress(ValueError, OverflowError):
                    event = AlarmEvent.model_validate_json(message.value or b"")
                    latest[event.id] = max(event, latest.get(event.id, event), key=lambda own: own.seq)
    except TopicAuthorizationFailedError:
        logger.error("the open alarms cannot be taken over, since this process may not read %s", cluster.name(ALARMS))
    return list(latest.values())


class Follower:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        # An empty name gives a private database that spills to a temporary file, so memory stays flat.
        self._database = sqlite3.connect("")
        self._database.executescript(ALARM_TABLES + PASS_TABLES)
        self.view = FleetView(self._database)
        self.view.is_current = False
        self.unready: str | None = "reading the alarms"
        self.progress = ProgressTimer("reader of the alarms")
        self.has_passes = True
        self._statuses = StatusReader()
        self._snapshots = SnapshotReader()

    async def run(self, stop: asyncio.Event) -> None:
        self.progress.beat()
        alarms, passes, status = (TopicPartition(self._cluster.name(name), 0) for name in (ALARMS, PASSES, STATUS))
        async with self._cluster.consumer() as consumer:
            consumer.assign([alarms, status, *[passes] * self.has_passes])
            ends = await consumer.end_offsets([alarms, status])
            while not stop.is_set():
                if self.unready and all([await consumer.position(topic) >= end for topic, end in ends.items()]):
                    self.unready, self.view.is_current = None, True
                batches = await consumer.getmany(timeout_ms=FETCH_WAIT_MS, max_records=500)
                self._index(batches.get(alarms, []))
                self._index_reports(batches.get(passes, []))
                self._update(batches.get(status, []))
                self.progress.beat()
                await asyncio.sleep(0)

    def _index(self, messages: Sequence[ConsumerRecord]) -> None:
        with self._database:
            for message in messages:
                try:
                    # The offset gives an event the same cursor in every web process, unless the topic was cut.
                    cursor = max(message.offset, self.view.cursor()) + 1
                    index_event(self._database, AlarmEvent.model_validate_json(message.value), cursor)
                except (ValueError, OverflowError):
                    logger.warning("skipped offset %d of %s: not an alarm event", message.offset, message.topic)
        if messages:
            self.view.grew()

    def _index_reports(self, messages: Sequence[ConsumerRecord]) -> None:
        with self._database:
            for message in messages:
                try:
                    index_report(self._database, PassReport.model_validate_json(message.value or b""))
                except (ValueError, OverflowError):
                    logger.warning("skipped offset %d of %s: not a pass report", message.offset, message.topic)

    def _update(self, messages: Sequence[ConsumerRecord]) -> None:
        for message in messages:
            if message.key == LAYOUT_KEY:
                continue
            try:
                if (message.key or b"").startswith(SNAPSHOT_KEY):
                    if snapshot := self._snapshots.take(message.value or b""):
                        self.view.show([snapshot])
                elif status := self._statuses.take(message.key or b"", message.value or b""):
                    self.view.update([status])
            except ValueError:
                logger.warning("skipped offset %d of %s: not a status", message.offset, message.topic)
