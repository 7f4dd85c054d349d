"""The limits of the channels that have come so far, and how values stand to them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.limits.conditional import ConditionalLimits, Latest, counts_of
from groundwatch_models.detectors.limits.ranges import INSIDE, OUTSIDE, is_infinite, judge_ranges, with_hysteresis
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry import TEXT_FLOOR, Floats, Ints
from groundwatch_models.telemetry.rules import Role, Severity

TEXT = "text"


class Limit(NamedTuple):
    """Of one channel and severity. Each channel with a range also has one that any text breaks."""

    channel: str
    severity: Severity
    counts: tuple[int, int]
    bounds: tuple[float, float, float, float] = (-math.inf, math.inf, -math.inf, math.inf)
    is_for_text: bool = False

    @property
    def key(self) -> str:
        return f"{TEXT if self.is_for_text else self.severity.value}:{self.channel}"


class LimitTable:
    def __init__(self, context: Context) -> None:
        self._context, self._settings = context, context.settings(LimitSettings)
        self.known: dict[str, None] = {}
        self.limits: list[Limit] = []
        self.channels: tuple[str, ...] = ()
        """That of each limit."""
        self.conditional: dict[str, ConditionalLimits] = {}
        self._firsts: dict[str, int] = {}
        self._bounds, self._for_text = np.empty((4, 0)), np.empty(0, np.int64)
        self._last: tuple[str, ...] = ()

    def take_up(self, channels: tuple[str, ...]) -> None:
        last, self._last = self._last, channels
        if channels is last or all(map(self.known.__contains__, channels)):
            return
        for name in [name for name in channels if name not in self.known]:
            self.known[name] = None
            if self._context.rule(name).role is Role.TARGET:
                self._add(name)
        self.channels = tuple(limit.channel for limit in self.limits)
        self._bounds = np.array([limit.bounds for limit in self.limits]).reshape(-1, 4).T
        self._for_text = np.flatnonzero([limit.is_for_text for limit in self.limits])

    def _add(self, name: str) -> None:
        rule, learned = self._context.rule(name), self._context.channels.get(name)
        counts = counts_of(rule, rule, self._settings)
        if not (rule.modes or rule.states or rule.cases):
            for severity, bounds in rule.limits.items():
                self.limits.append(Limit(name, severity, counts, with_hysteresis(*bounds, self._settings, learned)))
        elif (limits := ConditionalLimits(name, rule, self._settings, learned)).severities:
            self.conditional[name], self._firsts[name] = limits, len(self.limits)
            self.limits += [Limit(name, severity, counts) for severity in limits.severities]
        # The number that the text stands for may be beyond the gravest of them.
        if of_ranges := [level for own in (rule, *rule.modes) for level in own.limits]:
            self.limits.append(Limit(name, max(of_ranges, key=lambda level: level.rank), counts, is_for_text=True))

    def judge(self, values: Floats, latest: Latest) -> tuple[Floats, Mapping[str, Ints]]:
        """Both matrices have a column for each limit. Also gives the mode, by frame, of each channel that has any."""
        strengths, modes = judge_ranges(values, *self._bounds), {}
        for name, limits in self.conditional.items():
            first = self._firsts[name]
            strengths[:, first : first + len(limits.severities)], modes[name] = limits.judge(values[:, first], latest)
        own = values[:, self._for_text]
        if (own >= TEXT_FLOOR).any():
            for column in self._for_text.tolist():
                is_text = (values[:, column] >= TEXT_FLOOR) & ~is_infinite(values[:, column])
                strengths[values[:, column] >= TEXT_FLOOR, column] = INSIDE
                if (name := self.channels[column]) in modes:
                    is_text &= self.conditional[name].wants_number(values[:, column], modes[name])
                strengths[is_text, column] = OUTSIDE
        return strengths, modes
