"""Checks raw values against the user's limits."""

import math
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Floats, Kind, Samples
from groundwatch_models.telemetry.channel import show_apart
from groundwatch_models.telemetry.rules import Role, Severity

_OUTSIDE, _NEAR, _INSIDE = 2.0, 1.0, 0.0
_VALUE, _TIME, _PATIENCE = range(3)
_OVERDUE_INTERVALS = 2.5
_LEAST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 10.0, 900.0


class _Test(NamedTuple):
    channel: str
    severity: Severity
    low: float
    high: float

    @property
    def key(self) -> str:
        return f"{self.severity.value}:{self.channel}"


class Limits:
    """One test for each channel and severity. It needs no model, and takes up channels as they appear."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        return {}

    def __init__(self, model: Plain, context: Context) -> None:
        self._context = context
        self._settings = context.settings(LimitSettings)
        violations = self._settings.violations
        self._episodes = Episodes(0, raise_after=violations, clear_after=violations, clear_below=_INSIDE)
        self._known: dict[str, None] = {}
        self._tests: list[_Test] = []
        self._bounds = np.empty((4, 0))
        self._latest = np.empty((0, 3))
        self._take_up(tuple(context.channels))

    def coverage(self) -> Coverage:
        watched = dict.fromkeys(test.channel for test in self._tests)
        skipped = [channel.name for channel in self._context.targets() if channel.name not in watched]
        return Coverage(list(watched), dict.fromkeys(skipped, "no limits are configured"))

    def process(self, samples: Samples) -> list[Finding]:
        self._take_up(samples.channels)
        if not self._tests:
            return []
        raw = np.array(samples.raw_of([test.channel for test in self._tests]), order="C")
        _repeat_overdue(samples.times.copy(), samples.pass_start.copy(), raw, self._latest)
        low, high, calm_low, calm_high = self._bounds
        strengths = np.where((raw < calm_low) | (raw > calm_high), _NEAR, _INSIDE)
        strengths[(raw < low) | (raw > high)] = _OUTSIDE
        strengths[~(raw < TEXT_FLOOR)] = np.nan
        edges = self._episodes.update(samples.times, strengths)
        findings = [self._describe(edge, float(raw[edge.step, edge.test])) for edge in edges]
        return sorted(findings, key=lambda finding: (finding.row, finding.key))

    def _take_up(self, channels: tuple[str, ...]) -> None:
        new = [name for name in channels if name not in self._known]
        self._known |= dict.fromkeys(new)
        tests = [
            _Test(name, severity, *limits)
            for name in new
            if (rule := self._context.rule(name)).role is Role.TARGET
            for severity, limits in rule.limits.items()
        ]
        if tests:
            self._tests += tests
            self._episodes.grow(len(tests))
            self._latest = np.vstack([self._latest, np.full((len(tests), 3), np.nan)])
            self._bounds = np.array([self._with_hysteresis(test) for test in self._tests]).T

    def _with_hysteresis(self, test: _Test) -> tuple[float, float, float, float]:
        """With one side open the range is the history's, since a share of the limit would depend on the unit's zero."""
        width, learned = test.high - test.low, self._context.channels.get(test.channel)
        if not math.isfinite(width):
            width = learned.high - learned.low if learned and learned.kind is Kind.CONTINUOUS else 0.0
        margin = self._settings.hysteresis * width
        return test.low, test.high, test.low + margin, test.high - margin

    def _describe(self, edge: Edge, value: float) -> Finding:
        test = self._tests[edge.test]
        if edge.phase is Phase.CLOSED:
            return Finding(edge.phase, test.key, edge.step, edge.start, edge.last)
        side, limit = ("below", test.low) if value < test.low else ("above", test.high)
        shown, bound = show_apart([value, limit])
        summary = f"{test.channel} is {shown}, {side} its {test.severity.value} limit of {bound}"
        bounds = {name: bound for name, bound in (("low", test.low), ("high", test.high)) if math.isfinite(bound)}
        return Finding(
            edge.phase,
            test.key,
            edge.step,
            edge.start,
            edge.last,
            channels=(test.channel,),
            summary=summary,
            evidence={"value": value, **bounds},
            severity=test.severity,
            nature=Nature.FACT,
        )

    def save(self) -> Plain:
        return {"channels": list(self._known), "latest": self._latest, **self._episodes.save()}

    def restore(self, state: Plain) -> None:
        self._known, self._tests, self._latest = {}, [], self._latest[:0]
        self._take_up(tuple(state["channels"]))
        self._episodes.restore(state)
        self._latest = state.get("latest", self._latest).copy()


@kernel
def _repeat_overdue(times: Floats, pass_start: Bools, raw: Floats, latest: Floats) -> None:
    """Repeats, in place, a value that is overdue, so that one which is sent only on change counts more than once."""
    for row in range(raw.shape[0]):
        for test in range(raw.shape[1]):
            waited = times[row] - latest[test, _TIME]
            if not np.isnan(raw[row, test]):
                patience = (
                    min(_OVERDUE_INTERVALS * waited, _LONGEST_WAIT_SECONDS) if waited > 0 else _LONGEST_WAIT_SECONDS
                )
                latest[test] = raw[row, test], times[row], max(patience, _LEAST_WAIT_SECONDS)
            elif pass_start[row]:
                latest[test, _TIME] = times[row]
            elif waited > latest[test, _PATIENCE]:
                raw[row, test], latest[test, _TIME] = latest[test, _VALUE], times[row]
