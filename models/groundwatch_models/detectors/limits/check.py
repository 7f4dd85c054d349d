"""Checks raw values against the user's limits."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.limits.conditional import ConditionalLimits, Latest, counts_of
from groundwatch_models.detectors.limits.ranges import INSIDE, describe_range, judge_ranges, with_hysteresis
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Floats, Samples
from groundwatch_models.telemetry.block import text_code
from groundwatch_models.telemetry.rules import Role, Severity

_VALUE, _TIME, _PATIENCE = range(3)
_OVERDUE_INTERVALS = 2.5
_LEAST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 10.0, 900.0


class _Test(NamedTuple):
    channel: str
    severity: Severity
    counts: tuple[int, int]
    bounds: tuple[float, float, float, float] = (-math.inf, math.inf, -math.inf, math.inf)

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
        self._begin(tuple(context.channels))

    def _begin(self, channels: tuple[str, ...]) -> None:
        self._episodes = Episodes(0, raise_after=1, clear_after=1, clear_below=INSIDE)
        self._known: dict[str, None] = {}
        self._tests: list[_Test] = []
        self._conditional: dict[str, tuple[ConditionalLimits, slice]] = {}
        """With the columns of their tests."""
        self._inputs = dict.fromkeys(self._context.condition_channels, math.nan)
        """The latest values of the channels that conditions name, which may come before those that depend on them."""
        self._texts: dict[float, str] = {}
        """Of the states that may be repeated when they are overdue."""
        self._withdrawn: list[Any] = []
        """The key, start and end of each open finding whose limit is gone."""
        self._latest = np.empty((0, 3))
        self._take_up(channels)

    def coverage(self) -> Coverage:
        watched = dict.fromkeys(test.channel for test in self._tests)
        skipped = [channel.name for channel in self._context.targets() if channel.name not in watched]
        return Coverage(list(watched), dict.fromkeys(skipped, "no limits are configured"))

    def process(self, samples: Samples) -> list[Finding]:
        self._take_up(samples.channels)
        findings = [Finding(Phase.CLOSED, key, 0, start, last) for key, start, last in self._withdrawn]
        self._withdrawn = []
        latest = self._follow_inputs(samples)
        if not self._tests:
            return findings
        raw = np.array(samples.raw_of([test.channel for test in self._tests]), order="C")
        _repeat_overdue(samples.times.copy(), samples.pass_start.copy(), raw, self._latest)
        strengths, counts = judge_ranges(raw, *self._bounds), self._counts
        modes, texts = {}, samples.texts
        if self._conditional:
            counts, texts = np.repeat(counts, len(raw), axis=0), self._texts | dict(texts)
            for name, (limits, columns) in self._conditional.items():
                strengths[:, columns], modes[name] = limits.judge(raw[:, columns.start], latest)
                counts[:, columns] = limits.counts[modes[name], None]
            held = self._latest[:, _VALUE]
            self._texts = {code: texts[code] for code in held[held >= TEXT_FLOOR].tolist() if code in texts}
        for edge in self._episodes.update(samples.times, strengths, counts=counts):
            findings.append(self._describe(edge, float(raw[edge.step, edge.test]), modes, latest, texts))
        return sorted(findings, key=lambda finding: (finding.row, finding.key))

    def _follow_inputs(self, samples: Samples) -> Latest:
        if not self._inputs:
            return {}
        values = np.vstack([list(self._inputs.values()), samples.raw_of(list(self._inputs))])
        sources = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]))
        values = np.take_along_axis(values, sources, axis=0)
        self._inputs = dict(zip(self._inputs, values[-1].tolist(), strict=True))
        return dict(zip(self._inputs, values[1:].T, strict=True))

    def _take_up(self, channels: tuple[str, ...]) -> None:
        before = len(self._tests)
        new = [name for name in channels if name not in self._known]
        self._known |= dict.fromkeys(new)
        for name in new:
            rule, learned = self._context.rule(name), self._context.channels.get(name)
            if rule.role is not Role.TARGET:
                continue
            counts = counts_of(rule, rule, self._settings)
            if not (rule.modes or rule.states or rule.cases):
                for severity, bounds in rule.limits.items():
                    self._tests.append(_Test(name, severity, counts, with_hysteresis(*bounds, self._settings, learned)))
            elif (limits := ConditionalLimits(name, rule, self._settings, learned)).severities:
                self._conditional[name] = limits, slice(len(self._tests), len(self._tests) + len(limits.severities))
                self._tests += [_Test(name, severity, counts) for severity in limits.severities]
                self._inputs = dict.fromkeys(rule.condition_channels, math.nan) | self._inputs
        if added := len(self._tests) - before:
            self._episodes.grow(added)
            self._latest = np.vstack([self._latest, np.full((added, 3), np.nan)])
            self._bounds = np.array([test.bounds for test in self._tests]).T
            self._counts = np.array([[test.counts for test in self._tests]])

    def _describe(
        self, edge: Edge, value: float, modes: Mapping[str, Any], latest: Latest, texts: Mapping[float, str]
    ) -> Finding:
        test = self._tests[edge.test]
        if edge.phase is Phase.CLOSED:
            return Finding(edge.phase, test.key, edge.step, edge.start, edge.last)
        evidence: Mapping[str, Any]
        if test.channel in self._conditional:
            then = {name: values[edge.step : edge.step + 1] for name, values in latest.items()}
            limits, _ = self._conditional[test.channel]
            summary, evidence = limits.describe(test.severity, modes[test.channel][edge.step], value, then, texts)
        else:
            summary, evidence = describe_range(test.channel, test.severity, value, *test.bounds[:2])
        return Finding(
            edge.phase,
            test.key,
            edge.step,
            edge.start,
            edge.last,
            channels=(test.channel,),
            summary=summary,
            evidence=dict(evidence),
            severity=test.severity,
            nature=Nature.FACT,
        )

    def save(self) -> Plain:
        return {
            "channels": list(self._known),
            "keys": [test.key for test in self._tests],
            "latest": self._latest,
            "inputs": [sorted(self._inputs), np.array([self._inputs[name] for name in sorted(self._inputs)])],
            "texts": list(self._texts.values()),
            "withdrawn": self._withdrawn,
            **self._episodes.save(),
        }

    def restore(self, state: Plain) -> None:
        """The limits may have changed since. A test goes on if its channel and severity are still there."""
        self._begin(tuple(state["channels"]))
        self._episodes.restore(state)
        keys = [test.key for test in self._tests]
        places = {key: place for place, key in enumerate(state.get("keys", keys[: len(state["state"])]))}
        gone = [(key, place) for key, place in places.items() if self._episodes.is_open(place) and key not in keys]
        self._withdrawn = [*state.get("withdrawn", ()), *([key, *self._episodes.span(place)] for key, place in gone)]
        self._episodes.keep([places.get(key, -1) for key in keys])
        if "latest" in state:
            rows = {key.partition(":")[2]: place for key, place in places.items()}
            latest = np.vstack([state["latest"], np.full(3, np.nan)])
            self._latest = latest[[rows.get(test.channel, -1) for test in self._tests]]
        names, values = state.get("inputs", ((), np.empty(0)))
        self._inputs |= {
            name: value for name, value in zip(names, values.tolist(), strict=True) if name in self._inputs
        }
        self._texts = {text_code(text): text for text in state.get("texts", ())}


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
