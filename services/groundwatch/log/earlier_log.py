"""Marks the part of a log that an earlier release wrote and did not checkpoint, with what it told operators."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

from groundwatch.alarms.event import AlarmEvent
from groundwatch.monitor.records import Published

_MOST_FINAL = 200


class EarlierLog:
    def __init__(self, published: Callable[[], Sequence[AlarmEvent]]) -> None:
        self._published = cache(published)
        self._begun: dict[str, list[str]] = {}

    def begin(self, spacecraft: str) -> Iterator[Published]:
        """Before each of its records."""
        if spacecraft not in self._begun:
            own = sorted((e for e in self._published() if e.spacecraft == spacecraft), key=lambda event: event.start)
            kept = [e for place, e in enumerate(own) if not e.state.is_final or place >= len(own) - _MOST_FINAL]
            self._begun[spacecraft] = [event.model_dump_json() for event in kept]
            yield Published(spacecraft, self._begun[spacecraft], is_replayed=False)

    def end(self) -> Iterator[Published]:
        """Before each entry of this release."""
        while self._begun:
            yield Published(*self._begun.popitem(), is_replayed=True)
