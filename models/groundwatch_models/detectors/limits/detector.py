"""Checks raw values against the user's limits."""

import math
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry import TEXT_FLOOR, Samples
from groundwatch_models.telemetry.channel import show_number
from groundwatch_models.telemetry.rules import Role, Severity

_OUTSIDE, _NEAR, _INSIDE = 2.0, 1.0, 0.0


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
        self._take_up(tuple(context.channels))

    def coverage(self) -> Coverage:
        watched = dict.fromkeys(test.channel for test in self._tests)
        skipped = [channel.name for channel in self._context.targets() if channel.name not in watched]
        return Coverage(list(watched), dict.fromkeys(skipped, "no limits are configured"))

    def process(self, samples: Samples) -> list[Finding]:
        self._take_up(samples.channels)
        if not self._tests:
            return []
        raw = samples.raw_of([test.channel for test in self._tests])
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
            self._bounds = np.array([self._with_hysteresis(test.low, test.high) for test in self._tests]).T

    def _with_hysteresis(self, low: float, high: float) -> tuple[float, float, float, float]:
        finite = [abs(limit) for limit in (low, high) if math.isfinite(limit)]
        margin = self._settings.hysteresis * (high - low if len(finite) == 2 else sum(finite))
        return low, high, low + margin, high - margin

    def _describe(self, edge: Edge, value: float) -> Finding:
        test = self._tests[edge.test]
        if edge.phase is Phase.CLOSED:
            return Finding(edge.phase, test.key, edge.step, edge.start, edge.last)
        side, limit = ("below", test.low) if value < test.low else ("above", test.high)
        digits = next((n for n in range(4, 17) if show_number(value, n) != show_number(limit, n)), 17)
        summary = (
            f"{test.channel} is {show_number(value, digits)}, "
            f"{side} its {test.severity.value} limit of {show_number(limit, digits)}"
        )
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
        return {"channels": list(self._known), **self._episodes.save()}

    def restore(self, state: Plain) -> None:
        self._known, self._tests = {}, []
        self._take_up(tuple(state["channels"]))
        self._episodes.restore(state)
