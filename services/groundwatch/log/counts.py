"""How many frames and values of a spacecraft the service has seen, by what became of them."""

from collections import Counter
from dataclasses import dataclass, field

from groundwatch.monitor.outcome import Outcome
from groundwatch_models.base.serialization import Plain

REJECTED = "rejected"
"""The outcome of a frame that could not be decoded, or was past a limit."""


@dataclass(frozen=True)
class FrameCounts:
    """Totals since the log began. Never changed in place, so another thread can read one."""

    frames: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)
    values: Counter[str] = field(default_factory=Counter)
    """Single values by what cleaning did to them: `wild`, `filled` or `bad_quality`."""
    gaps: Counter[str] = field(default_factory=Counter)
    """Packets that their sequence counts show to be missing, by APID in decimal."""
    passes: int = 0

    def __add__(self, other: "FrameCounts") -> "FrameCounts":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return FrameCounts(*(mine + theirs if theirs else mine for mine, theirs in pairs))

    def with_outcome(self, outcome: Outcome) -> "FrameCounts":
        failures = Counter(failure.source for failure in outcome.failures)
        return self + FrameCounts(outcome.frames, failures, outcome.values, passes=outcome.passes)

    def to_plain(self) -> Plain:
        counters = {name: dict(total) for name, total in vars(self).items() if isinstance(total, Counter)}
        return {"counters": counters, "passes": self.passes}

    @classmethod
    def from_plain(cls, plain: Plain) -> "FrameCounts":
        return cls(**{name: Counter(totals) for name, totals in plain["counters"].items()}, passes=plain["passes"])
