"""The layer that turns scores into findings, on scores that are given outright."""

from dataclasses import replace

import numpy as np
import pytest

from groundwatch_models.detection import thresholds
from groundwatch_models.detection.decider import Calibrated, fit_calibrated
from groundwatch_models.detection.pooling import calibrate
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detection.scores import Explanation, Fit, Measure, Odd, Score
from groundwatch_models.detection.thresholds import Tuning
from groundwatch_models.telemetry import Channel, Kind

MEASURE = Measure("test", Nature.RELATION, Odd.EITHER)
PLAIN = Tuning(width=0.5, lead=1, channels=0, budget=0, own_surprise=0, any_surprise=0)
"""With a history between -1 and 1, the tolerance is 1."""
HISTORY = np.resize([1.0, -1.0], 8000)


@pytest.fixture(autouse=True)
def tune(monkeypatch):
    def change(**changes):
        monkeypatch.setattr(thresholds, "TUNING", PLAIN._replace(**changes))

    change()
    return change


class Rows:
    def __init__(self, scores):
        self.scores = np.atleast_2d(np.array(scores, np.float32))
        self.times = np.arange(float(self.scores.shape[1]))


class Given:
    def __init__(self, measure, names):
        self.scores = [Score(measure, Channel(n, Kind.CONTINUOUS, "", 0, 0, 1, 0, 1, 0, np.inf, 60.0)) for n in names]

    def process(self, rows):
        return rows.scores

    def explain(self, offence):
        return Explanation("", offence._asdict())


def detector(history=HISTORY, measure=MEASURE, names="a", budget=0.1, days=1.0):
    scorer, held_out = Given(measure, names), np.broadcast_to(history, (len(names), 8000)).astype(np.float32, "C")
    calibration = calibrate(scorer.scores, [held_out], 8000) | {"days": days}
    context = Context({score.channel.name: score.channel for score in scorer.scores}, false_alarms_per_day=budget)
    return Calibrated(scorer, {"calibration": calibration}, context)


def strengths(scores, **options):
    return detector(**options).judge(Rows(scores)).strengths[:, 0]


def threshold_after(history, previous=None):
    """The model, and how high a score must go to offend."""

    class Kind(Given):
        def __init__(self, model, context):
            super().__init__(MEASURE, "a")

        @staticmethod
        def fit(*_):
            return Fit({}, [history[None].astype(np.float32)])

    scorer, samples = Kind({}, None), type("Samples", (), {"days": 1.0, "__len__": lambda _: len(history)})()
    context = Context({"a": scorer.scores[0].channel})
    model = fit_calibrated(Kind, samples, context, previous)
    low, high = Calibrated(scorer, model, context).judge(Rows([100, 200])).strengths[:, 0]
    return model, round(100 + 100 * (1 - low) / (high - low), 3)


def test_a_retrain_loosens_no_test_for_what_has_passed_it(tune):
    tune(least_room=0.0)
    first, threshold = threshold_after(HISTORY)
    with_near_miss, with_accepted = HISTORY.copy(), HISTORY.copy()
    with_near_miss[100], with_accepted[100] = 1.8, 3.0
    assert threshold == pytest.approx(2) and threshold_after(with_near_miss)[1] == pytest.approx(1.8 + 1.4 + 0.7)
    assert threshold_after(with_near_miss, first)[1] == pytest.approx(2)
    assert threshold_after(with_accepted, first)[1] == pytest.approx(3 + 2 + 1.75)


def test_the_extremes_are_those_of_plain_window_means():
    scores = np.random.default_rng(0).normal(size=(1, 6400)).astype(np.float32)
    found = calibrate(Given(replace(MEASURE, windows=(16,)), "a").scores, np.array_split(scores, 7, axis=1), 6400)
    means = np.r_[[-np.inf] * 3, np.convolve(scores[0], np.ones(16) / 16, "valid")[::4]]
    assert found["highs"][0] == pytest.approx(means.reshape(32, 50).max(axis=1), abs=1e-5)


def test_a_strength_is_the_distance_beyond_the_band_in_tolerances():
    assert strengths([0, 1.5, -4]) == pytest.approx([0, 0.5, 3])
    assert strengths([1.5, -4], measure=replace(MEASURE, odd=Odd.HIGH)) == pytest.approx([1, 0])
    assert strengths([4], measure=replace(MEASURE, floor=np.cbrt(8000 / 2500), caution=0.5)) == pytest.approx([2])


def test_a_stricter_budget_and_more_channels_need_more(tune):
    tune(budget=0.2, channels=0.3)
    assert strengths([3], budget=np.exp(-5)) == pytest.approx([2 / (1 + 0.2 * 5)])
    assert strengths([[3], [3]], names="ab", budget=1) == pytest.approx([2 / (1 + 0.3 * np.log(2))])


def test_an_edge_that_one_part_of_the_history_set_is_less_certain():
    history = HISTORY / 5
    history[100] = 1
    assert strengths([3.6, -1.4], history=history) == pytest.approx([2.6 / (0.6 + 0.7), 1.2 / 0.6])


@pytest.mark.parametrize(("days", "anywhere"), [(28, 0.5), (7, 0.25)])
def test_a_history_that_would_have_rung_on_itself_makes_the_detector_more_careful(tune, days, anywhere):
    tune(own_surprise=2.0, any_surprise=1.0, telling_days=14)
    history = np.array([HISTORY, HISTORY])
    history[1, 100] = 3
    found = detector(history, names="ab", days=days).judge(Rows([[3], [5]])).strengths[0]
    # One part in eight has a strength of 2.
    assert found == pytest.approx([2 / (1 + anywhere), 2 / (2 + 1.75) / (1 + 2 * 0.25 + anywhere)])


def test_a_daily_incident_of_the_history_is_no_excuse():
    history, measure = np.abs(HISTORY), replace(MEASURE, odd=Odd.HIGH)
    history[::1600] = 10
    assert strengths([10], history=history, measure=measure) == [0]
    assert strengths([10], history=history, measure=replace(measure, spares_incidents=True)) == pytest.approx([18])


@pytest.mark.parametrize("nature", Nature)
@pytest.mark.parametrize(
    "before",
    [[], HISTORY / 10, np.linspace(0, 1.9, 20_000), np.full(20_000, 4.0), 5 * HISTORY[:200]],
    ids=["nothing", "a calm", "a drift", "a fault", "a wild start"],
)
def test_nothing_in_the_stream_moves_a_threshold(before, nature):
    found = strengths(np.r_[before, 0.9, 2.5, -2.5], measure=replace(MEASURE, nature=nature))
    assert found[-3:] == pytest.approx([0, 1.5, 1.5])


def test_a_fault_opens_a_finding_each_time_and_worsens_as_it_grows():
    found = detector().process(Rows(np.tile(np.repeat([3.0, 7.0, 0.0], 20), 5)))
    assert [(f.row % 60, f.phase) for f in found] == [(0, Phase.OPENED), (20, Phase.WORSENED), (51, Phase.CLOSED)] * 5


def test_a_fault_that_wavers_about_its_threshold_is_one_finding():
    found = detector().process(Rows(np.tile(np.repeat([2.1, 1.7], 20), 3)))
    assert [finding.phase for finding in found] == [Phase.OPENED]


def test_a_short_offence_does_not_linger_in_the_long_window():
    scores = np.r_[HISTORY[:400], np.full(50, 100.0), HISTORY[:400]]
    opened, closed = detector(measure=replace(MEASURE, windows=(1, 256), floor=0.4)).process(Rows(scores))
    assert (opened.row, closed.phase, closed.last, closed.row) == (400, Phase.CLOSED, 449, 461)


@pytest.mark.parametrize(("rows", "rings"), [(slice(0, 64), False), (slice(192, 256), True)])
def test_a_long_window_opens_no_finding_on_what_is_already_over(rows, rings):
    scores = np.zeros(256)
    scores[rows] = 4
    assert bool(detector(measure=replace(MEASURE, windows=(256,), floor=0.4)).process(Rows(scores))) == rings


def test_no_channel_lowers_or_raises_the_threshold_of_another():
    for other in (0, 1.95, 9):
        assert strengths([[1.95, 2.05], [other] * 2], names="ab") == pytest.approx([0.95, 1.05])


def test_the_latest_strength_is_known_before_anything_rings():
    own = detector()
    assert own.process(Rows([0, 1.4])) == []
    assert own.latest == pytest.approx([0.4])
