"""Scores a stream by the long-run rule."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Finding, Phase
from groundwatch_models.detectors.lda import spread
from groundwatch_models.detectors.lda.adaptive_threshold import AdaptiveThreshold
from groundwatch_models.detectors.lda.blame import CALM, Blame
from groundwatch_models.detectors.lda.cooldown import Cooldown
from groundwatch_models.detectors.lda.discriminant import score_windows
from groundwatch_models.detectors.lda.explanation import Explanation, Projection, Window
from groundwatch_models.detectors.lda.locate import edge_in_steps, end_of_stretch, frame_at, no_endings, silence_ended
from groundwatch_models.detectors.lda.model import Model
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS, Stepper, Steps, Windows, blank_steps, slide
from groundwatch_models.detectors.lda.thresholds import mean_of_seen
from groundwatch_models.telemetry import Floats, Samples

_CLEAR_STEPS = 6
_MEMORY_STEPS = 2 * int(WINDOW_STEPS[-1])
"""Enough to see where an offence began once its blame is settled, and where it ended once every window is calm."""
_UNDER_WAY = 0.3


def hold_if_over(strengths: Floats) -> Floats:
    """Cap strengths at 1, in place, where the shortest window is calm: what is over may stay open, but not open."""
    return np.minimum(strengths, np.where(strengths[:, :1] < _UNDER_WAY, 1.0, np.inf), out=strengths)


class LongRunRule:
    """The tests are the model's shifts and joint shifts, then the spread of each target."""

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = learned = Model.from_plain(model)
        self._channels = context.channels
        groups, targets = learned.groups, learned.channels[: learned.targets]
        self.watched = targets
        self._group_of = np.empty(len(targets), np.int64)
        for group, count in enumerate(groups.targets):
            self._group_of[groups.of(group)[:count]] = group
        self._keys = [
            *(f"shift:{name}" for name in targets),
            *(f"joint:{targets[first]}" for first in groups.members[:, 0]),
            *(f"spread:{name}" for name in targets),
        ]
        self._stepper = Stepper(learned.step, learned.centre, learned.scale, learned.cadence)
        self._adaptive_threshold = AdaptiveThreshold(len(self._keys))
        self._blame = Blame(learned.precisions, groups, learned.thresholds)
        self._group_of_test = np.concatenate([self._group_of, np.arange(len(groups.sizes)), self._group_of])
        self._cooldown = Cooldown(self._group_of_test)
        self._episodes = Episodes(len(self._keys), raise_after=1, clear_after=_CLEAR_STEPS, clear_below=CALM)
        self._steps = blank_steps(0, len(learned.channels))
        self._endings = no_endings(len(self._keys))
        self._times = np.empty(0)
        self._open: dict[str, Plain] = {}

    def process(self, samples: Samples) -> list[Finding]:
        model, step = self._model, self._model.step
        known_steps, known_frames = len(self._steps), len(self._times)
        self._times = times = np.concatenate([self._times, samples.times])
        new = self._stepper.fold(samples.times, samples.values_of(model.channels), samples.filled_of(model.channels))
        if not len(new):
            return []
        steps = np.concatenate([self._steps, new])
        windows = slide(steps, known_steps, step, model.hold_variance, model.move_rate)
        strengths = self._strengths(windows)
        step_ends = times[(known_steps + 1) * step - 1 :: step]
        strongest = np.fmax.reduce(strengths, axis=1)
        # A channel at a new level has a new noise too, which is no second finding.
        shifts, spreads = strongest[:, : model.targets], strongest[:, -model.targets :]
        np.minimum(spreads, 1.0, out=spreads, where=shifts > 1)
        self._cooldown.restrain(strongest)
        findings = []
        for edge in self._episodes.update(step_ends, strongest):
            stop = known_steps + edge.step + 1
            first, row = max(stop - _MEMORY_STEPS, 0), stop * step - 1 - known_frames
            recent, recent_times = steps[first:stop], times[first * step : stop * step]
            if edge.phase is Phase.CLOSED:
                findings.append(self._close(edge, row, recent, recent_times))
            else:
                explanation = self._explain(edge, recent, windows, strengths[edge.step])
                findings.append(self._report(edge, row, explanation, recent, recent_times))
        forgotten = max(len(steps) - _MEMORY_STEPS, 0)
        self._steps, self._times = steps[forgotten:].copy(), times[forgotten * step :].copy()
        return findings

    def _strengths(self, windows: Windows) -> Floats:
        """By step, window length and test."""
        model = self._model
        shifts = np.abs(score_windows(windows.means, windows.doubts, model.precisions, model.groups)) / model.thresholds
        ratio = spread.ratios(windows.movements[..., : model.targets], model.movement, model.cushion)
        strengths = np.concatenate([shifts, spread.spread_strengths(ratio, model.most_rise, model.most_fall)], axis=2)
        factors = self._adaptive_threshold.update(np.fmax.reduce(strengths, axis=1))
        strengths /= factors[:, None]
        self._blame.assign(windows, factors, hold_if_over(strengths))
        silence_ended(strengths, WINDOW_STEPS, self._group_of_test, self._endings)
        return strengths

    def _explain(self, edge: Edge, steps: Steps, windows: Windows, strengths: Floats) -> Explanation:
        targets, first_spread = self._model.targets, self._model.thresholds.shape[1]
        length = int(np.nanargmax(strengths[:, edge.test]))
        means, doubts, movements = (figures[edge.step, length] for figures in windows)
        # A channel that offends itself is no witness against another.
        offenders = np.flatnonzero(strengths[length, :targets] > 1)
        doubts = doubts.copy()
        doubts[offenders[offenders != edge.test]] = np.inf
        window = Window(self._model, self._channels, steps, length, means, doubts, movements)
        if edge.test < targets:
            return window.explain_shift(edge.test, int(self._group_of[edge.test]))
        if edge.test < first_spread:
            return window.explain_joint(edge.test - targets)
        target = edge.test - first_spread
        return window.explain_spread(target, int(self._group_of[target]))

    def _report(self, edge: Edge, row: int, explanation: Explanation, steps: Steps, times: Floats) -> Finding:
        key, (first, stop) = self._keys[edge.test], explanation.stretch
        series = explanation.projection.over(steps)
        level = float(mean_of_seen(series[first:stop]))
        start = self._edge_time(series, first, level, times, rising=True)
        last = float(times[-1]) if stop == len(steps) else self._edge_time(series, stop, level, times, rising=False)
        # A later, stronger stretch does not move the start, nor raise the level at which the offence counts as over.
        earlier = self._open.get(key, {"start": start, "level": level})
        start, level = earlier["start"], min(earlier["level"], level)
        start = min(start, float(times[-1]))
        last = max(last, start)
        self._open[key] = {"start": start, "last": last, "level": level, "trace": vars(explanation.projection)}
        evidence = explanation.evidence
        details = (explanation.channels, edge.strength, explanation.summary, evidence, None, explanation.nature)
        figures = (evidence.get("value"), evidence.get("expected"), tuple(evidence.get("partners", ())))
        return Finding(edge.phase, key, row, start, last, *details, *figures)

    def _close(self, edge: Edge, row: int, steps: Steps, times: Floats) -> Finding:
        key = self._keys[edge.test]
        offence = self._open.pop(key)
        series = Projection(**offence["trace"]).over(steps)
        stop = end_of_stretch(series, offence["level"])
        level = max(offence["level"], float(mean_of_seen(series[max(stop - 3, 0) : max(stop - 1, 0)])))
        last = max(self._edge_time(series, stop, level, times, rising=False), offence["last"])
        return Finding(Phase.CLOSED, key, row, offence["start"], last, strength=edge.strength)

    def _edge_time(self, series: Floats, edge: int, level: float, times: Floats, *, rising: bool) -> float:
        step = self._model.step
        position = edge_in_steps(series, edge, level, rising=rising) * step
        # After the clock has stepped back, earlier frames bear later times.
        return float(min(times[frame_at(times, position, step, rising=rising)], times[-1]))

    def save(self) -> Plain:
        return {
            "stepper": self._stepper.save(),
            "tolerance": self._adaptive_threshold.save(),
            "blame": self._blame.save(),
            "aftermath": self._cooldown.save(),
            "episodes": self._episodes.save(),
            "endings": self._endings,
            "steps": self._steps,
            "times": self._times,
            "open": self._open,
        }

    def restore(self, state: Plain) -> None:
        self._stepper.restore(state["stepper"])
        self._adaptive_threshold.restore(state["tolerance"])
        self._blame.restore(state["blame"])
        self._cooldown.restore(state["aftermath"])
        self._episodes.restore(state["episodes"])
        self._endings = state["endings"].copy()
        self._steps, self._times, self._open = state["steps"], state["times"], dict(state["open"])
