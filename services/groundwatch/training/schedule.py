"""When the offline jobs are due. It goes by telemetry time, so a replay keeps the same schedule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.cleaning.conditioner import pass_gap_seconds
from groundwatch_models.telemetry.samples import DAY_SECONDS

HELD_OUT_SHARE = 0.2
MOST_HELD_OUT_SAMPLES = 1000
_FIRST_MODEL_SECONDS = 3 * DAY_SECONDS
_FIRST_ORBITS_SECONDS = 4 * 3600.0
_LONGEST_PASS_SECONDS = DAY_SECONDS
"""A stream without gaps is clustered this often."""
_LEAST_PASS_FRAMES = 16

Amount = float | Floats
"""One figure, or one for each of the next frames."""


@dataclass(frozen=True)
class Schedule:
    """`frames` and `seconds` are what has come since the job last ran."""

    model: ModelVersion | None
    is_own: bool
    """False for a sister's model."""
    refusals: int
    config: Config
    can_borrow: bool = False
    """Whether the sister's history is at hand."""

    def is_retrain_due(self, frames: Amount, seconds: Amount) -> Any:
        settings, model = self.config.training, self.model
        few = settings.first_frames / 4
        if model is None:
            is_slow = (seconds >= _FIRST_MODEL_SECONDS) & ("first_frames" not in settings.model_fields_set)
            return frames >= np.where(is_slow, few, settings.first_frames) * (
                1.5**self.refusals / 2 if self.refusals else 1
            )
        if self.can_borrow:
            return (seconds >= _FIRST_ORBITS_SECONDS * 2**self.refusals) & (frames >= few / 5)
        if model.borrowed_from:
            return (seconds >= 2 * model.trained_seconds) & (frames >= few / 5)
        if not self.is_own:
            return frames >= max(settings.first_frames, model.frames * model.frames_a_sample / 4)
        if model.is_outdated and not self.refusals:
            return frames >= 0
        # A young model is soon outgrown. A refused candidate is tried again sooner than a week later.
        age, patience = model.trained_seconds, 1.5 ** min(self.refusals, 8)
        week = settings.retrain_days * DAY_SECONDS
        wait = min(age / 2 if age < DAY_SECONDS else age, week)
        wait = min(wait * patience / 3, week) if self.refusals else wait
        shortfalls = [reason.need - reason.have for reason in model.waiting.values() if reason.need]
        awaited = max(min(shortfalls, default=np.inf) / (1 - HELD_OUT_SHARE), model.frames / 4)
        is_old = (seconds >= wait) & (frames >= max(few, model.frames / 16))
        return is_old | (frames >= awaited * model.frames_a_sample * patience)

    def is_clustering_due(self, frames: Amount, seconds: Amount, pass_ended: Any) -> Any:
        """A pass too small to move the clusters waits for the next."""
        if not (self.model and self.is_own) or self.model.is_learning:
            return False
        has_waited = pass_ended & (seconds >= self.model.trained_seconds / 100)
        return (has_waited | (seconds >= _LONGEST_PASS_SECONDS)) & (
            frames >= max(_LEAST_PASS_FRAMES, self.model.frames // 100)
        )

    def pass_gap_seconds(self) -> float:
        return pass_gap_seconds(self.model.cadence_seconds if self.model else 0.0, self.config.cleaning)
