"""The model store as the stream uses it: a store that is slow or away must neither delay it nor change its results."""

import asyncio
import logging
import time
from pathlib import Path

from groundwatch.config.root import Config
from groundwatch.log.serial_executor import SerialExecutor, pause
from groundwatch.store.models.version import ModelVersion
from groundwatch.store.models.versions import MODEL_LOST, ModelStore
from groundwatch_models.base.errors import DamageError, FormatError, GroundwatchError

_ROUND_SECONDS = 0.5
_SECONDS_PER_SPACECRAFT = 0.05
"""S3 charges for each request, so a large fleet is polled less often."""
_RETRY_SECONDS = 2.0

logger = logging.getLogger(__name__)


class WatchedModels(ModelStore):
    """`live` answers from memory, which `watch` keeps fresh, and never raises."""

    def __init__(self, config: Config, data_dir: Path) -> None:
        super().__init__(data_dir, config.training.sister_of)
        self._live: dict[str, str | None] = {}
        self._troubles: dict[str, str] = {}
        self._is_away = False

    def live(self, spacecraft: str) -> str | None:
        if spacecraft not in self._live and not self._is_away:
            self._refresh(spacecraft)
        return self._live.setdefault(spacecraft, None)

    async def watch(self, stop: asyncio.Event) -> None:
        executor = SerialExecutor("model watch")
        while not stop.is_set():
            await executor.run(self._refresh_all)
            await pause(stop, max(_ROUND_SECONDS, _SECONDS_PER_SPACECRAFT * len(self._live)))

    def load(self, spacecraft: str, version: str, like: ModelVersion | None = None) -> ModelVersion:
        """Waits for a store that is away: going on without the version would give other events than a replay."""
        while True:
            try:
                return super().load(spacecraft, version, like)
            except ConnectionError as error:
                self._note(spacecraft, f"waiting for the model of {spacecraft!r}: {error}")
                time.sleep(_RETRY_SECONDS)
            except OSError as error:
                raise FormatError(f"cannot read the model version {version}: {error}") from error

    def _refresh_all(self) -> None:
        for spacecraft in list(self._live):
            self._refresh(spacecraft)
            if self._is_away:
                return

    def _refresh(self, spacecraft: str) -> None:
        try:
            self._live[spacecraft] = super().live(spacecraft)
        except DamageError as error:
            self.damage.note(spacecraft, "model", error, MODEL_LOST)
        except (GroundwatchError, OSError) as error:
            self._is_away = isinstance(error, ConnectionError)
            self._note(spacecraft, f"cannot tell which model version of {spacecraft!r} is live: {error}")
        else:
            self._is_away = False
            self._troubles.pop(spacecraft, None)

    def _note(self, spacecraft: str, trouble: str) -> None:
        if spacecraft not in self._troubles:
            logger.warning("%s", trouble)
        self._troubles[spacecraft] = trouble
