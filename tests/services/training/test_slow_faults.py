"""What once stood for days or went unseen, from training to the page."""

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.training.fit import train_model
from tests.telemetry import START, block_of

DAY = 86_400
QUICK = Config(detectors=("limits", "stale", "subspace", "sudden", "stuck", "gross", "counters", "drift"))


def events(times, history, config=QUICK, **columns):
    """The first so many rows are the history. Each page and recovery, with its first channel and its row."""
    block = block_of(times, other=noise(len(times), 9), **columns)
    start = Start(train_model("SAT", block[:history], config), block[:history])
    return [
        ("page" if e.rings else "over", e.channels[0], int(np.searchsorted(times, e.time.timestamp())))
        for _, outcome in replay_blocks([("SAT", block[history:])], config, lambda _: start)
        for e in outcome.events
        if e.rings or e.event == "recovered"
    ]


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(0, 1, rows)


def test_rounding_raises_nothing():
    times, rows = START + 60.0 * np.arange(3000), [2000, 1000]
    columns = {"gain": [0.3, 0.1 + 0.2], "ratio": [0.1, float(np.float32(0.1))], "mode": [4, 4.000000000000001]}
    assert events(times, 2000, **{name: np.repeat(values, rows) for name, values in columns.items()}) == []


def test_without_its_detector_a_count_is_a_new_state():
    config = QUICK.with_changes(detectors=["subspace"])
    assert events(START + 60.0 * np.arange(600), 400, config, resets=np.repeat([2, 3], [500, 100])) == [
        ("page", "resets", 500)
    ]


def test_each_step_of_a_reset_counter_pages_and_is_over():
    steps = [2500, 4000, 6500, 9000]
    seen = events(START + 60.0 * np.arange(10_000), 2000, resets=2 + np.searchsorted(steps, np.arange(10_000), "right"))
    assert [event[:2] for event in seen] == [("page", "resets"), ("over", "resets")] * 4
    assert all(0 <= row - step < 150 for (*_, row), step in zip(seen, np.repeat(steps, 2), strict=True))


def beacon_times(days):
    index = np.arange(40 * days)
    return START + 21_600.0 * (index // 10) + 60 * (index % 10)


def test_ten_times_as_many_resets_page():
    resets = np.random.default_rng(0).poisson(np.repeat([0.4, 4], [40 * 70, 40 * 20]) / 40).cumsum()
    [(_, channel, row)] = events(beacon_times(90), 40 * 60, resets=resets)
    assert channel == "resets" and 70 < row / 40 < 77


def test_each_dip_in_beacons_pages():
    battery = 8 + 0.05 * noise(40 * 40)
    battery[[1303, 1503, 1504, 1505, 1506]] = 6.5
    pages = [event for event in events(beacon_times(40), 1200, battery=battery) if event[0] == "page"]
    assert pages == [("page", "battery", 1303), ("page", "battery", 1503)]


@pytest.mark.slow
def test_retrains_do_not_wash_a_drift_away():
    days = np.arange(70 * 144) / 144
    seen = events(START + DAY * days, 1440, sensor=500 + noise(len(days)) + 0.1 * np.maximum(days - 10, 0))
    assert [event[:2] for event in seen] == [("page", "sensor")]
