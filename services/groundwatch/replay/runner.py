"""Drives the monitors and the offline jobs from blocks at hand, with no log and no wall clock."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.outcome import Outcome
from groundwatch.monitor.records import Activation, Checked, End, Record, Telemetry
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelVersion
from groundwatch.store.models.versions import Progress
from groundwatch.training.jobs import Jobs
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block

_LOOKAHEAD_FRAMES = 32_768
_REUSED_BYTES = 30 << 20


@dataclass(frozen=True)
class Start:
    """What is known about a spacecraft before its first frame."""

    model: ModelVersion | None = None
    history: Block | MemoryHistory = field(default_factory=Block.empty)
    ranges: list[AlarmRange] = field(default_factory=list)
    sister: "Start | None" = None
    """That of the spacecraft whose model it has."""

    def memory(self, spacecraft: str, config: Config) -> MemoryHistory:
        if isinstance(self.history, MemoryHistory):
            return self.history
        return MemoryHistory(config.rule, [self.history], self.ranges, config.knowledge.of(spacecraft))


class Replay:
    """One spacecraft. Offline jobs run between two frames that depend on the frames before them alone.

    So they are placed among the frames in their final order: placed by arrival, a later frame would decide which model
    judges the earlier ones that still wait for stragglers.
    """

    def __init__(self, spacecraft: str, config: Config, start: Start, report: Callable[[str], None]) -> None:
        self.model = start.model
        self.monitor = Monitor(spacecraft, config, lambda *_: self._loaded())
        self._spacecraft = spacecraft
        self._config = config
        self._report = report
        self._history = start.memory(spacecraft, config) if config.training.enabled else None
        lent = cache(lambda name: start.sister.memory(name, config) if start.sister else None)
        self._jobs = Jobs(spacecraft, config, self._history, Progress(), lent) if self._history else None

    def begin(self) -> Iterator[Outcome]:
        if self.model:
            yield self.apply(Activation(self._spacecraft, self.model.version))

    def feed(self, block: Block) -> Iterator[Outcome]:
        return self._receive(Telemetry(self._spacecraft, block))

    def end(self) -> Iterator[Outcome]:
        return self._receive(End(self._spacecraft))

    def _receive(self, record: Record) -> Iterator[Outcome]:
        for checked in self.monitor.arrivals.receive(record):
            yield from self._watch(*self.monitor.sequence(checked))
            if not isinstance(checked, Checked):
                yield self._keep(self.monitor.take(checked))

    def _watch(self, block: Block, counts: Outcome) -> Iterator[Outcome]:
        yield counts
        while len(block):
            ahead = block.times[:_LOOKAHEAD_FRAMES]
            if not (rows := self.monitor.rows_before_dump(ahead)):
                yield self._keep(self.monitor.watch_dump())
                continue
            ahead = ahead[:rows]
            row, pass_ended = self._jobs.next_due(self.model, ahead) if self._jobs else (len(ahead), False)
            if row == 0 and self._jobs:
                yield from self._run_jobs(self._jobs, pass_ended)
                row = 1
            yield self._keep(self.monitor.watch(block[:row]))
            block = block[row:]
        # With no live frames in between, the dumps must not pile up, and are learned from as they come.
        yield (outcome := self._keep(self.monitor.watch(block)))
        if outcome.stored and self._jobs:
            yield from self._run_jobs(self._jobs, True)

    def _run_jobs(self, jobs: Jobs, pass_ended: bool) -> Iterator[Outcome]:
        attempts = sum(jobs.progress.outcomes.values())
        model = jobs.run_due(self.model, pass_ended=pass_ended)
        if sum(jobs.progress.outcomes.values()) > attempts:
            self._report(f"{self._spacecraft}: retrained; {jobs.progress.last_outcome}")
        if model:
            self.model = model
            yield from self.begin()

    def apply(self, record: Record) -> Outcome:
        return self._keep(self.monitor.apply(record))

    def _keep(self, outcome: Outcome) -> Outcome:
        if self._history:
            self._history.append(outcome.monitored)
            for block in outcome.stored:
                self._history.merge(block)
            self._history.add_ranges(outcome.ranges)
            self._history.knowledge |= outcome.knowledge or Knowledge()
        return outcome

    def _loaded(self) -> ModelVersion:
        assert self.model
        return self.model


def replay_blocks(
    blocks: Iterable[tuple[str, Block]],
    config: Config,
    start_of: Callable[[str], Start],
    report: Callable[[str], None] = lambda _line: None,
) -> Iterator[tuple[str, Outcome]]:
    # Once glibc has seen so large a block freed, it reuses memory instead of mapping new pages for each slice.
    np.empty(_REUSED_BYTES, np.uint8)
    replays: dict[str, Replay] = {}
    for spacecraft, block in blocks:
        if spacecraft not in replays:
            replays[spacecraft] = Replay(spacecraft, config.of(spacecraft), start_of(spacecraft), report)
            yield from ((spacecraft, outcome) for outcome in replays[spacecraft].begin())
        yield from ((spacecraft, outcome) for outcome in replays[spacecraft].feed(block))
    for spacecraft, replay in replays.items():
        yield from ((spacecraft, outcome) for outcome in replay.end())
