"""Whatever needs to see every outcome of the monitors, under either driver."""

import logging
import math
import time
from typing import Protocol

from groundwatch.config import Config
from groundwatch.history.recorder import Recorder
from groundwatch.monitor.outcome import Outcome
from groundwatch.training.store import ModelStore

_FAILURE_LOG_SECONDS = 60.0

logger = logging.getLogger(__name__)


class Sink(Protocol):
    """Called on the monitor's thread, so it may block. If it raises, the service stops without a checkpoint."""

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        """Gets a spacecraft's outcomes in order. After a crash, those since the last checkpoint come again."""

    def flush(self) -> None:
        """Makes all that was taken durable: a checkpoint follows, and then it never comes again."""


def open_sinks(config: Config, store: ModelStore) -> list[Sink]:
    """The sinks of one shard."""
    return [FailureLog(), Recorder(store.location)]


class FailureLog:
    """Logs each failing detector once a minute. The metrics count every failure."""

    def __init__(self) -> None:
        self._logged: dict[tuple[str, str], float] = {}

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        for failure in outcome.failures:
            now = time.monotonic()
            if now - self._logged.get((spacecraft, failure.source), -math.inf) >= _FAILURE_LOG_SECONDS:
                self._logged[spacecraft, failure.source] = now
                logger.error("%s failed on %r: %r", failure.source, spacecraft, failure.error, exc_info=failure.error)

    def flush(self) -> None:
        """Log lines are written at once."""
