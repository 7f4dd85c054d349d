"""The `shape` detector: a stretch of a channel that resembles nothing in its history."""

from dataclasses import replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.neighbours import EVERY, WIDTH, nearest, window_sums
from groundwatch_models.detection.protocol import Context, Coverage, Nature
from groundwatch_models.detection.scores import (
    Explanation,
    Fit,
    Measure,
    Odd,
    Offence,
    Score,
    folds,
    no_scores,
    score_folds,
)
from groundwatch_models.detection.selection import choose_unswitched
from groundwatch_models.detection.series import Points, Series, runs_of, scales_of
from groundwatch_models.telemetry import Samples
from groundwatch_models.telemetry.block import Singles

_STEPS = (2, 4, 8)
"""Samples to a point."""
_SHAPE = Measure("shape", Nature.BEHAVIOUR, Odd.HIGH, floor=0.005, caution=2.3)
_PIECES, _PIECE_POINTS = 6, 128
_RARE_PIECES, _RARE_CANDIDATES = 15, 256


class Shape:
    """The distance from each window to its nearest neighbour. Their levels are left to other detectors."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        channels, skipped = choose_unswitched(history, context)
        model: Plain = {
            "channels": [c.name for c in channels],
            "scales": scales_of(history, channels),
            "skipped": skipped,
            "steps": list(_STEPS),
        }
        laid = [Series(channels, model["scales"], 0, step).advance(history) for step in _STEPS]

        # In a short pass, a window has too few places at which to find its match.
        runs = [[np.median(runs_of(points.of(c))) for c in range(len(channels))] for points in laid]
        model["has_room"] = np.array(runs) >= 2 * WIDTH

        def without(fold: slice) -> Plain:
            return model | {"libraries": np.array([[_library(p, c, fold) for c in range(len(channels))] for p in laid])}

        scorers = (Shape(without(fold), context) for fold in folds(len(history)))
        return Fit(without(slice(0, 0)), score_folds(scorers, history))

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        # Earlier releases had two sizes of window.
        steps = model.get("steps", _STEPS[::2])
        self._series = [Series(self._channels, model["scales"], 2 * WIDTH, step) for step in steps]
        self._points: list[Points] = []
        self._sums = window_sums(model["libraries"])
        grains = [c.resolution / span / 2 for c, span in zip(self._channels, model["scales"][:, 1], strict=True)]
        self.scores = [
            Score(replace(_SHAPE, every=step * EVERY, reach=step * WIDTH), channel, grain / step)
            for step in steps
            for channel, grain in zip(self._channels, grains, strict=True)
        ]

    def coverage(self) -> Coverage:
        has_room = dict(zip(self._model["channels"], self._model["has_room"][0].tolist(), strict=True))
        too_short = {name: "its passes are too short" for name, has in has_room.items() if not has}
        return Coverage([name for name in has_room if name not in too_short], self._model["skipped"] | too_short)

    def process(self, samples: Samples) -> Singles:
        self._points = [series.advance(samples) for series in self._series]
        scores = no_scores(len(self.scores), len(samples))
        for size, (points, libraries) in enumerate(zip(self._points, self._model["libraries"], strict=True)):
            channels, ends = points.ends(EVERY)
            _, distances = nearest(points.values, channels, ends, libraries, self._sums[size])
            distances[~self._model["has_room"][size, channels]] = np.nan
            if size:
                # The first long window after a break would tell, late, of what others have long since reported.
                distances[np.isnan(points.values[ends[:, None] - np.arange(WIDTH, 2 * WIDTH) - 1]).any(axis=1)] = np.nan
            scores[size * len(self._channels) + channels, points.rows[ends - 1]] = distances
        return scores

    def explain(self, offence: Offence) -> Explanation:
        size, column = divmod(offence.score, len(self._channels))
        points, channel = self._points[size], self._channels[column]
        channels, ends = points.ends(EVERY)
        window = np.flatnonzero((channels == column) & (points.rows[ends - 1] == offence.row))[-1:]
        libraries = self._model["libraries"][size]
        (start,), _ = nearest(points.values, channels[window], ends[window], libraries, self._sums[size])
        query, match = points.values[ends[window[0]] - WIDTH :][:WIDTH], libraries[column, start:][:WIDTH]
        match = match + (query - match).mean()
        (origin, span), oddest = self._model["scales"][column], np.abs(query - match).argmax()
        value, expected = float(origin + span * query[oddest]), float(origin + span * match[oddest])
        summary = (
            f"{channel.label} reached {channel.show(value)}; "
            f"going by the most similar {channel.show_span(offence.samples)} of its history, "
            f"it would have been {channel.show(expected)}"
        )
        return Explanation(summary, {"value": value, "expected": expected}, value, expected)

    def save(self) -> Plain:
        return {"series": [series.save() for series in self._series]}

    def restore(self, state: Plain) -> None:
        for series, saved in zip(self._series, state["series"], strict=True):
            series.restore(saved)


def _library(points: Points, channel: int, left_out: slice) -> Singles:
    """Pieces from all over the channel's history, each followed by a break."""
    rows, values = points.rows[points.bounds[channel] : points.bounds[channel + 1]], points.of(channel)
    first, end = rows.searchsorted([left_out.start, left_out.stop])
    values, size = np.r_[values[:first], np.float32(np.nan), values[end:]], _PIECES * (_PIECE_POINTS + 1)
    if len(values) <= (whole := size + _RARE_PIECES * (3 * WIDTH + 1)):
        return np.pad(values, (0, whole - len(values)), constant_values=np.nan)
    starts = np.linspace(0, len(values) - _PIECE_POINTS, _PIECES).astype(int)
    pieces = values[starts[:, None] + np.arange(_PIECE_POINTS)]
    return _with_rare(np.pad(pieces, ((0, 0), (0, 1)), constant_values=np.nan).ravel(), values)


def _with_rare(library: Singles, values: Singles) -> Singles:
    """Adds the surroundings of the windows that the library has the least like."""
    padded = np.pad(values, WIDTH, constant_values=np.nan)
    ends = np.arange(2 * WIDTH, len(padded) - WIDTH + 1, WIDTH // 2)

    def distances(known: Singles) -> Singles:
        return nearest(padded, np.zeros_like(ends), ends, known[None], window_sums(known[None]))[1]

    apart = np.nan_to_num(distances(library))
    rarest = np.argsort(-apart, kind="stable")[:_RARE_CANDIDATES]
    ends, apart, pieces = ends[rarest], apart[rarest], [library]
    for _ in range(_RARE_PIECES):
        end = ends[apart.argmax()]
        pieces.append(np.r_[padded[end - 2 * WIDTH : end + WIDTH], np.float32(np.nan)])
        apart = np.fmin(apart, distances(pieces[-1]))
    return np.concatenate(pieces)
