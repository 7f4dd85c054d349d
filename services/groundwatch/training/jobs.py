"""The offline jobs of one spacecraft. The service's trainer and `replay` both run them."""

import math
from dataclasses import replace
from typing import Protocol

from groundwatch.config.root import Config
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.history.sampling import training_frames
from groundwatch.store.models.version import ModelVersion
from groundwatch.store.models.versions import Progress
from groundwatch.training.fit import cluster_passes, clustering_detectors, train_model
from groundwatch.training.gate import judge
from groundwatch.training.nominal import without_faults
from groundwatch.training.schedule import HELD_OUT_SHARE, MOST_HELD_OUT_FRAMES, Schedule
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.history import order_history

_MOST_CLUSTERED_FRAMES = 8192


class TrainingHistory(Protocol):
    def latest(self) -> float | None: ...

    def count_after(self, after: float) -> int: ...

    def sample(self, limit: int, after: float = -math.inf) -> Block: ...

    def ranges(self) -> list[AlarmRange]: ...


class Jobs:
    def __init__(self, spacecraft: str, config: Config, history: TrainingHistory, progress: Progress) -> None:
        self._spacecraft = spacecraft
        self._config = config
        self._history = history
        self.progress = progress

    def run_due(self, model: ModelVersion | None, *, pass_ended: bool) -> ModelVersion | None:
        """The version that should replace `model`, if a job was due and gave one."""
        latest, progress = self._history.latest(), self.progress
        if latest is None or not any(DETECTORS[name].learns for name in self._config.detectors):
            return None
        own = model if model and model.spacecraft == self._spacecraft else None
        if progress.trained_until is None and own:
            progress.trained_until = own.end
        # Telemetry may start before the model's range ends, and a clock may step back.
        trained_until, clustered_until = (
            -math.inf if until is None else min(until, latest)
            for until in (progress.trained_until, progress.clustered_until or progress.trained_until)
        )
        progress.trained_until = None if progress.trained_until is None else trained_until
        schedule = Schedule(model, progress, self._config)
        if schedule.is_retrain_due(self._history.count_after(trained_until), latest - trained_until):
            progress.trained_until = latest
            return self._retrain(model)
        fresh = self._history.count_after(clustered_until), latest - clustered_until
        if (
            own
            and schedule.is_clustering_due(*fresh, pass_ended=pass_ended)
            and clustering_detectors(own, self._config)
        ):
            progress.clustered_until = latest
            recent = self._history.sample(_MOST_CLUSTERED_FRAMES, clustered_until)
            return cluster_passes(own, recent, self._history.ranges(), self._config) if len(recent) else None
        return None

    def _retrain(self, current: ModelVersion | None) -> ModelVersion | None:
        width = len(current.channels) if current else len(self._history.sample(64).channels)
        block, ranges = order_history(self._history.sample(training_frames(width))), self._history.ranges()
        split = len(block) - max(min(int(len(block) * HELD_OUT_SHARE), MOST_HELD_OUT_FRAMES), 1)
        try:
            candidate = train_model(self._spacecraft, block[:split], self._config, ranges=ranges, previous=current)
        except GroundwatchError as error:
            self._refuse("failed", str(error))
            return None
        held_out = without_faults(block[split:], ranges)
        starts_detectors = current is None or not set(candidate.models) <= set(current.models)
        tolerance = self.progress.refusals * starts_detectors
        decision = judge(candidate, current, held_out, self._config, tolerance=tolerance)
        alarmed = {
            name for span in ranges if span.end is None and span.judgement != "nominal" for name in span.channels
        }
        lost = sorted(alarmed & set(current.channels) - set(candidate.channels)) if current else []
        if refusal := f"{lost[0]} has been in alarm throughout the history" if lost else decision.refusal:
            self._refuse("refused", refusal)
            return None
        self._count("accepted", f"{candidate.version} went live")
        self.progress.refusals, self.progress.clustered_until = 0, candidate.end
        return replace(
            candidate,
            origin="retrain",
            previous=current.version if current else None,
            validation=candidate.validation | {"gate": decision.figures},
        )

    def _refuse(self, outcome: str, reason: str) -> None:
        self.progress.refusals += 1
        self._count(outcome, f"a candidate was {outcome}: {reason}" if outcome == "refused" else reason)

    def _count(self, outcome: str, words: str) -> None:
        self.progress.outcomes[outcome] = self.progress.outcomes.get(outcome, 0) + 1
        self.progress.last_outcome = words
