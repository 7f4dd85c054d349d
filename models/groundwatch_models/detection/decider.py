"""The one place where scores become findings."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.inheritance import inherited_by, name_tests
from groundwatch_models.detection.pooling import calibrate
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Phase
from groundwatch_models.detection.scores import Dating, Offence, Scorer
from groundwatch_models.detection.strengths import CALM, Strengths, Tests
from groundwatch_models.detection.thresholds import set_thresholds
from groundwatch_models.telemetry import Samples
from groundwatch_models.telemetry.block import Singles

CLOSING_SAMPLES = 12
_RETELL_ROWS = 128
"""By then the windows hold enough of a fault to name it."""


def fit_calibrated(kind: type[Scorer], history: Samples, context: Context, previous: Plain | None = None) -> Plain:
    """The scorer's model, with the `calibration` of its scores."""
    model, held_out = kind.fit(history, context, previous)
    scores = kind(model, context).scores
    tests = name_tests(scores)
    calibration = calibrate(scores, held_out, len(history)) | {"days": history.days, "tests": tests}
    if previous and "bands" in previous.get("calibration", ()):
        calibration["inherited"] = inherited_by(tests, previous["calibration"])
    own = set_thresholds(scores, calibration, context.false_alarms_per_day)
    bands = np.where(own.is_usable[:, None], own.band, np.nan).astype(np.float32)
    return model | {"calibration": calibration | {"bands": bands}}


class Calibrated:
    """A scorer with its tests and their findings."""

    def __init__(self, scorer: Scorer, model: Plain, context: Context) -> None:
        self._scorer, self._dating = scorer, scorer if isinstance(scorer, Dating) else None
        thresholds = set_thresholds(scorer.scores, model["calibration"], context.false_alarms_per_day)
        self._tests = tests = Tests(scorer.scores, thresholds)
        own = [scorer.scores[place].channel for place in tests.scores]
        self.channels = list(dict(zip(tests.places.tolist(), (channel.name for channel in own), strict=True)).values())
        """For each key."""
        self._targets = {channel.name for channel in context.targets()}
        self._lags = (thresholds.samples - 1) * [channel.cadence_seconds for channel in own]
        self._episodes = Episodes(
            len(tests.keys), raise_after=1, clear_after=CLOSING_SAMPLES, clear_below=CALM, retell=_RETELL_ROWS
        )
        self._lasts = np.full(len(tests.keys), np.nan)

    @property
    def latest(self) -> Singles:
        """The strength of each key at the last row."""
        return self._tests.latest

    def coverage(self) -> Coverage:
        covered = self._scorer.coverage()
        return Coverage([name for name in covered.watched if name in self._targets], covered.skipped)

    def judge(self, samples: Samples) -> Strengths:
        return self._tests.judge(self._scorer.process(samples))

    def process(self, samples: Samples) -> list[Finding]:
        judged = self.judge(samples)
        if not len(keys := np.flatnonzero(~judged.is_calm | self._episodes.are_open)):
            return []
        lags = self._lags[judged.tests[:, keys]]
        edges = self._episodes.update(samples.times, judged.strengths[:, keys], lags, tests=keys)
        if self._dating:
            edges = self._dated(self._dating, edges, judged)
        return [self._finding(edge, judged) for edge in edges if self.channels[edge.test] in self._targets]

    def _dated(self, scorer: Dating, edges: list[Edge], judged: Strengths) -> list[Edge]:
        """With each finding closed at its last offending sample, which may lie in an earlier block."""
        offends = judged.strengths > 1

        def last_before(key: int, end: int) -> float:
            rows = np.flatnonzero(offends[:end, key])[::-1].tolist()
            lasts = (scorer.last_offence(int(self._tests.scores[judged.tests[row, key]]), row) for row in rows)
            return next((last for last in lasts if last is not None), float(self._lasts[key]))

        for place, edge in enumerate(edges):
            if edge.phase is Phase.CLOSED and (last := last_before(edge.test, edge.step)) >= edge.start:
                edges[place] = edge._replace(last=last)
        for key in np.flatnonzero(offends.any(axis=0)).tolist():
            self._lasts[key] = last_before(key, len(offends))
        return edges

    def _finding(self, edge: Edge, judged: Strengths) -> Finding:
        head, own = (edge.phase, self._tests.keys[edge.test], edge.step), self.channels[edge.test]
        if edge.phase is Phase.CLOSED:
            return Finding(*head, edge.start, edge.last, (own,), edge.strength)
        test, mean = judged.tests[edge.step, edge.test], float(judged.means[edge.step, edge.test])
        score, thresholds = int(self._tests.scores[test]), self._tests.thresholds
        high, low = thresholds.edges[test].tolist()
        why = self._scorer.explain(Offence(score, edge.step, int(thresholds.samples[test]), mean, -low, high))
        start, channels = edge.start if why.start is None else min(why.start, edge.last), why.channels or (own,)
        return Finding(
            *head,
            start,
            edge.last,
            channels,
            edge.strength,
            why.summary,
            why.evidence,
            nature=self._scorer.scores[score].measure.nature,
            value=why.value,
            expected=why.expected,
            partners=why.partners,
            window_seconds=float(self._lags[test]),
            reach_seconds=float(self._lags[self._tests.places == edge.test].max()),
        )

    def save(self) -> Plain:
        parts = {"scorer": self._scorer.save(), "bands": self._tests.save(), "episodes": self._episodes.save()}
        return parts | {"lasts": self._lasts}

    def restore(self, state: Plain) -> None:
        self._scorer.restore(state["scorer"])
        self._tests.restore(state["bands"])
        self._episodes.restore(state["episodes"])
        self._lasts = state.get("lasts", self._lasts).copy()
