"""Keeps a connection to Yamcs, on a thread of its own, and takes its limits and frames."""

import asyncio
import logging
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from groundwatch.config.current import CurrentConfig
from groundwatch.ingest.errors import listed
from groundwatch.ingest.yamcs.mission import Mission
from groundwatch.ingest.yamcs.server import Yamcs, YamcsTrouble
from groundwatch.log.backend import Backend, Unavailable
from groundwatch.log.meters import YAMCS_CONNECTED
from groundwatch.service.yamcs.feed import Feed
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
        self._stopping = threading.Event()
        self._said: dict[str, str] = {}

    async def run(self, stop: asyncio.Event) -> None:
        self._loop = asyncio.get_running_loop()
        self._connected = YAMCS_CONNECTED.labels(self._url)
        thread = threading.Thread(target=self._keep_connected, name="yamcs", daemon=True)
        thread.start()
        await stop.wait()
        self._stopping.set()
        await asyncio.to_thread(thread.join, _DRAIN_SECONDS)

    def _keep_connected(self) -> None:
        while not self._stopping.is_set():
            try:
                with closing(Yamcs(self._url, self._settings)) as server:
                    self._follow(server)
            except CancelledError:
                return
            # Whatever went wrong, the bookmark says where to go on.
            except Exception as error:
                cause = str(error) if isinstance(error, GroundwatchError | OSError) else f"Yamcs: {error!r}"
                self._say("link", logging.ERROR, f"{cause}; will keep trying")
            self._connected.set(0)
            self._stopping.wait(_RETRY_SECONDS)

    def _follow(self, server: Yamcs) -> None:
        mission, spacecraft = server.mission(), self._current.config.input.spacecraft or server.instance
        if self._in_loop(self._take_limits(mission)):
            self._stopping.wait(_LIMITS_SECONDS)
        for sentence, names in mission.warnings.items():
            self._say(sentence, logging.WARNING, f"Yamcs's mission database: {listed(names)}: {sentence}")
        if not self._driver:
            server.subscribe(None, lambda _: None)
            self._note_connection(server, spacecraft)
            while not self._stopping.wait(_RETRY_SECONDS):
                server.check_subscription()
            return
        feed = Feed(server, mission, self._settings, spacecraft, Bookmarks(self._data_dir, spacecraft), self._submit)
        feed.subscribe()
        try:
            feed.fill()
        except YamcsTrouble as error:
            # A Yamcs that is not set up for it just drops the request. Live frames are better than none.
            self._stopping.wait(_RETRY_SECONDS)
            server.check_subscription()
            self._say("fill", logging.ERROR, f"frames from before this connection are not fetched: {error}")
        self._note_connection(server, spacecraft)
        next_check = 0.0
        while not self._stopping.is_set():
            feed.forward()
            if self._settings.look_back_days and time.monotonic() >= next_check:
                next_check = time.monotonic() + self._settings.stored_check_seconds
                try:
                    feed.fetch_stored()
                except YamcsTrouble as error:
                    server.check_subscription()
                    self._say("stored", logging.WARNING, f"stored data is not fetched: {error}")
        feed.save(at_once=True)

    def _note_connection(self, server: Yamcs, spacecraft: str) -> None:
        self._connected.set(1)
        self._say("link", logging.INFO, f"following the Yamcs instance {server.instance!r}, as {spacecraft!r}")

    async def _take_limits(self, mission: Mission) -> bool:
        """Whether they are new."""
        current, is_new = self._current, self._current.config.dictionary_rules.get(()) != mission.rules
        current.config, current.has_all_limits = current.config.with_dictionary_rules({(): mission.rules}), True
        return is_new

    def _submit(self, frames: list[bytes]) -> None:
        assert self._driver
        while True:
            with suppress(Unavailable):
                self._in_loop(self._driver.submit_messages(frames, [time.time()] * len(frames)))
                return
            if self._stopping.wait(_RETRY_SECONDS / 4):
                raise CancelledError

    def _in_loop(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _say(self, topic: str, level: int, message: str) -> None:
        """Once, until something else is said on the topic."""
        if self._said.get(topic) != message:
            self._said[topic] = message
            logger.log(level, "%s", message)
