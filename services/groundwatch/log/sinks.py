"""Where the monitors' outcomes go, besides the alarms. After a crash, those since the last checkpoint come again."""

import logging
import math
import time
from collections import deque

from groundwatch.log.history_writer import HistoryWriter
from groundwatch.monitor.outcome import Outcome
from groundwatch.store.damage import DamageLog
from groundwatch.store.models.versions import MODEL_LOST
from groundwatch_models.base.errors import DamageError, GroundwatchError

_FAILURE_LOG_SECONDS = 60.0
_MOST_WAITING_VALUES = 4_000_000
_VALUES_PER_OUTCOME = 500
"""The memory of an outcome beyond its values, counted in values."""

logger = logging.getLogger(__name__)


class HistorySink:
    """Keeps outcomes in memory while history cannot be written, so that alarms go on."""

    def __init__(self, writer: HistoryWriter) -> None:
        self._writer = writer
        self._waiting: deque[tuple[str, Outcome]] = deque()
        self._values = 0
        self.trouble: str | None = None

    @property
    def is_full(self) -> bool:
        """Whether the monitors must wait for a `flush` that succeeds."""
        return self._values > _MOST_WAITING_VALUES

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        if not self.trouble:
            try:
                self._writer.take(spacecraft, outcome)
            except (OSError, GroundwatchError) as error:
                self._fail(error)
        elif outcome.kept or outcome.ranges or outcome.knowledge is not None:
            self._waiting.append((spacecraft, outcome))
            self._values += sum(block.size for block in outcome.kept) + _VALUES_PER_OUTCOME

    def flush(self) -> bool:
        """Whether all that was taken is durable, as it must be before a checkpoint."""
        try:
            # The writer keeps what it took and could not write.
            self._writer.flush()
            while self._waiting:
                self._writer.take(*self._waiting.popleft())
            self._writer.flush()
        except (OSError, GroundwatchError) as error:
            self._fail(error)
            return False
        if self.trouble:
            logger.info("history is written again")
        self.trouble, self._values = None, 0
        return True

    def _fail(self, error: Exception) -> None:
        if not self.trouble:
            logger.error("cannot write history, and will keep trying: %s", error)
        self.trouble = f"cannot write history: {error}"


class FailureLog:
    """Logs notices, and each failing detector once a minute. The metrics count every failure."""

    def __init__(self, damage: DamageLog) -> None:
        self._damage = damage
        self._logged: dict[tuple[str, str], float] = {}

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        for notice in outcome.notices:
            logger.warning("%r: %s", spacecraft, notice.text)
        for failure in outcome.failures:
            now = time.monotonic()
            if isinstance(failure.error, DamageError):
                self._damage.note(spacecraft, "model", failure.error, MODEL_LOST)
            elif now - self._logged.get((spacecraft, failure.source), -math.inf) >= _FAILURE_LOG_SECONDS:
                self._logged[spacecraft, failure.source] = now
                logger.error("%s failed on %r: %r", failure.source, spacecraft, failure.error, exc_info=failure.error)
