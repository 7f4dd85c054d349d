"""The one place where scores become findings."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.bands import Bands, Strengths
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.pooling import SCORE, calibrate
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Phase
from groundwatch_models.detection.scores import Dating, Odd, Offence, Scorer
from groundwatch_models.detection.tuning import Tuning
from groundwatch_models.telemetry import Bools, Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles

_CLEAR_ROWS = 12
_RETELL_ROWS = 128
"""By then the windows hold enough of a fault to name it."""
_MOST_SUPPORTERS = 3.0


def fit_calibrated(kind: type[Scorer], history: Samples, context: Context, previous: Plain | None = None) -> Plain:
    """The scorer's model, with the `calibration` of its scores."""
    model, held_out = kind.fit(history, context, previous)
    extremes = calibrate(kind(model, context).scores, held_out, len(history))
    facts = {"days": history.days, "is_first": previous is None, "is_unbroken": history.is_unbroken}
    return model | {"calibration": extremes | facts}


class Calibrated:
    """A scorer with its tests and their findings."""

    def __init__(self, scorer: Scorer, model: Plain, context: Context, tuning: Tuning | None = None) -> None:
        self.scorer, self.tuning = scorer, tuning or Tuning()
        self.bands = bands = Bands(scorer.scores, model["calibration"], context.false_alarms_per_day, self.tuning)
        own = [scorer.scores[place] for place in bands.tests[:, SCORE]]
        self.channels = list(dict(zip(bands.findings.tolist(), (s.channel.name for s in own), strict=True)).values())
        """For each key."""
        self._targets = {channel.name for channel in context.targets()}
        is_calibrated = np.array([score.measure.odd is not Odd.OVER_ONE for score in own], bool)
        self._lags = (bands.samples - 1) * [score.channel.cadence_seconds for score in own]
        self.is_calibrated = np.zeros(len(bands.keys), bool)
        self.is_calibrated[bands.findings[is_calibrated]] = True
        self._episodes = Episodes(
            len(bands.keys), raise_after=1, clear_after=_CLEAR_ROWS, clear_below=self.tuning.calm, retell=_RETELL_ROWS
        )
        self.latest = np.zeros(len(bands.keys), np.float32)
        """The strength of each key at the last row."""
        self._lasts = np.full(len(bands.keys), np.nan)

    def coverage(self) -> Coverage:
        covered = self.scorer.coverage()
        return Coverage([name for name in covered.watched if name in self._targets], covered.skipped)

    def judge(self, samples: Samples) -> Strengths:
        return self.bands.judge(self.scorer.process(samples))

    def process(self, samples: Samples) -> list[Finding]:
        """As the only detector."""
        judged = self.judge(samples)
        return self.report(samples.times, judged, find_support({"": (self, judged)})[""])

    def report(self, times: Floats, judged: Strengths, support: "Support") -> list[Finding]:
        if not len(times):
            return []
        rule = self.tuning.detectors_support, self.tuning.channels_support, self.tuning.calm
        figures = judged.strengths, judged.tests, self._lags, self.is_calibrated, self.latest
        strengths, lags = _with_support(*figures, *support, *rule)
        edges = self._episodes.update(times, strengths, lags)
        if isinstance(self.scorer, Dating):
            edges = self._dated(self.scorer, edges, strengths > 1, judged)
        return [self._finding(edge, judged) for edge in edges if self.channels[edge.test] in self._targets]

    def _dated(self, scorer: Dating, edges: list[Edge], offends: Bools, judged: Strengths) -> list[Edge]:
        """With each finding closed at its last offending sample, which may lie in an earlier block."""

        def last_before(key: int, end: int) -> float:
            if not len(rows := np.flatnonzero(offends[:end, key])):
                return float(self._lasts[key])
            last = scorer.last_offence(int(self.bands.tests[judged.tests[key, rows[-1]], SCORE]), int(rows[-1]))
            return np.nan if last is None else last

        for place, edge in enumerate(edges):
            if edge.phase is Phase.CLOSED and (last := last_before(edge.test, edge.step)) >= edge.start:
                edges[place] = edge._replace(last=last)
        for key in np.flatnonzero(offends.any(axis=0)).tolist():
            self._lasts[key] = last_before(key, len(offends))
        return edges

    def _finding(self, edge: Edge, judged: Strengths) -> Finding:
        head, own = (edge.phase, self.bands.keys[edge.test], edge.step), self.channels[edge.test]
        if edge.phase is Phase.CLOSED:
            return Finding(*head, edge.start, edge.last, (own,), edge.strength)
        test = judged.tests[edge.test, edge.step]
        score, samples = int(self.bands.tests[test, SCORE]), int(self.bands.samples[test])
        why = self.scorer.explain(Offence(score, edge.step, samples, *judged.figures[edge.test, edge.step].tolist()))
        start, channels = edge.start if why.start is None else min(why.start, edge.last), why.channels or (own,)
        return Finding(
            *head,
            start,
            edge.last,
            channels,
            edge.strength,
            why.summary,
            why.evidence,
            nature=self.scorer.scores[score].measure.nature,
            value=why.value,
            expected=why.expected,
            partners=why.partners,
        )

    def save(self) -> Plain:
        parts = {"scorer": self.scorer.save(), "bands": self.bands.save(), "episodes": self._episodes.save()}
        return parts | {"latest": self.latest, "lasts": self._lasts}

    def restore(self, state: Plain) -> None:
        self.scorer.restore(state["scorer"])
        self.bands.restore(state["bands"])
        self._episodes.restore(state["episodes"])
        self.latest, self._lasts = state["latest"].copy(), state.get("lasts", self._lasts).copy()


class Support(NamedTuple):
    """What the other detectors and the other channels show, for one detector."""

    channels: Ints
    """For each of its keys, the place of that channel in the arrays below."""
    own: Singles
    """[channel, row]: its own highest strength."""
    best: Singles
    """[2, channel, row]: the highest strength of any detector, and of any other than that."""
    weak: Floats
    """By row, the sum over the channels that stay under their thresholds."""


def find_support(judged: Mapping[str, tuple[Calibrated, Strengths]]) -> dict[str, Support]:
    """For the detectors of one time scale, which have judged the same rows."""
    names = dict.fromkeys(name for detector, _ in judged.values() for name in detector.channels)
    places = {name: place for place, name in enumerate(names)}
    rows = next(iter(judged.values()))[1].strengths.shape[1]
    best, parts = np.zeros((2, len(places), rows), np.float32), {}
    for name, (detector, strengths) in judged.items():
        channels = np.array([places[channel] for channel in detector.channels], np.int64)
        parts[name] = channels, _rank(strengths.strengths, np.flatnonzero(detector.is_calibrated), channels, best)
    weak = _sum_weak(best[0])
    return {name: Support(*part, best, weak) for name, part in parts.items()}


@kernel
def _rank(strengths: Singles, keys: Ints, channels: Ints, best: Singles) -> Singles:
    own = np.zeros_like(best[0])
    for key in keys:
        for row in range(strengths.shape[1]):
            own[channels[key], row] = max(own[channels[key], row], strengths[key, row])
    for channel in range(own.shape[0]):
        for row in range(own.shape[1]):
            best[1, channel, row] = max(best[1, channel, row], min(best[0, channel, row], own[channel, row]))
            best[0, channel, row] = max(best[0, channel, row], own[channel, row])
    return own


@kernel
def _sum_weak(strengths: Singles) -> Floats:
    """A channel that offends by itself supports no other, or a standing fault would lower every threshold."""
    total = np.zeros(strengths.shape[1])
    for channel in range(strengths.shape[0]):
        for row in range(strengths.shape[1]):
            total[row] += strengths[channel, row] * (strengths[channel, row] < 1)
    return total


@kernel
def _with_support(
    strengths: Singles,
    tests: Ints,
    test_lags: Floats,
    is_calibrated: Bools,
    latest: Singles,
    channels: Ints,
    own: Singles,
    best: Singles,
    weak: Floats,
    by_detector: float,
    by_channel: float,
    calm: float,
) -> tuple[Floats, Floats]:
    """[row, key]: the strengths, and the seconds that each looks back. Only a new mean may open a finding."""
    result, lags = np.zeros(strengths.T.shape), np.zeros(strengths.T.shape)
    for key in range(strengths.shape[0]):
        channel, strength = channels[key], 0.0
        for row in range(strengths.shape[1]):
            strength = strengths[key, row]
            if strength <= 0:
                continue
            if is_calibrated[key]:
                top = best[0, channel, row]
                second = best[1, channel, row] if own[channel, row] == top else top
                others = min(weak[row] - top * (top < 1), _MOST_SUPPORTERS)
                strength *= 1 + by_detector * min(second, 1.0) + by_channel * others
            result[row, key] = strength if tests[key, row] >= 0 or strength <= calm else np.nan
            lags[row, key] = test_lags[tests[key, row]]
        latest[key] = strength
    return result, lags
