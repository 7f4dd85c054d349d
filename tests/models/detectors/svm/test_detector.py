from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from groundwatch_models.base import serialization
from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Example, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.detectors.svm.watched import ROUGHNESS, SWING, measure_windows, natural
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule
from tests.telemetry import START, block_of, change, cut, orbit

SVM = DETECTORS["svm"]
HISTORY = 30_000


def prepared(block):
    samples, channels = prepare_history(block, CleaningSettings(), lambda _name: ChannelRule())
    return samples, Context(channels)


def watch(model, context, *blocks):
    """With a restart between the blocks."""
    conditioner, findings, first = Conditioner(context.channels, CleaningSettings()), [], 0
    model, state = serialization.loads("test", 1, serialization.dumps("test", 1, model)), None
    for block in blocks:
        detector = SVM.start(model, context)
        if state:
            detector.restore(serialization.loads("test", 1, state))
        findings += [replace(found, row=found.row + first) for found in detector.process(conditioner.process(block))]
        state, first = serialization.dumps("test", 1, detector.save()), first + len(block)
    return findings


def wave(period, first, count, fault=None):
    """The fault, a function of the angle, takes the samples from 3,000 to 6,000."""
    index = np.arange(first, first + count)
    angle = 2 * np.pi * index / period
    values = np.sin(angle)
    if fault:
        values[3000:6000] = fault(angle[3000:6000])
    return block_of(START + 60.0 * index, x=values + np.random.default_rng(first).normal(0, 0.03, count))


@cache
def trained_on_wave(period):
    samples, context = prepared(wave(period, 0, HISTORY))
    return SVM.fit(samples, context), context


@pytest.mark.parametrize("period", [90, 83.4])
@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("changed period", lambda angle: np.sin(2 * angle)),
        ("clipping", lambda angle: np.clip(np.sin(angle), -0.6, 0.6)),
        ("distorted waveform", lambda angle: np.arcsin(np.sin(angle)) * 2 / np.pi),
        ("smaller amplitude", lambda angle: 0.5 * np.sin(angle)),
        ("flat line", lambda angle: 0 * angle),
    ],
)
def test_a_changed_shape_is_named_for_as_long_as_it_lasts(period, name, fault):
    opened, *worsened, closed = watch(*trained_on_wave(period), wave(period, HISTORY, 9000, fault))
    assert [finding.phase for finding in (*worsened, closed)] == [Phase.WORSENED] * len(worsened) + [Phase.CLOSED]
    assert 3000 < opened.row < 3300
    assert 6000 < closed.row < 6400
    assert [(time - START) / 60 - HISTORY for time in (closed.start, closed.last)] == pytest.approx(
        [3000, 6000], abs=320
    )
    latest = [opened, *worsened][-1]
    assert (latest.evidence["fault"], latest.evidence["synthetic"]) == (name, True)
    assert name in latest.summary


def test_a_gap_in_a_regular_channel_is_no_fault():
    live = wave(90, HISTORY, 3000)
    assert watch(*trained_on_wave(90), live[np.arange(3000) % 500 > 7]) == []


def test_passes_shorter_than_a_window_are_watched():
    block = orbit(6000)
    block.times[:] += np.arange(6000) // 30 * 5000
    samples, context = prepared(block[:4000])
    live = change(block[4000:], "noise", slice(900, 1500), lambda values: 0.02 * values)
    findings = watch(SVM.fit(samples, context), context, live)
    assert {finding.key for finding in findings} == {"noise"}
    assert 900 < findings[0].row < 1200


def chatter(values):
    return values + 0.6 * np.sin(1.3 * np.arange(len(values)))


@cache
def untaught():
    samples, context = prepared(orbit(6000))
    return samples, context, SVM.fit(samples, context)


def taught(*examples):
    samples, context, previous = untaught()
    return SVM.fit(samples, replace(context, examples=examples), previous), context


def example(name, fault, length):
    return Example(name, "current", fault(untaught()[0].filled_of(["current"])[500 : 500 + length, 0]))


def names(findings):
    return {(found.evidence["fault"], found.evidence["synthetic"]) for found in findings if "fault" in found.evidence}


@pytest.mark.parametrize("length", [20, 70, 400])
def test_one_example_names_a_recurrence_at_another_phase(length):
    training = taught(example("bearing chatter", chatter, length))
    for start in (700, 733, 771):
        live = change(orbit(2000, first=6000, seed=start), "current", slice(start, start + length), chatter)
        findings = watch(*training, live)
        assert ("bearing chatter", False) in names(findings)
    assert watch(*training, *cut(live, 0)) == findings


def test_a_label_stays_off_other_faults_and_unlike_channels():
    live = orbit(3000, first=6000, seed=1)
    change(live, "current", slice(500, 1100), lambda amps: np.clip(amps, 1.5, 2.5))
    change(live, "heat", slice(1500, 2100), lambda heat: 5 * chatter(heat / 5))
    findings = watch(*taught(example("bearing chatter", chatter, 70)), live)
    assert {finding.key for finding in findings} == {"current", "heat"}
    assert all(synthetic for _, synthetic in names(findings))


def test_a_label_wins_over_the_injected_fault_that_it_resembles():
    def saturate(amps):
        return np.clip(amps, 1.5, 2.5)

    live = change(orbit(2000, first=6000, seed=1), "current", slice(500, 1400), saturate)
    findings = watch(*taught(example("limiter", saturate, 300), example("bearing chatter", chatter, 70)), live)
    assert names(findings) == {("limiter", False)}


def test_examples_that_teach_nothing_are_listed_with_the_reason():
    model, _ = taught(
        example("mistake", lambda amps: amps, 300),
        Example("blank", "current", np.full(9, np.nan)),
        Example("empty", "current", np.empty(0)),
        Example("latch-up", "latch", np.ones(50)),
        Example("surge", "current", np.array([1e308])),
    )
    assert model["validation"]["labelled_faults"] == ["surge"]
    assert model["validation"]["unlearned_faults"] == {
        "mistake": "its example looks nominal",
        "blank": "its example holds no values",
        "empty": "its example holds no values",
        "latch-up": "its channel is not watched",
    }


def test_a_retrain_keeps_the_search_and_follows_the_channels():
    previous = trained_on_wave(90)[0]
    model = SVM.fit(*untaught()[:2], previous)
    assert model["namer"]["tuned"] == previous["namer"]["tuned"]
    assert sorted(model["channels"]) == ["current", "heat", "noise", "voltage"]


def test_a_short_history_says_what_it_waits_for():
    with pytest.raises(NotReady, match="learning: 150 of 200 samples"):
        SVM.fit(*prepared(orbit(150)))


def test_the_watched_features_of_a_worked_window():
    values = np.resize(np.arange(8, dtype=np.float32) / 10, 64)
    swing, roughness, peak, floor = measure_windows(values, np.array([64]), 64, np.zeros(1), np.zeros(1, int))[0]
    assert natural(SWING, swing, 0) == pytest.approx(np.sqrt(5.25) / 10)
    assert natural(ROUGHNESS, roughness, 0) == pytest.approx((56 * 0.1 + 7 * 0.7) / 63)
    assert (peak, floor) == pytest.approx((0.7, 0))


def test_entropy_finds_a_lost_order_that_keeps_every_other_feature():
    values = np.resize([0.0, 1, 1, 0], 9000)
    values[7000:8000] = np.random.default_rng(0).integers(2, size=1000)
    block = block_of(START + 60.0 * np.arange(9000), x=values + np.random.default_rng(1).normal(0, 0.02, 9000))
    samples, context = prepared(block[:6000])
    findings = watch(SVM.fit(samples, context), context, block[6000:])
    assert any("entropy" in finding.evidence.get("feature", "") for finding in findings)
