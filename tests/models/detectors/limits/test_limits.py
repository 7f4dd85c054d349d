from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.base.serialization import copied
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.limits.sections import SectionedLimits
from groundwatch_models.telemetry.cleaning.reception import Reception
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule
from tests.telemetry import START, block_of


def context_of(**rule):
    own = ChannelRule(**rule)
    return Context(rule=lambda name: own if name == "v" else ChannelRule(), condition_channels=own.condition_channels)


def run(block, context, cuts=()):
    """Each change with its row. The check is saved and restored at each cut, and waits for nothing at the end."""
    reception, check, changes = Reception(CleaningSettings()), SectionedLimits(context), []
    for first, end in zip([0, *cuts], [*cuts, len(block)], strict=True):
        changes += [(first + row, change) for row, change in check.check(*reception.take(block[first:end]), 0.0)]
        state, check = copied(check.save()), SectionedLimits(context)
        assert not check.restore(state)
    return changes + [(len(block), change) for change in check.tick(np.inf, 0.0)]


def check(cells, times=None, **rule):
    return run(block_of(np.arange(len(cells)) if times is None else times, v=cells), context_of(**rule))


def moments(changes):
    return [(row, change.turn.name, change.key) for row, change in changes]


def test_a_value_on_the_limit_is_nominal_and_one_beyond_it_rings():
    assert moments(check([10, 0, 11, 5], warning=(0, 10))) == [(2, "BROKEN", "warning:v"), (3, "MENDED", "warning:v")]


def test_more_violations_can_be_asked_for_and_count_across_missing_values():
    assert check([10, 10, 10, 0, 0, 0, 11, 11, 5], warning=(0, 10), violations=3) == []
    ((row, change),) = check([5, 11, None, 12, "busy", 13], warning=(0, 10), violations=3)
    assert (row, change.start) == (5, 1)
    assert change.summary == "v is 13, above its warning limit of 10"


def test_a_straggler_counts_among_the_violations_in_a_row():
    assert moments(check([5, 11, 13, 12], [0, 1, 3, 2], warning=(0, 10), violations=3)) == [(3, "BROKEN", "warning:v")]


def test_recovery_needs_the_hysteresis_and_tells_of_the_worst():
    changes = check([11, 80, 12] + [9.9] * 5 + [9.7] * 3, warning=(0, 10), violations=3)
    assert moments(changes) == [(2, "BROKEN", "warning:v"), (10, "MENDED", "warning:v")]
    assert changes[1][1].summary == "v is 80, above its warning limit of 10"


def test_each_severity_is_its_own_test():
    changes = check([-2] * 3 + [-9] * 3, watch=(-1, np.inf), severe=(-5, np.inf))
    assert moments(changes) == [(0, "BROKEN", "watch:v"), (3, "BROKEN", "severe:v")]
    assert changes[1][1].evidence == {"value": -9, "low": -5}


def test_the_summary_shows_enough_digits_to_differ_from_the_limit():
    assert check([10.00001], warning=(0, 10))[0][1].summary.startswith("v is 10.00001,")


def test_only_targets_are_checked():
    assert check([11] * 5, warning=(0, 10), role="context") == []


@pytest.mark.parametrize("rule", [{}, {"states": {"OFF": "normal"}}, {"modes": [{"when": ". == 7"}]}])
@pytest.mark.parametrize("value", ["inf", "-inf"])
def test_infinity_is_beyond_any_limit_even_on_its_open_side(value, rule):
    ((_, change),) = check([5, value], critical=(0, np.inf), **rule)
    assert change.summary == f"v is {value}, beyond its critical limit"


def test_text_has_the_gravest_limits_severity_and_does_not_end_a_violation():
    changes = check([12, "UNDERRANGE", 5], warning=(0, 10), critical=(-5, 20))
    assert moments(changes) == [
        (0, "BROKEN", "warning:v"),
        (1, "BROKEN", "text:v"),
        (2, "MENDED", "text:v"),
        (2, "MENDED", "warning:v"),
    ]
    assert changes[1][1].summary == 'v is "UNDERRANGE", where its critical limit needs a number'


def test_a_limit_that_flaps_stays_broken():
    changes = check([12, 12, 5] * 300 + [5] * 10, warning=(0, 10))
    assert [change.turn.name for _, change in changes] == ["BROKEN", "MENDED", "BROKEN", "MENDED"]
    assert (changes[-1][1].start, changes[-1][1].last) == (3, 898)


@pytest.mark.parametrize("old", [99, 0, -100_000])
def test_an_old_value_within_the_limit_ends_nothing(old):
    times = START + np.array([100, 101, 102, 103, old, 104])
    assert moments(check([5, 5, 5, 12, 5, 12], times, warning=(0, 10))) == [(3, "BROKEN", "warning:v")]


def test_an_old_violation_is_told_as_old_once():
    block = block_of(86_400 + np.array([100, 101, 102, 50, 51, 103, 50.5]), v=[5, 5, 5, 12, 14, 5, 13])
    ((_, change),) = run(replace(block, stored=block.times < 86_500), context_of(warning=(0, 10)))
    assert (change.turn, change.start, change.last, change.is_stored) == ("was broken", 86_450, 86_451, True)
    assert change.summary == "v was 14, above its warning limit of 10 (at 00:00:51)"


def heater(states, volts):
    return block_of(np.arange(len(volts)), Heater=states, v=volts)


def test_a_unit_that_is_off_does_not_ring_however_the_frames_are_cut():
    block = heater(["OFF", None, None, "ON", None, "OFF", None], [None, 0, 9, None, 0, None, 0])
    context = context_of(critical=(26, 30), modes=[{"when": "Heater == OFF", "warning": (0, 1)}])
    whole = run(block, context)
    assert [(row, change.summary) for row, change in whole if change.turn == "broken"] == [
        (2, "v is 9, above its warning limit of 1, while Heater is OFF"),
        (4, "v is 0, below its critical limit of 26"),
    ]
    assert run(block, context, range(1, len(block))) == whole


def test_the_mode_in_a_dump_does_not_switch_off_the_live_limits():
    block = replace(heater(["ON", "OFF", None], [28, 0, 0]), stored=np.array([False, True, False]))
    block.times[1] = -5000
    context = context_of(critical=(26, 30), modes=[{"when": "Heater == OFF"}])
    assert moments(run(block, context)) == [(2, "BROKEN", "critical:v")]


def test_a_state_rings_at_once():
    changes = check(["OK", "FAULT", "OK", "odd"], states={"FAULT": "critical", "OK": "normal", "*": "watch"})
    assert moments(changes) == [(1, "BROKEN", "critical:v"), (2, "MENDED", "critical:v"), (3, "BROKEN", "watch:v")]
    assert changes[0][1].summary == "v is FAULT, a critical state"


def test_a_new_severity_judges_the_value_that_is_held():
    block, reception = heater(["ON"] * 400, [7] * 5 + [None] * 395), Reception(CleaningSettings())
    before, after = (SectionedLimits(context_of(warning=(0, 10), **more)) for more in ({}, {"critical": (0, 5)}))
    assert before.check(*reception.take(block[:5]), 0.0) == []
    after.restore(copied(before.save()))
    assert [change.key for _, change in after.check(*reception.take(block[5:]), 0.0)] == ["critical:v"]


@given(st.integers(0, 2**32), st.sampled_from([1, 3]))
def test_cuts_and_restarts_change_nothing(seed, violations):
    random = np.random.default_rng(seed)
    levels = np.repeat(random.choice([5, 9.9, 12, 30, np.nan], 40), random.integers(1, 30, 40))
    times = START + 10 * np.arange(len(levels))
    for first in random.integers(0, len(times), 4):
        times[first : first + random.choice([1, 25])] += random.choice([-35, -5000, 4e7, -START])
    block = block_of(times, v=levels + random.normal(0, 0.01, len(levels)), other=np.arange(len(levels)))
    context = context_of(warning=(0, 10), critical=(0, 20), violations=violations)
    assert run(block, context, sorted(set(random.integers(1, len(block), 30).tolist()))) == run(block, context)
