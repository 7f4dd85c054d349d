"""Keeps a connection to Yamcs, on a thread of its own, and takes its limits and frames."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from groundwatch.config.current import CurrentConfig
from groundwatch.ingest.errors import listed
from groundwatch.ingest.yamcs.mission import Mission
from groundwatch.ingest.yamcs.server import Yamcs, YamcsTrouble
from groundwatch.ingest.yamcs.subscriptions import Subscriptions
from groundwatch.log.backend import Backend, Receipt, Unavailable
from groundwatch.log.meters import YAMCS_CONNECTED
from groundwatch.service.yamcs.alarms import LinkAlarms
from groundwatch.service.yamcs.feed import Feed
from groundwatch.service.yamcs.health import LinkHealth
from groundwatch.store.bookmarks import Bookmarks
from groundwatch_models.base.errors import GroundwatchError

_RETRY_SECONDS = 2.0
_DRAIN_SECONDS = 2.0
_LIMITS_SECONDS = 1.0
"""Within this, the monitors have taken up new limits."""

logger = logging.getLogger(__name__)


class YamcsLink:
    def __init__(self, url: str, current: CurrentConfig, data_dir: Path, driver: Backend | None) -> None:
        """Without a driver, it takes only the limits."""
        self._url, self._current, self._data_dir, self._driver = url, current, data_dir, driver
        self._settings = current.config.yamcs
        self._health = LinkHealth(self._settings.behind_seconds, time.monotonic())
        named = current.config.input.spacecraft or self._settings.instance
        self._alarms = driver and LinkAlarms(url, self._health, data_dir, driver, named)
        self._stopping = threading.Event()
        self._said: dict[str, str] = {}

    async def run(self, stop: asyncio.Event) -> None:
        self._loop = asyncio.get_running_loop()
        YAMCS_CONNECTED.labels(self._url).set_function(lambda: self._health.is_connected)
        thread = threading.Thread(target=self._keep_connected, name="yamcs", daemon=True)
        thread.start()
        alarms = asyncio.create_task(self._alarms.run(stop) if self._alarms else stop.wait())
        # A write to the log may hang for longer than a stop may take.
        done, _ = await asyncio.wait([alarms, asyncio.create_task(stop.wait())], return_when=asyncio.FIRST_COMPLETED)
        alarms.cancel()
        self._stopping.set()
        done.pop().result()
        await asyncio.to_thread(thread.join, _DRAIN_SECONDS)

    def _keep_connected(self) -> None:
        while not self._stopping.is_set():
            try:
                with closing(Yamcs(self._url, self._settings)) as server, closing(Subscriptions(server)) as live:
                    self._follow(server, live)
            except CancelledError:
                return
            # Whatever went wrong, the bookmark says where to go on.
            except Exception as error:
                cause = str(error) if isinstance(error, GroundwatchError | OSError) else f"Yamcs: {error!r}"
                self._health.trouble = cause
                self._say("link", logging.ERROR, f"{cause}; will keep trying")
            self._health.is_connected = False
            self._stopping.wait(_RETRY_SECONDS)

    def _follow(self, server: Yamcs, live: Subscriptions) -> None:
        spacecraft, lag = self._current.config.input.spacecraft or server.instance, self._health.lag
        if self._alarms:
            self._alarms.spacecraft = spacecraft
        # First, so that a restart while the limits are read is noticed.
        live.watch_processor(lambda latest: lag.note_received(latest, time.monotonic()))
        if self._in_loop(self._take_limits(mission := server.mission())):
            self._stopping.wait(_LIMITS_SECONDS)
        for sentence, names in mission.warnings.items():
            self._say(sentence, logging.WARNING, f"Yamcs's mission database: {listed(names)}: {sentence}")
        following = f"following the Yamcs instance {server.instance!r}, as {spacecraft!r}"
        if not self._driver:
            self._health.is_connected = True
            self._say("link", logging.INFO, following)
            while not self._stopping.wait(_RETRY_SECONDS):
                live.check()
            return
        feed = Feed(server, mission, live, spacecraft, Bookmarks(self._data_dir, spacecraft), self._submit, lag)
        live.follow_values(mission)
        self._health.trouble = "it is still catching up from the archive"
        try:
            # A Yamcs that is not set up for it just drops the request. Live frames are better than none.
            self._fetch(feed.fill, live, logging.ERROR, "frames from before this connection are not fetched yet")
            self._health.is_connected = True
            self._say("link", logging.INFO, following)
            self._forward(feed, live)
        finally:
            feed.save(at_once=True)

    def _forward(self, feed: Feed, live: Subscriptions) -> None:
        settings, began = self._settings, time.monotonic()
        retry_seconds = min(settings.stored_check_seconds, settings.behind_seconds / 2)
        next_missed, next_stored = began + retry_seconds, began
        while not self._stopping.is_set():
            feed.forward()
            if feed.has_missed and time.monotonic() >= next_missed:
                self._fetch(feed.fetch_missed, live, logging.ERROR, "frames of an outage are still not fetched")
                next_missed = time.monotonic() + retry_seconds
            # What was missed would pass for a dump, and come twice.
            if settings.look_back_days and not feed.has_missed and time.monotonic() >= next_stored:
                self._fetch(feed.fetch_stored, live, logging.WARNING, "stored data is not fetched")
                next_stored = time.monotonic() + (retry_seconds if feed.unfetched else settings.stored_check_seconds)
            self._health.unfetched, now = feed.unfetched, time.monotonic()
            if now - began > settings.behind_seconds and not live.waiting:
                self._check_lag(now)

    def _check_lag(self, now: float) -> None:
        """A new subscription and a look at the archive may mend it before the alarm rings."""
        behind = self._health.lag.behind(now)
        if late := [kind for kind, seconds in behind.items() if seconds > self._settings.behind_seconds / 2]:
            raise YamcsTrouble(f"Yamcs at {self._url} has received {listed(sorted(late))}, and sent no values")

    def _fetch(self, fetch: Callable[[], None], live: Subscriptions, level: int, failure: str) -> None:
        try:
            fetch()
            self._said.pop(failure, None)
        except YamcsTrouble as error:
            live.check()
            self._health.fetch_trouble = str(error)
            self._say(failure, level, f"{failure}: {error}")

    async def _take_limits(self, mission: Mission) -> bool:
        """Whether they are new."""
        current, is_new = self._current, self._current.config.dictionary_rules.get(()) != mission.rules
        current.config, current.has_all_limits = current.config.with_dictionary_rules({(): mission.rules}), True
        return is_new

    def _submit(self, frames: list[bytes]) -> Receipt:
        assert self._driver
        while True:
            with suppress(Unavailable):
                return self._in_loop(self._driver.submit_messages(frames, [time.time()] * len(frames)))
            if self._stopping.wait(_RETRY_SECONDS / 4):
                raise CancelledError

    def _in_loop(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _say(self, topic: str, level: int, message: str) -> None:
        """Once, until something else is said on the topic."""
        if self._said.get(topic) != message:
            self._said[topic] = message
            logger.log(level, "%s", message)
