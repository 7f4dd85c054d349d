from functools import cache

import numpy as np
import pytest

from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detectors.elm.detector import GwoElm
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import START


def sine(turns):
    return np.sin(2 * np.pi * turns)


def eclipse(turns):
    """A solar current: the edge takes a sample, and drifts through the sampling grid."""
    return np.clip(40 * (sine(turns) + 0.4), -1, 1)


CHANNELS = {"sine": (sine, 90, 0.05), "odd": (sine, 93.7, 0.01), "eclipse": (eclipse, 88.3, 0.02)}
FAULTS = {
    "other period": lambda shape, turns: shape(1.15 * turns),
    "clipped": lambda shape, turns: shape(turns).clip(-0.6, 0.6),
    "harmonic": lambda shape, turns: 0.7 * shape(turns) + 0.3 * sine(3 * turns),
    "sawtooth": lambda shape, turns: 1 - 2 * (turns % 1),
    "smaller": lambda shape, turns: 0.5 * shape(turns),
    "flat": lambda shape, turns: 0 * turns,
}


def telemetry(first, frames, fault=None, faulty=slice(3000, 6000)):
    index, random, columns = np.arange(first, first + frames), np.random.default_rng(first), []
    for shape, period, noise in CHANNELS.values():
        values = shape(index / period)
        if fault:
            values[faulty] = fault(shape, index[faulty] / period)
        columns.append(values + random.normal(0, noise, frames))
    return Block(START + 60.0 * index, np.column_stack(columns), tuple(CHANNELS))


def fit(block, previous=None):
    samples, channels = prepare_history(block, CleaningSettings())
    context = Context(channels)
    return GwoElm.fit(samples, context, previous), context


@cache
def trained():
    return fit(telemetry(0, 30_000))


def refit(times, **columns):
    """From the trained layer, which is quick."""
    return fit(Block(START + times, np.column_stack(list(columns.values())), tuple(columns)), trained()[0])


def run(block, training=None):
    model, context = training or trained()
    return GwoElm(model, context).process(Conditioner(context.channels, CleaningSettings()).process(block))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_changed_shape_is_one_finding_that_lasts_as_long_as_the_fault(fault):
    block = telemetry(30_000, 9000, FAULTS[fault])
    findings = run(block)
    for name in CHANNELS:
        opened, closed = (f for f in findings if f.key == name and f.phase is not Phase.WORSENED)
        assert 3000 <= opened.row < 3090
        assert 6000 <= closed.row < 6300
        assert block.times[2960] <= opened.start


def test_the_evidence_places_the_value_outside_a_plotted_interval():
    block = telemetry(30_000, 4000, FAULTS["flat"])
    finding = run(block)[0]
    evidence, plot = finding.evidence, finding.evidence["forecast"]
    assert evidence["value"] == pytest.approx(block.values[finding.row, block.channels.index(finding.key)])
    assert not evidence["low"] <= evidence["value"] <= evidence["high"]
    now = plot["times"].index(block.times[finding.row])
    assert all(plot[name][now] == evidence[name] for name in ("expected", "low", "high"))
    assert finding.nature is Nature.BEHAVIOUR


def test_a_new_level_is_marked_once_and_then_followed():
    findings = run(telemetry(30_000, 6000, lambda shape, turns: shape(turns) + 5))
    assert {f.nature for f in findings if f.phase is Phase.OPENED} == {Nature.LEVEL}
    assert sorted(f.key for f in findings if f.phase is Phase.CLOSED and f.row < 3400) == sorted(CHANNELS)
    assert findings[-1].row < 3400


def test_a_change_that_never_ends_is_let_go():
    findings = run(telemetry(30_000, 9000, FAULTS["smaller"], slice(500, None)))
    assert [4500 < f.row < 6000 for f in findings if f.phase is Phase.CLOSED] == [True] * 3


def test_lost_frames_raise_nothing_on_a_smooth_cycle():
    block = telemetry(30_000, 9000)
    kept = np.flatnonzero(np.random.default_rng(0).random(9000) > 0.1)
    assert [f for f in run(block[kept]) if f.key != "eclipse"] == []


def test_passes_of_thirty_frames_are_watched():
    index = np.arange(3000)
    times = 10.0 * index + 5000 * (index // 30)
    values = sine(times / 5700) + np.random.default_rng(0).normal(0, 0.01, 3000)
    training = refit(times[:2400], heat=values[:2400])
    values[2715:2730] += 1.5
    findings = run(Block(START + times[2400:], values[2400:, None], ("heat",)), training)
    assert [f.phase for f in findings if f.phase is not Phase.WORSENED] == [Phase.OPENED, Phase.CLOSED]
    assert findings[0].start == START + times[2715]


def test_each_skipped_channel_has_its_reason():
    random, index = np.random.default_rng(0), np.arange(6000.0)
    model, context = refit(
        index,
        good=sine(index / 90) + random.normal(0, 0.05, 6000),
        table=np.resize(random.normal(size=1001), 6000),
        flat=np.ones(6000),
        sparse=np.where(index < 100, random.normal(size=6000), np.nan),
    )
    coverage = GwoElm(model, context).coverage()
    assert coverage.watched == ["good"]
    assert coverage.skipped == {
        "table": "its forecast is worse than the seasonal one on held-out history",
        "flat": "constant in the history",
        "sparse": "learning: 100 of 500 samples",
    }


def test_too_little_history_says_what_is_missing():
    with pytest.raises(NotReady, match="learning: 300 of 500 samples"):
        fit(telemetry(0, 300))
    index = np.arange(2000)
    with pytest.raises(NotReady, match="passes are too short"):
        refit(10.0 * index + 5000 * (index // 10), heat=np.random.default_rng(0).normal(size=2000))
