import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detectors.shape.detector import Shape
from groundwatch_models.detectors.shape.search import CHUNK, nearest
from groundwatch_models.detectors.stuck import Stuck
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import block_of


@given(st.integers(0, 999), st.integers(-5, 300))
def test_the_search_agrees_with_brute_force(seed, hint):
    random = np.random.default_rng(seed)
    series, query = (random.normal(size=size).astype(np.float32) for size in (random.integers(8, 300), 8))
    distances = np.sqrt(((sliding_window_view(series, 8) - query) ** 2).mean(axis=1))
    distance, at = nearest(query, series, 0, len(distances), hint, 0.0, np.empty(CHUNK, np.float32))
    assert (distance, at) == (pytest.approx(distances.min(), rel=1e-5), distances.argmin())


def findings(kind, signal, split):
    block = block_of(np.arange(len(signal)) * 60.0, v=signal)
    samples, channels = prepare_history(block[:split], CleaningSettings())
    context = Context(channels)
    found = kind(kind.fit(samples, context), context).process(
        Conditioner(channels, CleaningSettings()).process(block[split:])
    )
    return [(finding.start / 60, finding) for finding in found if finding.phase is Phase.OPENED]


def wave(frames):
    return np.sin(2 * np.pi * np.arange(frames) / 88) + np.random.default_rng(0).normal(0, 0.03, frames)


def test_a_shape_inside_the_range_is_found_at_its_start():
    signal = wave(5000)
    signal[4000:4060] = np.sin(np.arange(60) / 2)
    start, first = findings(Shape, signal, 3000)[0]
    assert 3990 <= start <= 4010 and first.row < 1030


def test_slow_drift_far_beyond_the_range_is_followed():
    assert findings(Shape, wave(30_000) + np.arange(30_000) / 5000, 3000) == []


def test_a_rare_event_of_the_distant_history_is_remembered():
    signal = wave(40_000)
    signal[38_000:38_030] += 3 * np.hanning(30)
    assert findings(Shape, signal, 35_000)
    for start in (38_000 - 88 * 400, 38_000 - 88 * 300):
        signal[start : start + 30] += 3 * np.hanning(30)
    assert findings(Shape, signal, 35_000) == []


def test_a_sensor_may_rest_at_its_floor_but_not_stick_elsewhere():
    signal = np.maximum(np.sin(np.arange(5000) / 60), 0)
    signal += np.random.default_rng(0).normal(0, 0.01, 5000) * (signal > 0)
    assert findings(Stuck, signal, 3000) == []
    signal[4200:4260] = 0.5
    ((start, finding),) = findings(Stuck, signal, 3000)
    assert start == 4200 and "exactly 0.5" in finding.summary


def test_a_load_that_is_switched_at_random_has_no_shape_but_a_steady_rhythm_has():
    def watched(is_on, rows=slice(None)):
        block = block_of(np.arange(6000) * 60.0, v=is_on + np.random.default_rng(0).normal(0, 0.01, 6000))[rows]
        samples, channels = prepare_history(block, CleaningSettings())
        try:
            return Shape.fit(samples, Context(channels))["channels"]
        except NotReady:
            return []

    rhythm = np.arange(6000) % 90 < 30
    assert watched(rhythm) == ["v"]
    assert watched(np.repeat(np.random.default_rng(1).random(400) < 0.2, 15)) == []
    assert watched(rhythm, np.arange(6000) % 101 < 40) == []
