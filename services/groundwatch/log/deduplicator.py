"""Recognises the entries that intake wrote to the log a second time, after a crash."""

from dataclasses import dataclass, field

import numpy as np

from groundwatch.log.entries import Origin


@dataclass
class Deduplicator:
    highest: dict[str, tuple[int, float]] = field(default_factory=dict)
    """The highest serial and timestamp seen, by kind of entry and raw partition."""
    raw_partition: int = 0
    """Where the spacecraft's frames last came from."""

    def repeats(self, kind: str, origin: Origin | None) -> int:
        """How many of the entry's first frames were seen before."""
        if origin is None:
            return 0
        key = f"{kind}/{origin.partition}"
        serial, timestamp = self.highest.get(key, (-1, -np.inf))
        if origin.earliest > timestamp:
            # Newer than all before, whatever the offsets say: they start over if the raw topic is made anew.
            serial = -1
        self.highest[key] = max(serial, int(origin.serials[-1])), max(timestamp, origin.latest)
        return int(np.searchsorted(origin.serials, serial, side="right"))
