"""Takes up the limits, formulas, orbits and plans of the files that have changed on disk."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.serial_executor import pause
from groundwatch_models.base.errors import GroundwatchError

_POLL_SECONDS = 1.0

logger = logging.getLogger(__name__)


class LimitWatch:
    def __init__(self, current: CurrentConfig, file: Path | None, load: Callable[[], Config]) -> None:
        """`load` reads the configuration as the start did."""
        self._current, self._load = current, load
        inputs = (own.input for own in current.config.sections)
        self._paths = [*([file] if file else []), *(path for own in inputs for path in own.dictionaries)]
        self._loaded = self._stamps()

    async def run(self, stop: asyncio.Event) -> None:
        seen = self._loaded
        while self._watched() and not stop.is_set():
            await pause(stop, _POLL_SECONDS)
            before, seen = seen, await asyncio.to_thread(self._stamps)
            # A file that is still being written could lack limits, and end their alarms.
            if seen == before != self._loaded:
                self._loaded = seen
                try:
                    self._take(await asyncio.to_thread(self._load))
                except GroundwatchError as error:
                    logger.error("the limits stay as they were, as the new ones cannot be read: %s", error)

    def _take(self, new: Config) -> None:
        changed = self._current.config = self._current.config.with_limits_of(new)
        logger.info("the limits have been read again")
        if changed.model_dump() != new.model_dump():
            logger.warning("settings other than limits have changed, and take effect at the next start")

    def _watched(self) -> list[Path]:
        return [*self._paths, *(path for own in self._current.config.sections for path in own.knowledge_files.values())]

    def _stamps(self) -> list[tuple[int, int, int]]:
        stamps = []
        for path in self._watched():
            with suppress(OSError):
                files = sorted(path.iterdir()) if path.is_dir() else [path]
                stamps += [(own.st_ino, own.st_size, own.st_mtime_ns) for own in map(Path.stat, files)]
        return stamps
