"""A monitor that an exception cannot leave half changed, and whose failures do not depend on the batch."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.outcome import FAILED, Failure, Outcome
from groundwatch.monitor.records import Checked, Record, Telemetry, Tick
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.dating import Standing

_MOST_JOURNAL_VALUES = 1_000_000
_VALUES_PER_RECORD = 200
_STEPS_BACK = frozenset({Standing.STEPPED, Standing.RETURNED})


class GuardedMonitor:
    """Keeps a saved state and the records since. After a failure it goes back, and takes the records one by one."""

    def __init__(self, new_monitor: Callable[[], Monitor], state: bytes | None, *, merges: bool) -> None:
        """With `merges`, telemetry of the same wall time is joined: no wait can have ended between its parts."""
        self._new_monitor, self._merges = new_monitor, merges
        self.monitor = new_monitor()
        if state is not None:
            self.monitor.restore(state)
        self._saved = self.monitor.save() if state is None else state
        self._journal: list[list[Record]] = []
        self._journal_values = 0
        self._has_received = False
        self._failures: list[Failure] = []

    def save(self) -> bytes:
        if self._journal or self._has_received:
            self._saved, self._journal, self._journal_values = self.monitor.save(), [], 0
        self._has_received = False
        return self._saved

    def receive(self, record: Record) -> list[Record]:
        """Checks it at once, and gives what `apply` must take in its place. The check never goes back."""
        self._has_received = True
        try:
            return self.monitor.arrivals.receive(record)
        except MemoryError:
            raise
        except Exception as error:
            self._failures.append(Failure("monitor", error))
            if not isinstance(record, Telemetry):
                return [record]
            standings = np.full(len(record.block), Standing.UNPLACED)
            return [Checked(record.spacecraft, record.block, standings, record.received)]

    def adopt_alarms(self, events: Sequence[AlarmEvent], now: float) -> None:
        self.monitor.adopt_alarms(events, now)
        self._has_received = True
        self.save()

    def apply(self, records: Sequence[Record]) -> Iterator[Outcome]:
        """Adjacent telemetry and ticks go together, so that a worker gets cheaper as it falls behind."""
        if self._failures:
            yield Outcome(failures=self._failures)
            self._failures = []
        for together, group in groupby(records, lambda record: isinstance(record, Checked | Tick)):
            run = list(group)
            if together and len(run) > 1:
                merged = list(_merged(run)) if self._merges else run
                outcome = self._attempt(merged, self.monitor.take)
                if not isinstance(outcome, Exception) and not any(f.source in DETECTORS for f in outcome.failures):
                    self._note(merged)
                    yield outcome
                    continue
                self._go_back()
            yield from map(self._apply_alone, run)
        # A large state takes long to save, and so is saved more rarely.
        if self._journal_values > max(_MOST_JOURNAL_VALUES, len(self._saved) // 32):
            self.save()

    def _apply_alone(self, record: Record) -> Outcome:
        """The record would come again after a restart, so stopping would blind the whole fleet for good."""
        if not isinstance(result := self._attempt([record], self.monitor.take), Exception):
            self._note([record])
            return result
        self._go_back()
        # The frames that this record releases must not be released again by the next.
        if isinstance(outcome := self._attempt([record], self.monitor.pass_over), Exception):
            self._go_back()
            kept = [record.block] if isinstance(record, Checked) else []
            outcome = Outcome(frames=+Counter({FAILED: sum(map(len, kept))}), aside=kept)
        else:
            self._saved, self._journal, self._journal_values = self.monitor.save(), [], 0
        outcome.failures.append(Failure("monitor", result))
        return outcome

    @staticmethod
    def _attempt(records: list[Record], apply: Callable[..., Outcome]) -> Outcome | Exception:
        try:
            return apply(*records)
        except MemoryError:
            raise
        except Exception as error:
            return error

    def _note(self, records: list[Record]) -> None:
        self._journal.append(records)
        sizes = (record.block.size for record in records if isinstance(record, Checked))
        self._journal_values += sum(sizes) + _VALUES_PER_RECORD * len(records)

    def _go_back(self) -> None:
        arrivals, self.monitor = self.monitor.arrivals, self._new_monitor()
        self.monitor.restore(self._saved)
        for records in self._journal:
            self._attempt(records, self.monitor.take)
        self.monitor.arrivals, self._has_received = arrivals, True
        self.save()


def _merged(records: list[Record]) -> Iterator[Record]:
    for received, run in groupby(records, lambda record: record.received if isinstance(record, Checked) else None):
        alike = list(run)
        own = [record for record in alike if isinstance(record, Checked)]
        if received is None or len(own) == 1 or any(_STEPS_BACK.intersection(c.standings.tolist()) for c in own):
            yield from alike
        else:
            block, standings = Block.concatenate([c.block for c in own]), np.concatenate([c.standings for c in own])
            yield Checked(records[0].spacecraft, block, standings, received)
