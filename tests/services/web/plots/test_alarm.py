import math

import numpy as np
import pytest

from groundwatch.alarms.event import AlarmEvent
from groundwatch.conditions.report import ChannelCondition
from groundwatch.config.root import Config
from groundwatch.store.history.archive import Archive
from groundwatch.training.fit import train_model
from groundwatch.web.plots.alarm import Mark, contributions, plot_alarm
from groundwatch_models.telemetry.block import Block, text_code

T0 = 1_000_000_000.0
MODES = {text_code(text): text for text in ("on", "off")}
CONFIG = Config.model_validate({"detectors": ["subspace"], "channels": {"a": {"warning": [-math.inf, 50]}}})


def finding(channels=("a",), detector="subspace", summary="", strength=1.0, **evidence):
    return {"detector": detector, "channels": list(channels), "strength": strength, "summary": summary, **evidence}


def plotted(folder, times, columns, start, end, *findings, model=None, texts=None, present=(), summary=""):
    archive = Archive(folder, "S")
    archive.append(Block(T0 + times, np.column_stack(list(columns.values())), tuple(columns), texts or {}))
    fields = {"id": "x", "seq": 1, "event": "raised", "spacecraft": "S", "severity": "watch", "summary": summary}
    alarm = AlarmEvent(
        **fields,
        channels=findings[0]["channels"],
        detectors=[],
        start=T0 + start,
        end=end and T0 + end,
        time=T0 + start,
        evidence={"findings": list(findings)},
    )
    return plot_alarm(alarm, archive, model, CONFIG, present)


def test_an_alarm_at_the_start_of_a_pass_is_shown_with_earlier_passes(tmp_path):
    times = np.concatenate([day * 86_400 + np.arange(100.0) for day in range(8)])
    start = 5 * 86_400
    plots = plotted(tmp_path, times, {"a": times}, start, start + 9, finding(value=1, low=0, high=2))
    assert [(first - T0) // 86_400 for first, _ in plots.passes] == [2, 3, 4, 5]
    (plot,) = plots.channels
    assert [(limit.severity, limit.value) for limit in plot.limits] == [("warning", 50)]
    assert [(e.kind, e.low, e.high) for e in plot.expectations] == [("range", [0, 0], [2, 2])]


def test_a_lasting_alarm_runs_to_the_latest_frame_and_keeps_its_spike(tmp_path):
    times, values = np.arange(50_000.0), np.zeros(50_000)
    values[41_234] = 7
    plots = plotted(tmp_path, times, {"a": values}, 30_000, None, finding(detector="shape", value=7, expected=0))
    (plot,) = plots.channels
    assert (plots.end, plot.thinned, max(plot.values)) == (T0 + 49_999, True, 7)
    assert [(e.kind, e.times, e.expected) for e in plot.expectations] == [("moment", [T0 + 41_234], [0])]


def test_a_counter_is_shown_as_its_rate_unless_it_broke_a_limit(tmp_path):
    times, counts = np.arange(6.0) * 2, {"a": np.array([10.0, 14, 20, 0, 2, 4])}
    (rate,) = plotted(tmp_path, times, counts, 2, 4, finding(summary="The rate of a is 3 /s")).channels
    assert (rate.values, rate.unit, rate.limits) == ([2, 3, 1, 1], "/s", [])
    (count,) = plotted(tmp_path, times, counts, 2, 4, finding(detector="limits", value=20, low=0, high=15)).channels
    assert (count.values, count.broken_limits, count.expectations) == (counts["a"].tolist(), [15], [])


def test_text_is_shown_by_name(tmp_path):
    codes = np.array([text_code("safe"), text_code("<armed>"), 3.0])
    texts = {text_code(text): text for text in ("safe", "<armed>")}
    evidence = finding(value="<armed>", expected="safe")
    (plot,) = plotted(tmp_path, np.arange(3.0), {"a": codes}, 1, 2, evidence, texts=texts).channels
    assert [plot.states[int(value)] for value in plot.values] == ["safe", "<armed>", "3"]


def test_a_forecast_is_passed_on(tmp_path):
    curves = {"times": [T0, T0 + 1], "expected": [1, 2], "low": [0, 1], "high": [2, 3]}
    evidence = finding(detector="elm", value=9, expected=1, low=0, high=2, forecast=curves)
    (plot,) = plotted(tmp_path, np.arange(3.0), {"a": np.ones(3)}, 1, 2, evidence).channels
    assert [e.model_dump(include=set(curves)) for e in plot.expectations] == [curves]


def related(samples):
    """Times, and channels of which `a` is twice `b`, and one more while `mode` is on."""
    times = np.arange(float(samples))
    b, is_on = np.sin(times / 30), times % 500 < 200
    a = 2 * b + is_on + np.random.default_rng(0).normal(0, 0.02, samples)
    return times, {"a": a, "b": b, "mode": np.where(is_on, text_code("on"), text_code("off"))}


def trained_on(times, columns):
    return train_model("S", Block(T0 - 9000 + times, np.column_stack([*columns.values()]), (*columns,), MODES), CONFIG)


@pytest.fixture(scope="module")
def model():
    return trained_on(*related(4000))


def test_the_band_follows_what_implies_the_channel_and_replaces_the_findings_figures(tmp_path, model):
    times, columns = related(4000)
    truth = columns["a"].copy()
    columns["a"][2000:2021] -= 0.6
    evidence = finding(value=0, expected=1, low=0.9, high=1.1)
    plots = plotted(tmp_path, times, columns, 2000, 2020, evidence, model=model, texts=MODES)
    own, *others = plots.channels
    (band,) = own.expectations
    assert (band.kind, sorted(band.given), band.times) == ("implied", ["b", "mode"], own.times)
    assert band.expected == pytest.approx(truth[(np.array(band.times) - T0).astype(int)], abs=0.1)
    assert 0.05 < np.max(np.subtract(band.high, band.low)) < 0.3
    assert T0 + 2000 <= own.worst.time <= T0 + 2020 and own.latest is None
    kinds = {plot.channel: (plot.is_blamed, [e.kind for e in plot.expectations]) for plot in others}
    assert kinds == {"b": (False, ["range"]), "mode": (False, [])}


def test_a_finding_keeps_its_figures_where_the_band_does_not_show_it(tmp_path, model):
    times, columns = related(600)
    evidence = finding(detector="lda", value=2, expected=1)
    own = plotted(tmp_path, times, columns, 300, 320, evidence, model=model, texts=MODES).channels[0]
    assert [e.kind for e in own.expectations] == ["implied", "mean"]


def test_a_finding_that_the_sentence_quotes_is_drawn_beside_the_band(tmp_path, model):
    times, columns = related(600)
    columns["a"][300:321] -= 0.6
    evidence = finding(detector="shape", value=1.5, expected=2.25, summary="a is 1.5; it was 2.25")
    for sentence, kinds in [("a is 1.5", ["implied"]), ("At 10:00, a was 1.5; it was 2.25.", ["implied", "moment"])]:
        plots = plotted(tmp_path, times, columns, 300, 320, evidence, model=model, texts=MODES, summary=sentence)
        assert [e.kind for e in plots.channels[0].expectations] == kinds


def test_thinning_keeps_the_worst_sample_though_it_is_no_extreme_and_the_latest(tmp_path, model):
    times, columns = related(200_000)
    a, worst = columns["a"], 150_249
    a[100_000:] += 0.2
    a[worst - 1 : worst + 2] += [0.1, 0.3, 0.1]
    a[worst + 200] = 1e6
    own = plotted(tmp_path, times, columns, 100_000, None, finding(), model=model, texts=MODES).channels[0]
    assert own.thinned and len(own.times) < 3300 and 1e6 in own.values
    assert a[worst - 60 : worst + 60].min() < a[worst] < a[worst - 60 : worst + 60].max()
    for mark, row in ((own.worst, worst), (own.latest, 199_999)):
        place = own.times.index(T0 + row)
        assert (mark.time, mark.value, own.values[place]) == (T0 + row, a[row], a[row])
        assert mark.expected == own.expectations[0].expected[place]
    assert own.worst.expected == pytest.approx(a[worst] - 0.5, abs=0.08)


def test_a_lasting_alarm_reaches_the_present_though_history_is_not_written_yet(tmp_path, model):
    times, columns = related(600)
    now = [ChannelCondition("a", "off", "", T0 + 607, 9.0, 1.0, 0.9, 1.1)]
    lasting, ended = (
        plotted(tmp_path / str(end), times, columns, 300, end, finding(), model=model, texts=MODES, present=now)
        for end in (None, 599)
    )
    own = lasting.channels[0]
    assert (lasting.end, lasting.passes[-1][1], own.times[-1], own.values[-1]) == (T0 + 607,) * 3 + (9,)
    assert own.latest == own.worst == Mark(time=T0 + 607, value=9, expected=1)
    assert ended.channels[0].times[-1] == T0 + 599


def test_a_channel_that_the_sentence_describes_is_plotted_however_late_it_comes(tmp_path):
    columns, findings = dict.fromkeys("abcdef", np.ones(3)), [finding("abcdef"), finding("f")]
    plots = plotted(tmp_path, np.arange(3.0), columns, 1, 2, *findings, summary="a is 1. Later: f is 1 (also e)")
    assert [plot.channel for plot in plots.channels] == list("abcdf")


def test_a_broken_relation_is_set_against_its_nominal_cells(tmp_path):
    times = np.arange(4000.0)
    b = np.sin(times / 30)
    a = 2 * b + np.random.default_rng(0).normal(0, 0.02, 4000)
    model = trained_on(times, {"a": a, "b": b})
    evidence = finding(value=0, expected=1, low=0.9, high=1.1, subspace=["b", "a"], partners=["b"])
    plots = plotted(tmp_path, times, {"a": np.where(times < 2000, a, -a), "b": b}, 2000, 2020, evidence, model=model)
    band = plots.channels[0].expectations[0]
    truth = 2 * np.sin((np.array(band.times) - T0) / 30)
    assert (band.kind, band.given) == ("implied", ["b"])
    assert np.all((band.low <= truth) & (truth <= band.high))
    assert np.max(np.subtract(band.high, band.low)) < 1.5
    (scatter,) = plots.scatters
    assert (scatter.x, scatter.y) == ("b", "a")
    assert max(abs(y - 2 * x) for x, y in scatter.cells) < 0.5


def test_an_alarm_whose_history_is_gone_has_empty_plots(tmp_path):
    evidence = finding(value=1, expected=0, subspace=["a", "b"], partners=["b"])
    plots = plotted(tmp_path, np.arange(3.0), {"a": np.ones(3)}, -9e6, -9e6 + 1, evidence)
    assert (plots.passes, plots.channels[0].values, plots.scatters) == ([], [], [])


def test_contributions_weigh_findings_by_the_log_of_their_strength():
    findings = [finding("ab", strength=7, contributions={"a": 2 / 3, "b": 1 / 3}), finding("b", strength=3)]
    assert dict(contributions("abc", findings)) == pytest.approx({"a": 2 / 5, "b": 3 / 5})


def test_a_limit_on_a_state_has_no_line(tmp_path):
    times = np.arange(100.0)
    (plot,) = plotted(tmp_path, times, {"a": times // 50}, 50, None, finding(detector="limits", value=1)).channels
    assert (plot.broken_limits, plot.values[-1]) == ([], 1)
