"""Turns a test that offends into channels, a sentence and figures in physical units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detectors.lda.blame import MARGIN
from groundwatch_models.detectors.lda.discriminant import load, project
from groundwatch_models.detectors.lda.locate import best_stretch
from groundwatch_models.detectors.lda.model import Model
from groundwatch_models.detectors.lda.steps import FILLED, MOVEMENT, MOVES, TOTAL, WINDOW_STEPS, Steps, step_ratio
from groundwatch_models.detectors.lda.thresholds import mean_of_seen
from groundwatch_models.telemetry import Channel, Floats, Ints

_MOST_NAMED = 4


@dataclass(frozen=True)
class Projection:
    """A weighted sum of the steps' means or movements that is 0 when nominal and positive during the offence."""

    of_movement: bool
    channels: Ints
    weights: Floats
    offset: float = 0.0

    def over(self, steps: Steps) -> Floats:
        fields = (MOVEMENT, MOVES) if self.of_movement else (TOTAL, FILLED)
        used = self.weights != 0
        return (step_ratio(steps[:, :, self.channels[used]], *fields) * self.weights[used]).sum(axis=1) - self.offset


@dataclass(frozen=True)
class Explanation:
    projection: Projection
    stretch: tuple[int, int]
    """The offending steps, as a slice."""
    channels: tuple[str, ...]
    summary: str
    evidence: dict[str, Any]
    nature: Nature


@dataclass(frozen=True)
class Window:
    """The window in which a test is strongest, and the recent steps that end with it."""

    model: Model
    channels: Mapping[str, Channel]
    steps: Steps
    length: int
    means: Floats
    doubts: Floats
    movements: Floats

    def explain_shift(self, target: int, group: int) -> Explanation:
        members, precision, z = self._discriminant(group)
        own = int(np.flatnonzero(members == target)[0])
        sign = float(np.copysign(1, z[own]))
        projection = Projection(False, members, sign * precision[own] / precision[own, own])
        stretch, shift, means = self._measure(projection)
        value, expected = self._physical(target, means[target]), self._physical(target, means[target] - sign * shift)

        explained = np.nan_to_num(z[: self.model.groups.targets[group]]) ** 2
        ranked = [own, *(member for member in np.argsort(-explained, kind="stable") if member != own)][:_MOST_NAMED]
        alike = precision[own] ** 2 > precision[own, own] * np.diag(precision) / 2
        rivals = [member for member in ranked if alike[member] and explained[member] > explained[own] - MARGIN]
        partners = self._partners(members, own, projection.weights)
        shown, usual = _show_apart(self._channel(target), value, expected)
        basis = f"{_listed(partners)} {'imply' if partners[1:] else 'implies'}" if partners else "it usually averages"
        summary = f"{self._channel(target).label} averages {shown} over {self._span(target, stretch)}; {basis} {usual}"
        shares = {self._name(members[member]): explained[member] for member in ranked}
        evidence: dict[str, Any] = {"value": value, "expected": expected, "contributions": _shares(shares)}
        if len(members) == 1:
            evidence["level"] = True
        else:
            evidence["partners"] = self._usual_partners(target, group)
        named = tuple(self._name(members[member]) for member in rivals or [own])
        return Explanation(
            projection, stretch, named, summary, evidence, Nature.RELATION if members[1:].size else Nature.LEVEL
        )

    def explain_joint(self, group: int) -> Explanation:
        """No single shift explains the window, so channels rank by how far each has moved by itself."""
        members, precision, z = self._discriminant(group)
        weights = np.nan_to_num(z) * np.sqrt(np.maximum(np.diag(precision), 0))
        projection = Projection(False, members, weights / max(float(np.abs(weights).max()), 1e-300))
        stretch, _, means = self._measure(projection)
        count, size = self.model.groups.targets[group], len(members)
        variances = np.diag(np.linalg.inv(self.model.precisions[self.length, group, :size, :size]))
        moved = np.where(np.isfinite(z), self.means[members] ** 2 / variances, 0)[:count]
        ranked = [m for m in np.argsort(-moved, kind="stable")[:_MOST_NAMED] if moved[m] >= moved.max() / 4]
        named = [self._name(members[member]) for member in ranked]
        first = members[ranked[0]]
        value, expected = self._physical(first, means[first]), self._physical(first, 0.0)
        shown, usual = _show_apart(self._channel(first), value, expected)
        span = self._span(first, stretch)
        summary = f"{self._channel(first).label} averages {shown} over {span}, against its usual {usual}"
        if named[1:]:
            summary += f", and {_listed(named[1:])} shifted with it"
        contributions = _shares(dict(zip(named, moved[ranked], strict=True)))
        evidence = {"value": value, "expected": expected, "contributions": contributions}
        return Explanation(projection, stretch, tuple(named), summary, evidence, Nature.RELATION)

    def explain_spread(self, target: int, group: int) -> Explanation:
        usual = float(self.model.movement[self.length, target])
        sign = 1.0 if self.movements[target] > usual else -1.0
        projection = Projection(True, np.array([target]), np.array([sign]), sign * usual)
        stretch, _, _ = self._measure(projection)
        scale, channel = float(self.model.scale[target]), self._channel(target)
        value, expected = float(self.movements[target]) * scale, usual * scale
        does = f"moves by {channel.show(value)} from one sample to the next" if value else "has not moved"
        frames = WINDOW_STEPS[self.length] * self.model.step
        span = channel.show_span(frames)
        summary = f"{channel.label} {does} over the last {span}; it usually moves by {channel.show(expected)}"
        evidence = {"movement": value, "usual_movement": expected, "partners": self._usual_partners(target, group)}
        return Explanation(projection, stretch, (channel.name,), summary, evidence, Nature.BEHAVIOUR)

    def _usual_partners(self, target: int, group: int) -> list[str]:
        """Those that offend themselves included, so that their findings can be told to be one incident."""
        members = self.model.groups.of(group)
        own = members.tolist().index(target)
        return self._partners(members, own, self.model.precisions[self.length, group, own])

    def _partners(self, members: Ints, own: int, weights: Floats) -> list[str]:
        """The few other members that weigh most in a member's relation."""
        others, pull = np.delete(members, own), np.abs(np.delete(weights[: len(members)], own))
        return [self._name(others[i]) for i in np.argsort(-pull, kind="stable")[:3] if pull[i] > 0.2 * pull.max()]

    def _discriminant(self, group: int) -> tuple[Ints, Floats, Floats]:
        members = self.model.groups.of(group)
        size = len(members)
        precision, z = np.empty((size, size)), np.empty(size)
        load(self.model.precisions[self.length, group], members, size, self.doubts, precision)
        project(precision, members, size, self.means, z)
        return members, precision, z

    def _measure(self, projection: Projection) -> tuple[tuple[int, int], float, Floats]:
        """The offending steps, and over them the mean of the trace and of every channel."""
        series = projection.over(self.steps)
        first, stop = best_stretch(series, int(WINDOW_STEPS[0]))
        means = mean_of_seen(step_ratio(self.steps[first:stop], TOTAL, FILLED))
        return (first, stop), float(mean_of_seen(series[first:stop])), means

    def _span(self, channel: int, stretch: tuple[int, int]) -> str:
        span = self._channel(channel).show_span((stretch[1] - stretch[0]) * self.model.step)
        return f"the last {span}" if stretch[1] == len(self.steps) else f"a recent {span}"

    def _physical(self, channel: int, score: float) -> float:
        return float(self.model.centre[channel] + score * self.model.scale[channel])

    def _name(self, channel: int) -> str:
        return self.model.channels[channel]

    def _channel(self, channel: int) -> Channel:
        return self.channels[self._name(channel)]


def _show_apart(channel: Channel, value: float, expected: float) -> tuple[str, str]:
    """Both values with their unit; the second as a difference if rounding would hide it."""
    if abs(value - expected) < 0.002 * abs(value):
        return channel.show(value), f"{channel.show(abs(value - expected))} {'less' if expected < value else 'more'}"
    return channel.show(value), channel.show(expected)


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


def _shares(parts: Mapping[str, float]) -> dict[str, float]:
    total = sum(parts.values()) or 1.0
    return {name: round(float(part / total), 3) for name, part in parts.items()}
