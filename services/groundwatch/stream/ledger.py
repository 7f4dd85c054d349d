"""What the service remembers about a spacecraft beside its monitor: what it has seen, and how much."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from groundwatch.monitor.outcome import Outcome
from groundwatch.monitor.records import Record, Telemetry
from groundwatch.stream.entries import Entry, Origin, Refusal
from groundwatch_models.plain import Plain

REJECTED = "rejected"
"""The outcome of a frame that could not be decoded."""
FAILED = "failed"
"""The outcome of a frame on which the monitor itself broke."""


@dataclass(frozen=True)
class Tally:
    """Totals since the log began. Never changed in place, so another thread can read one."""

    frames: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.frames + other.frames, self.failures + other.failures)


@dataclass
class Ledger:
    tally: Tally = field(default_factory=Tally)
    marks: dict[str, tuple[int, float]] = field(default_factory=dict)
    """The highest serial and timestamp seen, by kind of entry and raw partition."""
    raw_partition: int = 0
    """Where the spacecraft's frames last came from."""

    def admit(self, entry: Entry) -> Record | None:
        """What the entry holds for the monitor, less the frames that were seen before."""
        record = entry.record
        if isinstance(record, Refusal):
            repeats = self._repeats("refusal", entry.origin)
            self.tally += Tally(Counter({REJECTED: record.count - repeats}))
            return None
        if isinstance(record, Telemetry) and entry.origin:
            self.raw_partition = entry.origin.partition
            if repeats := self._repeats("telemetry", entry.origin):
                return replace(record, block=record.block[repeats:]) if repeats < len(record.block) else None
        return record

    def count(self, outcome: Outcome) -> None:
        self.tally += Tally(outcome.frames, Counter(failure.source for failure in outcome.failures))

    def _repeats(self, kind: str, origin: Origin | None) -> int:
        if origin is None:
            return 0
        key = f"{kind}/{origin.partition}"
        serial, timestamp = self.marks.get(key, (-1, -np.inf))
        if origin.earliest > timestamp:
            # Newer than all before, whatever the offsets say: they start over if the raw topic is made anew.
            serial = -1
        self.marks[key] = max(serial, int(origin.serials[-1])), max(timestamp, origin.latest)
        return int(np.searchsorted(origin.serials, serial, side="right"))

    def to_plain(self) -> Plain:
        tally = {"frames": dict(self.tally.frames), "failures": dict(self.tally.failures)}
        return tally | {"marks": self.marks, "raw_partition": self.raw_partition}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Ledger":
        marks = {key: (serial, timestamp) for key, (serial, timestamp) in plain["marks"].items()}
        return cls(Tally(Counter(plain["frames"]), Counter(plain["failures"])), marks, plain["raw_partition"])
