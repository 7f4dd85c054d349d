"""The layer that turns scores into findings, on scores that are given outright."""

from dataclasses import replace

import numpy as np
import pytest

from groundwatch_models.detection.decider import Calibrated, find_support
from groundwatch_models.detection.pooling import calibrate
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detection.scores import Explanation, Measure, Odd, Score
from groundwatch_models.detection.tuning import Tuning
from groundwatch_models.telemetry import Channel, Kind

MEASURE = Measure("test", Nature.RELATION, Odd.EITHER)
PLAIN = Tuning(
    width=0.5,
    spread=0,
    floors={},
    few_windows=0,
    channels=0,
    budget=0,
    own_surprise=0,
    any_surprise=0,
    long_history=0,
    recent=1,
    hold_samples=100,
)
"""With a history between -1 and 1, the tolerance is 1."""
HISTORY = np.resize([1.0, -1.0], 8000)


class Given:
    def __init__(self, measure, names):
        self.scores = [Score(measure, Channel(n, Kind.CONTINUOUS, "", 0, 0, 1, 0, 1, 0, np.inf, 1.0)) for n in names]

    def explain(self, offence):
        return Explanation("", offence._asdict())


def detector(history=HISTORY, measure=MEASURE, tuning=PLAIN, names="a", budget=0.1, **facts):
    scorer, held_out = Given(measure, names), np.tile(history, (len(names), 1)).astype(np.float32)
    calibration = calibrate(scorer.scores, [held_out], len(history)) | {"days": 1.0, "is_first": False} | facts
    context = Context({score.channel.name: score.channel for score in scorer.scores}, false_alarms_per_day=budget)
    return Calibrated(scorer, {"calibration": calibration}, context, tuning)


def judged(own, scores):
    return own.bands.judge(np.atleast_2d(np.array(scores, np.float32)))


def strengths(scores, **options):
    return judged(detector(**options), scores).strengths[0]


def findings(*detectors_and_scores):
    together = {str(n): (own, judged(own, scores)) for n, (own, scores) in enumerate(detectors_and_scores)}
    support = find_support(together)
    return [
        finding
        for name, (own, result) in together.items()
        for finding in own.report(np.arange(float(result.strengths.shape[1])), result, support[name])
    ]


def test_the_extremes_are_those_of_plain_window_means():
    scores = np.random.default_rng(0).normal(size=(1, 6400)).astype(np.float32)
    found = calibrate(Given(replace(MEASURE, windows=(16,)), "a").scores, np.array_split(scores, 7, axis=1), 6400)
    means = np.r_[[-np.inf] * 3, np.convolve(scores[0], np.ones(16) / 16, "valid")[::4]]
    assert found["highs"][0, 0] == pytest.approx(means.reshape(32, 50).max(axis=1), abs=1e-5)


def test_a_strength_is_the_distance_beyond_the_band_in_tolerances():
    assert strengths([0, 1.5, -4, np.nan]) == pytest.approx([0, 0.5, 3, 3])
    assert strengths([1.5, -4], measure=replace(MEASURE, odd=Odd.HIGH)) == pytest.approx([1, 0])


def test_a_stricter_budget_and_more_channels_need_more():
    tuning = replace(PLAIN, budget=0.2, channels=0.3)
    assert strengths([3], tuning=tuning, budget=np.exp(-5)) == pytest.approx([2 / (1 + 0.2 * 5)])
    both = judged(detector(tuning=tuning, names="ab", budget=1), [[3], [3]]).strengths
    assert both[:, 0] == pytest.approx([2 / (1 + 0.3 * np.log(2))] * 2)


def test_a_drift_is_followed_but_only_so_far():
    ramp = np.linspace(0, 12, 20_000)
    # The edge creeps by two tolerances to 3, where the band is 4 wide and the tolerance 2.
    assert ramp[
        np.argmax(strengths(ramp + HISTORY[0] * 0, tuning=replace(PLAIN, floors={"test": 0.01})) > 1)
    ] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(("may_misfit", "ends"), [(False, False), (True, True)])
def test_only_what_may_be_a_misfit_is_ever_learned_while_it_offends(may_misfit, ends):
    found = strengths(np.resize([4.0, 3.5], 5000), measure=replace(MEASURE, may_misfit=may_misfit))
    assert found[:200].min() > 1
    assert (found[-1] < 1) == ends


@pytest.mark.parametrize("may_misfit", [False, True])
def test_what_stays_just_under_its_threshold_is_not_learned(may_misfit):
    measure = replace(MEASURE, may_misfit=may_misfit)
    assert strengths(np.resize([1.95, 1.9], 3000), measure=measure)[-1] == pytest.approx(0.9)
    assert strengths(np.r_[1.9, HISTORY[:200], 2.5], measure=measure)[-1] == pytest.approx(1.5)


def test_what_the_history_had_rings_once_the_recent_past_has_long_lacked_it():
    assert strengths(np.r_[HISTORY / 10, 0.9])[-1] > 1
    assert strengths(np.r_[HISTORY[:1000] / 10, 0.9])[-1] == 0


@pytest.mark.parametrize(
    ("rows", "rings"),
    [(slice(500, None, 1500), False), (slice(10, 20), False), (slice(0, 1000), True)],
    ids=["now and then", "once, at its very start", "until it changed for good"],
)
def test_what_came_and_went_in_the_history_may_come_again(rows, rings):
    history = HISTORY / 10
    history[rows] = 1
    assert (strengths(np.r_[HISTORY / 10, 0.9], history=history)[-1] > 1) == rings


@pytest.mark.parametrize(
    ("nature", "is_unbroken", "odd_moments", "edge"),
    [
        (Nature.BEHAVIOUR, True, {4000: 21.5}, 1.5 + 20 / 4),
        (Nature.BEHAVIOUR, True, {3999: 21.5, 4000: 21.5}, 1.5 + 20 / 4),
        (Nature.BEHAVIOUR, True, {4000: 1.4}, 1.4),
        (Nature.BEHAVIOUR, True, {1000: 21.5, 7000: 21.5}, 21.5),
        (Nature.LEVEL, True, {4000: 21.5}, 21.5),
        (Nature.BEHAVIOUR, False, {4000: 21.5}, 21.5),
    ],
    ids=["once", "once, across two stretches", "by little", "twice", "a level", "in passes"],
)
def test_one_odd_moment_of_a_behaviour_does_not_leave_its_test_deaf(nature, is_unbroken, odd_moments, edge):
    history = np.ones(8000)
    history[list(odd_moments)] = list(odd_moments.values())
    tuning = replace(PLAIN, ordinary=0.5, one_off=0.25, recent=1e6)
    found = strengths(
        [50], history=history, measure=Measure("test", nature, Odd.HIGH), tuning=tuning, is_unbroken=is_unbroken
    )
    assert found == pytest.approx([(50 - edge) / (edge / 2)], rel=1e-5)


@pytest.mark.parametrize(("nature", "rings"), [(Nature.BEHAVIOUR, False), (Nature.RELATION, True)])
def test_under_a_first_model_the_start_of_the_stream_shows_how_channels_behave(nature, rings):
    assert (strengths(5 * HISTORY[:200], measure=replace(MEASURE, nature=nature), is_first=True) > 1).any() == rings


def test_a_short_offence_does_not_linger_in_the_long_window():
    scores = np.r_[HISTORY[:400], np.full(50, 100.0), HISTORY[:400]]
    own = detector(measure=replace(MEASURE, windows=(1, 256)), tuning=replace(PLAIN, floors={"test": 0.2}))
    opened, closed = findings((own, scores))
    assert (opened.row, closed.phase, closed.last, closed.row) == (400, Phase.CLOSED, 449, 461)


@pytest.mark.parametrize(("rows", "rings"), [(slice(0, 64), False), (slice(192, 256), True)])
def test_a_long_window_opens_no_finding_on_what_is_already_over(rows, rings):
    scores, tuning = np.zeros(256), replace(PLAIN, floors={"test": 0.2})
    scores[rows] = 4
    assert bool(findings((detector(measure=replace(MEASURE, windows=(256,)), tuning=tuning), scores))) == rings


def test_weak_evidence_adds_up_over_detectors_and_over_channels():
    weak = [0, 1.85]
    assert findings((detector(), weak)) == []
    assert [f.strength for f in findings((detector(), weak), (detector(), weak))] == pytest.approx(
        [0.85 * (1 + PLAIN.detectors_support * 0.85)] * 2
    )
    assert [f.channels for f in findings((detector(names="ab"), [weak, weak]))] == [("a",), ("b",)]


def test_a_channel_that_offends_by_itself_lowers_no_other_threshold():
    assert [f.channels for f in findings((detector(names="ab"), [[0, 9], [0, 1.95]]))] == [("a",)]


def test_the_latest_strength_is_known_before_anything_rings():
    own = detector()
    assert findings((own, [0, 1.4])) == []
    assert own.latest == pytest.approx([0.4])
