"""Follows one channel of an alarm against what was normal for it when the alarm was raised.

Detectors adapt, and are replaced at each retrain. This does neither, so it can tell whether the channel is back.
"""

import statistics

import msgspec
import numpy as np

from groundwatch.alarms.clock import Moment
from groundwatch.alarms.finding import TrackedFinding
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import TEXT_FLOOR, Channel, Floats
from groundwatch_models.telemetry.habits import habits_of, usual_habits, window_samples

_AWAY_SPANS = 0.25
_HABIT_MARGIN = 0.25
_LEAST_SPAN_STEPS = 16
_FURTHER_SHARE = 0.4
_CYCLES = 1.2
_LONGEST_CYCLE_SECONDS = 3 * 3600.0
_MOST_STATES = 16
_PERIODS = 30
_STEADY_SHARE = 0.05
_SIGNIFICANT = 4.0


class Departure(msgspec.Struct):
    low: float
    high: float
    span: float
    """For states, how far from one a value may be."""
    usual_states: list[float] | None
    """None for a measurement."""
    cycle_seconds: float
    window_samples: int = 0
    habits: list[float] = []
    """The lowest and the highest that count as usual; see `usual_habits`."""
    has_new_habits: bool = False
    is_limit_only: bool = True
    """Then the user's limit alone says when it is back."""
    value: float | None = None
    """The latest."""
    direction: int = 0
    size: float = 0.0
    """The most by which a finding has put it off its expected value."""
    is_level: bool = False
    """Whether it has been found at a new level, or in a new state."""
    may_hide: bool = False
    """Whether it is off by so little that the fault may show only in a part of the cycle."""
    has_shown_no_offset: bool = False
    """Whether, since its findings closed, it has read what it could not with an offset of that size."""
    told: list[float] = []
    """The lowest and the highest value when the alarm last rang, or the states that it has had."""
    gone_on_to: str | None = None
    """In words, its value at the latest further change, if no finding has told of it since."""
    periods: list[list[float]] = []
    """For each thirtieth of `accept_after_days`: its number, the sum of the values seen, and their count."""

    @classmethod
    def of(cls, channel: Channel, before: Floats) -> "Departure":
        """`before` are the values that led up to the alarm, which count as normal too."""
        span = max(channel.high - channel.low, _LEAST_SPAN_STEPS * channel.resolution)
        cycle = min(channel.cycle_seconds, _LONGEST_CYCLE_SECONDS)
        if channel.states:
            return cls(channel.low, channel.high, channel.tolerance, channel.state_codes, 0.0)
        samples, habits = window_samples(channel.cycle_seconds, channel.cadence_seconds), []
        if channel.habits:
            both = np.reshape([channel.habits, usual_habits(before, samples) or channel.habits], (4, 3))
            low, high = both.min(axis=0), both.max(axis=0)
            margin = _HABIT_MARGIN * (high - low) + np.array([span / 20, span / 40, high[2] / 4])
            habits = [*(low - margin).tolist(), *(high + margin).tolist()]
        return cls(channel.low, channel.high, span, None, cycle, samples, habits)

    def take(self, finding: TrackedFinding) -> None:
        self.is_limit_only &= finding.severity is not None
        if finding.nature not in (Nature.LEVEL, Nature.RELATION):
            return
        self.gone_on_to = None
        self.is_level |= finding.nature is Nature.LEVEL
        if finding.size > self.size:
            self.size, self.direction = finding.size, finding.direction
        self.may_hide = self.usual_states is None and self.size < self.span

    def read(self, values: list[float], *, is_quiet: bool) -> None:
        """`values` are the latest few. Their median is not moved by one wild point."""
        if values:
            self.value = values[-1] if self.usual_states is not None else statistics.median_low(values)
        if not is_quiet:
            self.has_shown_no_offset = False
        elif self.value is not None and self.direction:
            room = self.value - self.low if self.direction > 0 else self.high - self.value
            self.has_shown_no_offset |= room < self.size / 2

    def read_window(self, values: Floats) -> None:
        if self.habits and not self.is_limit_only and len(values) >= self.window_samples:
            now = habits_of(values[-self.window_samples :])
            self.has_new_habits = bool(((now < self.habits[:3]) | (now > self.habits[3:])).any())

    @property
    def distance(self) -> float:
        """Beyond its normal range."""
        return 0.0 if self.value is None else max(self.value - self.high, self.low - self.value, 0.0)

    @property
    def is_away(self) -> bool:
        if not self.is_level or self.value is None:
            return False
        if self.usual_states is not None:
            return self._is_new(self.value, self.usual_states)
        return self.distance > _AWAY_SPANS * self.span

    def is_back(self, quiet_contact: float, quiet_elapsed: float) -> bool:
        """A fault that may hide must have had the chance to show itself."""
        wait = _CYCLES * self.cycle_seconds * self.may_hide
        return quiet_elapsed >= wait and (self.has_shown_no_offset or quiet_contact >= wait)

    def has_gone_further(self) -> bool:
        """True once for each change that the operator has not been told of: a new state, or a much larger departure."""
        if (value := self.value) is None:
            return False
        if self.usual_states is not None:
            if is_new := self._is_new(value, [*self.usual_states, *self.told]) and len(self.told) < _MOST_STATES:
                self.told.append(value)
            return is_new and len(self.told) > 1
        is_further = not self.has_been_told(value)
        if is_further or not self.told:
            self.told = [min(value, *self.told, self.low), max(value, *self.told, self.high)]
        return is_further

    def has_been_told(self, value: float | None) -> bool:
        """Whether a value is like those that the alarm has rung for."""
        if value is None or not self.told:
            return True
        if self.usual_states is not None:
            return not self._is_new(value, [*self.usual_states, *self.told])
        low, high = self.told
        margin = self.span + _FURTHER_SHARE * max(high - self.high, self.low - low)
        return low - margin <= value <= high + margin

    def is_near(self, value: float | None) -> bool:
        return value is not None and self.value is not None and abs(value - self.value) <= self.span / 2

    def _is_new(self, value: float, states: list[float]) -> bool:
        return all(abs(value - state) > self.span for state in states)

    def record(self, moment: Moment, accept_seconds: float) -> None:
        number = float(moment.elapsed // (accept_seconds / _PERIODS))
        if not self.periods or self.periods[-1][0] != number:
            self.periods = [*(period for period in self.periods if period[0] >= number - _PERIODS), [number, 0.0, 0.0]]
        if self.value is not None:
            self.periods[-1][1] += self.value / (TEXT_FLOOR if self.value >= TEXT_FLOOR else 1)
            self.periods[-1][2] += 1

    def is_steady(self) -> bool:
        """Whether the level has neither stepped nor kept moving over the recorded periods."""
        recorded = np.array([period for period in self.periods[:-1] if period[2]]).reshape(-1, 3)
        if len(recorded) < 3:
            return False
        numbers, means = recorded[:, 0], recorded[:, 1] / recorded[:, 2]
        if self.usual_states is not None:
            return bool(np.ptp(means) <= 1e-9 * abs(means[-1]) or not self.is_level)
        slope, offset = np.polyfit(numbers - numbers[0], means, 1)
        residuals, moved = means - offset - slope * (numbers - numbers[0]), abs(slope) * np.ptp(numbers)
        is_trend = moved > _SIGNIFICANT * residuals.std() * np.sqrt(12 / len(means))
        departure = max(self.distance, self.size)
        keeps_moving = is_trend and moved > min(_STEADY_SHARE * max(departure, self.span), self.span / 2)
        return bool(not keeps_moving and np.ptp(residuals) <= max(self.span / 2, departure / 10))
