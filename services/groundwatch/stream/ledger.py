"""What the service remembers about a spacecraft beside its monitor: what it has seen, and how much."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from groundwatch.monitor.outcome import Outcome
from groundwatch.monitor.records import Record, Telemetry
from groundwatch.stream.entries import Entry, Gaps, Origin, Refusal
from groundwatch_models.plain import Plain

REJECTED = "rejected"
"""The outcome of a frame that could not be decoded, or was past a limit."""
FAILED = "failed"
"""The outcome of a frame on which the monitor itself broke."""


@dataclass(frozen=True)
class Tally:
    """Totals since the log began. Never changed in place, so another thread can read one."""

    frames: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)
    values: Counter[str] = field(default_factory=Counter)
    """Single values by what cleaning did to them: `wild` or `filled`."""
    gaps: Counter[str] = field(default_factory=Counter)
    """Packets that their sequence counts show to be missing, by APID in decimal."""
    passes: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Tally(*(mine + theirs if theirs else mine for mine, theirs in pairs))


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
            self.reject(record.count - self._repeats("refusal", entry.origin))
            return None
        if isinstance(record, Gaps):
            if not self._repeats("gaps", entry.origin):
                self.tally += Tally(gaps=Counter(record.missing))
            return None
        if isinstance(record, Telemetry) and entry.origin:
            self.raw_partition = entry.origin.partition
            if repeats := self._repeats("telemetry", entry.origin):
                return replace(record, block=record.block[repeats:]) if repeats < len(record.block) else None
        return record

    def reject(self, frames: int) -> None:
        self.tally += Tally(Counter({REJECTED: frames}))

    def count(self, outcome: Outcome) -> None:
        failures = Counter(failure.source for failure in outcome.failures)
        self.tally += Tally(outcome.frames, failures, outcome.values, passes=outcome.passes)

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
        counters = {name: dict(total) for name, total in vars(self.tally).items() if isinstance(total, Counter)}
        return {"counters": counters, "passes": self.tally.passes, "marks": self.marks, "raw": self.raw_partition}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Ledger":
        counters = {name: Counter(totals) for name, totals in plain["counters"].items()}
        marks = {key: (serial, timestamp) for key, (serial, timestamp) in plain["marks"].items()}
        return cls(Tally(**counters, passes=plain["passes"]), marks, plain["raw"])
