"""The `informer` detector: a stretch of a channel that departs from its forecast."""

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding
from groundwatch_models.detectors.informer.episodes import TargetEpisodes
from groundwatch_models.detectors.informer.explanation import explain
from groundwatch_models.detectors.informer.model import groups_of
from groundwatch_models.detectors.informer.resampling import Resampler
from groundwatch_models.detectors.informer.scoring import HorizonScorer
from groundwatch_models.detectors.informer.training import learn
from groundwatch_models.telemetry import Samples

_ROWS_AT_ONCE = 1024
"""Bounds the memory of a block, in which each frame may add a whole past of empty slots."""


class Informer:
    """One Informer network forecasts every target a horizon ahead; three statistics of the residuals judge it."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        return learn(history, context, previous)

    def __init__(self, model: Plain, context: Context) -> None:
        self._groups = groups_of(model)
        self._skipped = model["skipped"]
        self._targets = {channel.name: channel for channel in context.targets()}
        self._stages = [
            (
                Resampler(group.columns, model["horizon"]),
                HorizonScorer(group, model["substituted_horizons"]),
                TargetEpisodes(group.thresholds),
            )
            for group in self._groups
        ]

    def coverage(self) -> Coverage:
        watched = [name for group in self._groups for name in group.targets if name in self._targets]
        return Coverage(sorted(watched), self._skipped)

    def process(self, samples: Samples) -> list[Finding]:
        findings = []
        for group, (grid, scorer, episodes) in zip(self._groups, self._stages, strict=True):
            values = samples.values_of(group.columns.names)
            for first in range(0, len(samples), _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                slots = grid.advance(samples.times[rows], values[rows])
                if not len(slots.rows):
                    continue
                scored = scorer.scorer(slots)
                for turn in episodes.update(scored, slots.times):
                    if channel := self._targets.get(group.columns.names[turn.target]):
                        row = first + int(slots.rows[turn.step])
                        findings.append(explain(turn, channel, group, scored, slots, row, float(samples.times[row])))
        return sorted(findings, key=lambda finding: finding.row)

    def save(self) -> Plain:
        return {"groups": [[grid.save(), scorer.save(), episodes.save()] for grid, scorer, episodes in self._stages]}

    def restore(self, state: Plain) -> None:
        for (grid, scorer, episodes), saved in zip(self._stages, state["groups"], strict=True):
            grid.restore(saved[0])
            scorer.restore(saved[1])
            episodes.restore(saved[2])
