"""Limits that depend on a mode, on a state or on other channels."""

from collections.abc import Mapping

import numpy as np

from groundwatch_models.detectors.limits.ranges import (
    INSIDE,
    OUTSIDE,
    describe_range,
    is_infinite,
    judge_ranges,
    with_hysteresis,
)
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Channel, Floats, Ints
from groundwatch_models.telemetry.block import INFINITIES
from groundwatch_models.telemetry.channel import show_apart
from groundwatch_models.telemetry.conditions import OWN_CHANNEL, parse_comparison, state_value
from groundwatch_models.telemetry.rules import OTHER_STATES, ChannelRule, LimitSet, Mode, Severity

Latest = Mapping[str, Floats]
"""The latest value of each channel that a condition names, at each frame."""


def counts_of(limits: LimitSet, rule: ChannelRule, settings: LimitSettings) -> tuple[int, int]:
    violations = limits.violations or rule.violations or (1 if limits.states else settings.violations)
    return violations, limits.conformances or (None if limits.violations else rule.conformances) or violations


class ConditionalLimits:
    def __init__(self, channel: str, rule: ChannelRule, settings: LimitSettings, learned: Channel | None) -> None:
        self.channel = channel
        self._sets: list[LimitSet] = [*rule.modes, rule]
        self._modes, self._settings, self._learned = rule.modes, settings, learned
        self.counts = np.array([counts_of(limits, rule, settings) for limits in self._sets])
        self.severities = [level for level in Severity if any(level in own.severities for own in self._sets)]

    def judge(self, values: Floats, latest: Latest) -> tuple[Floats, Ints]:
        """The strengths, with a column for each severity, and the place of the mode at each frame."""
        modes = np.full(len(values), len(self._modes))
        for place, mode in reversed(list(enumerate(self._modes))):
            modes[_holds(mode.when, values, latest)] = place
        strengths = np.full((len(values), len(self.severities)), np.nan)
        is_present = ~np.isnan(values)
        for place in set(modes[is_present].tolist()):
            rows = is_present & (modes == place)
            for column, severity in enumerate(self.severities):
                strengths[rows, column] = self._strengths(self._sets[place], severity, values, latest)[rows]
        return strengths, modes

    def wants_number(self, values: Floats, modes: Ints) -> Bools:
        """Whether each value meets a range, and is none of the states that are named beside it."""
        wants = np.zeros(len(values), bool)
        for place, own in enumerate(self._sets):
            if own.limits and OTHER_STATES not in own.states:
                wants |= (modes == place) & ~np.isin(values, list(map(state_value, own.states)))
        return wants

    def _strengths(self, limits: LimitSet, severity: Severity, values: Floats, latest: Latest) -> Floats:
        strengths = np.full(len(values), INSIDE)
        if bounds := limits.limits.get(severity):
            strengths = judge_ranges(values, *with_hysteresis(*bounds, self._settings, self._learned))
            if limits.states:
                strengths[(values >= TEXT_FLOOR) & ~is_infinite(values)] = INSIDE
        strengths[_in_states(limits, severity, values)] = OUTSIDE
        for case in limits.cases:
            if case.severity is severity:
                strengths[_holds(case.when, values, latest)] = OUTSIDE
        return strengths

    def describe(
        self, verb: str, severity: Severity, mode: int, value: float, latest: Latest, text: str
    ) -> tuple[str, dict[str, float | str]]:
        """Of one frame, whose values are all that `latest` holds."""
        limits, values = self._sets[mode], np.array([value])
        shown = text if value >= TEXT_FLOOR else show_apart([value])[0]
        evidence: dict[str, float | str] = {"value": shown if value >= TEXT_FLOOR else value}
        bounds = limits.limits.get(severity)
        if bounds and (value in INFINITIES or (value < TEXT_FLOOR and not bounds[0] <= value <= bounds[1])):
            summary, figures = describe_range(self.channel, verb, severity, value, *bounds)
            evidence |= figures
        elif _in_states(limits, severity, values)[0]:
            shown = next((state for state in limits.states if state_value(state) == value), shown)
            summary = f"{self.channel} {verb} {shown}, a {severity.value} state"
        else:
            case = next(c for c in limits.cases if c.severity is severity and _holds(c.when, values, latest)[0])
            summary = f"{self.channel} {verb} {shown}, {severity.value} as {self._said(case.when)}"
        if isinstance(limits, Mode):
            summary += f", while {self._said(limits.when)}"
        return summary, evidence

    def _said(self, when: tuple[str, ...]) -> str:
        own = (
            self.channel + text.strip()[1:] if parse_comparison(text).channel == OWN_CHANNEL else text for text in when
        )
        return " and ".join(own).replace(" == ", " is ").replace(" != ", " is not ").replace("`", "")


def _holds(when: tuple[str, ...], values: Floats, latest: Latest) -> Bools:
    result = np.ones(len(values), bool)
    for comparison in map(parse_comparison, when):
        result &= comparison.holds(lambda name: values if name == OWN_CHANNEL else latest[name])
    return result


def _in_states(limits: LimitSet, severity: Severity, values: Floats) -> Bools:
    found = np.full(len(values), limits.states.get(OTHER_STATES) == severity)
    for state, level in limits.states.items():
        if state != OTHER_STATES:
            found[values == state_value(state)] = level == severity
    return found
