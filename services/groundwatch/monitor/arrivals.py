"""All that is done with a record the moment that it arrives. It waits for nothing, and knows nothing of alarms."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import msgspec
import numpy as np

from groundwatch.alarms.limits import LIMITS
from groundwatch.alarms.silence import SilenceChange
from groundwatch.config.root import Config
from groundwatch.ingest.known_units import in_known_units
from groundwatch.monitor.briefing import Briefing
from groundwatch.monitor.contact import Contact
from groundwatch.monitor.outcome import Failure, Notice, Outcome
from groundwatch.monitor.records import Addition, Checked, End, Found, Informed, Limits, Record, Resume, Telemetry, Tick
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.limits.change import LimitChange
from groundwatch_models.detectors.limits.sections import SectionedLimits
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.telemetry import Block, Channel, Floats
from groundwatch_models.telemetry.block import SparseBlock
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.telemetry.cleaning.dating import Dates, Standing
from groundwatch_models.telemetry.cleaning.reception import Reception

_AT_ONCE = 1.0
"""A time of the wall clock that has long passed."""

_Change = LimitChange | SilenceChange


class Arrivals:
    def __init__(self, spacecraft: str, config: Config) -> None:
        self._spacecraft, self._config = spacecraft, config
        self._reception = Reception(config.cleaning)
        self.contact = Contact(config.alarms.silence_seconds)
        self._channels: Mapping[str, Channel] = {}
        self._limits = self._new_check()
        self._units: dict[str, str] = {}
        """By channel: that of the model, or else the first that a frame stated."""
        self._untold: list[LimitChange] = []
        self._wait = config.cleaning.reorder_wait_seconds
        self._failures: list[Failure] = []
        self._notices: list[Notice] = []
        self._briefing = Briefing(config.knowledge.of(spacecraft))
        self._derivers: list[Deriver] = []
        """For the current frames, and for the old ones."""
        self._use_knowledge([])

    def _use_knowledge(self, states: list[Plain]) -> None:
        definitions, self.contact.knowledge = self._briefing.knowledge.definitions, self._briefing.knowledge
        self._derivers = [Deriver(definitions, self._config.rule, is_eager=True) for _ in range(2 * bool(definitions))]
        for deriver, state in zip(self._derivers, states, strict=False):
            deriver.restore(state)
        for alias, own in definitions.aliases.items():
            if alias in self._units and own.scale == 1:
                # Its limits and its history are in that unit.
                self._units.setdefault(own.channel, self._units[alias])
        self._units |= {name: unit for name, unit in definitions.units.items() if name not in definitions.formulas}

    def _new_check(self) -> SectionedLimits:
        config = self._config
        if LIMITS not in config.detectors:
            return SectionedLimits(Context())
        conditions = config.rule.condition_channels
        context = Context(self._channels, config.rule, sections=[config.limits], condition_channels=conditions)
        if config.rule.has_fills:
            return SectionedLimits(context, partial(without_fills, rule=config.rule))
        return SectionedLimits(context)

    def _renew_check(self, state: Plain) -> None:
        self._limits = self._new_check()
        self._untold += self._limits.restore(state)

    def use_channels(self, channels: Mapping[str, Channel]) -> None:
        """Those of the live model, which has their units and ranges."""
        self._channels = channels
        self._units |= {name: channel.unit for name, channel in channels.items() if channel.unit}
        self._use_knowledge([own.save() for own in self._derivers])
        self._renew_check(self._limits.save())

    def take_over(self, broken: list[LimitChange]) -> None:
        self._untold += self._limits.take_over(broken)

    def check_again(self, blocks: list[Block]) -> None:
        """For frames that an earlier release had taken, and had yet to check."""
        for block in blocks:
            standings = np.where(block.arrival_column("stored"), Standing.OLD, Standing.CURRENT)
            found = self._against_limits(block, Dates(block.times, standings, np.zeros_like(standings)), _AT_ONCE)
            self._untold += [change for _, change in found]

    def receive(self, record: Record) -> list[Record]:
        """What the rest of the monitor must take in its place."""
        if isinstance(record, Limits) and record.packed != self._config.packed_limits:
            self._config = self._config.with_limits(record.packed)
            self._renew_check(self._limits.save())
            self._briefing.configure(self._config.knowledge.of(self._spacecraft), self.contact.last_frame)
        elif isinstance(record, Addition):
            self._briefing.take(record, self.contact.last_frame)
        elif isinstance(record, Resume):
            self._limits.resume(record.time)
            self.contact.resume(record.time)
        changes: list[_Change] = [*self._untold]
        self._untold = []
        if isinstance(record, Tick):
            changes += [*self._limits.tick(record.time, self._wait), *self.contact.tick(record.time)]
        elif isinstance(record, End):
            changes += self._limits.tick(np.inf, self._wait)
        elif isinstance(record, Telemetry) and record.received and self._wait:
            changes += self._limits.tick(record.received, self._wait)
        found: list[Record] = [Found(self._spacecraft, change) for change in changes]
        if self._briefing.is_untold:
            self._briefing.is_untold = False
            self._use_knowledge([own.save() for own in self._derivers])
            found.insert(0, Informed(self._spacecraft, self._briefing.knowledge))
        if isinstance(record, Telemetry):
            return found + self._check(record)
        return found if isinstance(record, Addition) else [*found, record]

    def _check(self, record: Telemetry) -> list[Record]:
        block, now = self._briefing.knowledge.definitions.renamed(record.block.thrifty()), record.received
        block = self._in_known_units(block)
        stated = block.arrival_column("received")
        if now:
            block = replace(block, received=np.where(np.isnan(stated), now, stated))
        block, dates = self._reception.take(block)
        if notices := self._reception.clocks.notices:
            self._notices += [Notice(now, text) for text in notices]
            notices.clear()
        changes = [*self._hear(dates, stated, now), *self._against_limits(block, dates, now)]
        if not (changes or dates.standings.any()):
            return [Checked(self._spacecraft, block, dates.standings, now)]
        # A step back ends its record, so that the frames of before it are monitored before the rest is sorted.
        steps = np.flatnonzero((dates.standings == Standing.RETURNED) | (dates.standings == Standing.STEPPED))
        found: dict[int, list[Record]] = {row + 1: [] for row in steps.tolist()}
        for row, change in changes:
            found.setdefault(row, []).append(Found(self._spacecraft, change))
        records = []
        for first, end in pairwise(sorted({0, *found, len(block)})):
            records += [
                *found.get(first, ()),
                Checked(self._spacecraft, block[first:end], dates.standings[first:end], now),
            ]
        return records

    def _against_limits(self, block: Block, dates: Dates, now: float) -> list[tuple[int, LimitChange]]:
        if block.stored is not None and self._config.stored.mode != "monitor":
            dates = dates._replace(standings=np.where(block.stored, Standing.COPY, dates.standings))
        return self._limits.check(self._with_derived(block, dates), dates, now)

    def _with_derived(self, block: Block, dates: Dates) -> Block:
        knowledge, names = self._briefing.knowledge, list(self._briefing.knowledge.definitions.formulas)
        if knowledge.elements and self._config.rule.needs_orbit:
            block = knowledge.with_geometry(block)
        if not names:
            return block
        derived, is_current = np.full((len(block), len(names)), np.nan), dates.standings <= Standing.GUESSED
        for deriver, rows in zip(
            self._derivers, (is_current, ~is_current & (dates.standings != Standing.COPY)), strict=True
        ):
            derived[rows] = deriver.process(block[rows]).take(names)
        return block.with_columns(names, derived, {})

    def _hear(self, dates: Dates, stated: Floats, now: float) -> list[tuple[int, _Change]]:
        if not (dates.standings.any() or dates.faults.any()):
            return [*self.contact.take(dates.times, stated, now)] if len(stated) else []
        if not len(rows := np.flatnonzero(dates.standings != Standing.COPY)):
            return []
        times = np.where((dates.standings <= Standing.GUESSED) & (dates.faults == 0), dates.times, np.nan)
        return [(int(rows[row]), change) for row, change in self.contact.take(times[rows], stated[rows], now)]

    def _in_known_units(self, block: Block) -> Block:
        stated = [layout.units for layout in block.cells.layouts] if isinstance(block, SparseBlock) else [block.units]
        if not all(units.items() <= self._units.items() for units in stated):
            self._units = {**block.units, **self._units}
            block, failures = in_known_units(block, self._units)
            self._failures += [Failure("units", error) for error in failures]
        return block

    def report_to(self, outcome: Outcome) -> None:
        outcome.failures += self._failures
        outcome.notices += self._notices
        self._failures, self._notices = [], []

    @property
    def is_waiting(self) -> bool:
        """Whether it has something to tell at a tick that is soon due."""
        return bool(self._untold) or self._limits.next_tick(self._wait) is not None

    def next_tick(self) -> float | None:
        moments = (_AT_ONCE if self._untold else None, self._limits.next_tick(self._wait), self.contact.next_tick())
        return min((moment for moment in moments if moment is not None), default=None)

    def save(self) -> Plain:
        return {
            "limits": self._config.packed_limits,
            "reception": self._reception.save(),
            "contact": self.contact.save(),
            "check": self._limits.save(),
            "units": self._units,
            "briefing": self._briefing.save(),
            "derivers": [own.save() for own in self._derivers],
            "untold": msgspec.to_builtins(self._untold),
        }

    def restore(self, state: Plain) -> None:
        self._config, self._units = self._config.with_limits(state["limits"]), state["units"]
        self._reception.restore(state["reception"])
        self.contact.restore(state["contact"])
        self._untold = msgspec.convert(state["untold"], list[LimitChange])
        self._renew_check(state["check"])
        self._briefing = Briefing(self._config.knowledge.of(self._spacecraft))
        if "briefing" in state:
            self._briefing.restore(state["briefing"])
        self._use_knowledge(state.get("derivers", []))
