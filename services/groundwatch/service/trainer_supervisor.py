"""The trainer role: keeps a trainer process running while this service holds the lease on its share of the fleet."""

import asyncio
import json
import logging
import sys
import time
from contextlib import suppress
from pathlib import Path

from groundwatch.config.root import Config
from groundwatch.log.backend import Health
from groundwatch.log.meters import TRAINER_FAILURES
from groundwatch.log.serial_executor import SerialExecutor, pause
from groundwatch.service.lease import RENEW_SECONDS, Lease
from groundwatch_models.base.errors import GroundwatchError

_LONGEST_RESTART_SECONDS = 60.0
_RELEASE_SECONDS = 0.75
_HUNG_SECONDS = 3600.0
"""Far longer than one spacecraft's training takes, even at low priority."""

logger = logging.getLogger(__name__)


class TrainerSupervisor:
    def __init__(self, config: Config, data_dir: Path) -> None:
        settings = config.model_dump(exclude_unset=True, exclude={"kafka", "yamcs", "tokens"})
        orders = {"config": settings, "data_dir": data_dir, "dictionaries": list(config.dictionary_rules.items())}
        self._orders = json.dumps(orders, default=str).encode() + b"\n"
        self._lease = Lease(data_dir, f"trainer-{config.service.trainer_share.replace('/', '-of-')}")
        self._executor = SerialExecutor("trainer's lease")
        self._trouble: str | None = "the trainer is starting"
        self._stands_by = False

    def health(self) -> Health:
        return Health(self._executor.trouble(), self._trouble)

    async def run(self, stop: asyncio.Event) -> None:
        keeping: asyncio.Task[None] | None = None
        try:
            while not stop.is_set():
                if await self._holds_lease():
                    keeping = keeping or asyncio.create_task(self._keep_running())
                elif keeping:
                    await _end(keeping)
                    keeping = None
                await pause(stop, RENEW_SECONDS)
        finally:
            if keeping:
                await _end(keeping)
                with suppress(OSError, GroundwatchError):
                    await asyncio.wait_for(self._executor.run(self._lease.release), _RELEASE_SECONDS)

    async def _holds_lease(self) -> bool:
        try:
            rival = await self._executor.run(self._lease.claim)
        except (OSError, GroundwatchError) as error:
            self._note(f"the trainer cannot use the data directory: {error}")
            return False
        # Two may claim at once, so the one that loses may have been running without trouble.
        if rival and (self._trouble or not self._stands_by):
            logger.info("the trainer stands by while %s trains this share of the fleet", rival)
            self._trouble = None
        self._stands_by = bool(rival)
        return not rival

    async def _keep_running(self) -> None:
        delay = 1.0
        while True:
            started = time.monotonic()
            try:
                self._note(f"the trainer ended with code {await self._run_once()}, and starts again")
            except TimeoutError:
                self._note(f"the trainer made no progress for {_HUNG_SECONDS:.0f} s, and starts again")
            except OSError as error:
                self._note(f"cannot start the trainer: {error}")
            ran_long = time.monotonic() - started > _LONGEST_RESTART_SECONDS
            await asyncio.sleep(delay := 1.0 if ran_long else delay)
            delay = min(2 * delay, _LONGEST_RESTART_SECONDS)

    async def _run_once(self) -> int:
        pipe = asyncio.subprocess.PIPE
        # In a process group of its own, so that Ctrl-C reaches the service alone.
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", "groundwatch.service.trainer_process", stdin=pipe, stdout=pipe, process_group=0
        )
        try:
            assert child.stdin and child.stdout
            child.stdin.write(self._orders)
            logger.info("the trainer runs as process %d", child.pid)
            self._trouble = None
            while await asyncio.wait_for(child.stdout.read(4096), _HUNG_SECONDS):
                pass
            return await child.wait()
        finally:
            # Every write of the trainer is atomic, so it needs no time to finish.
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()

    def _note(self, trouble: str) -> None:
        TRAINER_FAILURES.inc()
        if trouble != self._trouble:
            logger.error("%s", trouble)
        self._trouble = trouble


async def _end(task: "asyncio.Task[None]") -> None:
    task.cancel()
    await asyncio.wait([task])
