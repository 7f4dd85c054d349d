"""The frames of one connection to Yamcs: those that were missed, the live ones, and stored data."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from functools import partial
from typing import TypeVar

import numpy as np

from groundwatch.ingest.yamcs.archive import YamcsArchive
from groundwatch.ingest.yamcs.background import in_background
from groundwatch.ingest.yamcs.mission import Mission, TimedFrame, batches
from groundwatch.ingest.yamcs.packet_list import APART_MILLISECONDS, PacketList
from groundwatch.ingest.yamcs.server import Yamcs, YamcsTrouble
from groundwatch.ingest.yamcs.subscriptions import Subscriptions
from groundwatch.log.backend import Receipt
from groundwatch.service.yamcs.lag import Lag
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark, Missed

_RECORDING_SECONDS = 1.0
"""Yamcs may take this long to archive a packet."""
_OVERLAP_MILLISECONDS = 2000
_DAY_MILLISECONDS = 86_400_000
_SAVE_SECONDS = 1.0
_WITNESSES = 16
_Result = TypeVar("_Result")


class Feed:
    def __init__(
        self,
        server: Yamcs,
        mission: Mission,
        live: Subscriptions,
        spacecraft: str,
        bookmarks: Bookmarks,
        submit: Callable[[list[bytes]], Receipt],
        lag: Lag,
    ) -> None:
        """`submit` returns once the frames are durable."""
        self._server, self._mission, self._spacecraft = server, mission, spacecraft
        self._live, self._archive = live, YamcsArchive(server, mission)
        self._bookmarks, self._submit, self._lag = bookmarks, submit, lag
        self._look_back = round(server.settings.look_back_days * _DAY_MILLISECONDS)
        self._has_news, self._saved_at = False, 0.0
        self._began = now = server.now()
        if (bookmark := bookmarks.frames()) is None:
            bookmarks.save_frames(bookmark := FrameBookmark(now, now))
        bookmark.mend(now + APART_MILLISECONDS)
        self._bookmark = bookmark
        self._last_times = deque([bookmark.generated], _WITNESSES)
        self._filled: set[tuple[int, int, str]] = set()
        self._unfetched_stored = 0
        lag.expect(mission.kinds, has_ever_come=bool(bookmark.spans))

    @property
    def unfetched(self) -> int:
        """How many packets the archive is known to hold, and has not given."""
        return self._unfetched_stored + sum(missed.packets for missed in self._bookmark.missed)

    @property
    def has_missed(self) -> bool:
        return bool(self._bookmark.missed)

    def fill(self) -> None:
        """After subscribing, so that no frame falls between the archive and the subscription."""
        time.sleep(_RECORDING_SECONDS)
        bookmark, packets = self._bookmark, None
        generated, received = bookmark.generated, bookmark.received or bookmark.checked
        start = resumed = generated - _OVERLAP_MILLISECONDS

        def is_new(frame: TimedFrame) -> bool:
            # One that is dated ahead would otherwise come again at each connection.
            is_next = resumed <= frame.generated < frame.received + APART_MILLISECONDS
            return is_next or frame.received >= received - _OVERLAP_MILLISECONDS

        try:
            # Some kinds of packet come later than others of the same time.
            packets = self._archive.packets(generated - APART_MILLISECONDS)
            start = int(packets.generated[packets.received > received].min(initial=start))
            for batch in batches(filter(is_new, self._archive.frames(packets[packets.generated >= start], start))):
                self._send_live(batch)
                self._filled.update(_key(f) for f in batch if f.received >= self._began - _OVERLAP_MILLISECONDS)
                start = batch[-1].generated
        except YamcsTrouble:
            # If Yamcs is going away, the next connection begins at the bookmark.
            time.sleep(_RECORDING_SECONDS)
            self._live.check()
            self._note_missed(packets, start, received)
            raise
        bookmark.received, self._has_news = self._began, True

    def _note_missed(self, packets: PacketList | None, start: int, received: int) -> None:
        missed = Missed(start, now := self._server.now(), 0, now)
        if packets:
            owed = packets[(packets.received > received) & (packets.generated >= start)]
            missed.packets, missed.stop = int(owed.has_values.sum()), int(owed.generated.max(initial=start - 1)) + 1
        if missed.start < missed.stop:
            # A new connection that fails as the last one did has missed the same packets, and perhaps more.
            others = [own for own in self._bookmark.missed if not missed.start <= own.start < own.stop <= missed.stop]
            self._bookmark.missed = [*others, missed]
            self.save(at_once=True)

    def forward(self, seconds: float = 0.25) -> None:
        """Passes on the live frames that come within this time."""
        frames = self._live.frames(self._mission, seconds)
        if new := [frame for frame in frames if _key(frame) not in self._filled]:
            self._send_live(new)
        if frames:
            self._bookmark.received, self._has_news = frames[-1].received, True
        self.save()
        if not self._live.waiting:
            self._live.check()

    def fetch_missed(self) -> None:
        """As stored data, since live frames have gone ahead of them."""
        oldest = self._server.now() - max(self._look_back, _DAY_MILLISECONDS)
        for missed in list(self._bookmark.missed):
            if missed.noted >= oldest:
                for frames in self._archived(missed.start, missed.stop):
                    # A packet with a wrong date may have stretched it over what came live since.
                    self._send_stored(frames := [frame for frame in frames if frame.received <= missed.noted])
                    self._bookmark.cover(frame.generated for frame in frames)
            self._bookmark.missed.remove(missed)
            self.save(at_once=True)

    def fetch_stored(self) -> None:
        """A subscription does not bring what Yamcs only archives, such as a dump."""
        bookmark, now = self._bookmark, self._server.now()
        since, oldest = bookmark.checked - _OVERLAP_MILLISECONDS, min(bookmark.generated, now) - self._look_back
        times = self._meanwhile(partial(self._archive.times_received, since, oldest))
        # Those that the subscription brings meanwhile are live.
        self._meanwhile(partial(time.sleep, _RECORDING_SECONDS))
        while self._live.waiting and bookmark.received < now + _OVERLAP_MILLISECONDS:
            self.forward()
        times = bookmark.uncovered(times)
        for run in np.split(times, np.flatnonzero(np.diff(times) > APART_MILLISECONDS) + 1) if len(times) else ():
            wanted = set(run.tolist())
            try:
                for frames in self._archived(int(run[0]), int(run[-1]) + 1):
                    self._send_stored([frame for frame in frames if frame.generated in wanted])
            except YamcsTrouble:
                self._unfetched_stored = int((times >= run[0]).sum())
                raise
        bookmark.checked, self._unfetched_stored = now, 0
        self.save(at_once=True)

    def _archived(self, start: int, stop: int) -> Iterator[list[TimedFrame]]:
        packets = self._meanwhile(partial(self._archive.packets, start, stop))
        rest = batches(self._archive.frames(packets, start, stop))
        while frames := self._meanwhile(lambda: next(rest, None)):
            yield frames

    def _meanwhile(self, work: Callable[[], _Result]) -> _Result:
        """Live frames do not wait for the archive."""
        future = in_background(work)
        while True:
            self.forward(0)
            if wait([future], 0.05).done:
                return future.result()

    def _send_stored(self, frames: list[TimedFrame]) -> None:
        if frames:
            self._submit([self._mission.encode(frame, self._spacecraft, is_stored=True) for frame in frames])
            self._lag.note_taken(frames)

    def _send_live(self, frames: list[TimedFrame]) -> None:
        receipt = self._submit([self._mission.encode(frame, self._spacecraft) for frame in frames])
        self._lag.note_taken(frames, (own.message for own in receipt.rejected))
        self._bookmark.cover(times := [frame.generated for frame in frames])
        # A few frames with a wild clock must not move the start of the next fill, however they were batched.
        self._last_times.extend(times)
        self._bookmark.generated, self._has_news = _believed(self._last_times), True
        self.save()

    def save(self, *, at_once: bool = False) -> None:
        if at_once or (self._has_news and time.monotonic() - self._saved_at >= _SAVE_SECONDS):
            self._bookmarks.save_frames(self._bookmark)
            self._saved_at, self._has_news = time.monotonic(), False


def _believed(times: Sequence[int]) -> int:
    """The last of these times, but for those that are far from most.

    >>> _believed([1000, 2000, 3000, 4000, 10**12]), _believed([10**12, 10**12 + 5, 10**12 + 9, 7])
    (4000, 1000000000009)
    """
    usual = statistics.median_low(times)
    return max(time for time in times if abs(time - usual) <= APART_MILLISECONDS)


def _key(frame: TimedFrame) -> tuple[int, int, str]:
    return frame.generated, frame.received, min(frame.values)
