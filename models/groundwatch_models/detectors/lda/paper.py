"""The rule as published: Fisher's J against a noncentral F threshold. It assumes independent Gaussian samples."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Nature
from groundwatch_models.detection.scores import Explanation, Measure, Odd, Offence, Score, no_scores
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.detectors.lda.long_run import departures_of
from groundwatch_models.telemetry import Floats, Samples
from groundwatch_models.telemetry.block import Singles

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


def f_threshold(frames: int, noncentrality: float) -> float:
    """The J above which a window is faulty, equations 16 and 17."""
    from scipy.special import ncfdtri  # Slow to import, and only this rule needs it.

    return float(1 / (frames * ncfdtri(frames - 1, 1, max(noncentrality, 0.0), SIGNIFICANCE)))


def judge_window(window: Floats, history_scatter: Floats) -> tuple[float, Floats]:
    """J as a multiple of its threshold, and w, for a window of z-scores."""
    shift, scatter = window.mean(axis=0), np.atleast_2d(np.cov(window, rowvar=False))
    direction = fisher_direction(shift, history_scatter, scatter)
    threshold = f_threshold(len(window), float(direction @ history_scatter @ direction))
    return separation(direction, shift, history_scatter, scatter) / threshold, direction


class PaperRule:
    """One test a group of targets, every third of a window, on the frames in which the group is complete."""

    def __init__(self, model: Plain, context: Context) -> None:
        self._model, self._channels = model, [context.channels[name] for name in model["channels"]]
        groups, window = Groups(*model["groups"]), model["window"]
        self._members = [groups.of(group) for group in range(len(groups.sizes))]
        measure = Measure("separation", Nature.RELATION, Odd.OVER_ONE, every=window // 3, reach=window)
        self.scores = [Score(measure, self._channels[own[0]]) for own in self._members]
        self._waiting = np.empty((0, len(self._channels)))
        """The frames of the next window."""

    def process(self, samples: Samples) -> Singles:
        window, self._known = self._model["window"], len(self._waiting)
        self._frames = np.concatenate([self._waiting, departures_of(samples, self._model)])
        scores, ends = no_scores(len(self.scores), len(samples)), range(window, len(self._frames) + 1, window // 3)
        for end in ends:
            scores[:, end - 1 - self._known] = [self._judge(group, end)[0] for group in range(len(scores))]
        self._waiting = self._frames[len(ends) * (window // 3) :].copy()
        return scores

    def _judge(self, group: int, end: int) -> tuple[float, Floats]:
        window = self._frames[end - self._model["window"] : end, self._members[group]]
        complete, scatter = window[np.isfinite(window).all(axis=1)], self._model["scatters"][group]
        return judge_window(complete, scatter) if 2 * len(complete) > len(window) else (np.nan, np.empty(0))

    def explain(self, offence: Offence) -> Explanation:
        end = self._known + offence.row + 1
        ranked = self._members[offence.score][
            np.argsort(-np.abs(self._judge(offence.score, end)[1]), kind="stable")[:3]
        ]
        channel, expected = self._channels[ranked[0]], float(self._model["centre"][ranked[0]])
        value = expected + float(np.nanmean(self._frames[end - offence.samples : end, ranked[0]]) * channel.deviation)
        summary = (
            f"{channel.label} weighs most in a shift of the last {channel.show_span(offence.samples)}: "
            f"it averages {channel.show(value)}, against its usual {channel.show(expected)}"
        )
        named = tuple(self._channels[member].name for member in ranked)
        return Explanation(summary, {"value": value, "expected": expected}, value, expected, channels=named)

    def save(self) -> Plain:
        return {"waiting": self._waiting}

    def restore(self, state: Plain) -> None:
        self._waiting = state["waiting"]
