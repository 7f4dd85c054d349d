"""What a processor of Yamcs sends as it happens: its state, its counts of packets, and its values."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from yamcs.client.core.futures import WebSocketSubscriptionFuture
from yamcs.client.core.subscriptions import WebSocketSubscriptionManager
from yamcs.protobuf.processing import processing_pb2
from yamcs.protobuf.services.services_pb2 import RUNNING

from groundwatch.ingest.errors import listed
from groundwatch.ingest.yamcs import messages
from groundwatch.ingest.yamcs.mission import Mission, TimedFrame
from groundwatch.ingest.yamcs.server import Yamcs, YamcsTrouble

_SILENT_SECONDS = 30.0
_PART_BYTES = 16_000
"""The answer is some times larger, and Yamcs hangs up on a client for which 128 KiB wait."""
_MOST_WAITING_BYTES = 256 << 20
_BATCH_BYTES = 4 << 20


class Subscriptions:
    def __init__(self, server: Yamcs) -> None:
        self._server = server
        self._processor = {"instance": server.instance, "processor": server.settings.processor}
        self._open: list[tuple[Any, Any]] = []
        self._heard_at = time.monotonic()
        self._trouble: str | None = None
        self._answers, self._waiting = SimpleQueue[Any](), SimpleQueue[bytes]()
        self._bytes_put = self._bytes_taken = 0
        self._by_number: dict[int, str] = {}
        self._is_whole = False

    def watch_processor(self, take: Callable[[dict[str, int]], None]) -> None:
        """Each second, on another thread, `take` gets the time at which Yamcs last received each kind of packet."""

        def on_state(content: bytes) -> None:
            # The sockets outlive the processor, and its successor knows nothing of them.
            if messages.ProcessorInfo.FromString(content).state != RUNNING:
                self._trouble = f"has stopped its processor {self._processor['processor']!r}"

        def on_counts(content: bytes) -> None:
            self._heard_at, kinds = time.monotonic(), messages.Statistics.FromString(content).tmstats
            take({kind.qualifiedName: messages.milliseconds(kind.lastReceived) for kind in kinds})

        self._subscribe("processors", processing_pb2.SubscribeProcessorsRequest(**self._processor), on_state)
        self._subscribe("tmstats", processing_pb2.SubscribeTMStatisticsRequest(**self._processor), on_counts)

    def follow_values(self, mission: Mission) -> None:
        manager = None
        for part in messages.in_parts(mission.channels, _PART_BYTES):
            # One parameter that nothing provides would otherwise end the whole subscription.
            request = processing_pb2.SubscribeParametersRequest(
                **self._processor, id=messages.named(part), action="ADD", abortOnInvalid=False, sendFromCache=False
            )
            if manager:
                with self._server.explained():
                    manager.send(request)
            else:
                manager = self._subscribe("parameters", request, self._on_values)
            numbers = self._await_answer(part).mapping
            self._by_number |= {number: mission.channels[own.name] for number, own in numbers.items()}
        if not self._by_number:
            raise YamcsTrouble(f"Yamcs at {self._server.url}: its processor provides none of the parameters")
        self._is_whole = True

    def _subscribe(self, topic: str, request: Any, take: Callable[[bytes], None]) -> Any:
        with self._server.explained():
            manager = WebSocketSubscriptionManager(self._server.context, topic, request)
            future = WebSocketSubscriptionFuture(manager)
            manager.open(lambda packed: take(packed.value))
            self._open.append((manager, future))
            future.reply(_SILENT_SECONDS)
        return manager

    def _await_answer(self, part: list[str]) -> Any:
        """Yamcs refuses a subscription by not answering."""
        deadline = time.monotonic() + _SILENT_SECONDS
        while time.monotonic() < deadline:
            with suppress(Empty):
                return self._answers.get(timeout=0.25)
            self.check()
        raise YamcsTrouble(f"Yamcs at {self._server.url} does not answer the subscription to {listed(part)}")

    def _on_values(self, content: bytes) -> None:
        """Yamcs hangs up on a slow reader, so they are decoded later. Until all are subscribed to, they are partial."""
        if not self._is_whole:
            if (answer := messages.SubscribeParametersData.FromString(content)).mapping or answer.invalid:
                self._answers.put(answer)
        elif self._bytes_put - self._bytes_taken > _MOST_WAITING_BYTES:
            self._trouble = "sends frames faster than they are taken, so they are read from its archive"
        elif not self._trouble:
            self._bytes_put += len(content)
            self._waiting.put(content)

    @property
    def waiting(self) -> int:
        """How many messages of values."""
        return self._waiting.qsize()

    def frames(self, mission: Mission, seconds: float) -> list[TimedFrame]:
        """A batch of those that wait, or that come within this time."""
        frames, first = [], self._bytes_taken
        with suppress(Empty):
            while self._bytes_taken - first < _BATCH_BYTES:
                content = self._waiting.get(timeout=seconds if self._bytes_taken == first else 0)
                self._bytes_taken += len(content)
                frames += mission.frames(messages.SubscribeParametersData.FromString(content).values, self._by_number)
        return frames

    def check(self) -> None:
        # When the server closes its socket in good order, the client only ends its thread.
        readers = [None if future.done() else manager._consumer for manager, future in self._open]
        if not all(reader and reader.is_alive() for reader in readers):
            self._trouble = self._trouble or "has closed the connection"
        if time.monotonic() - self._heard_at > _SILENT_SECONDS:
            self._trouble = self._trouble or "has fallen silent"
        if self._trouble:
            raise YamcsTrouble(f"Yamcs at {self._server.url} {self._trouble}")

    def close(self) -> None:
        # Each waits some seconds for a server that may be gone.
        for _, future in self._open:
            threading.Thread(target=future.cancel, daemon=True).start()
