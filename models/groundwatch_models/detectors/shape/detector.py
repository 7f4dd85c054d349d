"""The `shape` detector: a stretch of a channel that resembles nothing in its history or its recent past."""

import math

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Phase
from groundwatch_models.detectors.shape import scan
from groundwatch_models.detectors.shape.library import SIZES, STRETCHES, learn_library, to_points
from groundwatch_models.telemetry import Channel, Floats, Ints, Kind, Samples

_LEAST_SAMPLES = 200
_LEAST_SWITCHES = 40
_LEVEL_SHARE, _LEAST_INTERVALS, _RANDOM_SPREAD = 0.08, 8, 0.5
_MOST_SAMPLES = 65_536
_FLOOR = 0.06
"""Over 32 samples, a difference under this share of a channel's range is no alarm, however regular the channel."""
_LEAST_MARGIN = 1.6
_MARGIN_PER_LOG = 0.1
_MARGIN_PER_LOG_CHANNELS = 0.15


class Shape:
    """Each window is compared with its nearest neighbour, at three scales.

    It offends if that distance is well above the highest of the last 1,400 samples. What goes on for long becomes its
    own neighbour, so this detector marks the onset of a change, and follows slow drift.
    """

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        names: list[str] = []
        layout: list[list[int]] = []
        skipped, figures, peaks, libraries = {}, [], [], []
        passes, size = np.cumsum(history.pass_start, dtype=np.int64), 0
        for channel in context.targets():
            values = history.values_of([channel.name])[:, 0]
            rows = np.flatnonzero(~np.isnan(values))[-_MOST_SAMPLES:]
            if reason := _unsuitable(channel, values[rows], passes[rows]):
                skipped[channel.name] = reason
                continue
            # Rare spikes must not set the scale of everything else.
            span = max(float(np.ptp(np.quantile(values[rows], [0.01, 0.99]))), (channel.high - channel.low) / 3)
            scaled, breaks = (values[rows] - channel.low) / span, np.diff(passes[rows], prepend=0) > 0
            tracks = len(layout)
            for window_size in SIZES:
                if learned := learn_library(to_points(scaled, breaks, window_size.step), window_size):
                    layout.append([len(names), *window_size, size, size := size + len(learned.points)])
                    window = window_size.step * window_size.width
                    one_step_off = channel.resolution / span / math.sqrt(window)
                    floor = _FLOOR * (32 / window) ** 0.25 + one_step_off
                    figures.append(
                        [channel.low, span, learned.habit, floor, scaled.max(), np.abs(np.diff(scaled)).max()]
                    )
                    peaks.append(learned.peaks)
                    libraries.append(learned.points)
            if len(layout) > tracks:
                names.append(channel.name)
            else:
                skipped[channel.name] = "its passes are too short"
        if not names:
            most = max((c.samples for c in context.targets() if c.high > c.low), default=None)
            if most is not None and most < _LEAST_SAMPLES:
                raise NotReady(have=most, need=_LEAST_SAMPLES)
            raise NotReady("no channel varies within its passes")
        return {
            "channels": names,
            "skipped": skipped,
            "layout": np.array(layout, np.int64),
            "figures": np.array(figures),
            "peaks": np.array(peaks),
            "libraries": np.concatenate(libraries),
            "reference_days": history.days * STRETCHES * SIZES[0].stretch / len(history),
        }

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        self._targets = {channel.name for channel in context.targets()}
        tracks = len(model["layout"])
        # A record is broken about once in each reference span; the margin must make up the rest of the budget.
        rarity = tracks / (context.false_alarms_per_day * model["reference_days"])
        self._margin = _LEAST_MARGIN + _MARGIN_PER_LOG * math.log(max(rarity, 1.0))
        # Real channels have heavy tails: among many, some record is always being broken by far.
        self._margin *= 1 + _MARGIN_PER_LOG_CHANNELS * math.log(len(self._channels))
        self._states = np.zeros((tracks, scan.STATE_FIELDS))
        self._states[:, scan.PEAKS : scan.PEAKS + STRETCHES] = model["peaks"]
        self._recents = np.zeros((tracks, scan.RECENT_POINTS), np.float32)

    def coverage(self) -> Coverage:
        return Coverage([name for name in self._model["channels"] if name in self._targets], self._model["skipped"])

    def process(self, samples: Samples) -> list[Finding]:
        model = self._model
        changes = scan.scan(
            samples.times.copy(),
            samples.pass_start.copy(),
            samples.values_of(model["channels"]).T.copy(),
            model["layout"],
            model["figures"],
            model["libraries"],
            self._margin,
            self._states,
            self._recents,
        )
        findings = (self._describe(change, float(samples.times[change[0]])) for change in sorted(changes))
        return [finding for finding in findings if finding.channels[0] in self._targets]

    def _describe(self, change: scan.Change, now: float) -> Finding:
        row, track, phase, start, last, strength, seen, match = change
        column, step, width = self._model["layout"][track, : scan.STRETCH].tolist()
        channel = self._channels[column]
        # Times may have stepped back since the window began.
        last = min(last, now)
        moment = (Phase(phase), f"{step * width}:{channel.name}", row, min(start, last), last, (channel.name,))
        if phase == Phase.CLOSED:
            return Finding(*moment)
        origin, span = self._model["figures"][track, : scan.HABIT].tolist()
        value, expected = (round(origin + point * span, 5 - math.floor(math.log10(span))) for point in (seen, match))
        summary = f"{channel.label} has changed over the last {channel.show_span(step * width)} as it has not before"
        if channel.kind is not Kind.STATE:
            summary = (
                f"{channel.label} reached {channel.show(value)}; "
                f"in the most similar {channel.show_span(step * width)} of its past it was {channel.show(expected)}"
            )
        evidence = {"value": value, "expected": expected, "window_samples": step * width}
        return Finding(*moment, strength, summary, evidence, value=value, expected=expected)

    def save(self) -> Plain:
        return {"states": self._states, "recents": self._recents}

    def restore(self, state: Plain) -> None:
        self._states, self._recents = state["states"].copy(), state["recents"].copy()


def _unsuitable(channel: Channel, values: Floats, passes: Ints) -> str | None:
    if len(values) < _LEAST_SAMPLES:
        return str(NotReady(have=len(values), need=_LEAST_SAMPLES))
    if channel.is_sporadic:
        return "it counts events, which have no shape"
    if channel.kind is Kind.STATE and (len(channel.states) > 2 or np.count_nonzero(np.diff(values)) < _LEAST_SWITCHES):
        return "a state has a shape only if it often switches between two values"
    if channel.high - channel.low <= 1e-9 * abs(channel.high):
        return "constant in the history"
    return "it switches between two levels at irregular times" if _switches_at_random(values, passes) else None


def _switches_at_random(values: Floats, passes: Ints) -> bool:
    """Then every new sequence of switchings is a shape that the history lacks."""
    low, high = np.quantile(values, [0.01, 0.99])
    if (np.minimum(values - low, high - values) <= _LEVEL_SHARE * (high - low)).mean() < 0.95:
        return False
    switchings = np.flatnonzero(np.diff(values > (low + high) / 2))
    # Passes that are shorter than its cycle cut even a steady rhythm at random.
    if passes[-1] - passes[0] >= max(len(switchings) / 2, _LEAST_INTERVALS):
        return True
    intervals = np.diff(switchings[::2])
    return len(intervals) >= _LEAST_INTERVALS and intervals.std() > _RANDOM_SPREAD * intervals.mean()
