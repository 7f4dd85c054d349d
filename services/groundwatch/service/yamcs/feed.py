"""The frames of one connection to Yamcs: those that were missed, the live ones, and stored data."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from queue import Empty, SimpleQueue

from groundwatch.config.service import YamcsSettings
from groundwatch.ingest.yamcs.mission import Mission, TimedFrame
from groundwatch.ingest.yamcs.server import Yamcs, YamcsTrouble
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark

_RECORDING_SECONDS = 1.0
"""Yamcs may take this long to archive a packet."""
_OVERLAP_MILLISECONDS = 2000
_APART_MILLISECONDS = 600_000
_BATCH_VALUES, _MOST_WAITING_VALUES = 100_000, 5_000_000
_SAVE_SECONDS = 1.0
_WITNESSES = 16


class Feed:
    def __init__(
        self,
        server: Yamcs,
        mission: Mission,
        settings: YamcsSettings,
        spacecraft: str,
        bookmarks: Bookmarks,
        submit: Callable[[list[bytes]], None],
    ) -> None:
        """`submit` returns once the frames are durable."""
        self._server, self._mission, self._spacecraft = server, mission, spacecraft
        self._bookmarks, self._submit = bookmarks, submit
        self._look_back = round(settings.look_back_days * 86_400_000)
        self._batch = max(_BATCH_VALUES // len(mission.units or "1"), 1)
        self._waiting = SimpleQueue[TimedFrame]()
        self._has_overflowed = self._has_news = False
        self._saved_at = 0.0
        if (bookmark := bookmarks.frames()) is None:
            bookmarks.save_frames(bookmark := FrameBookmark(now := server.now(), now))
        self._bookmark = bookmark
        self._last_times = deque([bookmark.generated], _WITNESSES)
        self._filled: set[tuple[int, str]] = set()

    def subscribe(self) -> None:
        self._server.subscribe(self._mission, self._take)

    def fill(self) -> None:
        """After `subscribe`, so that no frame falls between the archive and the subscription."""
        time.sleep(_RECORDING_SECONDS)
        missed = self._server.archived(self._mission, self._bookmark.generated - _OVERLAP_MILLISECONDS)
        for frames in self._batches(missed):
            self._send_live(frames)
            self._filled = {key for key in self._filled if key[0] >= frames[-1].milliseconds - _APART_MILLISECONDS}
            self._filled.update(map(_key, frames))

    def _take(self, frame: TimedFrame) -> None:
        if self._waiting.qsize() * _BATCH_VALUES > _MOST_WAITING_VALUES * self._batch:
            self._has_overflowed = True
        if not self._has_overflowed:
            self._waiting.put(frame)

    def forward(self) -> None:
        """Passes on the live frames that come within a moment."""
        frames = []
        try:
            frames.append(self._waiting.get(timeout=0.25))
            while len(frames) < self._batch:
                frames.append(self._waiting.get_nowait())
        except Empty:
            pass
        self._send_live([frame for frame in frames if _key(frame) not in self._filled])
        if not frames:
            self.save()
            self._server.check_subscription()
        if self._has_overflowed:
            raise YamcsTrouble("frames come faster than they are taken, so they are read from the archive")

    def fetch_stored(self) -> None:
        """A subscription does not bring what Yamcs only archives, such as a dump."""
        bookmark, now = self._bookmark, self._server.now()
        since = bookmark.checked - _OVERLAP_MILLISECONDS
        times = list(self._server.times_received(since, min(bookmark.generated, now) - self._look_back))
        # Those that the subscription brings meanwhile are live.
        deadline = time.monotonic() + _RECORDING_SECONDS
        while time.monotonic() < deadline or self._waiting.qsize() > self._batch:
            self.forward()
        for run in _runs([at for at in times if not bookmark.covers(at)]):
            wanted, found = set(run), self._server.archived(self._mission, run[0], run[-1] + 1)
            for frames in self._batches(frame for frame in found if frame.milliseconds in wanted):
                self._submit([self._mission.encode(frame, self._spacecraft, is_stored=True) for frame in frames])
                if self._waiting.qsize():
                    self.forward()
        bookmark.checked = now
        self.save(at_once=True)

    def _batches(self, frames: Iterable[TimedFrame]) -> Iterator[list[TimedFrame]]:
        rest = iter(frames)
        return iter(lambda: list(islice(rest, self._batch)), [])

    def _send_live(self, frames: list[TimedFrame]) -> None:
        if frames:
            self._submit([self._mission.encode(frame, self._spacecraft) for frame in frames])
            for frame in frames:
                self._bookmark.cover(frame.milliseconds)
            # A few frames with a wild clock must not move the start of the next fill, however they were batched.
            self._last_times.extend(frame.milliseconds for frame in frames)
            self._bookmark.generated = _believed(self._last_times)
            self._has_news = True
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
    return max(time for time in times if abs(time - usual) <= _APART_MILLISECONDS)


def _key(frame: TimedFrame) -> tuple[int, str]:
    return frame.milliseconds, min(frame.values)


def _runs(times: list[int]) -> Iterator[list[int]]:
    first = 0
    for place in range(1, len(times) + 1):
        if place == len(times) or times[place] - times[place - 1] > _APART_MILLISECONDS:
            yield times[first:place]
            first = place
