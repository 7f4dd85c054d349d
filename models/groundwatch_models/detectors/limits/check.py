"""Checks each value against the user's limits as it arrives."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage
from groundwatch_models.detectors.limits.change import LimitChange, Turn
from groundwatch_models.detectors.limits.conditional import Latest
from groundwatch_models.detectors.limits.excursions import Excursion, Excursions, Reading, Step
from groundwatch_models.detectors.limits.held import HeldValues
from groundwatch_models.detectors.limits.ranges import INSIDE, OUTSIDE
from groundwatch_models.detectors.limits.sentences import describe
from groundwatch_models.detectors.limits.table import Limit, LimitTable
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Floats, Ints, Samples
from groundwatch_models.telemetry.block import INFINITIES
from groundwatch_models.telemetry.cleaning.dating import ClockFault, Dates, Standing
from groundwatch_models.telemetry.rules import LIMIT_FIELDS, Severity

_CURRENT, _ANY = range(2)


class _Judged(NamedTuple):
    block: Block
    dates: Dates
    values: Floats
    strengths: Floats
    modes: Mapping[str, Ints]
    inputs: Latest
    received: float


class _Told(msgspec.Struct):
    """Of a limit that is broken, what its end must say if the limit is gone by then."""

    channel: str
    severity: Severity
    summary: str
    rule: str | None = None


class LimitCheck:
    """It needs no model, takes up channels as they appear, and is blind to where blocks were cut."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        return {}

    def __init__(self, model: Plain, context: Context) -> None:
        self._context, self._table = context, LimitTable(context)
        self._held = HeldValues()
        self._excursions: dict[int, Excursions] = {}
        """By the limit's place in the table, for those that were ever broken."""
        self._busy: set[int] = set()
        self._told: dict[str, _Told] = {}
        self._newest = np.empty((2, 0))
        """For each limit, the time of its latest current value, and of the latest of any that kept it."""
        self._now = -math.inf

    def coverage(self) -> Coverage:
        self._table.take_up(tuple(self._context.channels))
        watched = dict.fromkeys(self._table.channels)
        skipped = [channel.name for channel in self._context.targets() if channel.name not in watched]
        return Coverage(list(watched), dict.fromkeys(skipped, "no limits are configured"))

    def check(self, block: Block, dates: Dates, received: float, inputs: Latest) -> list[tuple[int, LimitChange]]:
        """Each change with the row that brought it. `inputs` are the channels that conditions name."""
        table, is_current = self._table, dates.standings <= Standing.GUESSED
        table.take_up(block.channels)
        if not table.limits or not len(block):
            return []
        self._make_room()
        values = self._held.values(block, table.channels, is_current)
        judged = _Judged(block, dates, values, *table.judge(values, inputs), inputs, received)
        changes, firsts = [], {0}
        if dates.standings.any():
            judged.strengths[dates.standings == Standing.COPY] = np.nan
            firsts.update(np.flatnonzero(np.isin(dates.standings, (Standing.RETURNED, Standing.STEPPED))).tolist())
        for first, end in pairwise([*sorted(firsts), len(block)]):
            changes += self._check_rows(judged, slice(first, end))
        self._held.forget_texts()
        return sorted(changes, key=lambda pair: pair[0])

    def _make_room(self) -> None:
        if added := len(self._table.limits) - self._newest.shape[1]:
            self._newest = np.hstack([self._newest, np.full((2, added), -np.inf)])

    def _check_rows(self, judged: _Judged, rows: slice) -> list[tuple[int, LimitChange]]:
        """Only the first of these frames may take the time back."""
        times, standings, strengths = judged.dates.times[rows], judged.dates.standings[rows], judged.strengths[rows]
        if standings[0] in (Standing.RETURNED, Standing.STEPPED):
            np.minimum(self._newest, times[0], out=self._newest)
            for own in self._excursions.values() if standings[0] == Standing.STEPPED else ():
                own.step_back(float(times[0]))
        is_current, is_outside = standings <= Standing.GUESSED, strengths == OUTSIDE
        busy = self._busy.union(np.flatnonzero(is_outside.any(axis=0)).tolist())
        changes = [pair for place in self._gravest_first(busy) for pair in self._follow(place, judged, rows)]
        column = times[:, None]
        for newest, counts in zip(
            self._newest,
            ((strengths >= 0) & is_current[:, None], (strengths < OUTSIDE) & (standings < Standing.UNPLACED)[:, None]),
            strict=True,
        ):
            np.maximum(newest, np.where(counts, column, -np.inf).max(axis=0), out=newest)
        self._now = float(times[is_current][-1]) if is_current.any() else self._now
        return changes

    def _gravest_first(self, places: set[int]) -> list[int]:
        return sorted(
            places, key=lambda place: (-self._table.limits[place].severity.rank, self._table.limits[place].key)
        )

    def _follow(self, place: int, judged: _Judged, rows: slice) -> list[tuple[int, LimitChange]]:
        own, limit = self._excursions.setdefault(place, Excursions()), self._table.limits[place]
        (newest, kept), now, changes = self._newest[:, place].tolist(), self._now, []
        conditional = self._table.conditional.get(limit.channel)
        columns = judged.dates.times, judged.dates.standings, judged.strengths[:, place]
        telling = self._telling_rows(own, place, judged, rows)
        for row, time, standing, strength in zip(
            telling.tolist(), *(c[telling].tolist() for c in columns), strict=True
        ):
            steps: list[Iterator[Step]] = []
            if is_current := standing <= Standing.GUESSED:
                steps.append(own.move_on(now := time, kept))
            counts = conditional.counts[judged.modes[limit.channel][row]].tolist() if conditional else limit.counts
            if is_newest := is_current and time >= newest and strength >= 0:
                newest = time
            if strength == OUTSIDE:
                reading = self._reading(place, judged, row)
                old = counts[0], now, kept, judged.received
                steps.append(own.violate(reading, counts[0]) if is_newest else own.violate_old(reading, *old))
            elif strength < OUTSIDE and standing < Standing.UNPLACED:
                is_last_word = is_newest or (own.is_broken and not is_current and time > max(kept, now))
                kept = max(kept, time)
                if not is_newest:
                    steps.append(own.conform_old(time, kept))
                if is_last_word:
                    is_guessed = standing == Standing.GUESSED
                    steps.append(own.conform(time, counts[1], is_calm=strength == INSIDE, is_guessed=is_guessed))
            known = now if now > -math.inf else time
            changes += [(row, self._change(limit, step, known)) for some in steps for step in some]
        (self._busy.discard if own.is_idle else self._busy.add)(place)
        return changes

    def _telling_rows(self, own: Excursions, place: int, judged: _Judged, rows: slice) -> Ints:
        """While a limit simply stays broken, only its worst and its last value tell anything."""
        every, times = np.arange(rows.start, rows.stop), judged.dates.times[rows]
        if len(every) < 8 or not (own.is_broken and own.present) or own.present.is_stored or own.old:
            return every
        strengths = judged.strengths[rows, place]
        is_in_order = times[0] >= self._newest[_CURRENT, place] and (np.diff(times) >= 0).all()
        if not is_in_order or judged.dates.standings[rows].any() or (strengths < OUTSIDE).any():
            return every
        if not len(outside := every[strengths == OUTSIDE]):
            return outside
        worst = outside[_excess(self._table.limits[place], judged.values[outside, place]).argmax()]
        return np.unique([outside[0], worst, outside[-1]])

    def _reading(self, place: int, judged: _Judged, row: int) -> Reading:
        block, limit, value = judged.block, self._table.limits[place], float(judged.values[row, place])
        standing, is_marked = Standing(judged.dates.standings[row]), block.stored is not None and block.stored[row]
        modes = judged.modes.get(limit.channel)
        return Reading(
            float(judged.dates.times[row]),
            value,
            float(_excess(limit, judged.values[row : row + 1, place])[0]),
            self._held.texts.get(value, "a state") if value >= TEXT_FLOOR else "",
            0 if modes is None else int(modes[row]),
            {} if modes is None else {name: float(own[row]) for name, own in judged.inputs.items()},
            standing,
            ClockFault(judged.dates.faults[row]),
            math.nan if block.received is None else float(block.received[row]),
            bool(is_marked) or standing is Standing.OLD,
        )

    def _change(self, limit: Limit, step: Step, time: float) -> LimitChange:
        turn, own, is_news = step
        is_old = turn is Turn.WAS_BROKEN or own.is_stored
        told = self._told.pop(limit.key, None) if turn in (Turn.MENDED, Turn.WITHDRAWN) else None
        if told and (turn is Turn.WITHDRAWN or own.worst.excess == -math.inf):
            summary, evidence = told.summary, dict[str, Any]()
        else:
            summary, evidence = describe(limit, self._table.conditional.get(limit.channel), own.worst, is_old=is_old)
        if turn is Turn.BROKEN:
            self._told[limit.key] = _Told(limit.channel, limit.severity, summary, self._rule_of(limit.channel))
        elif turn is Turn.WITHDRAWN:
            summary = f"The limit was changed while it was broken: {summary}"
        said = limit.key, limit.channel, limit.severity, time, own.start, own.last, summary, evidence
        is_dated = bool(evidence) and not (is_old or own.worst.fault)
        return LimitChange(turn, *said, own.is_stored, is_news, own.worst.time if is_dated else None)

    def _rule_of(self, channel: str) -> str:
        return self._context.rule(channel).model_dump_json(include=set(LIMIT_FIELDS))

    @property
    def is_busy(self) -> bool:
        return bool(self._busy)

    def next_tick(self, wait: float) -> float | None:
        moments = (self._excursions[place].next_tick(wait) for place in self._busy)
        return min((moment for moment in moments if moment is not None), default=None)

    def tick(self, received: float, wait: float) -> list[LimitChange]:
        """Tells of the old values that have waited this long for the rest of their excursion."""
        changes = []
        for place in self._gravest_first(self._busy):
            own, limit = self._excursions[place], self._table.limits[place]
            for step in own.tick(received, wait, float(self._newest[_ANY, place])):
                changes.append(self._change(limit, step, self._now if self._now > -math.inf else step.excursion.last))
        return changes

    def resume(self, received: float) -> None:
        for run in filter(None, (self._excursions[place].old for place in self._busy)):
            run.first_received = run.last_received = max(run.last_received, received)

    def take_over(self, broken: list[LimitChange]) -> list[LimitChange]:
        """Goes on with limits that another check, which is lost, had told of. Gives the ends of those that are gone."""
        state = self.save()
        for change in broken:
            excursion = Excursion(change.start, change.last, Reading(change.last, math.nan, -math.inf))
            state["excursions"][change.key] = msgspec.to_builtins(Excursions(excursion, is_broken=True))
            state["told"][change.key] = msgspec.to_builtins(_Told(change.channel, change.severity, change.summary))
            state["channels"].append(change.channel)
        return self.restore(state)

    def save(self) -> Plain:
        keys = [limit.key for limit in self._table.limits]
        return {
            "channels": list(self._table.known),
            "held": self._held.save(self._table.channels),
            "excursions": {keys[place]: msgspec.to_builtins(own) for place, own in self._excursions.items()},
            "told": msgspec.to_builtins(self._told),
            "newest": dict(zip(keys, self._newest.T.tolist(), strict=False)),
            "now": self._now,
        }

    def restore(self, state: Plain) -> list[LimitChange]:
        """The limits may have changed since. Gives the ends of those that were broken and are gone."""
        self._table.take_up(tuple(state["channels"]))
        self._held.restore(state["held"], self._table.channels)
        places = {limit.key: place for place, limit in enumerate(self._table.limits)}
        self._newest = np.array([state["newest"].get(key, [-np.inf] * 2) for key in places]).reshape(-1, 2).T.copy()
        self._told, self._now, ends = msgspec.convert(state["told"], dict[str, _Told]), state["now"], []
        for key, own in msgspec.convert(state["excursions"], dict[str, Excursions]).items():
            told = self._told.get(key)
            if key in places:
                self._excursions[places[key]] = own
                if told and told.rule not in (None, rule := self._rule_of(told.channel)) and own.present:
                    own.is_changed, told.rule = True, rule
                    own.present.worst = msgspec.structs.replace(own.present.worst, excess=-math.inf)
            elif told and own.present:
                summary = f"The limit was removed while it was broken: {self._told.pop(key).summary}"
                times = max(self._now, own.present.last), own.present.start, own.present.last
                ends.append(LimitChange(Turn.WITHDRAWN, key, told.channel, told.severity, *times, summary, {}))
        self._busy = {place for place, own in self._excursions.items() if not own.is_idle}
        return ends


def _excess(limit: Limit, values: Floats) -> Floats:
    """How far beyond the limit, where that can be said."""
    low, high = limit.bounds[:2]
    excess = np.where(values < TEXT_FLOOR, np.maximum(np.maximum(low - values, values - high), 0.0), 0.0)
    return np.where(np.isin(values, list(INFINITIES)), np.inf, excess) if (values >= TEXT_FLOOR).any() else excess
