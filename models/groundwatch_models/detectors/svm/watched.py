"""The few features that are watched all the time, over windows of several lengths."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detection.scores import Measure, Odd
from groundwatch_models.detectors.svm.entropy import huffman_means, sample_entropy
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import Singles

LENGTHS = (16, 64, 256)
_LEAST_LENGTH_FOR_PEAKS = 64
SWING, ROUGHNESS, PEAK, FLOOR = "standard deviation", "step from one sample to the next", "peak", "floor"
ENTROPY_LENGTH, _ENTROPY_SCALES = 128, (1, 4)
WATCHED = [
    *(
        (name, length)
        for length in LENGTHS
        for name in (SWING, ROUGHNESS, PEAK, FLOOR)[: 2 if length < _LEAST_LENGTH_FOR_PEAKS else 4]
    ),
    *((f"entropy at scale {scale}", ENTROPY_LENGTH) for scale in _ENTROPY_SCALES),
]
_FEATURE = Measure("feature", Nature.BEHAVIOUR, Odd.EITHER, floor=0.015)
MEASURES = [
    replace(_FEATURE, name="entropy", windows=(1, 4), every=length // 2, reach=length, floor=0.007)
    if length == ENTROPY_LENGTH
    else replace(_FEATURE, every=length // 4, reach=length)
    for _, length in WATCHED
]
_LOG_SPAN = 4.0
"""Sizes are compared by their logarithms, and so are entropies. A score of 1 is this much."""
_LEAST_SIZE = 0.01
"""In spans. It is added to a size, so that mere rounding has no ratio."""


def natural(name: str, score: float, step: float) -> float:
    """A feature in spans of its channel, or an entropy as it is. `step` is the channel's resolution, in spans."""
    if name in (PEAK, FLOOR):
        return score
    return (
        max(math.exp(_LOG_SPAN * score) - _LEAST_SIZE - step / 2, 0.0)
        if name in (SWING, ROUGHNESS)
        else _LOG_SPAN * score
    )


def measure_windows(values: Singles, ends: Ints, length: int, steps: Floats, most_breaks: Ints) -> Floats:
    """[window, feature]. The peak is the mean of the highest eighth of the points, and the floor that of the lowest."""
    windows = sliding_window_view(values, length)[ends - length]
    return _measure(windows, np.sort(windows) if length > LENGTHS[0] else windows, steps, most_breaks)


@kernel
def _measure(windows: Singles, ascending: Singles, steps: Floats, most_breaks: Ints) -> Floats:
    features = np.full((len(windows), 4), np.nan)
    for window, own in enumerate(windows):
        count, pairs, total, squares, moves, first = 0, 0, 0.0, 0.0, 0.0, np.nan
        for at in range(len(own)):
            if not np.isnan(own[at]):
                first = first if count else own[at]
                count, total, squares = count + 1, total + (own[at] - first), squares + (own[at] - first) ** 2
                if at and not np.isnan(own[at - 1]):
                    pairs, moves = pairs + 1, moves + abs(own[at] - own[at - 1])
        if len(own) - count <= most_breaks[window] and pairs:
            least, deviation = (
                _LEAST_SIZE + steps[window] / 2,
                math.sqrt(max(squares / count - (total / count) ** 2, 0)),
            )
            features[window, 0] = math.log(deviation + least) / _LOG_SPAN
            features[window, 1] = math.log(moves / pairs + least) / _LOG_SPAN
            eighth = max(count // 8, 1)
            features[window, 2] = ascending[window, count - eighth : count].mean()
            features[window, 3] = ascending[window, :eighth].mean()
    return features


def measure_entropies(values: Singles, ends: Ints, steps: Floats) -> Floats:
    """[window, scale]: the Huffman multi-scale entropy of the windows that have no break."""
    windows = values[ends[:, None] + np.arange(-ENTROPY_LENGTH, 0)].astype(float)
    entropies, is_whole = np.full((len(ends), len(_ENTROPY_SCALES)), np.nan), ~np.isnan(windows).any(axis=1)
    windows = windows[is_whole] - windows[is_whole].min(axis=1, keepdims=True) + _LEAST_SIZE
    # The usual radius of 0.2 deviations finds too few matches in so short a window.
    radii = 0.4 * windows.std(axis=1) + 1.5 * steps[is_whole] + _LEAST_SIZE
    for column, scale in enumerate(_ENTROPY_SCALES):
        coarse = huffman_means(windows.reshape(-1, scale)).reshape(-1, ENTROPY_LENGTH // scale)
        entropies[is_whole, column] = sample_entropy(coarse, radii, 1) / _LOG_SPAN
    return entropies
