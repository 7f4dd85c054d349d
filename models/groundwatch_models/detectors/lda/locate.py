"""Finds where in the recent steps an offence began and ended. A series is 0 when nominal and positive in offence."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Floats, Ints

_AS_LIKELY = 1.0
_CLEAR = 2.0
_CALM = 0.5
_CALM_STEPS = 2
_PEAK, _CALM_FOR, _SINCE_END = range(3)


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


def no_endings(tests: int) -> Floats:
    return np.tile([0.0, 0.0, np.inf], (tests, 1))


@kernel
def silence_ended(strengths: Floats, window_steps: Ints, group_of: Ints, state: Floats) -> None:
    """Zeroes, in place, the windows that still hold an offence which has ended. By step, window length and test.

    So a clear offence ends when the shortest window is calm again, before the longest has forgotten it.
    """
    for step in range(strengths.shape[0]):
        for test in range(strengths.shape[2]):
            shortest = strengths[step, 0, test]
            state[test, _SINCE_END] += 1
            if shortest > _CALM:
                state[test, _PEAK], state[test, _CALM_FOR] = max(state[test, _PEAK], shortest), 0
            elif shortest <= _CALM and state[test, _PEAK] >= _CLEAR:
                state[test, _CALM_FOR] += 1
                if state[test, _CALM_FOR] >= _CALM_STEPS:
                    state[test, _PEAK] = 0
                    # The long windows of its partners hold the same offence.
                    for other in range(strengths.shape[2]):
                        if group_of[other] == group_of[test] and strengths[step, 0, other] <= _CALM:
                            state[other, _SINCE_END] = window_steps[0]
            for length in range(1, len(window_steps)):
                if state[test, _SINCE_END] < window_steps[length]:
                    strengths[step, length, test] = 0
