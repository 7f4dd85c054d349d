"""Counters that go back, though they never did in the history."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import SIZELESS_STRENGTH, Context, Nature
from groundwatch_models.detection.scores import Explanation, Measure, Odd, Offence, Score
from groundwatch_models.telemetry import TEXT_FLOOR, Floats, Kind, Samples
from groundwatch_models.telemetry.channel import show_apart

_SAMPLES = 3
"""It must stay back for this many. One corrupt count, or two frames out of order, do not."""
_RESET = Measure("reset", Nature.BEHAVIOUR, Odd.OVER_ONE, reach=2 * _SAMPLES)


class FirstResets:
    @staticmethod
    def fit(history: Samples, context: Context) -> Plain:
        counters = context.targets(Kind.COUNTER)
        resets = FirstResets({"channels": [channel.name for channel in counters]}, context).process(history)
        return {"channels": [c.name for c, own in zip(counters, resets, strict=True) if not (own > 0).any()]}

    def __init__(self, model: Plain, context: Context) -> None:
        self._names = model["channels"]
        self.scores = [Score(_RESET, context.channels[name], key=f"reset:{name}") for name in self._names]
        self._directions = np.array([score.channel.direction for score in self.scores], np.float64)
        self._latest = np.full((len(self._names), 2 * _SAMPLES), np.nan)

    def process(self, samples: Samples) -> Floats:
        raw = samples.raw_of(self._names)
        self._counts = np.ascontiguousarray(np.where(raw < TEXT_FLOOR, raw * self._directions, np.nan).T)
        strengths, self._befores = _find_resets(self._counts, self._latest)
        return strengths

    def explain(self, offence: Offence) -> Explanation:
        cell, channel = (offence.score, offence.row), self.scores[offence.score].channel
        before, now = show_apart([channel.direction * float(counts[cell]) for counts in (self._befores, self._counts)])
        return Explanation(f"{channel.name} went back from {before} to {now}; it has never been reset before")

    def save(self) -> Plain:
        return {"latest": self._latest}

    def restore(self, state: Plain) -> None:
        self._latest = state["latest"].copy()


@kernel
def _find_resets(counts: Floats, latest: Floats) -> tuple[Floats, Floats]:
    strengths, befores = np.full(counts.shape, np.nan), np.empty(counts.shape)
    for column, own in enumerate(latest):
        for row in range(counts.shape[1]):
            if not np.isnan(counts[column, row]):
                for place in range(len(own) - 1):
                    own[place] = own[place + 1]
                own[-1] = counts[column, row]
                is_back = True
                for place in range(_SAMPLES):
                    for later in range(_SAMPLES, len(own)):
                        is_back &= own[later] < own[place]
                strengths[column, row], befores[column, row] = SIZELESS_STRENGTH * is_back, own[_SAMPLES - 1]
    return strengths, befores
