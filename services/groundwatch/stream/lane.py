"""A thread that does blocking work in order, so that the event loop stays free for heartbeats and HTTP."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

_HUNG_SECONDS = 120.0

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Lane:
    def __init__(self, name: str) -> None:
        self._name = name
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._busy_since: float | None = None

    async def run(
        self, work: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        def timed() -> _Result:
            self._busy_since = time.monotonic()
            try:
                return work(*args, **kwargs)
            finally:
                self._busy_since = None

        return await asyncio.wrap_future(self._thread.submit(timed))

    def trouble(self) -> str | None:
        since = self._busy_since
        if since is not None and time.monotonic() - since > _HUNG_SECONDS:
            return f"the {self._name} has made no progress for {time.monotonic() - since:.0f} s"
        return None


async def pause(wake: asyncio.Event, seconds: float) -> None:
    """Sleeps until the event is set, or the time is up."""
    try:
        async with asyncio.timeout(seconds):
            await wake.wait()
    except TimeoutError:
        pass
