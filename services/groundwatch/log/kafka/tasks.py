"""Runs and ends tasks that use aiokafka, which may swallow a cancellation while it closes a client, or leak one."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

_Result = TypeVar("_Result")


async def in_time(job: Awaitable[_Result], seconds: float) -> _Result:
    """Raises `TimeoutError`. Unlike `asyncio.wait_for`, it does not wait for the job to take its cancellation."""
    task = asyncio.ensure_future(watched(job))
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    try:
        done, _ = await asyncio.wait([task], timeout=seconds)
    finally:
        task.cancel()
    if not done:
        raise TimeoutError
    return task.result()


async def run_together(
    jobs: Sequence[Callable[[asyncio.Event], Coroutine[Any, Any, None]]], stop: asyncio.Event
) -> None:
    """Until all have ended, or one fails. The others are then both cancelled and told to stop."""
    ending = asyncio.Event()

    async def run(job: Awaitable[object]) -> None:
        try:
            await watched(job)
        finally:
            ending.set()

    passing_on = asyncio.create_task(stop.wait())
    passing_on.add_done_callback(lambda _: ending.set())
    try:
        async with asyncio.TaskGroup() as group:
            for job in jobs:
                group.create_task(run(job(ending)))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    finally:
        passing_on.cancel()


async def watched(job: Awaitable[_Result]) -> _Result:
    try:
        return await job
    except asyncio.CancelledError:
        if (task := asyncio.current_task()) and task.cancelling():
            raise
        # aiokafka leaks this when a client is closed during a retry. The job would end in silence.
        raise KafkaError("a client was closed while it waited for the broker") from None
