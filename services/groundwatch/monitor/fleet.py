"""The monitors of many spacecraft."""

from functools import partial

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.outcome import Outcome, Status
from groundwatch.monitor.records import Record
from groundwatch.training.store import ModelStore


class Fleet:
    """Makes each spacecraft's monitor at its first record. Not thread-safe."""

    def __init__(self, config: Config, store: ModelStore) -> None:
        self._config = config
        self._store = store
        self._monitors: dict[str, Monitor] = {}

    def apply(self, record: Record, *later: Record) -> Outcome:
        """`later` are the next records of the same spacecraft. Together they cost less."""
        if record.spacecraft not in self._monitors:
            self._monitors[record.spacecraft] = self._new_monitor(record.spacecraft)
        return self._monitors[record.spacecraft].apply(record, *later)

    def spacecraft(self) -> list[str]:
        return list(self._monitors)

    def status(self, spacecraft: str) -> Status:
        return self._monitors[spacecraft].status()

    def alarms(self, spacecraft: str) -> list[AlarmEvent]:
        """The latest event of each alarm that is neither cleared nor dismissed."""
        return self._monitors[spacecraft].alarms()

    def save(self, spacecraft: str) -> bytes:
        return self._monitors[spacecraft].save()

    def restore(self, spacecraft: str, state: bytes) -> None:
        monitor = self._new_monitor(spacecraft)
        monitor.restore(state)
        self._monitors[spacecraft] = monitor

    def forget(self, spacecraft: str) -> None:
        self._monitors.pop(spacecraft, None)

    def _new_monitor(self, spacecraft: str) -> Monitor:
        return Monitor(spacecraft, self._config, partial(self._store.load, spacecraft))
