import numpy as np
import pytest
from numpy.testing import assert_array_equal

from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import Kind
from tests.telemetry import START, block_of, change, cut, orbit

NAN = np.nan


def conditioner():
    return Conditioner(prepare_history(orbit(1000), CleaningSettings())[1], CleaningSettings())


def condition(channel, cells, times=None):
    times = START + 10.0 * np.arange(len(cells)) if times is None else START + np.array(times)
    samples = conditioner().process(block_of(times, **{channel: cells}))
    return [matrix([channel])[:, 0] for matrix in (samples.raw_of, samples.values_of, samples.filled_of)]


def test_channels_are_typed():
    kinds = {name: channel.kind for name, channel in prepare_history(orbit(1000), CleaningSettings())[1].items()}
    assert [kinds[name] for name in ("heat", "uptime", "mode", "latch")] == list(Kind)


def test_a_lone_wild_point_goes_but_stays_in_the_raw_values():
    raw, values, filled = condition("voltage", [8, 80, 8.1])
    assert_array_equal([raw, values, filled], [[8, 80, 8.1], [8, NAN, 8.1], [8, 8, 8.1]])


def test_a_sudden_change_and_repeated_spikes_stay():
    assert_array_equal(condition("voltage", [8, 80, 80, 80])[1], [8, NAN, 80, 80])
    assert_array_equal(condition("voltage", [8, 80, 8, 80, 8])[1], [8, NAN, 8, 80, 8])


def test_only_short_gaps_inside_a_pass_are_filled():
    assert_array_equal(condition("voltage", [8, None, None, None, None])[2], [8, 8, 8, 8, NAN])
    assert_array_equal(condition("voltage", [8, None], times=[0, 5000])[2], [8, NAN])


def test_a_counter_becomes_its_rate_and_a_reset_is_no_value():
    assert_array_equal(condition("uptime", [100, 110, 130, 0, 10, 20])[1], [NAN, 1, 2, NAN, NAN, 1])


def test_text_states_become_small_numbers_and_a_new_one_is_apart():
    assert sorted(condition("mode", ["sun", "shade", "safe"])[1]) == [0, 1, 2]
    assert condition("mode", ["safe"])[1] == [2]


def test_a_pass_starts_after_a_silence_or_a_step_back():
    samples = conditioner().process(block_of(START + np.array([0, 10, 5000, 5010, 20]), heat=[20] * 5))
    assert samples.pass_start.tolist() == [True, False, True, False, True]


def test_cuts_change_nothing():
    block = change(change(orbit(600, seed=1), "heat", slice(100, 300), NAN), "voltage", [7, 400, 410], 99)
    whole, pieces = conditioner().process(block), list(map(conditioner().process, cut(block, 1, pieces=80)))
    for matrix in ("raw", "values", "filled", "pass_start"):
        assert_array_equal(np.concatenate([getattr(piece, matrix) for piece in pieces]), getattr(whole, matrix))


def test_history_is_sorted_and_loses_duplicates_and_wild_clocks():
    block = orbit(100)[np.array([*range(50, 100), *range(50), 3, 4])]
    block.times[10] = 0
    samples, _ = prepare_history(block, CleaningSettings())
    assert_array_equal(samples.times, np.delete(orbit(100).times, 60))


@pytest.mark.parametrize("counts", [15, 40, 150])
def test_a_rare_counter_keeps_every_count_in_its_history(counts):
    random = np.random.default_rng(counts)
    steps = np.zeros(20_000)
    steps[random.choice(np.arange(10, 20_000, 100), counts, replace=False)] = 1
    # A count after a missing frame has half the rate, so that the usual range is not one value.
    times = START + np.cumsum(np.where((steps == 1) & (np.cumsum(steps) % 8 != 1), 2.0, 1.0))
    samples, channels = prepare_history(block_of(times, errors=np.cumsum(steps)), CleaningSettings())
    assert channels["errors"].is_sporadic
    assert (samples.values > 0).sum() == counts


def test_small_numbers_without_a_unit_are_not_taken_for_an_angle():
    frames = np.arange(5000)
    modes = np.repeat(np.random.default_rng(0).integers(0, 7, 100), 50)
    block = block_of(START + frames, mode=modes, nibble=frames % 16, errors=frames // 500, charge=frames / 999)
    channels = prepare_history(block, CleaningSettings())[1]
    assert {name: (own.kind.value, own.wrap) for name, own in channels.items()} == {
        "mode": ("state", ()),
        **dict.fromkeys(["nibble", "errors", "charge"], ("counter", ())),
    }
