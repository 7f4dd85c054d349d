"""The rule as published: Fisher's J against a noncentral F threshold. It assumes independent Gaussian samples."""

from collections.abc import Sequence

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Finding, Nature, Phase
from groundwatch_models.detectors.lda.groups import correlations, find_groups
from groundwatch_models.detectors.lda.scatter import covariance
from groundwatch_models.telemetry import Channel, Floats, Samples

SIGNIFICANCE = 0.005
_RIDGE = 1e-9


def fisher_direction(shift: Floats, history_scatter: Floats, window_scatter: Floats) -> Floats:
    """The unit vector that solves equation 4. The between-class scatter has rank one, so no eigen-solver is needed."""
    direction = np.linalg.solve(history_scatter + window_scatter + _RIDGE * np.eye(len(shift)), shift)
    return direction / (float(np.linalg.norm(direction)) or 1.0)


def separation(direction: Floats, shift: Floats, history_scatter: Floats, window_scatter: Floats) -> float:
    """J(w), equation 5."""
    within = float(direction @ (history_scatter + window_scatter) @ direction)
    return float(direction @ shift) ** 2 / max(within, _RIDGE)


def f_threshold(frames: int, noncentrality: float, significance: float = SIGNIFICANCE) -> float:
    """The J above which a window is faulty, equations 16 and 17."""
    from scipy.special import ncfdtri  # Slow to import, and only this rule needs it.

    return float(1 / (frames * ncfdtri(frames - 1, 1, max(noncentrality, 0.0), significance)))


def judge_window(window: Floats, history_scatter: Floats) -> tuple[float, Floats]:
    """J as a multiple of its threshold, and w, for a window of z-scores."""
    shift, scatter = window.mean(axis=0), np.atleast_2d(np.cov(window, rowvar=False))
    direction = fisher_direction(shift, history_scatter, scatter)
    threshold = f_threshold(len(window), float(direction @ history_scatter @ direction))
    return separation(direction, shift, history_scatter, scatter) / threshold, direction


class PaperRule:
    """One test a group of targets, every third of a window, on the frames in which the group is complete."""

    @staticmethod
    def learn(history: Samples, targets: Sequence[Channel], window: int) -> Plain:
        names = [channel.name for channel in targets]
        filled = history.filled_of(names)
        centre, scale = np.nanmean(filled, axis=0), np.array([channel.deviation for channel in targets])
        scores = (filled - centre) / scale
        groups = find_groups(correlations(scores), len(names))
        members = [groups.of(group) for group in range(len(groups.sizes))]
        tests = [{"members": own, "scatter": covariance(scores[:, own])} for own in members]
        return {"channels": names, "centre": centre, "scale": scale, "window": window, "tests": tests}

    def __init__(self, model: Plain, context: Context) -> None:
        self._model, self._channels = model, context.channels
        self.watched: list[str] = model["channels"]
        self._episodes = Episodes(len(model["tests"]), raise_after=1, clear_after=1)
        self._times, self._scores = np.empty(0), np.empty((0, len(self.watched)))

    def process(self, samples: Samples) -> list[Finding]:
        model, known = self._model, len(self._times)
        times = np.concatenate([self._times, samples.times])
        new = np.clip((samples.filled_of(self.watched) - model["centre"]) / model["scale"], -1e4, 1e4)
        scores = np.concatenate([self._scores, new])
        findings, first = [], 0
        while (stop := first + model["window"]) <= len(times):
            results = [self._judge(scores[first:stop], test) for test in model["tests"]]
            strengths = np.array([[strength for strength, _ in results]])
            for edge in self._episodes.update(times[stop - 1 : stop], strengths, times[first:stop].min(keepdims=True)):
                findings.append(self._finding(edge, stop - 1 - known, scores[first:stop], results[edge.test][1]))
            first += model["window"] // 3
        self._times, self._scores = times[first:].copy(), scores[first:].copy()
        return findings

    @staticmethod
    def _judge(scores: Floats, test: Plain) -> tuple[float, Floats]:
        window = scores[:, test["members"]]
        complete = window[np.isfinite(window).all(axis=1)]
        return judge_window(complete, test["scatter"]) if 2 * len(complete) > len(window) else (np.nan, np.empty(0))

    def _finding(self, edge: Edge, row: int, scores: Floats, direction: Floats) -> Finding:
        members = self._model["tests"][edge.test]["members"]
        key = f"joint:{self.watched[members[0]]}"
        if edge.phase is Phase.CLOSED:
            return Finding(edge.phase, key, row, edge.start, edge.last, strength=edge.strength)
        ranked = members[np.argsort(-np.abs(direction), kind="stable")[:3]]
        channel, expected = self._channels[self.watched[ranked[0]]], float(self._model["centre"][ranked[0]])
        value = expected + float(np.nanmean(scores[:, ranked[0]]) * self._model["scale"][ranked[0]])
        summary = (
            f"{channel.label} weighs most in a shift of the last {channel.show_span(len(scores))}: "
            f"it averages {channel.show(value)}, against its usual {channel.show(expected)}"
        )
        named, evidence = tuple(self.watched[member] for member in ranked), {"value": value, "expected": expected}
        details = (named, edge.strength, summary, evidence)
        nature = Nature.RELATION if len(members) > 1 else Nature.LEVEL
        return Finding(
            edge.phase, key, row, edge.start, edge.last, *details, nature=nature, value=value, expected=expected
        )

    def save(self) -> Plain:
        return {"times": self._times, "scores": self._scores, "episodes": self._episodes.save()}

    def restore(self, state: Plain) -> None:
        self._times, self._scores = state["times"], state["scores"]
        self._episodes.restore(state["episodes"])
