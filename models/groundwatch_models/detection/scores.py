"""The protocol of the detectors that learn: they give continuous scores, and `decider.Calibrated` decides."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Nature
from groundwatch_models.telemetry import Channel, Samples
from groundwatch_models.telemetry.block import Singles

FOLDS = 4
_ROWS_AT_ONCE = 4096


class Odd(IntEnum):
    """Which scores are odd."""

    HIGH = 0
    EITHER = 1
    LARGE = 2
    """High or low alike, so that errors of both signs do not cancel in a mean."""
    OVER_ONE = 3
    """The score is a multiple of a threshold of its own, and needs no calibration."""


@dataclass(frozen=True)
class Measure:
    """A kind of score."""

    name: str
    nature: Nature
    odd: Odd
    windows: tuple[int, ...] = (1,)
    """How many scores are averaged for each test, in ascending order: 1, or a multiple of 4."""
    every: int = 1
    """The samples from one score to the next."""
    reach: int = 1
    """The samples that one score tells of."""
    floor: float = 0.0
    """The least tolerance of a single score, for a history that has hardly varied."""
    caution: float = 1.0
    """A factor on the part of the tolerance that comes from the history."""
    spares_incidents: bool = False
    """True if what the history has had only about once a day is no excuse: nobody has checked it for incidents."""


class Score(NamedTuple):
    measure: Measure
    channel: Channel
    grain: float = 0.0
    """What may be added to it by nothing but the channel's resolution, or by a jump that comes a little early."""
    key: str = ""
    """Scores with one key make one finding. By default those of a channel do."""


class Offence(NamedTuple):
    """A test that offends at a row of the samples that were last processed."""

    score: int
    row: int
    samples: int
    """How far back it looked."""
    figure: float
    """The mean of the scores."""
    low: float
    high: float
    """What the mean has usually stayed between."""


@dataclass(frozen=True)
class Explanation:
    """As in `Finding`."""

    summary: str
    evidence: Mapping[str, Any] = field(default_factory=dict)
    value: float | None = None
    expected: float | None = None
    partners: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    """Where the blame does not simply fall on the score's channel."""
    start: float | None = None
    """Where the scorer knows when the offence began."""


@runtime_checkable
class Dating(Protocol):
    """A scorer that can tell which of the samples behind a score were at fault."""

    def last_offence(self, score: int, row: int) -> float | None:
        """The time of the last of them."""


class Fit(NamedTuple):
    model: Plain
    """What it holds under `validation` must be a little finite JSON; it is shown with the model version."""
    held_out: Iterable[Singles]
    """The history's scores, piece by piece and in order, each from a model that has left that piece out, if it can."""


class Scorer(Protocol):
    """Deterministic, causal, bounded in state, and blind to where blocks were cut."""

    @property
    def scores(self) -> Sequence[Score]: ...

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        """Learn from nominal history, starting from the `previous` model if that helps. Raises `NotReady`."""

    def __init__(self, model: Plain, context: Context) -> None:
        """The model is shared and never changed."""

    def coverage(self) -> Coverage: ...

    def process(self, samples: Samples) -> Singles:
        """[score, row], with NaN where there is none."""

    def explain(self, offence: Offence) -> Explanation: ...

    def save(self) -> Plain: ...

    def restore(self, state: Plain) -> None: ...


def folds(rows: int) -> list[slice]:
    """
    >>> folds(10)
    [slice(0, 2, None), slice(2, 5, None), slice(5, 7, None), slice(7, 10, None)]
    """
    return [slice(fold * rows // FOLDS, (fold + 1) * rows // FOLDS) for fold in range(FOLDS)]


def score_folds(scorers: Iterable[Scorer], history: Samples) -> Iterator[Singles]:
    """Each fold of the history by its own scorer, which carries on from the one before."""
    state = None
    for scorer, fold in zip(scorers, folds(len(history)), strict=True):
        if state is not None:
            scorer.restore(state)
        for first in range(fold.start, fold.stop, _ROWS_AT_ONCE):
            yield scorer.process(history[first : min(first + _ROWS_AT_ONCE, fold.stop)])
        state = scorer.save()


def no_scores(scores: int, rows: int) -> Singles:
    return np.full((scores, rows), np.nan, np.float32)
