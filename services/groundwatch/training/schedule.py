"""When the offline jobs are due. All is in frames and telemetry time, so a replay keeps the same schedule."""

import math
import re

import msgspec

from groundwatch.training.settings import TrainingSettings
from groundwatch.training.version import ModelVersion
from groundwatch_models.samples import DAY_SECONDS

HELD_OUT_SHARE = 0.2
MOST_HELD_OUT_FRAMES = 1000
LONGEST_PASS_SECONDS = DAY_SECONDS
"""A stream without gaps is clustered this often."""
_MATURE_FRAMES = 20_000
_LEAST_PASS_FRAMES = 16
_LEARNING = re.compile(r"learning: ([\d,]+) of ([\d,]+) samples")


class Progress(msgspec.Struct):
    """How far the trainer has come with one spacecraft."""

    trained_until: float | None = None
    """The latest frame at the last attempt, whether or not its candidate went live."""
    clustered_until: float | None = None
    refusals: int = 0
    """Since a candidate last went live."""
    outcomes: dict[str, int] = {}
    """How many candidates were `accepted`, `refused`, or `failed` to train."""
    last_outcome: str | None = None
    """In words."""
    training_seconds: float = 0.0
    """How long the last attempt took."""


def frames_to_grow(model: ModelVersion | None, progress: Progress, settings: TrainingSettings) -> float:
    """The new frames after which a retrain is due however little time has passed: a young model is soon outgrown."""
    if model is None:
        return settings.first_frames * (1.5**progress.refusals / 2 if progress.refusals else 1)
    if model.frames >= _MATURE_FRAMES:
        return math.inf
    shortfalls = [
        need - have for reason in model.waiting.values() if (count := _count(reason)) for have, need in [count]
    ]
    wanted = [max(shortfall / (1 - HELD_OUT_SHARE), model.frames / 4) for shortfall in shortfalls]
    return min([model.frames, *wanted]) * 1.5**progress.refusals


def is_retrain_due(
    model: ModelVersion | None, progress: Progress, settings: TrainingSettings, frames: int, seconds: float
) -> bool:
    """`frames` and `seconds` are what has come since the last attempt."""
    if frames >= frames_to_grow(model, progress, settings):
        return True
    if model is None:
        return False
    return frames >= max(model.frames / 4, settings.first_frames) and seconds >= settings.retrain_days * DAY_SECONDS


def frames_to_cluster(model: ModelVersion) -> int:
    """A pass too small to move the clusters waits for the next."""
    return max(_LEAST_PASS_FRAMES, model.frames // 100)


def learning(have: int, need: int) -> str:
    return f"learning: {min(have, need):,} of {need:,} samples"


def advanced(reason: str, frames: int) -> str:
    """The reason why a detector waits, after this many more frames.

    >>> advanced("learning: 1,000 of 3,000 samples", 200)
    'learning: 1,200 of 3,000 samples'
    """
    return learning(count[0] + frames, count[1]) if (count := _count(reason)) else reason


def _count(reason: str) -> tuple[int, int] | None:
    match = _LEARNING.fullmatch(reason)
    return (int(match[1].replace(",", "")), int(match[2].replace(",", ""))) if match else None
