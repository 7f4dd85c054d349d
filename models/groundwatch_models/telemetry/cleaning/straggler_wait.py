"""How long frames wait for stragglers by the wall clock."""

from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.samples import DAY_SECONDS

_MOST_WAITS = 5


class StragglerWait:
    """Unless the user has set it, it grows for a day when a station's frames come just too late for the detectors."""

    def __init__(self, settings: CleaningSettings) -> None:
        self._least = settings.reorder_wait_seconds
        self._most_waits = 1 if "reorder_wait_seconds" in settings.model_fields_set else _MOST_WAITS
        self._waits, self._ended_at, self._grown_at = 1, 0.0, 0.0

    @property
    def seconds(self) -> float:
        return self._waits * self._least

    def take_end(self, now: float) -> None:
        """Of a wait that has run out."""
        self._ended_at = now
        if now - self._grown_at > DAY_SECONDS:
            self._waits = 1

    def take_late(self, received: float) -> None:
        if self._ended_at and received - self._ended_at <= _MOST_WAITS * self._least:
            self._waits, self._ended_at, self._grown_at = min(self._waits + 1, self._most_waits), 0.0, received

    def save(self) -> tuple[int, float, float]:
        return self._waits, self._ended_at, self._grown_at

    def restore(self, state: tuple[int, float, float]) -> None:
        waits, self._ended_at, self._grown_at = state
        self._waits = min(waits, self._most_waits)
