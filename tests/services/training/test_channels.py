"""Channels as they really are, from training to the alarm."""

from dataclasses import replace

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.cleaning.conventions import find_wrap
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.profiling import infer_kind
from tests.telemetry import START, block_of

CONFIG = Config(
    detectors=("limits", "stale", "subspace", "sudden", "shape", "stuck", "lda"), training={"enabled": False}
)
ROWS = np.arange(6000)
FAULT = (ROWS >= 4500) & (ROWS < 4900)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(ROWS))


def alarms(config=CONFIG, step_seconds=30.0, **columns):
    """The first 4,000 rows are the history. Each alarm's first channel, and the row at which it was raised."""
    block = block_of(START + step_seconds * ROWS, other=np.sin(ROWS / 30) + noise(0.02, 9), **columns)
    start = Start(train_model("SAT", block[:4000], config))
    events = (
        event
        for _, outcome in replay_blocks([("SAT", block[4000:])], config, lambda _: start)
        for event in outcome.events
    )
    return [
        (e.channels[0], round((e.time.timestamp() - START) / step_seconds, -2)) for e in events if e.event == "raised"
    ]


@pytest.mark.parametrize(
    "failed", [65535, -999, 1e4 + 100 * noise(9)], ids=["a fill", "a negative fill", "wild readings"]
)
def test_failed_readings_neither_blunt_nor_ring(failed):
    heat = 20 + 5 * np.sin(ROWS / 29) + noise(0.1)
    is_failed = np.isin(ROWS, [*range(100, 3900, 300), 410, 411, 4200])
    assert alarms(heat=np.where(is_failed, failed, heat + 30 * FAULT)) == [("heat", 4500)]


def test_a_fill_value_that_lasts_is_a_fault():
    assert alarms(heat=np.where((ROWS % 500 == 250) | FAULT, 65535, 20 + noise(1))) == [("heat", 4500)]


def test_a_configured_fill_value_breaks_no_limit():
    heat = np.where((ROWS >= 4500) & (ROWS < 4506), 255, 20 + noise(1))
    rule = {"warning": (0, 50)}
    assert alarms(CONFIG.with_changes(channels={"heat": rule}), heat=heat) == [("heat", 4500)]
    assert alarms(CONFIG.with_changes(channels={"heat": rule | {"fill": [255]}}), heat=heat) == []


@pytest.mark.parametrize(("turn", "lowest", "held"), [(360, 0, 0), (360, -180, 180), (2 * np.pi, 0, 0)])
def test_an_angle_that_is_held_where_it_wraps(turn, lowest, held):
    def written(degrees):
        return ((held + degrees) * turn / 360 - lowest) % turn + lowest

    assert alarms(yaw=written(noise(0.3) + 25 * FAULT)) == [("yaw", 4500)]
    assert alarms(yaw=written(noise(0.3))) == []


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_the_turn_of_an_angle_without_a_unit_is_found(turn):
    lowest, found = find_wrap((noise(0.3) * turn / 360) % turn, "", None)
    assert (lowest, found) == (pytest.approx(-turn / 2, rel=0.01), turn)


def test_an_angle_that_wraps_for_the_first_time_is_no_leap_but_a_voltage_that_drops_is():
    assert alarms(yaw=(359 + 0.97 * np.sin(ROWS / 40) + 0.05 * (ROWS > 4000)) % 360) == []
    assert alarms(volts=np.where(FAULT, 0, 6.2 + noise(0.02))) == [("volts", 4500)]


def test_a_quaternion_may_flip_its_sign_but_not_turn():
    def parts(turned):
        q = np.array([0.2, -0.4, 0.4, 0.8]) + np.column_stack([noise(2e-4, seed) for seed in range(4)]) + turned
        q *= np.where(ROWS >= 4300, -1, 1)[:, None] / np.linalg.norm(q, axis=1, keepdims=True)
        return dict(zip("wxyz", q.T, strict=True))

    assert alarms(**parts(0)) == []
    assert [row for _, row in alarms(**parts(0.05 * FAULT[:, None]))] == [4500]


def test_a_word_of_64_bits_keeps_its_known_values():
    word = np.where(ROWS % 400 < 30, "9223372036854775809", "").astype(object)
    word[word == ""] = 2.0**63
    assert alarms(word=word.tolist()) == []
    word[FAULT] = "9223372036854775811"
    assert alarms(word=word.tolist()) == [("word", 4500)]


def on_change(values):
    return np.where(np.diff(values, prepend=np.nan) != 0, values, np.nan)


def test_a_channel_that_is_sent_on_change_may_rest_but_not_leave_its_range():
    pressure = np.round(740 + noise(0.4) * (ROWS < 4200))
    assert alarms(pressure=on_change(np.where(ROWS % 700 < 500, pressure, 740))) == []
    assert alarms(pressure=on_change(pressure - 40 * FAULT)) == [("pressure", 4500)]


def test_one_value_beyond_a_limit_is_enough_when_no_other_follows():
    config = Config(detectors=("limits",), channels={"valve": {"critical": (0, 1)}})
    block = block_of(START + ROWS, beat=ROWS, valve=on_change(np.where(ROWS >= 2000, 5.0, ROWS // 70 % 2)))
    outcomes = replay_blocks([("SAT", block)], config, lambda _: Start())
    assert [event.severity for _, outcome in outcomes for event in outcome.events] == ["critical"]


def test_counters_may_reset_and_stand_still():
    reboots = np.cumsum(np.random.default_rng(1).random(len(ROWS)) < 0.03 * (ROWS < 4000))
    assert alarms(reboots=reboots, uptime=30 * (ROWS % 777)) == []
    assert alarms(uptime=30 * np.minimum(ROWS, 4500)) == [("uptime", 4500)]


def test_a_coarse_measurement_may_take_a_new_step():
    millivolts = 50 * np.round(70 + 4 * np.sin(ROWS * 1.7))
    assert alarms(battery=millivolts + 50 * ((ROWS > 4500) & (millivolts == millivolts.max()))) == []


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (ROWS % 7, "counter"),
        (ROWS // 2000, "counter"),
        (1000 - ROWS % 1000, "counter"),
        (np.round(5000 * np.exp(-ROWS / 9000)), "continuous"),
        (4.2 * np.exp(-ROWS / 9000), "continuous"),
        (np.resize([3700, 3800, 3750, 3900], 100), "continuous"),
        (np.resize([0, 4, 1, 2], 100), "state"),
        (np.resize([128, 129], 100), "state"),
    ],
)
def test_kinds(values, kind):
    assert infer_kind(values.astype(float)) == kind


def test_the_switch_behind_a_fault_is_named():
    is_on = (ROWS % 53 < 20) | FAULT
    heat = 12 + np.convolve(is_on - 0.4, np.exp(-np.arange(200) / 40))[: len(ROWS)] / 5 + noise(0.02)
    block = block_of(START + 60.0 * ROWS, heat=heat, heater=np.where(is_on, "on", "off").tolist())
    config = CONFIG.with_changes(detectors=["subspace", "stuck"])
    start = Start(train_model("SAT", block[200:4000], config))
    events = [
        e for _, outcome in replay_blocks([("SAT", block[4000:])], config, lambda _: start) for e in outcome.events
    ]
    assert {event.id for event in events} == {events[0].id} and set(events[-1].channels) == {"heat", "heater"}
    assert 'before that, heater went to "on"' in events[0].summary


def test_a_switch_that_changes_in_short_gaps_is_not_blamed_for_what_else_changed_there():
    gaps = ROWS // 100
    block = block_of(START + 10.0 * ROWS + 300 * gaps, heat=gaps % 2 + noise(0.02), radio=np.where(gaps % 2, "a", "b"))
    assert prepare_history(block, CONFIG.cleaning)[1]["heat"].switches == ()
    gapless = replace(block, times=START + 10.0 * ROWS)
    assert {switch.name for switch in prepare_history(gapless, CONFIG.cleaning)[1]["heat"].switches} == {"radio"}


def test_a_large_load_does_not_hide_the_switch_of_a_small_one():
    payload, heater = (ROWS // 7 % 2).astype(float), (ROWS // 23 % 2).astype(float)
    block = block_of(START + 60.0 * ROWS, payload=payload, heater=heater, bus=2 * payload + heater / 4 + noise(0.01))
    switches = prepare_history(block, CONFIG.cleaning)[1]["bus"].switches
    assert set(switches) == {("payload", 1, 1), ("payload", 0, -1), ("heater", 1, 1), ("heater", 0, -1)}


def test_a_summary_tells_close_values_apart():
    block = replace(block_of(START + ROWS, level=np.where(FAULT, -1.00001, -1.0)), units={"level": "V"})
    start = Start(train_model("SAT", block[:4000], CONFIG))
    first = next(
        e for _, outcome in replay_blocks([("SAT", block[4000:])], CONFIG, lambda _: start) for e in outcome.events
    )
    assert first.summary.startswith("level is -1.00001 V; it has only ever been -1 V. ")
