from dataclasses import replace

import numpy as np
import pytest

from groundwatch_models.detection.protocol import Phase
from tests.detecting import Watch
from tests.telemetry import START, block_of, change, orbit


def beacons(days, first=0):
    """Four passes a day, of ten beacons."""
    index = np.arange(first * 40, (first + days) * 40)
    noise = np.random.default_rng(first).uniform(-1, 1, (3, len(index)))
    times = START + 21_600 * (index // 10) + 60 * (index % 10)
    return block_of(times, battery=8 + 0.2 * noise[0], heat=40 + 9 * noise[1], rail=30 + noise[2])


@pytest.mark.parametrize("samples", [1, 2, 4])
@pytest.mark.parametrize("volts", [7.4, 5.0])
def test_a_brief_dip_in_scarce_samples_is_found_each_time(samples, volts):
    live = change(beacons(10, 30), "battery", np.r_[103 : 103 + samples, 300 : 300 + samples], volts)
    findings = Watch("gross", beacons(30)).findings(live)
    assert [(f.phase, f.row) for f in findings] == [
        (phase, first + after)
        for first in (103, 300)
        for phase, after in ((Phase.OPENED, 0), (Phase.CLOSED, samples + 2))
    ]
    assert findings[0].value == volts


@pytest.mark.parametrize(
    "frame", [(0, 40, 30), (655.35, 40, 30), (6, 3276.7, 30), (6, 70, 25)], ids=["zero", "absurd", "beside", "all"]
)
def test_one_corrupt_beacon_is_no_fault(frame):
    live = beacons(10, 30)
    live.values[103] = frame
    assert Watch("gross", beacons(30)).findings(live) == []


def in_dense_frames(history=None, **values):
    live = orbit(500, first=2000, seed=1)
    for channel, value in values.items():
        change(live, channel, 200, value)
    return {finding.channels[0] for finding in Watch("gross", history or orbit(2000)).opened(live)}


def test_in_dense_frames_a_lone_value_counts_only_if_a_relative_bears_it_out():
    """The voltage moves by 0.4 for each ampere."""
    assert in_dense_frames(current=12, voltage=12) == {"current", "voltage"}
    assert in_dense_frames(current=12) == in_dense_frames(current=12, voltage=4) == set()
    assert in_dense_frames(current=12, voltage=80) == set()


def test_the_same_reading_in_another_unit_is_no_witness():
    history = orbit(2000)
    history = change(
        replace(history, values=history.values.copy()), "voltage", slice(None), 7.2 + 0.4 * history.values[:, 0]
    )
    assert in_dense_frames(history, current=12, voltage=12) == set()


def test_a_spike_that_the_history_has_every_day_is_no_fault_unless_it_grows():
    history = orbit(2000)
    for name in ("current", "voltage"):
        change(history, name, slice(100, None, 400), 12)
    assert in_dense_frames(history, current=12, voltage=12) == set()
    assert in_dense_frames(history, current=27, voltage=18) == {"current", "voltage"}
