"""The `svm` detector: windows whose features are odd, and the name of the fault that they look like."""

from collections.abc import Callable

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage
from groundwatch_models.detection.scores import (
    Explanation,
    Fit,
    Offence,
    Score,
    no_scores,
    score_folds,
)
from groundwatch_models.detection.selection import choose_unswitched, find_hole
from groundwatch_models.detection.series import Series, runs_of, scales_of
from groundwatch_models.detectors.svm.description import POINTS
from groundwatch_models.detectors.svm.naming import Namer
from groundwatch_models.detectors.svm.training import train_namer
from groundwatch_models.detectors.svm.watched import (
    ENTROPY_LENGTH,
    FLOOR,
    LENGTHS,
    MEASURES,
    PEAK,
    WATCHED,
    measure_entropies,
    measure_windows,
    natural,
)
from groundwatch_models.telemetry import Bools, Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles
from groundwatch_models.telemetry.channel import show_number

_LEAST_PASSES = 6
_CALIBRATION_SHARES = (1.0, 0.625, 1.0, 0.625)
"""Every other fold of the history is measured over shorter windows. A feature leaps once a stay at one level fills its
window, and a stay that is only a little longer than any before is no fault. Both bands thus allow for that leap."""


class Svm:
    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        channels, skipped = choose_unswitched(history, context)
        scales = scales_of(history, channels)
        points = Series(channels, scales, 0).advance(history)
        runs = np.array([np.median(runs_of(points.of(column))) for column in range(len(channels))])
        switches = np.array([find_hole(own) is not None for own in history.values_of([c.name for c in channels]).T])
        model: Plain = {
            "channels": [channel.name for channel in channels],
            "skipped": skipped,
            "scales": scales,
            "most_breaks": np.array([_most_breaks(runs, switches, length) for length in LENGTHS]),
            **train_namer(history, channels, scales, context, previous),
        }
        return Fit(model, score_folds((Svm(model, context, share) for share in _CALIBRATION_SHARES), history))

    def __init__(self, model: Plain, context: Context, share: float = 1.0) -> None:
        """`share` shortens the windows."""
        self._model, self._share = model, share
        channels = [context.channels[name] for name in model["channels"]]
        self._steps = np.array([channel.resolution for channel in channels]) / model["scales"][:, 1]
        self._series = Series(channels, model["scales"], LENGTHS[-1])
        self._coarse = Series(channels, model["scales"], 2 * POINTS, model["naming_steps"])
        self._namer = Namer(model["namer"]) if model["namer"] else None
        self.scores = [
            Score(measure, channel, 1.1 * step * (name in (PEAK, FLOOR)))
            for (name, _), measure in zip(WATCHED, MEASURES, strict=True)
            for channel, step in zip(channels, self._steps, strict=True)
        ]

    def coverage(self) -> Coverage:
        return Coverage(self._model["channels"], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        points, self._coarse_points = self._series.advance(samples), self._coarse.advance(samples)
        scores = no_scores(len(self.scores), len(samples)).reshape(len(WATCHED), len(self._steps), len(samples))
        for length, most_breaks in zip(LENGTHS, self._model["most_breaks"], strict=True):
            places = np.array([[place] for place, (_, own) in enumerate(WATCHED) if own == length])
            columns, ends = points.ends(length // 4)
            features = measure_windows(
                points.values, ends, int(self._share * length), self._steps[columns], most_breaks[columns]
            )
            scores[places, columns, points.rows[ends - 1]] = features.T[: len(places)]
        columns, ends = points.ends(ENTROPY_LENGTH // 2)
        if len(ends):
            entropies = measure_entropies(points.values, ends, self._steps[columns]).T
            scores[-len(entropies) :, columns, points.rows[ends - 1]] = entropies
        return scores.reshape(len(self.scores), len(samples))

    def explain(self, offence: Offence) -> Explanation:
        place, column = divmod(offence.score, len(self._steps))
        feature, channel, (origin, span) = (
            WATCHED[place][0],
            self.scores[offence.score].channel,
            self._model["scales"][column],
        )
        figures = [natural(feature, at, self._steps[column]) for at in (offence.figure, offence.low, offence.high)]
        show: Callable[[float], str] = show_number
        if MEASURES[place].name != "entropy":
            is_level = feature in (PEAK, FLOOR)
            figures = [float(origin * is_level + span * figure) for figure in figures]
            show = channel.show if is_level else channel.show_difference
        value, low, high = map(show, figures)
        # These are figures of a feature. Under `value`, `low` and `high` they would be read as the channel's own.
        evidence: Plain = dict(zip(("feature_value", "feature_low", "feature_high"), figures, strict=True))
        evidence |= {"feature": feature, "window_samples": offence.samples}
        end = self._coarse_points.end_at(column, offence.row)
        window = self._coarse_points.values[end - 2 * POINTS : end]
        change = "has changed"
        if named := self._namer and self._namer.name(channel.name, window[~np.isnan(window)][-POINTS:].astype(float)):
            evidence["fault"], evidence["synthetic"] = named
            change = f"looks like a case of {named[0]}"
        usual = f"its {feature} is {value}, where {low if low == high else f'{low} to {high}'} is usual"
        return Explanation(f"{channel.label} {change}: over {channel.show_span(offence.samples)} {usual}", evidence)

    def save(self) -> Plain:
        return {"series": self._series.save(), "coarse": self._coarse.save()}

    def restore(self, state: Plain) -> None:
        self._series.restore(state["series"])
        self._coarse.restore(state["coarse"])


def _most_breaks(runs: Floats, switches: Bools, length: int) -> Ints:
    """How many breaks a window may hold, for channels whose points have usually run this long; -1 for no window.

    A window must lie within a pass, or span so many that it does not depend on which part of the orbit each one saw.
    For a channel that switches between two levels, it always would.
    """
    return np.select([runs >= length / 2, (2 * runs * _LEAST_PASSES <= length) & ~switches], [0, length // 3], -1)
