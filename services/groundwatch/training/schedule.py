"""When the offline jobs are due. All is in frames and telemetry time, so a replay keeps the same schedule."""

import math
from dataclasses import dataclass

import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelVersion
from groundwatch.store.models.versions import Progress
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.cleaning.conditioner import pass_gap_seconds
from groundwatch_models.telemetry.samples import DAY_SECONDS

HELD_OUT_SHARE = 0.2
MOST_HELD_OUT_FRAMES = 1000
_LONGEST_PASS_SECONDS = DAY_SECONDS
"""A stream without gaps is clustered this often."""
_MATURE_FRAMES = 20_000
_LEAST_PASS_FRAMES = 16
_LEAST_FRAMES_BETWEEN_CHECKS = 32


@dataclass(frozen=True)
class Schedule:
    """`frames` and `seconds` are what has come since a job last ran."""

    model: ModelVersion | None
    progress: Progress
    config: Config

    def is_retrain_due(self, frames: int, seconds: float) -> bool:
        settings = self.config.training
        is_old = seconds >= settings.retrain_days * DAY_SECONDS
        has_enough = self.model is not None and frames >= max(self.model.frames / 4, settings.first_frames)
        return frames >= self._frames_to_grow() or (is_old and has_enough)

    def is_clustering_due(self, frames: int, seconds: float, *, pass_ended: bool) -> bool:
        return (pass_ended or seconds >= _LONGEST_PASS_SECONDS) and frames >= self._frames_to_cluster()

    def next_check(
        self, times: Floats, previous_time: float, checked_at: float, since_check: int, since_training: int
    ) -> tuple[int, bool]:
        """The row of the next frames before which a job may be due, and whether a pass ends there."""
        growth = self._frames_to_grow() - since_training
        end = int(min(max(growth, _LEAST_FRAMES_BETWEEN_CHECKS - since_check, 0), len(times)))
        if not self.model:
            return end, False
        cadence = min((c.cadence_seconds for c in self.model.channels.values() if c.cadence_seconds), default=0.0)
        first, times = max(self._frames_to_cluster() - since_check, 0), times[: end + 1]
        ends = np.abs(np.diff(times, prepend=previous_time)) > pass_gap_seconds(cadence, self.config.cleaning)
        rows = np.flatnonzero((ends | (times - checked_at >= _LONGEST_PASS_SECONDS))[first:])
        return (first + int(rows[0]), True) if len(rows) else (end, False)

    def _frames_to_grow(self) -> float:
        """After this many new frames a retrain is due at once: a young model is soon outgrown."""
        model, refusals = self.model, self.progress.refusals
        if model is None:
            return self.config.training.first_frames * (1.5**refusals / 2 if refusals else 1)
        if model.frames >= _MATURE_FRAMES:
            return math.inf
        shortfalls = [reason.need - reason.have for reason in model.waiting.values() if reason.need]
        wanted = [max(shortfall / (1 - HELD_OUT_SHARE), model.frames / 4) for shortfall in shortfalls]
        return min([model.frames, *wanted]) * 1.5**refusals

    def _frames_to_cluster(self) -> int:
        """A pass too small to move the clusters waits for the next."""
        return max(_LEAST_PASS_FRAMES, self.model.frames // 100 if self.model else 0)
