"""What has been said of one spacecraft: by the configuration, which may change, and through the API."""

import msgspec
from msgspec.structs import replace

from groundwatch.monitor.records import Addition
from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry.samples import DAY_SECONDS

_KEPT_SECONDS = 400 * DAY_SECONDS
_MOST_ELEMENTS, _MOST_ACTIVITIES, _MOST_CONTACTS = 2000, 20_000, 5000


class Briefing:
    def __init__(self, configured: Knowledge) -> None:
        self._configured, self._added = configured, Knowledge()
        self._removed: list[str] = []
        self.knowledge = configured
        self.is_untold = bool(configured)

    def configure(self, new: Knowledge, now: float) -> None:
        """Files often hold only the latest elements and the coming week, so what has passed is kept."""
        old = self._configured
        if new != old:
            first = min((own.epoch for own in new.elements), default=0.0)
            numbers = {own.number for own in new.elements}
            elements = tuple(own for own in old.elements if own.epoch < first and own.number in numbers)
            # A row that has gone from among the others was wrong.
            until = min([now, *(own.start for own in new.activities)])
            past = Knowledge(elements, tuple(own for own in old.activities if own.end < until))
            self._configured, self._added = new, past | self._added
            self._merge(now)

    def take(self, addition: Addition, now: float) -> None:
        again = {own.id for own in addition.knowledge.activities}
        self._removed = [key for key in (*self._removed, *addition.removed) if key not in again][-_MOST_ACTIVITIES:]
        self._added |= addition.knowledge
        self._merge(now)

    def _merge(self, now: float) -> None:
        added, removed = self._added, set(self._removed)
        self._added = Knowledge(
            added.elements[-_MOST_ELEMENTS:],
            tuple(own for own in added.activities if own.end > now - _KEPT_SECONDS)[-_MOST_ACTIVITIES:],
            added.contacts[-_MOST_CONTACTS:],
        )
        whole = self._configured | self._added
        knowledge = replace(whole, activities=tuple(own for own in whole.activities if own.id not in removed))
        self.is_untold |= knowledge != self.knowledge
        self.knowledge = knowledge

    def save(self) -> Plain:
        return {"added": msgspec.to_builtins(self._added), "removed": self._removed, "is_untold": self.is_untold}

    def restore(self, state: Plain) -> None:
        self._added, self._removed = msgspec.convert(state["added"], Knowledge), list(state["removed"])
        self._merge(0.0)
        self.is_untold = state["is_untold"]
