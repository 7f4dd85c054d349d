import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from groundwatch_models.detection.neighbours import nearest, window_sums
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import block_of

SHAPE, STUCK = DETECTORS["shape"], DETECTORS["stuck"]


def findings(kind, signal, split):
    block = block_of(np.arange(len(signal)) * 60.0, v=signal)
    samples, channels = prepare_history(block[:split], CleaningSettings())
    context = Context(channels)
    found = kind.start(kind.fit(samples, context), context).process(
        Conditioner(channels, CleaningSettings()).process(block[split:])
    )
    return [(finding.start / 60, finding) for finding in found if finding.phase is Phase.OPENED]


def wave(frames):
    return np.sin(2 * np.pi * np.arange(frames) / 88) + np.random.default_rng(0).normal(0, 0.03, frames)


def test_a_shape_inside_the_range_is_found_at_its_start():
    signal = wave(5000)
    signal[4000:4060] = np.sin(np.arange(60) / 2)
    start, first = findings(SHAPE, signal, 3000)[0]
    assert 3980 <= start <= 4010 and first.row < 1030


def test_slow_drift_far_beyond_the_range_is_no_new_shape():
    assert findings(SHAPE, wave(30_000) + np.arange(30_000) / 5000, 3000) == []


def test_a_rare_event_of_the_distant_history_is_remembered():
    signal = wave(40_000)
    signal[38_000:38_030] += 3 * np.hanning(30)
    assert findings(SHAPE, signal, 35_000)
    for start in (38_000 - 88 * 400, 38_000 - 88 * 300):
        signal[start : start + 30] += 3 * np.hanning(30)
    assert findings(SHAPE, signal, 35_000) == []


def test_a_sensor_may_rest_at_its_floor_but_not_stick_elsewhere():
    signal = np.maximum(np.sin(np.arange(5000) / 60), 0)
    signal += np.random.default_rng(0).normal(0, 0.01, 5000) * (signal > 0)
    assert findings(STUCK, signal, 3000) == []
    signal[4200:4260] = 0.5
    ((start, finding),) = findings(STUCK, signal, 3000)
    assert start == 4200 and "exactly 0.5" in finding.summary


@given(st.integers(0, 999))
def test_the_score_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    values, libraries = (random.normal(size=size).astype(np.float32) for size in (160, (2, 200)))
    libraries[:, [random.integers(200), -1]] = np.nan
    values[144:] *= random.choice([1, 4])
    values += random.choice([0, 3])
    # Windows that follow each other share work.
    channels, ends = np.array([0] * 12 + [1] * 3), np.array([*range(84, 124, 4), 140, 140, 144, 148, 160])
    expected = [brute_force(values[end - 16 : end], libraries[own]) for own, end in zip(channels, ends, strict=True)]
    assert nearest(values, channels, ends, libraries, window_sums(libraries))[1] == pytest.approx(expected, rel=1e-4)


def brute_force(query, known):
    shifted = [np.r_[known[0], known[:-1]], np.r_[known[1:], known[-1]]]
    reach = [known, *((known + neighbours) / 2 for neighbours in shifted)]
    at = np.nanargmin((sliding_window_view(known, 16) - query).var(axis=1))
    low, high = (extreme.reduce(reach)[at : at + 16] for extreme in (np.fmin, np.fmax))
    query = query - query.mean() + known[at : at + 16].mean()
    return np.sqrt(np.mean((query - np.clip(query, low, high)) ** 2))


def test_a_small_glitch_is_found_between_sharp_edges_that_fall_anywhere():
    random = np.random.default_rng(0)
    signal = np.concatenate([np.repeat([0.0, 1.0], random.integers(140, 160, 2)) for _ in range(16)])
    signal += random.normal(0, 0.005, len(signal))
    assert findings(SHAPE, signal, 3000) == []
    start = 4000 + int(np.flatnonzero(np.diff(signal[4000:]) > 0.5)[0]) + 60
    signal[start : start + 20] -= 0.2 * np.hanning(20)
    assert [round((at - start) / 50) for at, _ in findings(SHAPE, signal, 3000)] == [0]


def test_a_load_that_is_switched_at_random_stays_quiet():
    random = np.random.default_rng(1)
    assert findings(SHAPE, np.repeat(random.random(2000) < 0.15, 15) + random.normal(0, 0.01, 30_000), 10_000) == []
