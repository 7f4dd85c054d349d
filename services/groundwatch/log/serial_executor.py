"""A thread that does blocking work in order, so that the event loop stays free for heartbeats and HTTP."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import ParamSpec, TypeVar

HUNG_SECONDS = 120.0

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class ProgressTimer:
    """The time of a loop's last progress."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._last: float | None = None

    def beat(self) -> None:
        self._last = time.monotonic()

    def rest(self) -> None:
        """No progress is expected until the next beat."""
        self._last = None

    def trouble(self) -> str | None:
        last = self._last
        if last is not None and time.monotonic() - last > HUNG_SECONDS:
            return f"the {self._name} has made no progress for {time.monotonic() - last:.0f} s"
        return None


class SerialExecutor:
    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._progress = ProgressTimer(name)
        self.trouble = self._progress.trouble

    async def run(
        self, work: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        def timed() -> _Result:
            self._progress.beat()
            try:
                return work(*args, **kwargs)
            finally:
                self._progress.rest()

        return await asyncio.wrap_future(self._thread.submit(timed))


async def pause(wake: asyncio.Event, seconds: float) -> None:
    """Sleeps until the event is set, or the time is up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await wake.wait()
