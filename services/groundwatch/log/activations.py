"""Turns a change of the live model version into a record for the log."""

from groundwatch.monitor.records import Activation
from groundwatch.store.models.versions import ModelStore


class Activations:
    def __init__(self, store: ModelStore) -> None:
        self._store = store
        self.emitted: dict[str, tuple[str | None, str]] = {}

    def due(self, spacecraft: str, running: str | None = None) -> list[Activation]:
        """The live version, unless it is known to be `running`. Only once, since it may fail to load."""
        live = self._store.live(spacecraft)
        if live is None or live == running:
            self.emitted.pop(spacecraft, None)
        elif self.emitted.get(spacecraft) != (running, live):
            self.emitted[spacecraft] = running, live
            return [Activation(spacecraft, live)]
        return []
