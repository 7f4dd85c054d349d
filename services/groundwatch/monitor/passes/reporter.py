"""Follows the pass that is going on, and reports on it when it has ended."""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from groundwatch.alarms.live import LiveTracker
from groundwatch.alarms.timelines import CLUSTER
from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from groundwatch.monitor.outcome import Outcome
from groundwatch.monitor.pass_report import ExpectedPass, Gap, Indicators, PassAlarm, PassReport, UnusualSubspace
from groundwatch.monitor.passes.clusters import ReturningClusters
from groundwatch.monitor.passes.samples import PassSamples, cluster_all
from groundwatch.store.folder import readable_part
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.subspace.pass_clusters import PassClusters
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block, Floats
from groundwatch_models.telemetry.block import stable_hash
from groundwatch_models.telemetry.cleaning.conditioner import pass_gap_seconds
from groundwatch_models.telemetry.cleaning.timeline import FrameOutcome, Tally
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.telemetry.sections import Part

_UNBROKEN_SECONDS = 3 * 3600.0
"""Contact that has lasted this long is reported at each midnight."""
_LEAST_WAIT_SECONDS, _WAIT_STEPS = 60.0, 10
_STEPS_KEPT, _GAP_STEPS, _MOST_GAPS = 40, 2.5, 10
_MOST_UNUSUAL, _MOST_ALARMS, _MOST_STATIONS, _MOST_TALLIES = 8, 50, 32, 4096
_RATES_KEPT = 20
_OTHER_STATIONS = "(others)"


@dataclass
class _Pass:
    start: float
    end: float
    longest: list[tuple[float, float]] = field(default_factory=list)
    """The longest steps between frames, each with the time at which it began."""


class PassReporter:
    def __init__(self, spacecraft: str, config: Config, tracker: LiveTracker) -> None:
        self._spacecraft = spacecraft
        self._config = config
        self._tracker = tracker
        self._model: ModelVersion | None = None
        self._samples: list[PassSamples] = []
        """By section."""
        self._pass_gap = config.cleaning.pass_gap_seconds
        self._pass: _Pass | None = None
        self._counts: Counter[Tally] = Counter()
        self._clusters = ReturningClusters()
        self._rates: list[float] = []
        """The frames a second of the latest passes."""
        self.heard_at = 0.0
        """When a frame last came, by the wall clock."""

    def use_model(self, model: ModelVersion) -> None:
        old, self._model = dict(enumerate(self._samples)), model
        self._samples = [PassSamples(own, self._config, old.get(place)) for place, own in enumerate(model.sections)]
        self._pass_gap = pass_gap_seconds(model.cadence_seconds, self._config.cleaning)

    def count(self, counts: Counter[Tally]) -> None:
        self._counts.update(counts)
        if len(self._counts) > _MOST_TALLIES:
            named, self._counts = self._counts, Counter()
            for tally, frames in list(named.items())[-_MOST_TALLIES:]:
                self._counts[tally._replace(station=_OTHER_STATIONS * bool(tally.station))] += frames

    def rows_of_a_pass(self, times: Floats) -> int:
        """How many of these frames belong to the pass that is going on, or that the first would begin."""
        start, end = (self._pass.start, self._pass.end) if self._pass else (times[0], times[0])
        before = np.append(end, times[:-1])
        is_other = (times - before > self._pass_gap) | (times < before)
        is_other |= (times // DAY_SECONDS != before // DAY_SECONDS) & (times - start >= _UNBROKEN_SECONDS)
        return int(is_other.argmax()) if is_other.any() else len(times)

    def take(self, block: Block) -> None:
        own = self._pass = self._pass or _Pass(float(block.times[0]), float(block.times[0]))
        before = np.append(own.end, block.times[:-1])
        steps, own.end = block.times - before, float(block.times[-1])
        rows = np.flatnonzero(steps > (own.longest[-1][0] if len(own.longest) == _STEPS_KEPT else 0))
        if len(rows := rows[np.argsort(-steps[rows], kind="stable")[:_STEPS_KEPT]]):
            steps_and_times = [*own.longest, *zip(steps[rows].tolist(), before[rows].tolist(), strict=True)]
            own.longest = heapq.nlargest(_STEPS_KEPT, steps_and_times, lambda step: (step[0], -step[1]))

    def take_part(self, part: Part) -> None:
        """Of the frames that it has last taken."""
        if part.section < len(self._samples):
            self._samples[part.section].take(part.block)

    def may_have_ended(self, now: float) -> bool:
        """Whatever the frames that it has yet to take."""
        return 0 < self.heard_at <= now - self.least_wait

    @property
    def least_wait(self) -> float:
        return min(_LEAST_WAIT_SECONDS, self._pass_gap)

    def next_tick(self) -> float | None:
        if not (self._pass and self.heard_at):
            return None
        usual = self._pass.longest[len(self._pass.longest) // 2][0] if self._pass.longest else self._pass_gap
        return self.heard_at + min(max(_LEAST_WAIT_SECONDS, _WAIT_STEPS * usual), self._pass_gap)

    def close(self, outcome: Outcome, knowledge: Knowledge) -> None:
        if not (own := self._pass):
            return
        self._pass = None
        clusters = cluster_all(self._samples)
        alarms, new = self._tracker.told_between(own.start, own.end), []
        if self._model and isinstance(clusters, PassClusters):
            # A day of unbroken contact is no pass, and a short history has not shown all that is nominal.
            may_count = own.end - own.start < _UNBROKEN_SECONDS and self._model.is_mature
            excused = {*self._tracker.planned.moved, *self._tracker.board.excused}
            new = self._clusters.take(clusters.new, alarms, (own.start, own.end), excused, may_count=may_count)
        channels = self._model.channels if self._model else {}
        outcome.events += self._tracker.take_incidents(CLUSTER, self._clusters.incidents(channels), own.end)
        frames, stations = self._take_counts(own.end)
        digest = stable_hash(f"{self._spacecraft} {own.start!r} {own.end!r}") % 2**32
        listed = list(self._tracker.told_between(own.start, own.end).items())[-_MOST_ALARMS:]
        report = PassReport(
            schema=1,
            id=f"{readable_part(self._spacecraft)}-{to_datetime(own.start):%Y%m%dT%H%M%S}-{digest:08x}",
            spacecraft=self._spacecraft,
            start=to_datetime(own.start),
            end=to_datetime(own.end),
            frames=frames,
            stations=stations,
            gaps=_gaps(own.longest),
            alarms=[PassAlarm(id=key, channels=told.channels[:3]) for key, told in sorted(listed)],
            indicators=_indicators(clusters) if isinstance(clusters, PassClusters) else None,
            not_clustered=clusters if isinstance(clusters, str) else None,
            new_clusters=new,
            expected=self._expected(own, frames.get(FrameOutcome.ACCEPTED.value, 0), knowledge),
        )
        outcome.reports.append(report)

    def _expected(self, own: _Pass, frames: int, knowledge: Knowledge) -> ExpectedPass | None:
        if not (passes := knowledge.passes(own.start, own.end)):
            return None
        if own.end > own.start:
            heard = own.end - own.start - sum(gap.seconds for gap in _gaps(own.longest))
            self._rates = [*self._rates[1 - _RATES_KEPT :], (frames - 1) / max(heard, (own.end - own.start) / 10)]
        due = float(np.quantile(self._rates or [0], 0.8)) * sum(one.end - one.start for one in passes)
        return ExpectedPass(
            start=to_datetime(passes[0].start),
            end=to_datetime(passes[-1].end),
            stations=list(dict.fromkeys(name for one in passes for name in one.stations)),
            share=round(frames / max(due, frames, 1), 3),
        )

    def _take_counts(self, end: float) -> tuple[dict[str, int], dict[str, dict[str, int]]]:
        frames, stations = Counter[str](), defaultdict[str, Counter[str]](Counter)
        for tally in sorted(tally for tally in self._counts if tally.period <= end):
            frames[tally.outcome.value] += (count := self._counts.pop(tally))
            if tally.station:
                is_listed = tally.station in stations or len(stations) < _MOST_STATIONS
                stations[tally.station if is_listed else _OTHER_STATIONS][tally.outcome.value] += count
        return dict(sorted(frames.items())), {name: dict(sorted(own.items())) for name, own in sorted(stations.items())}

    def save(self) -> Plain:
        own = self._pass
        return {
            "pass": own and vars(own),
            "counts": [[tally.period, tally.outcome.value, tally.station, n] for tally, n in self._counts.items()],
            "clusters": self._clusters.save(),
            "samples": [samples.save() for samples in self._samples],
            "heard_at": self.heard_at,
            "rates": self._rates,
        }

    def restore(self, state: Plain) -> None:
        if own := state["pass"]:
            longest = [(seconds, start) for seconds, start in own["longest"]]
            self._pass = _Pass(own["start"], own["end"], longest)
        self._counts = Counter({Tally(at, FrameOutcome(kind), name): n for at, kind, name, n in state["counts"]})
        self._clusters.restore(state["clusters"])
        for samples, saved in zip(self._samples, state["samples"], strict=False):
            samples.restore(saved)
        self.heard_at, self._rates = state["heard_at"], list(state.get("rates", ()))


def _gaps(longest: list[tuple[float, float]]) -> list[Gap]:
    """Frames may come in bursts, so the usual step is taken from among the longest."""
    usual = longest[len(longest) // 2][0] if longest else 0.0
    gaps = sorted((start, seconds) for seconds, start in longest[:_MOST_GAPS] if seconds > _GAP_STEPS * usual)
    return [Gap(start=to_datetime(start), seconds=round(seconds, 6)) for start, seconds in gaps]


def _indicators(clusters: PassClusters) -> Indicators:
    marked, entropies, counts = clusters.indicators.T
    unusual = sorted(clusters.unusual, key=lambda own: (-len(own["unusual"]), -own["unusual"].get("marked", 0.0)))
    return Indicators(
        marked=round(float(np.nanmean(marked)), 4),
        entropy=round(float(entropies.mean()), 4),
        clusters=int(counts.sum()),
        unusual=[
            UnusualSubspace(channels=own["channels"], indicators={k: round(v, 4) for k, v in own["unusual"].items()})
            for own in unusual[:_MOST_UNUSUAL]
        ],
    )
