"""Finds where in the recent steps an offence began and ended. A series is 0 when nominal and positive in offence."""

import numpy as np

from groundwatch_models.block import Floats

_AS_LIKELY = 1.0


def best_stretch(series: Floats, reach: int) -> tuple[int, int]:
    """Of the slices that end in the last `reach` steps, the one with the greatest sum over the root of its length.

    >>> best_stretch(np.array([0.1, -0.1, 2.0, 2.0, 2.0, 0.2]), 3)
    (2, 5)
    """
    sums = np.concatenate([[0.0], np.cumsum(np.nan_to_num(series))])
    stops = np.arange(len(sums))[-reach:]
    lengths = stops - np.arange(len(sums))[:, None]
    likelihood = np.where(lengths > 0, (sums[stops] - sums[:, None]) / np.sqrt(np.maximum(lengths, 1)), -np.inf)
    stop = int(np.argmax(likelihood.max(axis=0)))
    # Of starts that are about as likely, the latest claims least.
    noise = np.median(np.abs(np.diff(np.nan_to_num(series), prepend=0.0)))
    evidence = likelihood[:, stop] * np.abs(likelihood[:, stop])
    return int(np.flatnonzero(evidence >= evidence.max() - _AS_LIKELY * noise**2)[-1]), int(stops[stop])


def end_of_stretch(series: Floats, level: float) -> int:
    """The number of steps after which the series no longer keeps to `level`: where its cumulative sum peaks."""
    return int(np.argmax(np.concatenate([[0.0], np.cumsum(np.nan_to_num(series) - level / 2)])))


def edge_in_steps(series: Floats, edge: int, level: float, *, rising: bool) -> float:
    """Refine an edge between two steps: a step that offends in part has that part of the level.

    >>> edge_in_steps(np.array([0.0, 0.5, 2.0, 2.0]), 2, 2.0, rising=True)
    1.75
    """
    if not level > 0:
        return edge
    shares = np.clip(np.nan_to_num(series) / level, 0, 1)
    before = shares[edge - 1] if edge > 0 else float(not rising)
    after = shares[edge] if edge < len(series) else float(rising)
    return float(edge + 1 - before - after if rising else edge - 1 + before + after)


def frame_at(times: Floats, position: float, reach: int, *, rising: bool) -> int:
    """The first frame after a rising edge, or the last before a falling one.

    An edge within `reach` frames of a break in contact is put at the break: one frame too many would add hours.
    """
    edge = int(np.clip(round(position), 0, len(times)))
    gaps = np.diff(times)
    breaks = np.flatnonzero(gaps > 20 * np.median(gaps)) + 1
    near = breaks[np.abs(breaks - edge) <= reach]
    if len(near):
        edge = int(near[-1] if rising else near[0])
    return min(edge, len(times) - 1) if rising else max(edge - 1, 0)
