"""Compares the frames that have reached the log with the packets that Yamcs says it has received."""

import threading
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from groundwatch.ingest.yamcs.mission import TimedFrame
from groundwatch.ingest.yamcs.packet_list import APART_MILLISECONDS


class _Awaited(NamedTuple):
    received: int
    """By Yamcs's clock, in milliseconds."""
    since: float
    """By ours."""


class Lag:
    """It outlives connections, so that connecting again cannot pass for catching up. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kinds: Mapping[str, list[str]] = {}
        self._keys: set[str] = set()
        self._latest: dict[str, int] | None = None
        """By kind of packet, when Yamcs last received one."""
        self._taken: dict[str, int] = {}
        """By key channel, when Yamcs received the latest frame that has reached the log."""
        self._newest = 0
        self._awaited: dict[str, _Awaited] = {}
        self._rejected: set[str] = set()
        self._has_ever_come = True

    def expect(self, kinds: Mapping[str, list[str]], *, has_ever_come: bool) -> None:
        """Packets of other kinds need not bring a value, unless no value has ever come."""
        with self._lock:
            self._kinds, self._has_ever_come = kinds, has_ever_come
            self._keys = {key for keys in kinds.values() for key in keys}

    def note_received(self, latest: Mapping[str, int], now: float) -> None:
        with self._lock:
            # What came before the service started is a matter for the archive.
            before = self._latest = dict(latest) if self._latest is None else self._latest
            for kind, received in latest.items():
                if received < before.get(kind, received):
                    # The clock of Yamcs was set back, as that of a simulation may be.
                    self._taken = {key: min(at, received) for key, at in self._taken.items()}
                    self._newest = min(self._newest, received)
                if received != before.get(kind):
                    before[kind] = received
                    self._awaited.setdefault(kind, _Awaited(received, now))

    def note_taken(self, frames: Iterable[TimedFrame], rejected: Iterable[int] = ()) -> None:
        """`rejected` has the places of those that intake refused. One such frame of a kind is no fault of the link."""
        refused = set(rejected)
        with self._lock:
            for place, frame in enumerate(frames):
                keys = self._keys.intersection(frame.values)
                if place in refused:
                    keys, self._rejected = keys - self._rejected, self._rejected | keys
                else:
                    self._rejected -= keys
                    self._has_ever_come, self._newest = True, max(self._newest, frame.received)
                for key in keys:
                    self._taken[key] = max(self._taken.get(key, 0), frame.received)

    def behind(self, now: float) -> dict[str, float]:
        """By kind of packet, for how many seconds one has failed to come."""
        with self._lock:
            for kind, awaited in list(self._awaited.items()):
                latest = (self._latest or {})[kind]
                taken = max((self._taken.get(key, 0) for key in self._kinds.get(kind, ())), default=0)
                # A rare packet that is lost for good must not keep the link behind for ever.
                is_past = self._newest - latest > APART_MILLISECONDS
                if taken >= latest or is_past or (kind not in self._kinds and self._has_ever_come):
                    del self._awaited[kind]
                elif taken >= awaited.received:
                    self._awaited[kind] = _Awaited(latest, max(awaited.since, now - (latest - taken) / 1000))
            return {kind: now - awaited.since for kind, awaited in self._awaited.items()}
